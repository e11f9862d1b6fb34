"""Layouts in which researchers publish gains and codes."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import torch

from scmasvc_opt import Codebook, CodebookWarning, InputError, Measured, inspect, load
from scmasvc_opt.api.loading import read_factor
from scmasvc_opt.channels import as_link
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import read_array
from tests.codes import assert_agree, complex_normal, point, repetition, repetition_bler

RNG = np.random.default_rng(0)
RESPONSES = complex_normal(RNG, 200, 3) @ np.exp(-0.1j * np.outer(range(3), range(24)))
CHECKS = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def alist(matrix, padded):
    lists = [[np.flatnonzero(each) + 1 for each in side] for side in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in lists]
    rows = [matrix.shape[::-1], most, *([len(each) for each in side] for side in lists)]
    for side, width in zip(lists, most, strict=True):
        rows += [[*each, *[0] * (width - len(each)) * padded] for each in side]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def test_path_gains_are_pointed_out():
    paths = complex_normal(RNG, 200, 24) * 10 ** (-np.arange(24) / 20)
    with pytest.warns(CodebookWarning, match="look like paths.*cir_to_ofdm_channel"):
        Measured(paths.reshape(200, 1, 1, 1, 1, 24, 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axis", [1, 2])
def test_planes_of_real_and_imaginary_parts(axis):
    planes, names = np.stack([RESPONSES.real, RESPONSES.imag], axis), ["draws", "subcarriers"]
    names.insert(axis, "parts")
    with pytest.raises(InputError, match=",".join(names)):
        Measured(planes)
    np.testing.assert_allclose(
        as_link(Measured(planes, axes=names)).propagation.covariance(24),
        as_link(Measured(RESPONSES)).propagation.covariance(24),
    )


def test_junk_on_null_carriers_is_avoided():
    h = np.column_stack([np.full((200, 2), [300, 200]), RESPONSES])
    with pytest.raises(InputError, match="first_subcarrier=2"):
        as_link(Measured(h)).require_length(24)
    with pytest.warns(CodebookWarning, match="2 of the 12 .* junk"):
        Measured(h, subcarriers=12)


def test_a_row_of_units(tmp_path):
    header = "re0,im0,re1,im1\nV,V,V,V"
    np.savetxt(
        tmp_path / "h.csv",
        RESPONSES[:, :2].copy().view(float),
        delimiter=",",
        header=header,
        comments="",
    )
    np.testing.assert_allclose(read_array(str(tmp_path / "h.csv")), RESPONSES[:, :2])


def test_every_shape_that_fits_is_offered(tmp_path):
    words = np.exp(2j * np.pi * RNG.random((13, 4)))
    np.savetxt(tmp_path / "a.txt", np.concatenate([words.real, words.imag], None))
    with pytest.raises(InputError, match=r"\[52,1\].*\[26,2\].*shape=\[13,4\] values=split"):
        load(tmp_path / "a.txt")


@pytest.mark.parametrize("name", ["h.txt", "redundant.txt", "padded.alist", "bare.txt"])
def test_a_parity_check_matrix(name, tmp_path):
    path, options = tmp_path / name, {}
    if name in ("padded.alist", "bare.txt"):
        path.write_text(alist(CHECKS, name == "padded.alist"))
    else:
        np.savetxt(path, np.vstack([CHECKS, CHECKS[:1] ^ CHECKS[1]])[: 3 + (name != "h.txt")], "%d")
        with pytest.raises(InputError, match="values=parity_check"):
            load(path)
        options = {"values": "parity_check"}
    code = load(path, **options)
    assert (code.size, inspect(code)["diversity"]) == (16, 3)
    assert not ((code.codewords.real < 0) @ CHECKS.T % 2).any()


def test_an_alist_that_is_cut_short(tmp_path):
    (tmp_path / "a.alist").write_text(alist(CHECKS, True)[:-8])
    with pytest.raises(InputError, match="cut short"):
        load(tmp_path / "a.alist")


GENERATOR = np.array([[*map(int, row)] for row in ("1000011", "0100101", "0010110", "0001111")])
PACKED = "1000011\n0100101\n0010110\n0001111\n"


def assert_generated_by(code, generator):
    bits = np.eye(len(generator), dtype=int)
    assert code.bits == len(generator)
    np.testing.assert_array_equal(code.encode(bits), 1 - 2 * generator)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.txt", PACKED),
        ("sizes.txt", "Hamming code\n4 7\n" + PACKED),
        ("quoted.csv", "".join(f'"{row}",\n' for row in PACKED.split())),
        ("grouped.txt", "".join(f"{row[:4]} {row[4:]}\n" for row in PACKED.split())),
        ("generator.alist", alist(GENERATOR[::-1], True)),
        ("systematic.alist", alist(GENERATOR, True)),
        ("transposed.alist", alist(GENERATOR.T, True)),
    ],
)
def test_a_generator_is_asked_about_and_then_read(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="values=generator"):
        load(tmp_path / name)
    rows = GENERATOR[::-1] if name == "generator.alist" else GENERATOR
    assert_generated_by(load(tmp_path / name, values="generator"), rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PACKED[:-3], "line 4 has 5 entries"),
        ("1000011\n100101\n10110\n1111\n", "line 2 .* leading zeros"),
        (PACKED.replace("0010110", "0020110"), "line 3"),
        ("++++\n+-+-\n++-\n+--+\n", "line 3 has 3 entries"),
    ],
)
def test_damaged_packed_rows_are_refused(text, cause, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.txt", values="generator")


@pytest.mark.parametrize("text", ["1\n10\n100\n", "10\n11\n12\n13\n", "0,01\t1,0\n1,1\t0,1\n"])
def test_numbers_are_not_taken_for_bits(text, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    numbers = [float(each.replace(",", ".")) for each in text.split()]
    assert read_array(str(tmp_path / "a.txt")).ravel().tolist() == numbers


def test_an_alist_with_more_checks_than_bits(tmp_path):
    extended = np.column_stack([GENERATOR, GENERATOR.sum(1) % 2])  # it is its own dual
    words = (np.arange(16)[:, None] >> np.arange(4) & 1) @ extended % 2
    (tmp_path / "a.alist").write_text(alist(words[words.sum(1) == 4], True))
    code = load(tmp_path / "a.alist")
    assert (code.size, code.length, inspect(code)["diversity"]) == (16, 8, 4)


def test_an_alist_that_may_lie_either_way_asks(tmp_path):
    checks = np.tile(np.eye(13, 16, dtype=int) + np.eye(13, 16, 3, dtype=int), (2, 1))[:20]
    (tmp_path / "a.alist").write_text(alist(checks, True))
    with pytest.raises(InputError, match="16 checks on 20 bits, or 20 checks on 16 bits"):
        load(tmp_path / "a.alist")
    codes = [load(tmp_path / "a.alist", words=words) for words in ("rows", "columns")]
    assert [(code.bits, code.length) for code in codes] == [(7, 20), (3, 16)]


@pytest.mark.parametrize(("matrix", "lines"), [(CHECKS, 11), (CHECKS.T, None)])
def test_an_alist_without_rows_or_with_the_checks_first(matrix, lines, tmp_path):
    (tmp_path / "a.alist").write_text("\n".join(alist(matrix, True).splitlines()[:lines]))
    code = load(tmp_path / "a.alist")
    assert code.size == 16 and not ((code.codewords.real < 0) @ CHECKS.T % 2).any()


SHIFTS = [[-1, 2, 4, 1, 0, -1], [3, -1, 1, 0, 0, 0], [1, 5, -1, 2, -1, 0]]
QC = "6 3 7\n\n" + "".join(" ".join(map(str, row)) + "\n" for row in SHIFTS)


@pytest.mark.parametrize("name", ["a.qc", "a.txt", "a.alist", "punctured.qc"])
def test_a_quasi_cyclic_code(name, tmp_path):
    checks = np.zeros((21, 42), int)
    for (row, column), shift in np.ndenumerate(SHIFTS):
        for r in range(7) if shift >= 0 else ():
            checks[7 * row + r, 7 * column + (r + shift) % 7] = 1
    (tmp_path / name).write_text(alist(checks, False) if name == "a.alist" else QC)
    code = load(tmp_path / name)
    coded = code.encode(np.eye(21, dtype=int)).real < 0
    assert code.length == 42 and not (coded @ checks.T % 2).any()
    if name == "punctured.qc":
        (tmp_path / name).write_text(QC + "\n0 1 1 1 1 1\n")
        assert_generated_by(load(tmp_path / name), coded[:, 7:])


@pytest.mark.parametrize(
    ("text", "cause"), [(QC[:-4], "cut short"), (QC.replace("7", "9" * 9), "past the limit")]
)
def test_a_damaged_qc_file(text, cause, tmp_path):
    (tmp_path / "a.qc").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.qc")


@pytest.mark.parametrize("between", ["", " ", ","])
def test_a_hadamard_matrix_of_signs(between, tmp_path):
    matrix = scipy.linalg.hadamard(16)
    rows = (between.join("+" if entry > 0 else "-" for entry in row) for row in matrix)
    (tmp_path / "had.16.txt").write_text("Order 16\n" + "\n".join(rows))
    found, _ = read_factor("spreading", str(tmp_path / "had.16.txt"), None, Options())
    np.testing.assert_array_equal(found, matrix)


WORDS = complex_normal(RNG, 8, 3).round(3)


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("x0_im,x0_re,x1_im,x1_re,x2_im,x2_re", [1, 0, 3, 2, 5, 4]),
        ("X2 Re,X0 Re,X1 Im,X1 Re,X2 Im,X0 Im", [4, 0, 3, 2, 5, 1]),
        ("Q1,I1,Q2,I2,Q3,I3", [1, 0, 3, 2, 5, 4]),
        ("imag a,imag b,imag c,real a,real b,real c", [1, 3, 5, 0, 2, 4]),
    ],
)
def test_the_header_says_where_each_part_is(header, order, tmp_path):
    np.savetxt(tmp_path / "a.csv", WORDS.view(float)[:, order], "%g", ",", "\n", header, "", "")
    found = load(tmp_path / "a.csv").codewords
    np.testing.assert_allclose(found, Codebook.from_table(WORDS).codewords)


@pytest.mark.parametrize(
    ("line", "name", "notes"),
    [
        ("{},{}", "note", ["best so far", *[""] * 6, "check again"]),
        ("{},{}", "Comments", ["3", "one, and more", '"a; b"', *["5 % off"] * 5]),
        ("{},{}", "note", [""] * 8),
        ("{},{}", "note", ['"two\nlines"', '"from [1, 2, 3, 4]"', *[""] * 6]),
        ("{},{}", "origin", ['"a; b"'] * 8),
        ("{1},{0}", "name", [f"word {index}" for index in range(8)]),
    ],
)
def test_a_column_of_notes_is_skipped(line, name, notes, tmp_path):
    rows = ["x0_re,x0_im,x1_re,x1_im,x2_re,x2_im"]
    rows += [",".join(map(str, row)) for row in WORDS.view(float)]
    (tmp_path / "a.csv").write_text("\n".join(map(line.format, rows, [name, *notes])))
    code = load(tmp_path / "a.csv")
    np.testing.assert_allclose(code.codewords, Codebook.from_table(WORDS).codewords)
    assert f"column '{name}' skipped" in code.metadata["read_as"]


def test_one_gain_for_each_block_serves_any_length():
    # With one gain of modulus 1 this is AWGN, on which the repetition code's BLER is known.
    found = point(repetition(5), Measured(np.full((200, 1), 1j)), -8)
    assert_agree(found, repetition_bler(5, "awgn", -8))


@pytest.mark.parametrize("in_checkpoint", [False, True])
def test_the_line_that_converts_a_state_dict_works(in_checkpoint, tmp_path):
    state = torch.nn.ParameterDict({"table": torch.tensor(WORDS)}).state_dict()
    torch.save({"model": state, "epoch": 3} if in_checkpoint else state, tmp_path / "a.pt")
    (tmp_path / "a.npz").write_text("mine")
    with pytest.raises(InputError, match="never opened") as refusal:
        load(tmp_path / "a.pt")
    exec(str(refusal.value).partition("with: ")[2])
    found = load(tmp_path / "a_2.npz").codewords
    np.testing.assert_allclose(found, Codebook.from_table(WORDS).codewords)
    assert (tmp_path / "a.npz").read_text() == "mine"

"""The layouts in which researchers publish codebooks. Each is read rightly, or is a question."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import torch

from scmasvc_opt import Codebook, InputError, inspect, load, save
from tests.codes import complex_normal, needed, random_code

GRAPH = np.array([[0, 1, 1, 0, 1, 0], [1, 0, 1, 0, 0, 1], [0, 1, 0, 1, 0, 1], [1, 0, 0, 1, 1, 0]])
CUBE = (complex_normal(np.random.default_rng(0), 4, 4, 6) * GRAPH[:, None]).round(4)  # (K, M, J)
TABLE = random_code(16, 3).codewords
TABLE = (TABLE / np.linalg.norm(TABLE, axis=1, keepdims=True)).round(4)
GENERATOR = np.c_[np.eye(4, dtype=int), [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]]
HAMMING = (np.arange(16)[:, None] >> np.arange(4) & 1) @ GENERATOR % 2


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    with open(name, "w") as file:  # noqa: PTH123
        file.write(text)
    return name


def mat(**arrays):
    scipy.io.savemat("a.mat", arrays)
    return "a.mat"


def npy(array):
    np.save("a.npy", array)
    return "a.npy"


def plain(array):
    np.savetxt("a.txt", array, "%s")
    return "a.txt"


def matlab(table):
    rows = (" ".join(f"{z.real}{'+-'[int(z.imag < 0)]}1j*{abs(z.imag)}" for z in r) for r in table)
    return "[...\n" + ";...\n".join(rows) + "]"


def octave(**arrays):
    text = "# Created by Octave\n"
    for name, array in arrays.items():
        text += f"# name: {name}\n# type: complex matrix\n"
        if array.ndim == 3:
            text += "# ndims: 3\n {} {} {}\n".format(*array.shape)
            array = array.reshape(-1, 1, order="F")
        else:
            text += "# rows: {}\n# columns: {}\n".format(*array.shape)
        text += (
            "".join("".join(f" ({z.real},{z.imag})" for z in row) + "\n" for row in array) + "\n"
        )
    return written("a.mat", text)


TABLES = {
    "products": (lambda: written("a.m", f"X = {matlab(TABLE)};"), {}),
    "a scale": (lambda: written("a.m", f"s = 1/sqrt(2);\nX = s*{matlab(TABLE)}; % mine"), {}),
    "the second": (
        lambda: written("a.m", f"A = {matlab(TABLE[::-1])};\nB = {matlab(TABLE)};"),
        {"variable": "B"},
    ),
    "octave": (lambda: octave(A=TABLE, B=TABLE[::-1]), {"variable": "A"}),
    "one column": (lambda: plain(TABLE.view(float).ravel()), {"shape": [16, 3], "values": "pairs"}),
    "pairs down": (lambda: plain(TABLE.view(float).T), {"words": "columns", "values": "pairs"}),
    "halves down": (
        lambda: plain(np.r_[TABLE.real.T, TABLE.imag.T]),
        {"words": "columns", "values": "halves"},
    ),
    "matrices": (lambda: npy(TABLE.T[:, None]), {"shape": [16, 3], "words": "columns"}),
    "sparse": (lambda: mat(codewords=scipy.sparse.csc_array(TABLE), H=TABLE[::-1]), {}),
}


@pytest.mark.parametrize("name", TABLES)
def test_table_layouts(name):
    write, options = TABLES[name]
    np.testing.assert_allclose(
        load(write(), **options).codewords, Codebook.from_table(TABLE).codewords
    )


@pytest.mark.parametrize(("table", "values"), [(HAMMING, "bits"), (GENERATOR, "generator")])
def test_binary_codes(table, values):
    code = load(plain(table), values=values)
    np.testing.assert_array_equal(code.codewords, 1 - 2 * HAMMING)
    assert inspect(code)["unit_med"] == pytest.approx(1.3093, abs=1e-4)
    assert needed(code, "awgn").snr_db == pytest.approx(5.63, abs=0.02)
    even = np.c_[table, table.sum(1) % 2]
    assert inspect(load(plain(even), values=values, modulation="qpsk"))["alphabet"] == "qpsk"


@pytest.mark.parametrize(
    ("write", "options", "answer"),
    [
        (TABLES["octave"][0], {}, r"A \(16, 3\), B \(16, 3\).*variable="),
        (TABLES["the second"][0], {}, "variable="),
        (TABLES["one column"][0], {}, r"shape=\[M,L\]"),
        (lambda: npy(complex_normal(np.random.default_rng(0), 4, 2, 16)), {}, r"shape=\[M,L\]"),
        (lambda: plain(HAMMING), {}, "values=bits or values=generator"),
        (lambda: plain(GENERATOR[[0, 1, 1]]), {"values": "generator"}, "depend on each other"),
        (lambda: written("a.m", "\n\nX = [1i 2; 3 system('x'); 1 1; 2 2];"), {}, "line 3"),
        (lambda: written("a.m", f"X = {matlab(TABLE)};\nX(2,1) = 0;"), {}, "line 18"),
        (lambda: written("a.m", f"CB(:,:,2) = {matlab(CUBE[..., 0])};"), {}, "page 1 is missing"),
        (lambda: npy(TABLE), {"variable": "A"}, "does not apply"),
        (lambda: npy(TABLE), {"values": "pairs"}, "does not apply"),
        (lambda: npy(TABLE), {"user": 0}, "does not apply"),
        (lambda: npy(TABLE), {"modulation": "qpsk"}, "does not apply"),
        (lambda: "paper", {"words": "rows"}, "does not apply"),
    ],
)
def test_a_doubt_is_named_with_its_cure(write, options, answer):
    with pytest.raises(InputError, match=answer):
        load(write(), **options)


def test_a_torch_file_is_refused_with_a_line_that_converts_it():
    torch.save(torch.tensor(TABLE), "a.pt")
    with pytest.raises(InputError, match="never opened") as refusal:
        load("a.pt")
    exec(str(refusal.value).partition("with: ")[2])
    np.testing.assert_allclose(load("a.npy").codewords, Codebook.from_table(TABLE).codewords)


def test_our_npy_has_a_plain_header_and_one_with_a_comment_is_still_read(tmp_path):
    code = random_code(4, 16)
    save(code, "a.npy")
    header = (tmp_path / "a.npy").read_bytes().partition(b"\n")[0]
    assert header.rstrip().endswith(b"}") and b"#" not in header
    np.save("b.npy", code.codewords)
    comment, stored = b"} # rows are codewords", (tmp_path / "b.npy").read_bytes()
    (tmp_path / "b.npy").write_bytes(stored.replace(b"}".ljust(len(comment)), comment, 1))
    for name in ("a.npy", "b.npy"):
        np.testing.assert_array_equal(load(name).codewords, code.codewords)

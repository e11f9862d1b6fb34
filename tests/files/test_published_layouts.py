"""Layouts in which researchers publish gains and codes."""

import numpy as np
import pytest
import scipy.io

from scmasvc_opt import CodebookWarning, InputError, Measured, inspect, load
from scmasvc_opt.files.reading import read_array
from tests.codes import complex_normal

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
        Measured(planes, axes=names).covariance(24), Measured(RESPONSES).covariance(24)
    )


def test_junk_on_null_carriers_is_avoided():
    h = np.column_stack([np.full((200, 2), [300, 200]), RESPONSES])
    with pytest.raises(InputError, match="first_subcarrier=2"):
        Measured(h).require_length(24)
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


def test_one_codebook_under_two_names(tmp_path):
    cube = load("rotated_qam").users_codewords.T
    scipy.io.savemat(tmp_path / "a.mat", {"CB": cube, "CB_best": cube})
    assert load(tmp_path / "a.mat").users == 6

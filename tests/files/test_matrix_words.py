"""Codes for several transmit antennas, in memory and in files."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from scmasvc_opt import Codebook, Factors, InputError, load, save

FIXTURE = Path(__file__).parents[1] / "fixtures" / "codebook_v4.npz"
WORDS = np.random.default_rng(0).normal(size=(8, 2, 3, 2)) @ [1, 1j]
CODE = Codebook.from_table(WORDS)


def test_the_energy_is_shared_by_the_antennas():
    assert (CODE.transmit_antennas, CODE.length, CODE.bit_energy) == (2, 3, 1)
    assert np.square(np.abs(CODE.codewords)).sum(1).mean() == pytest.approx(3)
    assert np.allclose(
        CODE.by_antenna(CODE.codewords) / WORDS, CODE.codewords[0, 0] / WORDS[0, 0, 0]
    )


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".npy", ".csv"])
@pytest.mark.parametrize("length", [1, 3])
def test_a_saved_code_reads_back(suffix, length, tmp_path):
    factors = Factors.unstructured(WORDS[..., :length].reshape(8, -1))
    code = Codebook.from_factors(factors, transmit_antennas=2)
    save(code, tmp_path / f"a{suffix}")
    again = load(tmp_path / f"a{suffix}")
    assert again.transmit_antennas == 2 and np.allclose(again.codewords, code.codewords)


def test_the_stored_format_opens():
    with np.load(FIXTURE) as file:
        assert file["format_version"] == 4 and file["codewords"].shape == (8, 2, 3)
        code = load(FIXTURE)
        assert np.array_equal(code.by_antenna(code.codewords), file["codewords"])
    assert code.factors.spreading.shape == (6, 4)


@pytest.mark.parametrize("order", [(2, 1, 0), (1, 2, 0), (0, 1, 2)])
def test_named_axes_read_matrix_words(order, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"Cbest": WORDS.transpose(order)})
    axes = [("codewords", "antennas", "symbols")[axis] for axis in order]
    assert np.allclose(load(tmp_path / "a.mat", axes=axes).codewords, CODE.codewords)


@pytest.mark.parametrize(
    ("array", "axes", "cause"),
    [
        (WORDS, None, "axes=.symbols,antennas,codewords"),
        (WORDS, ["antennas", "codewords", "symbols"], "8 antennas"),
        (WORDS, ["antennas", "codewords"], "is not possible"),
        (WORDS[:, 0], ["codewords", "antennas", "symbols"], "three axes"),
    ],
)
def test_wrong_axes_are_refused(array, axes, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.npy", axes=axes)

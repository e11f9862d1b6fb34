"""The rank, the determinant and the peaks of words for several antennas."""

import itertools

import numpy as np
import pytest

from scmasvc_opt import Codebook
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.codes.peaks import highest_peaks

WORDS = np.random.default_rng(0).normal(size=(20, 2, 3, 2)) @ [1, 1j]


def test_the_determinant_is_that_of_the_worst_pair():
    code = Codebook.from_table(WORDS)
    gaps = [a - b for a, b in itertools.combinations(code.by_antenna(code.codewords), 2)]
    found = code.distances()
    assert found["diversity"] == 2
    assert found["med"] == pytest.approx(min(map(np.linalg.norm, gaps)))
    assert found["determinant"] == pytest.approx(
        min(abs(np.linalg.det(d @ d.T.conj())) for d in gaps)
    )


def test_antennas_that_repeat_each_other_have_rank_one():
    found = Codebook.from_table(WORDS[:, [0, 0]]).distances()
    assert found["diversity"] == 1 and found["mpd"] == pytest.approx(found["med"])


def test_a_weak_antenna_is_held_to_its_own_mean_power():
    words = np.stack([np.exp(1j * np.angle(WORDS[:, 0])), 0.01 * WORDS[:, 1]], 1)
    code, powers = Codebook.from_table(words), abs(WORDS[:, 1]) ** 2
    expected = 10 * np.log10(powers.max() / powers.mean())
    assert highest_peaks(code).highest_db == pytest.approx(expected)
    assert code.distances()["papr_db"] == pytest.approx(expected)
    assert not Limits(max_papr_db=expected - 0.1).hold(code)

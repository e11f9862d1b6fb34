"""The LLRs of the list decoders are calibrated, and priors steer their search."""

import numpy as np
import pytest
from scipy import special

from scmasvc_opt import Beam, decode, llr, load
from tests.codes import complex_normal

TREE = load("learned", 16, 48)


def received(code, snr_db, count):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(count, code.bits))
    return bits, code.encode(bits) + 10 ** (-snr_db / 20) * complex_normal(rng, count, code.length)


@pytest.mark.parametrize(("code", "decoder", "snr_db", "count"), [(TREE, "beam", -4, 600)])
def test_bits_are_wrong_as_often_as_their_llrs_say(code, decoder, snr_db, count):
    bits, y = received(code, snr_db, count)
    ratios = llr(code, y, snr_db=snr_db, decoder=decoder)
    wrong, chances = (ratios < 0) != bits, special.expit(-abs(ratios))
    assert wrong.any() and not wrong[abs(ratios) > 15].any()
    for low, high in ((0, 2), (2, 5), (5, 15)):
        # A block's bits fail together, so the variance is that of the blocks' sums.
        excess = ((wrong - chances) * (low <= abs(ratios)) * (abs(ratios) < high)).sum(1)
        assert abs(excess.sum()) < 4 * np.sqrt(np.square(excess).sum() + 1), (low, high)


def test_the_extrinsic_llr_of_a_known_bit_is_that_of_ml():
    bits, y = received(TREE, 0, 60)
    prior = np.zeros(bits.shape)
    prior[:, 3] = 30 * (1 - 2 * bits[:, 3])
    beam, exact = (
        llr(TREE, y, snr_db=0, prior=prior, extrinsic=True, decoder=d)[:, 3] for d in ("beam", "ml")
    )
    assert ((beam < 0) == bits[:, 3]).all() and np.median(abs(beam - exact)) < 0.5


@pytest.mark.parametrize(("code", "decoder"), [(TREE, Beam(2))])
def test_priors_find_a_word_that_the_search_alone_loses(code, decoder):
    bits, y = received(code, -7, 100)
    prior = 20.0 * (1 - 2 * bits)
    prior[:, :2] = 0
    assert (decode(code, y, decoder=decoder, bits=True) != bits).any(1).mean() > 0.5
    assert ((llr(code, y, snr_db=-7, prior=prior, decoder=decoder) < 0) != bits).mean() < 0.002

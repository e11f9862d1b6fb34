"""Soft output with priors for several users, and learning through message passing."""

import numpy as np
import pytest

from scmasvc_opt import CrossEntropy, Mpa, ScmaModel, llr, load, train
from tests.codes import point
from tests.decoders import test_own
from tests.decoders.test_own import blocks

USERS = load("rotated_qam", users=3, resources=3, codewords=2)


def test_priors_enter_as_bayes_has_it():
    test_own.test_priors_enter_as_bayes_has_it(USERS)


@pytest.mark.parametrize("rule", ["ml", Mpa(3)], ids=str)
def test_soft_decoder_has_the_llrs_and_their_gradients(rule):
    test_own.test_soft_decoder_has_the_llrs_and_their_gradients(USERS, rule)


def test_on_a_tree_message_passing_with_priors_is_exact():
    code = load("rotated_qam", indicator=[[1, 0], [1, 1], [0, 1]], codewords=4)
    (y, h), prior = blocks(code), np.random.default_rng(1).normal(0, 2, (6, 4))
    both = [llr(code, y, h, snr_db=3, prior=prior, decoder=rule) for rule in ("ml", "mpa")]
    np.testing.assert_allclose(*both)


@pytest.mark.slow
@pytest.mark.parametrize("per", ["word", "bit"])
def test_learning_through_message_passing(per):
    loss, start = (
        CrossEntropy("awgn", snr_db=6, per=per, decoder=Mpa(3), blocks=256),
        load("rotated_qam", users=3, resources=2),
    )
    code = train(ScmaModel(start), "awgn", loss=loss, steps=100, restarts=1)
    assert point(code, "awgn", 6, "mpa").high < point(start, "awgn", 6, "mpa").low

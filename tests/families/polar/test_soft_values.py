"""The LLRs and the refusals of the polar code's list decoders."""

import numpy as np
import pytest

from scmasvc_opt import NearMl, decode, load
from tests.decoders import test_soft_values


@pytest.mark.parametrize(
    ("decoder", "snr_db", "count"),
    [("scl", -0.5, 3000), (NearMl(16), -2, 600)],
    ids=["scl", "near_ml"],
)
def test_bits_are_wrong_as_often_as_their_llrs_say(decoder, snr_db, count):
    code = load("nr", 24, 48)
    test_soft_values.test_bits_are_wrong_as_often_as_their_llrs_say(code, decoder, snr_db, count)


def test_priors_find_a_word_that_the_search_alone_loses():
    test_soft_values.test_priors_find_a_word_that_the_search_alone_loses(load("nr", 24, 48), "scl")


@pytest.mark.parametrize("decoder", ["scl", "near_ml"])
def test_an_empty_buffer_is_refused(decoder):
    code = load("nr", 24, 48)
    assert decode(code, [np.zeros(48), code.words(np.array(0))], decoder=decoder).tolist() == [
        -1,
        0,
    ]


def test_the_inverse_of_unique_may_have_two_axes(monkeypatch):
    """It has in NumPy 2.0.0."""
    unique, code = np.unique, load("nr", 24, 48)

    def as_in_that_release(array, **settings):
        found = unique(array, **settings)
        return (found[0], found[1][None]) if settings.get("return_inverse") else found

    monkeypatch.setattr(np, "unique", as_in_that_release)
    assert decode(code, code.words(np.array(77)), decoder="near_ml") == 77

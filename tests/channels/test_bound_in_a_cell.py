"""The union bound as a loss counts a neighbour, and the error of an estimate of h, as noise."""

import numpy as np
import pytest

from scmasvc_opt import Rayleigh, UnionBound
from tests.codes import assert_agree, point, repetition


@pytest.mark.parametrize("keys", [{"estimate_error": 0.2}, {"neighbour_db": 0}], ids=str)
def test_two_words_need_the_snr_that_the_bound_says(keys):
    """For two words the bound is exact, and on symbols of modulus 1 both errors are Gaussian."""
    code, channel = repetition(2), Rayleigh(**keys)
    snr_db = UnionBound(channel, 0.02).score(code.tensor())
    assert_agree(point(code, channel, snr_db, precision=0.04), 0.02)


def test_at_a_fixed_snr_the_error_is_a_lower_snr():
    table, sinr_db = repetition(8).tensor(), 10 * np.log10(0.8 / (0.1 + 0.2))
    with_error = UnionBound(Rayleigh(estimate_error=0.2), snr_db=10).score(table)
    assert with_error == pytest.approx(UnionBound(Rayleigh(), snr_db=sinr_db).score(table))

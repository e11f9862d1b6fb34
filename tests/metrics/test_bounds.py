from functools import partial

import numpy as np
import pytest
from scipy import integrate, special, stats

from scmasvc_opt import InputError, Rayleigh, Rician, bound, load
from scmasvc_opt.metrics.finite_blocklength import rayleigh_capacity_and_dispersion, snr_db_at
from tests.codes import random_code, repetition, repetition_bler, squared_gaps


def test_union_bound_of_nr_matches_independent_values():
    code = load("nr", 8, 20)
    assert bound("union", code, "awgn", 4) == pytest.approx(3.6782e-8, rel=1e-4)
    assert bound("union", code, "rayleigh", 8) == pytest.approx(6.1937e-8, rel=1e-4)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
@pytest.mark.parametrize(("length", "snr_db"), [(1, -10), (1, 20), (4, 5), (64, -5), (512, -10)])
def test_the_union_bound_of_two_words_is_exact(channel, length, snr_db):
    exact = repetition_bler(length, channel, snr_db)
    assert bound("union", repetition(length), channel, snr_db) == pytest.approx(
        exact, rel=1e-5, abs=0
    )


def test_block_fading_has_one_gain_per_block():
    exact = repetition_bler(2, "rayleigh", 5 + 10 * np.log10(3))
    assert bound("union", repetition(6), Rayleigh(coherence=3), 5) == pytest.approx(exact)


def test_rician_pep_is_the_mean_over_its_density():
    power = stats.ncx2(2, 2 * 4, scale=1 / (2 * 5))
    exact = integrate.quad(lambda p: power.pdf(p) * special.ndtr(-np.sqrt(20 * p)), 0, 20)[0]
    assert bound("union", repetition(1), Rician(10 * np.log10(4)), 10) == pytest.approx(
        exact, rel=1e-5
    )


def test_the_papers_approximations():
    code, noise = random_code(6, 3), 0.01
    gaps = squared_gaps(code.codewords)
    terms = 1 / (1 + gaps / (4 * noise)).prod(1) / 12 + 1 / (1 + gaps / (3 * noise)).prod(1) / 6
    assert bound("two_exponential", code, "rayleigh", 20) == pytest.approx(terms.sum() / 6)
    far = [bound(name, code, "rayleigh", 70) for name in ("high_snr", "two_exponential")]
    assert far[0] / far[1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "bits", "length", "snr_db"),
    [
        ("sphere_packing", 6, 16, 1.446),
        ("sphere_packing", 8, 20, 1.210),
        ("sphere_packing", 10, 16, 3.03),
        ("normal", 6, 16, 3.433),
        ("normal", 8, 20, 2.904),
    ],
)
def test_limits_match_independent_values(name, bits, length, snr_db):
    formula = partial(bound, name, load("nr", bits, length), "awgn")
    assert snr_db_at(formula, 1e-5) == pytest.approx(snr_db, abs=0.005)


def test_rayleigh_capacity_and_dispersion():
    assert rayleigh_capacity_and_dispersion(1) == pytest.approx((0.86035, 1.70812), abs=1e-5)
    assert rayleigh_capacity_and_dispersion(10) == pytest.approx((2.90651, 3.72613), abs=1e-5)


def test_a_bound_is_refused_where_it_does_not_hold():
    with pytest.raises(InputError, match="not defined on rayleigh"):
        bound("sphere_packing", load("nr"), "rayleigh", 3)

"""The paper's Theorem 1, Corollary 1 and closed form of the MED, against all pairs of words."""

from dataclasses import replace

import numpy as np
import pytest

import scmasvc_opt as svc
from scmasvc_opt.codes.premises import closed_form_med, distance_scale
from tests.codes import complex_normal, squared_gaps

PAPER = svc.load("paper")


def distances(words):
    return np.sqrt(squared_gaps(words).sum(1))


def assert_premises(code):
    """Check each premise, and the bound that follows from them, without the package's own test."""
    factors = code.factors
    gram = factors.spreading.conj().T @ factors.spreading
    np.testing.assert_allclose(gram, code.length * np.eye(len(gram)), atol=1e-9)
    ones = np.eye(factors.positions)[factors.patterns].sum(1)
    assert np.triu(ones @ ones.T, 1).max() <= 1
    for symbols in (factors.constellation, factors.values):
        np.testing.assert_allclose(abs(symbols), factors.sparsity**-0.5)
    assert 0 < closed_form_med(factors) <= distances(code.codewords).min() + 1e-9


@pytest.mark.parametrize("turn", [0, 1], ids=["Theorem 1", "Corollary 1"])
def test_an_orthogonal_matrix_scales_every_distance_by_the_root_of_alpha(turn):
    rng = np.random.default_rng(0)
    sparse = replace(PAPER.factors, spreading=np.eye(12), phases=np.zeros(12))
    matrix = 3 * np.linalg.qr(complex_normal(rng, 16, 12)).Q
    spread = replace(sparse, spreading=matrix, phases=turn * rng.uniform(0, 6, 12))
    assert distance_scale(spread) == pytest.approx(3)
    np.testing.assert_allclose(distances(spread.codewords()), 3 * distances(sparse.codewords()))


@pytest.mark.parametrize(("bits", "length", "printed"), [(6, 16, 4.62), (8, 20, 5.16)])
def test_the_closed_form_of_the_med_is_that_of_the_papers_examples(bits, length, printed):
    code = svc.load("paper", bits, length)
    assert closed_form_med(code.factors) == pytest.approx(printed, abs=0.005)
    assert closed_form_med(code.factors) <= distances(code.codewords).min()


def test_the_closed_form_follows_a_constellation_whose_points_lie_close():
    points = np.exp(0.1j * np.arange(4)) * np.ones((3, 1)) / 3**0.5
    factors = replace(PAPER.factors, constellation=points)
    assert closed_form_med(factors) == pytest.approx(distances(factors.codewords()).min())

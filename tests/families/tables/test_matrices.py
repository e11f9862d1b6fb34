import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmasvc_opt import InputError, load
from scmasvc_opt.families.tables.hadamard import hadamard
from scmasvc_opt.families.tables.indicator import (
    girth_six_patterns,
    low_overlap_patterns,
    most_patterns,
)
from scmasvc_opt.metrics.girth import girth


def indicator_matrix(patterns, positions):
    matrix = np.zeros((positions, len(patterns)), dtype=int)
    matrix[patterns, np.arange(len(patterns))[:, None]] = 1
    return matrix


def overlaps(patterns, positions):
    matrix = indicator_matrix(patterns, positions)
    return (matrix.T @ matrix)[~np.eye(len(patterns), dtype=bool)]


def assert_girth_six_and_balanced(positions, count, sparsity):
    patterns = girth_six_patterns(positions, count, sparsity)
    matrix = indicator_matrix(patterns, positions)
    assert matrix.sum(0).tolist() == [sparsity] * count
    assert overlaps(patterns, positions).max(initial=0) <= 1
    assert np.ptp(matrix.sum(1)) <= 1


@pytest.mark.parametrize("order", range(4, 65, 4))
def test_hadamard_matrices(order):
    matrix = hadamard(order)
    assert set(matrix.ravel()) == {1, -1}
    np.testing.assert_array_equal(matrix.T @ matrix, order * np.eye(order))


def test_other_lengths_get_a_dft_matrix_and_say_so():
    code = load("paper", 6, 14)
    spreading = code.factors.spreading
    np.testing.assert_allclose(spreading.conj().T @ spreading, 14 * np.eye(12), atol=2e-3)
    assert "DFT" in code.metadata["notes"][0]


@pytest.mark.parametrize(
    ("sparsity", "counts"), [(3, (20, 37, 60, 88, 121, 160)), (4, (9, 20, 30, 42, 63, 80))]
)
def test_the_packing_numbers_of_brouwers_tables_are_reached(sparsity, counts):
    for positions, count in zip((12, 16, 20, 24, 28, 32), counts, strict=True):
        assert most_patterns(positions, sparsity) == count
        assert_girth_six_and_balanced(positions, count, sparsity)


@given(st.integers(4, 20), st.integers(1, 4), st.floats(0, 1))
def test_any_feasible_geometry(positions, sparsity, share):
    count = max(1, round(share * most_patterns(positions, sparsity)))
    assert_girth_six_and_balanced(positions, count, sparsity)


@pytest.mark.parametrize("plane", [(21, 21, 5), (25, 30, 5), (31, 31, 6)])
def test_finite_planes(plane):
    assert_girth_six_and_balanced(*plane)


def test_an_impossible_geometry_says_what_fits():
    with pytest.raises(InputError, match=r"N=15 positions or more, or at most J=20"):
        girth_six_patterns(12, 32, 3)


def test_too_tight_a_geometry_still_gets_distinct_patterns():
    assert overlaps(low_overlap_patterns(10, 32, 3), 10).max() == 2


def test_girth():
    assert girth([[0, 1], [0, 1]]) == 4
    assert girth([[0, 1], [1, 2], [2, 0]]) == 6
    assert girth([[0, 1], [1, 2], [2, 3], [3, 0]]) == 8
    assert girth([[0, 1], [1, 2]]) is None

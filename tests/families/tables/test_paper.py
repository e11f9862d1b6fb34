"""The paper's examples and theorems, under its own numbering."""

from dataclasses import replace

import numpy as np
import pytest

from scmasvc_opt import Codebook, inspect, load, scma_svc
from scmasvc_opt.families.tables.constellations import PAPER_3X4, PAPER_3X8, mother_constellation
from scmasvc_opt.families.tables.paper import random_phases
from tests.codes import squared_gaps

SIZES = [(6, 16), (8, 20)]


def distances(table):
    return np.sqrt(squared_gaps(table).sum(1))


def with_phases(code, phases):
    return Codebook.from_factors(replace(code.factors, phases=phases))


def sparse_vectors(factors):
    plain = replace(factors, phases=0 * factors.phases, spreading=np.eye(factors.positions))
    return plain.codewords()


def test_constellations():
    assert distances(PAPER_3X4.T).min() == pytest.approx(1.6330, abs=1e-4)
    assert distances(PAPER_3X8.T).min() == pytest.approx(1.3129, abs=1e-4)


def test_example_1():
    code = load("paper")
    assert divmod(code.messages([1, 0, 1, 0, 1, 0]), 4) == (5, 1)
    vector = sparse_vectors(code.factors)[21]
    assert np.flatnonzero(vector).tolist() == [3, 5, 7]
    np.testing.assert_array_equal(vector[[3, 5, 7]], PAPER_3X4[:, 1])
    assert [2, 3, 8] in code.factors.patterns.tolist()


@pytest.mark.parametrize("size", SIZES)
def test_theorem_1_and_corollary_1(size):
    code = load("paper", *size)
    scaled = np.sqrt(code.length) * distances(sparse_vectors(code.factors))
    unrotated = with_phases(code, 0 * code.factors.phases)
    np.testing.assert_allclose(distances(unrotated.codewords), scaled, rtol=1e-4)
    np.testing.assert_allclose(distances(code.codewords), distances(unrotated.codewords))


@pytest.mark.parametrize(("bits", "length", "med"), [(6, 16, 4.6187), (8, 20, 5.1635)])
def test_med_formula_and_diversity(bits, length, med):
    code = load("paper", bits, length)
    found = inspect(code)
    least = min(np.sqrt(2 * (3 - 1) / 3), distances(code.factors.constellation.T).min())
    assert found["med"] == pytest.approx(np.sqrt(length) * least, abs=1e-3)
    assert found["med"] == pytest.approx(med, abs=2e-4)
    assert (found["diversity"], found["structure"]["girth"]) == (length, 6)
    assert np.ptp(np.bincount(code.factors.patterns.ravel())) <= 1


def test_theorem_2():
    code = load("paper")
    assert inspect(with_phases(code, np.zeros(12)))["diversity"] <= 8
    assert all(
        inspect(with_phases(code, random_phases(12, s)))["diversity"] == 16 for s in range(5)
    )


@pytest.mark.parametrize(("bits", "length"), [(1, 3), (4, 8), (7, 12), (10, 16), (12, 32)])
def test_the_recipe_extends_to_other_sizes(bits, length):
    code = load("paper", bits, length)
    assert (code.bits, code.length, code.factors.sparsity) == (bits, length, 3)
    assert code.factors.positions <= length


def test_other_constellations_are_optimised():
    # 12 constant-modulus points in three dimensions can be biorthogonal, and 2 antipodal.
    assert distances(mother_constellation(3, 2).T).min() == pytest.approx(2)
    assert distances(mother_constellation(2, 8).T).min() == pytest.approx(np.sqrt(2), abs=1e-3)
    points = mother_constellation(3, 16)
    np.testing.assert_allclose(np.abs(points), 3**-0.5)
    assert 1.15 < distances(points.T).min() < 1.2877  # the best known for any unit vectors


def test_more_positions_than_symbols():
    assert inspect(scma_svc(6, 8, sparsity=2, positions=24, symbols=4))["repeated"] == 0

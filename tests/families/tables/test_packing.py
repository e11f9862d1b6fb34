"""Known optima, which descent from a random start misses."""

import numpy as np
import pytest

from scmasvc_opt import design, inspect
from scmasvc_opt.families.tables import monomial
from tests.codes import complex_normal


@pytest.mark.parametrize("seed", range(8))
def test_the_groups_are_closed(seed):
    rng = np.random.default_rng(seed)
    groups = monomial.diagonal(12, 4, 1, False, rng), monomial.metacyclic(20, 5, 1, rng)
    for group in (*groups, monomial.heisenberg(4, False, seed % 2, rng)):
        orbit = complex_normal(rng, group.sources.shape[1])[group.sources] * group.phases[0]
        moved = orbit[-1][group.sources] * group.phases[0]
        assert abs(moved[:, None] - orbit).max(2).min(1).max() < 1e-9


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize(
    ("bits", "length", "loss", "key", "optimum"),
    [(4, 4, "coherence", "coherence", 5**-0.5), (4, 5, "med", "unit_med", 2**0.5)],
)
def test_design_reaches_the_bounds_of_welch_and_rankin(bits, length, loss, key, optimum):
    code = design(bits, length, "awgn", loss=loss, effort="quick").codebook
    if loss == "med":  # words of unequal energy may pass the bound of a sphere
        assert inspect(code)[key] > optimum * (1 - 1e-4)
    else:
        assert inspect(code)[key] == pytest.approx(optimum, rel=1e-4)

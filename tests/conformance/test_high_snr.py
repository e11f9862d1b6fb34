"""Laws of the BLER at a high SNR. They need no reference."""

import itertools

import numpy as np
import pytest
from scipy import stats

from tests.codes import deviation
from tests.conformance.examples import curve_of
from tests.conformance.table import covering, is_long, pinned

pytestmark = pytest.mark.slow

COUNTED = [case for case in pinned() if case.method == "count"]
# A search fails on one link and not on the next, so every link is tried without thresholds.
RISING = [case for case in COUNTED if case.thresholds == "none" and case.decoder != "default"]
RISING += covering([case for case in COUNTED if case.thresholds != "none"])
SAMPLED = covering([case for case in pinned() if case.method == "rare_event"])
CHANCE = 1e-5  # of a false failure in each comparison, of which there are about 1,500


def is_higher(point, other):
    """Whether `point` has more errors than `other`, by Fisher's exact test."""
    errors, blocks = point.errors + other.errors, point.samples + other.samples
    return stats.hypergeom.sf(point.errors - 1, blocks, errors, point.samples) < CHANCE


@pytest.mark.parametrize("case", RISING, ids=str)
def test_the_bler_does_not_rise_with_the_snr(case):
    levels = [10, 20, 40] if case.thresholds == "none" else [12, 40]
    curve = curve_of(case, levels, max_samples=256 if is_long(case) else 2048, precision=0.4)
    for point, later in itertools.combinations(curve.points, 2):
        # The intervals hold the doubt of a threshold too, which the counts do not show.
        assert not is_higher(later, point) or later.low <= point.high, (point, later)


@pytest.mark.parametrize("full", [case for case in COUNTED if case[2:4] == ("ml", "none")], ids=str)
def test_the_default_decoder_has_no_floor_above_that_of_a_full_search(full):
    """A search among other words than those sent has a floor that need not rise."""
    case = full._replace(decoder="default")
    own = curve_of(case, [40], max_samples=128).points[0]
    if own.errors:
        best = curve_of(full, [40], max_samples=128).points[0]
        assert not is_higher(own, best), (own, best)


@pytest.mark.parametrize("case", SAMPLED, ids=str)
def test_importance_sampling_agrees_with_counting(case):
    # The sampler's pilot run takes a second or more for a long code, so that has one point.
    blocks, levels = (1024, [30]) if is_long(case) else (16384, [15, 40])
    sampled = curve_of(case, levels, max_samples=512, precision=0.4)
    counted = curve_of(case._replace(method="count"), levels, max_samples=blocks, precision=0.3)
    for point, count in zip(sampled.points, counted.points, strict=True):
        # Some rate within the sampler's interval, widened to 4 deviations, must explain the count.
        # A threshold is set anew for each method, which moves the rate by about its precision.
        reach = 4 * deviation(point) + 0.4 * point.bler * (case.thresholds != "none")
        low = 0 if point.upper_limit else max(0, point.bler - reach)
        errors = stats.binom(count.samples, np.array([low, min(1, point.bler + reach)]))
        assert errors.cdf(count.errors)[0] > CHANCE, (point, count)
        assert errors.sf(count.errors - 1)[1] > CHANCE, (point, count)

"""Tells which of two codes is better by their error rates at a single SNR.

This costs one measurement for each code, where finding the required SNR costs several.
"""

import math
from functools import cached_property

from scmasvc_opt.channels.amplifier import backoff_of
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.intervals import Z_95, Rate
from scmasvc_opt.evaluation.required_snr import Crossings
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.foundation.target import MOST_BLOCKS
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import estimators_of

ROUGH_PRECISION = 0.3  # some tens of errors, which tell apart codes that lie a dB apart
_MOST_BLOCKS = 4  # times those that count the target; a code that needs more is clearly better


def _order(first: Rate, second: Rate) -> int:
    """Return 1 if `second` is the higher by more than the 95% margin, −1 if `first` is, else 0."""
    (lower, higher), gap = sorted([first, second]), second.value - first.value
    margin = math.hypot(lower.high - lower.value, higher.value - higher.low)
    return (gap > margin) - (gap < -margin)


class AtOneSnr:
    """Compares codes with `reference`, at the SNR where `reference` roughly meets the target.

    Behind an amplifier, the codes are compared at the same saturated power.
    """

    def __init__(self, reference: Codebook, goal: Goal) -> None:
        self._goal, self._estimators = goal, estimators_of(goal, reference)
        self._rates: dict[float, list[Rate]] = {}

    def _can_measure(self, estimator: RateEstimator) -> bool:
        return not (estimator.must_count and self._goal.target.is_too_rare(MOST_BLOCKS, errors=10))

    def _power_db(self, estimator: RateEstimator) -> float | None:
        measure, rate = self._goal.target.measure, self._goal.target.rate
        is_in_range = estimator.floor(measure) < rate < estimator.ceiling(measure)
        if not (is_in_range and self._can_measure(estimator)):
            return None
        point = Crossings(estimator, measure, self._goal.seed, MOST_BLOCKS, Journal()).roughly(rate)
        return point and point.snr_db + (backoff_of(estimator.channel, estimator.codebook) or 0.0)

    @cached_property
    def _powers_db(self) -> list[float] | None:
        """Es/N0 plus the back-off on each channel, or None if the target is missed on one."""
        found = [db for each in self._estimators if (db := self._power_db(each)) is not None]
        return found if len(found) == len(self._estimators) else None

    def _measured(self, estimator: RateEstimator, power_db: float, precision: float) -> Rate:
        measure, rate = self._goal.target.measure, self._goal.target.rate
        precision = max(precision, min(estimator.cheap_precision, self._goal.precision or 1.0))
        most = min(MOST_BLOCKS, math.ceil(_MOST_BLOCKS * (Z_95 / precision) ** 2 / rate))
        snr_db = power_db - (backoff_of(estimator.channel, estimator.codebook) or 0.0)
        seed, budget = (
            derive_seed(self._goal.seed, "one SNR"),
            Budget(precision, most, Journal(), measure),
        )
        return estimator.measure(snr_db, seed, budget).rate(measure)

    @activity("comparing two codes")
    def orders(self, code: Codebook, goal: Goal, precision: float) -> set[int]:
        """Return the verdicts on `code` over the channels: 1 for worse, −1 for better, 0 for a tie.

        The set is empty where one of the two cannot be measured at the target.
        """
        theirs, powers = estimators_of(goal, code), self._powers_db
        if powers is None or not all(map(self._can_measure, theirs)):
            return set()

        def rates(estimators: list[RateEstimator]) -> list[Rate]:
            return [
                self._measured(*each, precision) for each in zip(estimators, powers, strict=True)
            ]

        if precision not in self._rates:
            self._rates[precision] = rates(self._estimators)
        return set(map(_order, self._rates[precision], rates(theirs)))

"""The comparison of long codes by their error rates at one SNR, under the goal's decoder."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

from scmasvc_opt.channels.amplifier import without_amplifier
from scmasvc_opt.channels.link import has_deep_fades
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import Crossings
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.target import EXPENSIVE_BLOCKS, rarest_counted
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import decoder_of

# The cap on the blocks of one measurement, which bounds its time where errors are rare.
_MOST_BLOCKS_IN_A_ROUND = 200_000


class LayoutComparison:
    """The error rates of named `codes` at a common SNR, which the journal keeps for a resume."""

    def __init__(
        self, codes: dict[str, Codebook], goal: Goal, precision: float, journal: Journal
    ) -> None:
        self.codes, self._goal, self._precision, self._journal = codes, goal, precision, journal
        self._snr_db = journal.once("levels", partial(self._levels, next(iter(codes.values()))))

    def _estimators(self, code: Codebook) -> list[RateEstimator]:
        """Return an estimator for each channel, without the slow thresholds and amplifier."""
        return [
            RateEstimator(
                code,
                without_amplifier(channel),
                decoder_of(self._goal, code),
                device=self._goal.device,
            )
            for channel in self._goal.channels
        ]

    def _levels(self, code: Codebook, journal: Journal) -> list[float]:
        """Return the SNR in dB at which the codes are compared on each channel."""
        found = []
        for estimator in self._estimators(code):
            target = self._goal.target
            if not has_deep_fades(estimator.channel):
                target = replace(target, rate=max(target.rate, rarest_counted(EXPENSIVE_BLOCKS)))
            point = Crossings(
                estimator, target.measure, self._goal.seed, _MOST_BLOCKS_IN_A_ROUND, Journal()
            ).roughly(target.rate)
            found.append(point.snr_db if point else 20.0)
        return found

    @activity("measuring a layout")
    def _log_rate(
        self, code: Codebook, levels: list[float], precision: float, journal: Journal
    ) -> float:
        """Return the log error rate of `code`, averaged over the channels."""
        measure, rates = self._goal.target.measure, []
        for estimator, snr_db in zip(self._estimators(code), levels, strict=True):
            budget = Budget(precision, _MOST_BLOCKS_IN_A_ROUND, Journal(), measure)
            rates.append(estimator.measure(snr_db, self._goal.seed, budget).rate(measure).value)
        return fmean(map(math.log, rates))

    def _result(self, name: str, precision: float) -> float:
        work = partial(self._log_rate, self.codes[name], self._snr_db, precision)
        return self._journal.once(f"heat to {precision:g}/{name}", work)

    def best_of(self, names: Sequence[str]) -> str:
        """Return the name, among `names`, of the code with the lowest error rate."""
        return min(names, key=partial(self._result, precision=self._precision))

    def winner(self, report: Callable[[int], None]) -> str:
        """Return the name of the better of the two codes that lead after a rough measurement.

        `report` is called with the number of codes that have been measured so far.
        """
        rough = partial(self._result, precision=2 * self._precision)
        for done, name in enumerate(self.codes, 1):
            rough(name)
            report(done)
        return self.best_of(sorted(self.codes, key=rough)[:2])

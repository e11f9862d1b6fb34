"""The design of a long code: a race of layouts under the real receiver, then training."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

from scmasvc_opt.channels.abilities import has_deep_fades
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import Crossings
from scmasvc_opt.families.sums.constructions import SECTION_BITS, trees
from scmasvc_opt.families.sums.model import SumModel
from scmasvc_opt.families.sums.recipe import scma_svc
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.foundation.target import DEAR_BLOCKS, rarest_counted
from scmasvc_opt.training.efforts import Effort
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.objectives import METRICS
from scmasvc_opt.training.sampled import finished_on_samples
from scmasvc_opt.training.search import Finisher, Listener, Progress, Search, Space

_MOST_BLOCKS_IN_A_HEAT = 200_000
_LR = 0.01


@dataclass(frozen=True)
class LongSpace(Space):
    """The sums that a design may return. With `sparsity`, each section has the paper's form."""

    bits: int
    length: int
    sparsity: int | None
    orthogonal: bool
    sections: int | None
    goal: Goal

    def __post_init__(self) -> None:
        limits = self.goal.limits
        for channel in self.goal.channels:
            channel.require_length(self.length)
        if self.has_factors and (limits.alphabet or limits.max_papr_db is not None):
            raise InputError(
                "sections with factors keep to no alphabet or max_papr_db; leave one out"
            )

    @property
    def has_factors(self) -> bool:
        """Whether the user has asked for the paper's form."""
        return self.sparsity is not None or self.orthogonal

    def starts(self, seed: int) -> dict[str, Callable[[], Codebook]]:
        """The untrained codes, by the name of their layout."""
        if self.has_factors:
            sections = self.sections or -(-self.bits // SECTION_BITS)
            plain = partial(
                scma_svc, self.bits, self.length, sparsity=self.sparsity, sections=sections
            )
            return {f"sum of {sections} sections": lambda: self.model(plain()).codebook()}
        limits = self.goal.limits
        symbols = limits.alphabet or ("unit_modulus" if limits.max_papr_db is not None else None)
        layouts = [
            tree for tree in trees(self.bits, self.sections) if len(tree.bits) <= self.length
        ]
        if not layouts:
            raise InputError(
                f"length={self.length} has no place for each section; use a larger one"
            )
        grid = self.length, limits.subcarriers
        return {str(t): partial(t.draw, *grid, derive_seed(seed, t), symbols) for t in layouts}

    def model(self, start: Codebook) -> SumModel:
        """`start` with all that may learn, within the limits."""
        model = SumModel(start, **({"spreading": "orthogonal"} if self.orthogonal else {}))  # type: ignore[arg-type]
        model.keep_to(self.goal.limits)
        return model

    @property
    def like(self) -> Codebook:
        """Any code of this size."""
        return next(iter(self.starts(0).values()))().renamed("designed")

    def holds(self, codebook: Codebook) -> bool:
        """Whether a rival may be returned as it is."""
        return not (self.has_factors or self.sections) and super().holds(codebook)

    def search(self, effort: Effort, loss: str) -> Search:
        if loss in METRICS:
            raise InputError(
                f"a long code is built for the least SNR needed; leave out loss={loss}"
            )
        return LongSearch(self, effort)


class LongSearch:
    """All layouts are measured at one SNR, and the best of them is trained."""

    def __init__(self, space: LongSpace, effort: Effort) -> None:
        self._space, self._goal = space, space.goal
        self._precision, self._steps = effort.heat_precision, effort.long_steps
        if space.goal.limits.alphabet or space.goal.limits.max_papr_db is not None:
            self._steps = 0  # its symbols and powers are fixed

    def _estimators(self, code: Codebook) -> list[RateEstimator]:
        """Without thresholds, which cost most of the time and treat all layouts alike."""
        return [
            RateEstimator(code, channel, self._goal.decoder_of(code), device=self._goal.device)
            for channel in self._goal.channels
        ]

    def _levels(self, code: Codebook, journal: Journal) -> list[float]:
        """The SNR of the heats on each channel."""
        found = []
        for estimator in self._estimators(code):
            target = self._goal.target
            if not has_deep_fades(estimator.channel):
                target = replace(target, rate=max(target.rate, rarest_counted(DEAR_BLOCKS)))
            point = Crossings(
                estimator, target.measure, self._goal.seed, _MOST_BLOCKS_IN_A_HEAT, Journal()
            ).roughly(target.rate)
            found.append(point.snr_db if point else 20.0)
        return found

    @activity("measuring a layout")
    def _heat(
        self, code: Codebook, levels: list[float], precision: float, journal: Journal
    ) -> float:
        """The mean log of the error rate."""
        measure, rates = self._goal.target.measure, []
        for estimator, snr_db in zip(self._estimators(code), levels, strict=True):
            budget = Budget(precision, _MOST_BLOCKS_IN_A_HEAT, Journal(), measure)
            rates.append(estimator.measure(snr_db, self._goal.seed, budget).rate(measure).value)
        return fmean(map(math.log, rates))

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The best code that was found."""
        goal, starts = self._goal, self._space.starts(self._goal.seed)
        codes = {name: build() for name, build in starts.items()}
        codes = {name: code for name, code in codes.items() if goal.admits(code)}
        if not codes:
            return []
        total, name = len(codes) + self._steps, next(iter(codes))
        levels = journal.once("levels", partial(self._levels, codes[name]))

        def heat(name: str, precision: float) -> float:
            key = f"heat to {precision:g}/{name}"
            return journal.once(key, partial(self._heat, codes[name], levels, precision))

        for done, each in enumerate(codes, 1):
            heat(each, 2 * self._precision)
            listener(Progress(done, total))
        finalists = sorted(codes, key=partial(heat, precision=2 * self._precision))[:2]
        name = min(finalists, key=partial(heat, precision=self._precision))
        listener(Progress(len(starts), total, best=codes[name]))
        if self._steps:

            def report(step: int, value: float) -> None:
                listener(Progress(len(starts) + step, total, value))

            work = partial(
                finished_on_samples,
                self._space.model(codes[name]),
                goal,
                self._steps,
                report,
                lr=_LR,
            )
            if trained := journal.once("trained", work):
                codes[f"{name}, trained"] = trained
                name = min([f"{name}, trained", name], key=partial(heat, precision=self._precision))
        listener(Progress(total, total, best=codes[name]))
        return [Finisher(codes[name], name, "long")]

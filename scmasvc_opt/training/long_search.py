"""The design of a long code: a race of layouts under the real receiver, then training."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

from scmasvc_opt.channels.abilities import has_deep_fades
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.paper import scma_svc
from scmasvc_opt.constructions.sections import SECTION_BITS, trees
from scmasvc_opt.errors import InputError
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.evaluation.required_snr import Crossings
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.sums import SumModel
from scmasvc_opt.progress import activity
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.goal import Finisher, Goal, Listener, Progress
from scmasvc_opt.training.sampled import finished_on_samples

# The precision of a heat, and the steps of training.
LONG_EFFORTS = {"quick": (0.2, 50), "normal": (0.08, 200), "thorough": (0.03, 4000)}
_MOST_BLOCKS_IN_A_HEAT = 200_000
_LEAST_COUNTED_RATE = 1e-3
_LR = 0.01


@dataclass(frozen=True)
class LongSpace:
    """The sums that a design may return. With `sparsity`, each section has the paper's form."""

    bits: int
    length: int
    sections: int | None
    sparsity: int | None
    orthogonal: bool
    goal: Goal

    def __post_init__(self) -> None:
        limits = self.goal.limits
        self.goal.for_long_code()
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
        self.goal.limits.impose(model, Loss())
        return model

    @property
    def like(self) -> Codebook:
        """Any code of this size."""
        return next(iter(self.starts(0).values()))().renamed("designed")

    def holds(self, codebook: Codebook) -> bool:
        """Whether a rival may be returned as it is."""
        return not (self.has_factors or self.sections) and self.goal.limits.hold(codebook)


class LongSearch:
    """All layouts are measured at one SNR, and the best of them is trained."""

    def __init__(self, space: LongSpace, goal: Goal, effort: str) -> None:
        self._space, self._goal = space, goal
        self._precision, self._steps = LONG_EFFORTS[effort]
        if goal.limits.alphabet or goal.limits.max_papr_db is not None:
            self._steps = 0  # its symbols and powers are fixed

    def _meters(self, code: Codebook) -> list[Meter]:
        """Without thresholds, which cost most of the time and treat all layouts alike."""
        return [Meter(code, channel, device=self._goal.device) for channel in self._goal.channels]

    def _levels(self, code: Codebook, journal: Journal) -> list[float]:
        """The SNR of the heats on each channel."""
        found = []
        for meter in self._meters(code):
            target = self._goal.target
            if not has_deep_fades(meter.channel):
                target = replace(target, rate=max(target.rate, _LEAST_COUNTED_RATE))
            point = Crossings(
                meter, target.measure, self._goal.seed, _MOST_BLOCKS_IN_A_HEAT, Journal()
            ).roughly(target.rate)
            found.append(point.snr_db if point else 20.0)
        return found

    @activity("measuring a layout")
    def _heat(
        self, code: Codebook, levels: list[float], precision: float, journal: Journal
    ) -> float:
        """The mean log of the error rate."""
        measure, rates = self._goal.target.measure, []
        for meter, snr_db in zip(self._meters(code), levels, strict=True):
            budget = Budget(precision, _MOST_BLOCKS_IN_A_HEAT, Journal(), measure)
            rates.append(meter.measure(snr_db, self._goal.seed, budget).rate(measure).value)
        return fmean(map(math.log, rates))

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The best code that was found."""
        goal, starts = self._goal, self._space.starts(self._goal.seed)
        codes = {name: build() for name, build in starts.items()}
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

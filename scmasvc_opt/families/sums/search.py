"""The design of a long code: compare layouts under the goal's decoder, then train the best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.sums.comparison import LayoutComparison
from scmasvc_opt.families.sums.constructions import SECTION_BITS, trees
from scmasvc_opt.families.sums.model import SumModel
from scmasvc_opt.families.sums.recipe import scma_svc
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.training.efforts import Effort
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import admits
from scmasvc_opt.training.objectives import METRICS
from scmasvc_opt.training.sampled import finished_on_samples
from scmasvc_opt.training.search import Listener, Progress, Search, SearchResult, Space

# A chosen learning rate. A higher one moves further from the start, and ends with more noise.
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
                "sections with factors cannot meet alphabet or max_papr_db; leave one out"
            )

    @property
    def has_factors(self) -> bool:
        """Whether the user has asked for the paper's form."""
        return self.sparsity is not None or self.orthogonal

    def starts(self, seed: int) -> dict[str, Callable[[], Codebook]]:
        """Return a function that builds each untrained code, by the name of its layout."""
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
                f"length={self.length} has fewer symbols than sections; use a larger one"
            )
        grid = self.length, limits.subcarriers
        return {str(t): partial(t.draw, *grid, derive_seed(seed, t), symbols) for t in layouts}

    def model(self, start: Codebook) -> SumModel:
        """Return a model of `start` in which every factor learns, within the goal's limits."""
        model = SumModel(start, **({"spreading": "orthogonal"} if self.orthogonal else {}))  # type: ignore[arg-type]
        model.impose_limits(self.goal.limits)
        return model

    @property
    def like(self) -> Codebook:
        """An untrained code that shows the size and the kind of the codes in this space."""
        return next(iter(self.starts(0).values()))().renamed("designed")

    def holds(self, codebook: Codebook) -> bool:
        """Return whether the design may return the baseline `codebook` unchanged."""
        return not (self.has_factors or self.sections) and super().holds(codebook)

    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        if loss in METRICS:
            raise InputError(
                f"a long code is built for the least SNR needed; leave out loss={loss}"
            )
        return LongSearch(self, effort)


class LongSearch:
    """A search that measures all layouts at one SNR, and trains the best of them."""

    def __init__(self, space: LongSpace, effort: Effort) -> None:
        self._space, self._goal = space, space.goal
        self._precision, self._steps = effort.round_precision, effort.long_steps
        if space.goal.limits.alphabet or space.goal.limits.max_papr_db is not None:
            self._steps = 0  # its symbols and powers are fixed

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Return the best code in a list, which is empty if no code meets the goal's limits."""
        goal, starts = self._goal, self._space.starts(self._goal.seed)
        codes = {name: code for name, build in starts.items() if admits(goal, code := build())}
        if not codes:
            return []
        count, comparison = len(codes), LayoutComparison(codes, goal, self._precision, journal)
        total = count + self._steps
        name = comparison.winner(lambda done: listener(Progress(done, total)))
        listener(Progress(count, total, best=codes[name]))

        def report(step: int, value: float) -> None:
            listener(Progress(count + step, total, value))

        if self._steps:
            model = self._space.model(codes[name])
            work = partial(finished_on_samples, model, goal, self._steps, report, lr=_LR)
            if trained := journal.once("trained", work):
                codes[f"{name}, trained"] = trained
                # The comparison ignores peaks, and only the trained code was optimised for them.
                if goal.has_amplifier or not goal.limits.hold(codes[name]):
                    name = f"{name}, trained"
                else:
                    name = comparison.best_of([f"{name}, trained", name])
        listener(Progress(total, total, best=codes[name]))
        return [SearchResult(codes[name], name, "long")] if goal.limits.hold(codes[name]) else []

"""What may follow the race of a table: a stage on sampled blocks, or packings for a metric."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.tables.model import table_model
from scmasvc_opt.families.tables.packing import packings
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.limits import MAX_TRAINING_BITS
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.climb import climb
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import required_snr
from scmasvc_opt.training.objectives import METRICS, union_bound_for, with_backoff
from scmasvc_opt.training.sampled import finished_on_samples
from scmasvc_opt.training.search import Finisher, Listener, Search, Space

_TRIAL_SHARE = 7  # each start is first tried for so small a part of the steps


@dataclass(frozen=True)
class ThenOnSamples:
    """The race's leader, and the better of it and the first baseline after sampled blocks."""

    race: Search
    goal: Goal
    model: Callable[[Codebook], Trainable]
    baselines: Sequence[Codebook]
    steps: int

    def _trained(self, start: Finisher, steps: int, journal: Journal) -> Finisher | None:
        key = f"{steps} on samples/{start.key}"
        model = self.model(start.codebook)
        work = partial(finished_on_samples, model, self.goal, steps, lambda *_: None)
        code = journal.once(key, work)
        return Finisher(code, f"{start.origin}, on samples", key) if code else None

    def _promise(self, start: Finisher, journal: Journal) -> float:
        """The Es/N0 that it needs after a short trial."""
        goal, tried = self.goal, self._trained(start, self.steps // _TRIAL_SHARE, journal)
        if tried is None:
            return math.inf
        seed = derive_seed(goal.seed, tried.key)
        return journal.once(
            f"needs/{tried.key}", lambda _: required_snr(goal, tried.codebook, 0.1, seed)
        )[0]

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The codes that are worth measuring."""
        bound = with_backoff(union_bound_for(self.goal), self.goal)
        finishers = self.race.run(journal, listener)
        leaders = sorted(finishers, key=lambda each: bound.judge(each.codebook))[:1]
        starts = leaders + [
            Finisher(code, f"from {code.name}", code.name)
            for code in self.baselines
            if code.size <= 2**MAX_TRAINING_BITS
        ]
        if not starts:
            return []
        best = self._trained(
            min(starts, key=partial(self._promise, journal=journal)), self.steps, journal
        )
        return [*leaders, best] if best else leaders


@dataclass(frozen=True)
class WithPackings:
    """The race's codes, and the best from orbits of groups at their exact local optima."""

    race: Search
    space: Space
    metric: str
    trials: int

    def _climbed(self, start: Codebook, _: Journal) -> Codebook:
        model = table_model(start)
        climb(model, METRICS[self.metric]())
        return model.codebook()

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The codes that are worth measuring."""
        space, found = self.space, self.race.run(journal, listener)
        like, of_lines = space.like, self.metric == "coherence"
        trials = round(self.trials / (1 + like.size * like.length / 1500))
        starts = packings(like.size, like.length, of_lines, trials, space.goal.seed, journal)
        for index, start in enumerate(starts[: 2 + trials // 500]):
            code = journal.once(f"packing {index}", partial(self._climbed, start))
            if space.holds(code):
                found.append(Finisher(code, start.name, f"packing {index}"))
        return found

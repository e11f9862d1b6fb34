"""The stages after successive halving: training on sampled blocks, or packings for a metric."""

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
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import required_snr
from scmasvc_opt.training.objectives import METRICS, union_bound_for, with_backoff
from scmasvc_opt.training.refinement import refine_to_optimum
from scmasvc_opt.training.sampled import finished_on_samples
from scmasvc_opt.training.search import Listener, Search, SearchResult, Space

# Each start is first tried for 1/7 of the steps; longer trials choose better and cost more.
_TRIAL_SHARE = 7


@dataclass(frozen=True)
class ThenOnSamples:
    """A search that follows successive halving with training on sampled blocks.

    The best code of the halving and the baselines get a short trial, and the best of them is
    trained in full.
    """

    halving: Search
    goal: Goal
    model: Callable[[Codebook], Trainable]
    baselines: Sequence[Codebook]
    steps: int

    def _trained(self, start: SearchResult, steps: int, journal: Journal) -> SearchResult | None:
        key = f"{steps} on samples/{start.key}"
        model = self.model(start.codebook)
        work = partial(finished_on_samples, model, self.goal, steps, lambda *_: None)
        code = journal.once(key, work)
        return SearchResult(code, f"{start.origin}, on samples", key) if code else None

    def _snr_after_trial(self, start: SearchResult, journal: Journal) -> float:
        """Return the Es/N0 in dB that `start` requires after a short trial, or infinity."""
        goal, tried = self.goal, self._trained(start, self.steps // _TRIAL_SHARE, journal)
        if tried is None:
            return math.inf
        seed = derive_seed(goal.seed, tried.key)
        return journal.once(
            f"needs/{tried.key}", lambda _: required_snr(goal, tried.codebook, 0.1, seed)
        )[0]

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Return the best code of successive halving, and the code trained on sampled blocks."""
        bound = with_backoff(union_bound_for(self.goal), self.goal)
        results = self.halving.run(journal, listener)
        leaders = sorted(results, key=lambda each: bound.score_code(each.codebook))[:1]
        starts = leaders + [
            SearchResult(code, f"from {code.name}", code.name)
            for code in self.baselines
            if code.size <= 2**MAX_TRAINING_BITS
        ]
        if not starts:
            return []
        best = self._trained(
            min(starts, key=partial(self._snr_after_trial, journal=journal)), self.steps, journal
        )
        return [*leaders, best] if best else leaders


@dataclass(frozen=True)
class WithPackings:
    """A search that adds packings from group orbits to the codes of successive halving."""

    halving: Search
    space: Space
    metric: str
    trials: int

    def _refined(self, start: Codebook, _: Journal) -> Codebook:
        model = table_model(start)
        refine_to_optimum(model, METRICS[self.metric]())
        return model.codebook()

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Return the codes of the successive halving, and the best packings after refinement."""
        space, found = self.space, self.halving.run(journal, listener)
        like, of_lines = space.like, self.metric == "coherence"
        # A trial's cost grows with M·L, so larger codes get fewer: half as many at M·L = 1,500.
        trials = round(self.trials / (1 + like.size * like.length / 1500))
        starts = packings(like.size, like.length, of_lines, trials, space.goal.seed, journal)
        for index, start in enumerate(starts[: 2 + trials // 500]):
            code = journal.once(f"packing {index}", partial(self._refined, start))
            if space.holds(code):
                found.append(SearchResult(code, start.name, f"packing {index}"))
        return found

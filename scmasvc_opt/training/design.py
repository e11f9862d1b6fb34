"""The search for the best code of a size: a race of candidates, judged by the evaluator."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.baselines import existing_baselines
from scmasvc_opt.errors import InputError, require_choice, warn
from scmasvc_opt.evaluation.properties import decoding_cost, stored_parameters
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_TRAINING_BITS
from scmasvc_opt.losses.soft_minimum import SoftCoherence
from scmasvc_opt.models.product import table_model
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.candidates import EFFORTS, Space
from scmasvc_opt.training.characters import Annealing
from scmasvc_opt.training.front import FRONT_SPAN_DB, Design, FrontPoint, pareto_front
from scmasvc_opt.training.goal import Finisher, Goal, Listener
from scmasvc_opt.training.long_search import LongSearch, LongSpace
from scmasvc_opt.training.nearest_finish import finish
from scmasvc_opt.training.packing import packings
from scmasvc_opt.training.race import METRICS, Race
from scmasvc_opt.training.sampled import finished_on_samples
from scmasvc_opt.training.scma_space import ScmaSpace

_RANKING_PRECISION, _FINAL_PRECISION = 0.03, 0.007
_LONG_RANKING_PRECISION = 0.25  # long codes lie decibels apart, and each sample is dear
_PACKING_TRIALS = {"quick": 100, "normal": 2500, "thorough": 20_000}
_SAMPLED_STEPS = {"quick": 200, "normal": 700, "thorough": 4000}
_RACE_BEFORE_SAMPLES = {"quick": "quick", "normal": "quick", "thorough": "normal"}
_TRIAL_SHARE = 7  # each start is first tried for so small a part of those steps
_LEAST_REAL_GAIN_DB = 0.04
_KEPT_METADATA = ("bit_places", "bit_order", "training")
_ANNEALING_STEPS = {"quick": 1_000, "normal": 16_000, "thorough": 80_000}


class Search:
    """It seeks the least SNR needed, or with one of `METRICS` as its `loss`, the best of that."""

    def __init__(
        self, space: Space | ScmaSpace | LongSpace, goal: Goal, effort: str, loss: str
    ) -> None:
        require_choice("effort", effort, EFFORTS)
        require_choice("loss", loss, ("union_bound", "cross_entropy", *METRICS))
        self._goal, self.like, self._space = goal, space.like, space
        self._metric = METRICS[loss]() if loss in METRICS else None
        self.title = self._metric.title if self._metric else "union_bound (dB needed)"
        goal.require_possible(self.like, judged=True)
        baselines = goal.yardsticks(self.like)
        if isinstance(space, Space) and not goal.is_blind:
            baselines = goal.measurable(existing_baselines(space.bits, space.length), self.like)
        self._baselines = [code for code in baselines if space.holds(code)]
        self._search: Race | Annealing | LongSearch
        self._sampled_steps, self._effort = 0, effort
        if loss in METRICS and (isinstance(space, LongSpace) or goal.limits.on_psk):
            subject = "a long code" if isinstance(space, LongSpace) else goal.limits
            raise InputError(f"{subject} is built for the least SNR needed; leave out loss={loss}")
        if loss == "cross_entropy" and (isinstance(space, ScmaSpace) or goal.limits.on_psk):
            raise InputError(
                "design has no loss=cross_entropy for such a code; use train, or leave it out"
            )
        if isinstance(space, LongSpace):
            self._search = LongSearch(space, goal, effort)
        elif isinstance(space, Space) and goal.limits.on_psk:
            steps = _ANNEALING_STEPS[effort]
            self._search = Annealing(space.bits, space.length, goal, goal.union_bound(), steps)
        else:
            on_samples = not self._metric and (goal.needs_samples or loss == "cross_entropy")
            if on_samples and isinstance(space, Space):
                self._sampled_steps, effort = _SAMPLED_STEPS[effort], _RACE_BEFORE_SAMPLES[effort]
            self._search = Race(space, baselines, goal, effort, loss if self._metric else None)

    def _on_samples(self, finishers: list[Finisher], journal: Journal) -> list[Finisher]:
        """The race's leader, and the better of it and the first rival after sampled blocks."""
        space, goal, steps = self._space, self._goal, self._sampled_steps
        if not (steps and isinstance(space, Space)):
            return finishers
        bound = goal.union_bound()
        leaders = sorted(finishers, key=lambda each: bound.judge(each.codebook))[:1]
        rivals = [code for code in self._baselines[:1] if code.size <= 2**MAX_TRAINING_BITS]
        starts = leaders + [Finisher(code, f"from {code.name}", code.name) for code in rivals]

        def trained(start: Finisher, count: int) -> list[Finisher]:
            model = space.warm_model(start.codebook, goal.seed, space.allows_free_table)
            key = f"{count} on samples/{start.key}"
            code = journal.once(
                key, partial(finished_on_samples, model, goal, count, lambda *_: None)
            )
            return [Finisher(code, f"{start.origin}, on samples", key)] if code else []

        def promise(start: Finisher) -> float:
            tried = trained(start, steps // _TRIAL_SHARE)
            needs = (self._measured(t.codebook, "", 0.1, t.key, journal).snr_db for t in tried)
            return min(needs, default=math.inf)

        return leaders + trained(min(starts, key=promise), steps) if starts else []

    def _packings(self, journal: Journal) -> list[Finisher]:
        """For a metric, the best codes from orbits of groups, each at its exact local optimum."""
        space, metric = self._space, self._metric
        if not (metric and isinstance(space, Space) and space.takes_packings):
            return []

        def finished(start: Codebook, _: Journal) -> Codebook:
            model = table_model(start)
            finish(model, metric)
            return model.codebook()

        size, lines = 2**space.bits, isinstance(metric, SoftCoherence)
        trials = round(_PACKING_TRIALS[self._effort] / (1 + size * space.length / 1500))
        starts = packings(size, space.length, lines, trials, self._goal.seed, journal)
        found = [
            Finisher(
                journal.once(f"packing {index}", partial(finished, start)),
                start.name,
                f"packing {index}",
            )
            for index, start in enumerate(starts[: 2 + trials // 500])
        ]
        return [each for each in found if space.holds(each.codebook)]

    def _measured(
        self, code: Codebook, origin: str, precision: float, key: str, journal: Journal
    ) -> FrontPoint:
        def measure(_: Journal) -> tuple[float, float]:
            # Labels do not move a BLER, so there only the front is relabelled, at the end.
            labelled = goal.labelled(code) if goal.target.measure == "ber" else code
            return goal.needs(labelled, precision, derive_seed(goal.seed, key))

        goal = self._goal
        snr_db, margin_db = journal.once(f"needs/{key}", measure)
        costs = decoding_cost(code, goal.channels), stored_parameters(code)
        return FrontPoint(code, origin, snr_db, margin_db, *costs)

    def _winner(self, ranked: Sequence[FrontPoint], journal: Journal) -> FrontPoint:
        """Those within the leader's interval are measured closer. A baseline wins a tie."""

        final = self._goal.precision or _FINAL_PRECISION
        deciding = final if self.like.is_long else min(final, _FINAL_PRECISION)

        def again(point: FrontPoint, key: str, precision: float) -> FrontPoint:
            return self._measured(point.codebook, point.origin, precision, key, journal)

        level = _level_with(ranked[0], ranked)
        if len(level) == 1:
            return again(ranked[0], "winner", final)
        close = [
            again(point, f"close/{index}", deciding)
            for index, point in enumerate(level)
            if index < 4 or point.codebook in self._baselines
        ]
        best = min(close, key=lambda point: point.price)
        # Where intervals are wide, a gain that is likely must not be given away as a tie.
        ties = [
            point
            for point in _level_with(best, close)
            if point.codebook in self._baselines
            and point.snr_db < best.snr_db + _LEAST_REAL_GAIN_DB
        ]
        return again(min(ties or [best], key=lambda point: point.price), "winner", final)

    def run(self, journal: Journal, listener: Listener) -> Design:
        self._goal.warn_if_slow(self.like)
        finishers = self._search.run(journal, listener)
        finishers = self._on_samples(finishers, journal) + self._packings(journal)
        precision = _LONG_RANKING_PRECISION if self.like.is_long else _RANKING_PRECISION
        if self._metric:  # the SNR decides nothing then
            precision, judge = self._goal.precision or 0.1, self._metric.judge
            finishers += [Finisher(code, code.name, code.name) for code in self._baselines]
            finishers = sorted(finishers, key=lambda each: judge(each.codebook))[:1]
        rank = partial(self._measured, precision=precision, journal=journal)
        baselines = [rank(code, code.name, key=code.name) for code in self._baselines]
        learned = [rank(each.codebook, each.origin, key=each.key) for each in finishers]
        if self._metric and learned:
            for rival in baselines if self._goal.is_blind else ():
                if rival.snr_db + rival.margin_db < learned[0].snr_db - learned[0].margin_db:
                    warn(
                        f"{rival.origin} needs less SNR than this code, whose loss has another aim"
                    )
            return Design([self._finished(learned[0], 0)], baselines)
        points = sorted(
            (p for p in learned + baselines if p.snr_db < math.inf), key=lambda p: p.price
        )
        if not points:
            raise InputError(
                "no code was found that meets the constraints and reaches the target; "
                "raise the limits or length, or leave out sparsity and orthogonal"
            )
        winner = self._winner(points, journal)
        self._goal.warn_of_ripple(winner.codebook)
        near = [p for p in points if p.snr_db < winner.snr_db + FRONT_SPAN_DB]
        near = [] if self.like.is_long else near  # a polar code's cost is no count of products
        cheaper = [
            point
            for point in pareto_front(near)
            if point.operations < winner.operations or point.parameters < winner.parameters
        ]
        front = [self._finished(point, index) for index, point in enumerate([winner, *cheaper])]
        return Design(front, [point for point in baselines if point.snr_db < math.inf])

    def _finished(self, point: FrontPoint, index: int) -> FrontPoint:
        code, kept = point.codebook, point.codebook in self._baselines
        origin = f"{point.origin}, unchanged" if kept else point.origin
        name = f"front_{index}" if index else "designed"
        code = copy.copy(code)
        # What was true of a baseline is not of a design, bar the order of its bits.
        labels = {k: v for k, v in code.metadata.items() if k in _KEPT_METADATA}
        object.__setattr__(code, "metadata", labels)
        code = self._goal.stamped(code, name, origin=origin)
        return replace(point, codebook=self._goal.labelled(code), origin=origin)


def _level_with(leader: FrontPoint, points: Sequence[FrontPoint]) -> list[FrontPoint]:
    """The points whose interval meets that of `leader`."""
    reach = leader.snr_db + leader.margin_db
    return [point for point in points if point.snr_db - point.margin_db <= reach]

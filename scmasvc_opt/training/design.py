"""The search for the best code of a size: a race of candidates, judged by the evaluator."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.baselines import existing_baselines
from scmasvc_opt.errors import InputError, require_choice
from scmasvc_opt.evaluation.properties import decoding_cost, stored_parameters
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses import SoftMed
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.candidates import EFFORTS, Space
from scmasvc_opt.training.characters import Annealing
from scmasvc_opt.training.front import FRONT_SPAN_DB, Design, FrontPoint, pareto_front
from scmasvc_opt.training.goal import Finisher, Goal, Listener
from scmasvc_opt.training.race import Race
from scmasvc_opt.training.scma_space import ScmaSpace

_RANKING_PRECISION, _FINAL_PRECISION = 0.03, 0.007
_ANNEALING_STEPS = {"quick": 1_000, "normal": 16_000, "thorough": 80_000}


class Search:
    """`loss` is `union_bound` for the least SNR needed, or `med` for the largest MED."""

    def __init__(self, space: Space | ScmaSpace, goal: Goal, effort: str, loss: str) -> None:
        require_choice("effort", effort, EFFORTS)
        require_choice("loss", loss, ("union_bound", "med"))
        self._goal, self._by_med, self.like = goal, loss == "med", space.like
        goal.require_possible(self.like, judged=True)
        baselines = goal.yardsticks(self.like)
        if isinstance(space, Space) and not goal.is_blind:
            baselines = existing_baselines(space.bits, space.length)
        self._baselines = [code for code in baselines if space.holds(code)]
        self._search: Race | Annealing
        if not (isinstance(space, Space) and goal.limits.on_psk):
            self._search = Race(space, baselines, goal, effort, self._by_med)
        elif self._by_med:
            raise InputError(f"{goal.limits} is built for loss=union_bound; use that")
        else:
            goal.union_bound()  # refuses a channel that cannot be trained on
            self._search = Annealing(space.bits, space.length, goal, _ANNEALING_STEPS[effort])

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

        def again(point: FrontPoint, key: str) -> FrontPoint:
            return self._measured(point.codebook, point.origin, _FINAL_PRECISION, key, journal)

        close = [
            again(point, f"close/{index}")
            for index, point in enumerate(_level_with(ranked[0], ranked))
            if index < 4 or point.codebook in self._baselines
        ]
        best = min(close, key=lambda point: point.price)
        ties = [point for point in _level_with(best, close) if point.codebook in self._baselines]
        return again(min(ties or [best], key=lambda point: point.price), "winner")

    def run(self, journal: Journal, listener: Listener) -> Design:
        self._goal.warn_if_slow(self.like)
        finishers = self._search.run(journal, listener)
        precision = 0.1 if self._by_med else _RANKING_PRECISION  # by MED, the SNR decides nothing
        rank = partial(self._measured, precision=precision, journal=journal)
        if self._by_med and finishers:
            finishers += [Finisher(code, code.name, code.name) for code in self._baselines]
            finishers = [min(finishers, key=lambda each: SoftMed().score(each.codebook.parts()))]
        baselines = [rank(code, code.name, key=code.name) for code in self._baselines]
        learned = [rank(each.codebook, each.origin, key=each.key) for each in finishers]
        if self._by_med and learned:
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
        near = [p for p in points if p.snr_db < winner.snr_db + FRONT_SPAN_DB]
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
        object.__setattr__(code, "metadata", {})  # what was true of a baseline is not of a design
        code = self._goal.stamped(code, name, origin=origin)
        return replace(point, codebook=self._goal.labelled(code), origin=origin)


def _level_with(leader: FrontPoint, points: Sequence[FrontPoint]) -> list[FrontPoint]:
    """The points whose interval meets that of `leader`."""
    reach = leader.snr_db + leader.margin_db
    return [point for point in points if point.snr_db - point.margin_db <= reach]

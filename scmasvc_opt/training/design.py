"""The search for the best code of a size: a race of candidates, judged by the evaluator."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

from scmasvc_opt.channels import Channels
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.baselines import existing_baselines
from scmasvc_opt.errors import InputError, choose, require_flag, require_integer
from scmasvc_opt.evaluation.evaluator import snr_needed
from scmasvc_opt.evaluation.properties import decoding_cost, stored_parameters
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_TRAINING_BITS, require_size
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.candidates import Space
from scmasvc_opt.training.front import FRONT_SPAN_DB, Design, FrontPoint, pareto_front
from scmasvc_opt.training.goal import Goal, Listener
from scmasvc_opt.training.race import EFFORTS, Race

_RANKING_PRECISION, _FINAL_PRECISION = 0.02, 0.005


class Search:
    def __init__(
        self,
        bits: int,
        length: int,
        goal: Goal,
        effort: str,
        sparsity: int | None,
        orthogonal: bool,
    ) -> None:
        bits, length = require_size(bits, length, MAX_TRAINING_BITS)
        if sparsity is not None:
            sparsity = require_integer("sparsity", sparsity, 1, 16)
        goal.require_possible(bits)
        budget = choose("effort", effort, EFFORTS)
        orthogonal = require_flag("orthogonal", orthogonal)
        space = Space(bits, length, sparsity, orthogonal, goal.max_papr_db)
        baselines = existing_baselines(bits, length)
        self._goal = goal
        self._baselines = [code for code in baselines if space.holds(code)]
        self._race = Race(space, baselines, goal, budget)

    def _measured(
        self, code: Codebook, origin: str, precision: float, key: str, journal: Journal
    ) -> FrontPoint:
        def measure(_: Journal) -> tuple[float, float]:
            goal, seed = self._goal, derive_seed(self._goal.seed, key)
            needs = [
                snr_needed(code, channel, goal.target_bler, precision, seed, goal.device)
                for channel in goal.channels
            ]
            if any(need.snr_db is None for need in needs):
                return math.inf, 0.0
            margin = math.hypot(*(need.margin_db or 0.0 for need in needs)) / len(needs)
            return fmean(need.snr_db or 0.0 for need in needs), margin

        snr_db, margin_db = journal.once(key, measure)
        costs = decoding_cost(code, self._goal.fades), stored_parameters(code)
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
        finishers = self._race.run(journal, listener)
        rank = partial(self._measured, precision=_RANKING_PRECISION, journal=journal)
        baselines = [rank(code, code.name, key=f"rank/{code.name}") for code in self._baselines]
        learned = [rank(each.codebook, each.origin, key=f"rank/{each.key}") for each in finishers]
        points = sorted(
            (p for p in learned + baselines if p.snr_db < math.inf), key=lambda p: p.price
        )
        if not points:
            raise InputError(
                "no code was found that meets the constraints and reaches target_bler; "
                "raise max_papr_db or length, or leave out sparsity and orthogonal"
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
        code = Codebook(
            code.codewords, code.factors, name, {"origin": origin, "seed": self._goal.seed}
        )
        return replace(point, codebook=self._goal.labelled(code), origin=origin)


def _level_with(leader: FrontPoint, points: Sequence[FrontPoint]) -> list[FrontPoint]:
    """The points whose interval meets that of `leader`."""
    reach = leader.snr_db + leader.margin_db
    return [point for point in points if point.snr_db - point.margin_db <= reach]


def design(
    bits: int,
    length: int,
    channel: Channels = "rayleigh",
    *,
    effort: str = "normal",
    sparsity: int | None = None,
    orthogonal: bool = False,
    target_bler: float = 1e-5,
    max_papr_db: float | None = None,
    relabel: bool = False,
    seed: int = 0,
    device: str = "cpu",
) -> Design:
    """Search for the code that needs the least SNR, and for cheaper ones that come near.

    Args:
        effort: `quick`, `normal` or `thorough`. Each is a budget in steps, so a seed repeats.
        sparsity: Keep to SCMA-SVC codes with this K.
        orthogonal: Keep to codes with CᴴC = α·I.

    The other arguments are those of `train`.
    """
    goal = Goal(channel, target_bler, max_papr_db, relabel, seed, device)
    return Search(bits, length, goal, effort, sparsity, orthogonal).run(Journal(), lambda _: None)

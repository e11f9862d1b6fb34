"""The search for the best code of a size: many short runs, then ever fewer and longer ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

import torch

from scmasvc_opt.channels import Channels
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.baselines import existing_baselines
from scmasvc_opt.errors import InputError, choose, require_flag, require_integer
from scmasvc_opt.evaluation.evaluator import snr_needed
from scmasvc_opt.evaluation.properties import decoding_cost, stored_parameters
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_TRAINING_BITS, require_size
from scmasvc_opt.losses.base import Loss, Pairs
from scmasvc_opt.models.product import Trainable
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.candidates import FREE_TABLE, Candidate, Space
from scmasvc_opt.training.descent import SAMPLED_WORDS, Descent, Optimizer, weights
from scmasvc_opt.training.front import Design, FrontPoint, pareto_front
from scmasvc_opt.training.goal import Goal, Listener, Progress
from scmasvc_opt.training.peak_power import impose_limit, within_limit


@dataclass(frozen=True)
class Effort:
    """Steps in each of the four stages, and how many candidates enter the last three."""

    steps: tuple[int, int, int, int]
    entrants: tuple[int, int, int]
    draws: int
    noise: float = 0.0


EFFORTS = {
    "quick": Effort((40, 120, 300, 200), (8, 4, 1), draws=1),
    "normal": Effort((50, 250, 800, 1500), (16, 8, 1), draws=1),
    "thorough": Effort((100, 500, 2000, 8000), (32, 12, 3), draws=3, noise=0.03),
}
_LAST_STAGE = 3
_FRONT_SPAN_DB = 3.0
_RANKING_PRECISION, _FINAL_PRECISION = 0.02, 0.005


@dataclass(frozen=True)
class _Entry:
    """A candidate after some stages. Its price has the loss in place of the SNR needed."""

    candidate: Candidate
    key: str
    weights: dict[str, torch.Tensor] | None = None
    price: tuple[float, int, int] = (math.inf, 0, 0)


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
        self._goal, self._effort = goal, choose("effort", effort, EFFORTS)
        self._fades = any(channel.fades for channel in goal.channels)
        orthogonal = require_flag("orthogonal", orthogonal)
        self._space = Space(bits, length, sparsity, orthogonal, goal.max_papr_db)
        baselines = existing_baselines(bits, length)
        self._baselines = [code for code in baselines if self._space.holds(code)]
        self._candidates = self._space.candidates(baselines, self._effort.draws, goal.seed)
        counts = [len(self._candidates), *self._effort.entrants]
        counts[_LAST_STAGE] += self._space.allows_free_table
        self._total = sum(n * steps for n, steps in zip(counts, self._effort.steps, strict=True))
        self._done = 0

    def _restored(self, entry: _Entry) -> tuple[Trainable, Loss]:
        model = entry.candidate.build()
        if entry.weights:
            model.load_state_dict(entry.weights)
        return model, impose_limit(model, self._goal.union_bound(), self._goal.max_papr_db)

    def _code(self, entry: _Entry) -> Codebook | None:
        return within_limit(self._restored(entry)[0], self._goal.max_papr_db)

    def _train(self, entry: _Entry, stage: int, listener: Listener, journal: Journal) -> Any:
        model, loss = self._restored(entry)
        optimizer = Optimizer(
            lr=(0.15, 0.1, 0.08, 0.03)[stage],
            noise=self._effort.noise if stage >= 2 else 0.0,
            polish=(0, 0, 0.15, 0.4)[stage],
        )
        sampled = (256, 512, SAMPLED_WORDS, SAMPLED_WORDS)[stage]
        seed, steps = derive_seed(self._goal.seed, entry.key, stage), self._effort.steps[stage]
        descent = Descent(model, loss, optimizer, steps, seed, self._goal.device, sampled)
        for step, value in descent.rounds(journal):
            listener(Progress(self._done + step, self._total, value))
        with torch.no_grad():
            table, pairs = model().to(torch.complex64), Pairs(anchors=model.anchors)
            loss.adapt(table, 1.0, pairs)
            value = float(loss(table, pairs))
        code = model.codebook()
        price = value, decoding_cost(code, self._fades), stored_parameters(code)
        return {"weights": weights(model), "price": price}

    def _advance(self, entry: _Entry, stage: int, journal: Journal, listener: Listener) -> _Entry:
        work = partial(self._train, entry, stage, listener)
        result = journal.once(f"stage {stage}/{entry.key}", work)
        self._done += self._effort.steps[stage]
        return replace(entry, weights=result["weights"], price=tuple(result["price"]))

    def _freed(self, ranked: Sequence[_Entry]) -> list[_Entry]:
        """The best structured code, to go on as a free table."""
        for entry in ranked if self._space.allows_free_table else ():
            code = self._code(entry) if entry.candidate.name != FREE_TABLE else None
            if code is not None:
                build = partial(self._space.warm_model, code, self._goal.seed, free=True)
                return [_Entry(Candidate(f"{entry.candidate.name}, freed", build), "freed")]
        return []

    def _entrants(self, entries: Sequence[_Entry], stage: int) -> list[_Entry]:
        """Half by their loss, and the rest from along the front, so that cheap codes mature too."""
        count = self._effort.entrants[stage - 1]
        ranked = sorted(entries, key=lambda entry: entry.price)
        if stage == _LAST_STAGE:
            return ranked[:count] + self._freed(ranked)
        # The free table starts slowly and often wins.
        chosen = [entry for entry in ranked if entry.candidate.name == FREE_TABLE]
        chosen += [entry for entry in ranked if entry.candidate.name != FREE_TABLE]
        chosen = chosen[: (count + 1) // 2]
        worst = ranked[0].price[0] + _FRONT_SPAN_DB
        keys = {entry.key for entry in chosen}
        front = [e for e in pareto_front(ranked) if e.key not in keys and e.price[0] < worst]
        room = min(count - len(chosen), len(front))
        chosen += [front[index * len(front) // room] for index in range(room)]
        return list({entry.key: entry for entry in (*chosen, *ranked)}.values())[:count]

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
        costs = decoding_cost(code, self._fades), stored_parameters(code)
        return FrontPoint(code, origin, snr_db, margin_db, *costs)

    def _race(self, journal: Journal, listener: Listener) -> list[_Entry]:
        """Every candidate that went through two stages or more, in its last state."""
        self._done, least = 0, math.inf
        for baseline in self._baselines:
            value = float(self._goal.union_bound()(baseline.tensor().to(torch.complex64)))
            if value < least:
                least, best = value, baseline
        if least < math.inf:
            listener(Progress(0, self._total, best=best))
        entries = [_Entry(each, str(index)) for index, each in enumerate(self._candidates)]
        matured: dict[str, _Entry] = {}
        for stage in range(_LAST_STAGE + 1):
            entrants, entries = self._entrants(entries, stage) if stage else entries, []
            for entrant in entrants:
                entry = self._advance(entrant, stage, journal, listener)
                entries.append(entry)
                if (
                    stage
                    and entry.price < matured.get(entry.key, _Entry(entry.candidate, "")).price
                ):
                    matured[entry.key] = entry
                code = self._code(entry) if entry.price[0] < least - 0.01 else None
                if code is not None:
                    least = entry.price[0]
                    listener(Progress(self._done, self._total, best=code))
        return list(matured.values())

    def _feasible_starts(self) -> list[tuple[_Entry, Codebook | None]]:
        """A penalty may not find back to a constant envelope that a start already had."""
        starts = [(each, each.build().codebook()) for each in self._candidates]
        return [
            (_Entry(c, f"start {c.name}"), code) for c, code in starts if self._space.holds(code)
        ]

    def run(self, journal: Journal, listener: Listener) -> Design:
        entries = self._race(journal, listener)
        listener(Progress(self._total, self._total))
        rank = partial(self._measured, precision=_RANKING_PRECISION, journal=journal)
        baselines = [rank(code, code.name, key=f"rank/{code.name}") for code in self._baselines]
        codes = [(entry, self._code(entry)) for entry in entries]
        if self._goal.max_papr_db == 0 and not self._space.allows_free_table:
            codes += self._feasible_starts()
        learned = [rank(code, e.candidate.name, key=f"rank/{e.key}") for e, code in codes if code]
        points = sorted(
            (p for p in learned + baselines if p.snr_db < math.inf), key=lambda p: p.price
        )
        if not points:
            raise InputError(
                "no code was found that meets the constraints and reaches target_bler; "
                "raise max_papr_db or length, or leave out sparsity and orthogonal"
            )

        def again(point: FrontPoint, key: str) -> FrontPoint:
            return self._measured(point.codebook, point.origin, _FINAL_PRECISION, key, journal)

        # Those within each other's intervals are measured closer. A baseline wins a tie.
        reach = points[0].snr_db + points[0].margin_db
        close = [p for p in points if p.snr_db - p.margin_db <= reach]
        close = [again(p, f"close/{i}") for i, p in enumerate(close) if i < 4 or p in baselines]
        best = min(close, key=lambda point: point.price)
        reach = best.snr_db + best.margin_db
        ties = [
            p for p in close if p.codebook in self._baselines and p.snr_db - p.margin_db <= reach
        ]
        winner = again(min(ties or [best], key=lambda point: point.price), "winner")

        near = [p for p in points if p.snr_db < winner.snr_db + _FRONT_SPAN_DB]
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

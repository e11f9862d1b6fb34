"""The race of a design: many short training runs, then ever fewer and longer ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.evaluation.properties import decoding_cost, stored_parameters
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import Loss, Pairs
from scmasvc_opt.models.product import Trainable
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.candidates import FREE_TABLE, Candidate, Space
from scmasvc_opt.training.descent import SAMPLED_WORDS, Descent, Optimizer, weights
from scmasvc_opt.training.front import FRONT_SPAN_DB, pareto_front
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


@dataclass(frozen=True)
class _Entry:
    """A candidate after some stages. Its price has the loss in place of the SNR needed."""

    candidate: Candidate
    key: str
    weights: dict[str, torch.Tensor] | None = None
    price: tuple[float, int, int] = (math.inf, 0, 0)


@dataclass(frozen=True)
class Finisher:
    """A code that came out of the race. `key` names it in the journal."""

    codebook: Codebook
    origin: str
    key: str


class Race:
    def __init__(
        self, space: Space, baselines: Sequence[Codebook], goal: Goal, effort: Effort
    ) -> None:
        self._space, self._goal, self._effort = space, goal, effort
        self._candidates = space.candidates(baselines, effort.draws, goal.seed)
        self._to_beat = [code for code in baselines if space.holds(code)]
        counts = [len(self._candidates), *effort.entrants]
        counts[_LAST_STAGE] += space.allows_free_table
        self._total = sum(n * steps for n, steps in zip(counts, effort.steps, strict=True))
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
        price = value, decoding_cost(code, self._goal.fades), stored_parameters(code)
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
        worst = ranked[0].price[0] + FRONT_SPAN_DB
        keys = {entry.key for entry in chosen}
        front = [e for e in pareto_front(ranked) if e.key not in keys and e.price[0] < worst]
        room = min(count - len(chosen), len(front))
        chosen += [front[index * len(front) // room] for index in range(room)]
        return list({entry.key: entry for entry in (*chosen, *ranked)}.values())[:count]

    def _matured(self, journal: Journal, listener: Listener) -> list[_Entry]:
        """Every candidate that went through two stages or more, in its best state."""
        self._done, least = 0, math.inf
        for baseline in self._to_beat:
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
                untrained = _Entry(entry.candidate, entry.key)
                if stage and entry.price < matured.get(entry.key, untrained).price:
                    matured[entry.key] = entry
                code = self._code(entry) if entry.price[0] < least - 0.01 else None
                if code is not None:
                    least = entry.price[0]
                    listener(Progress(self._done, self._total, best=code))
        return list(matured.values())

    def _feasible_starts(self) -> list[Finisher]:
        """A penalty may not find back to a constant envelope that a start already had."""
        starts = ((each.name, each.build().codebook()) for each in self._candidates)
        return [
            Finisher(code, name, f"start {name}")
            for name, code in starts
            if self._space.holds(code)
        ]

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The trained codes that meet the constraints."""
        entries = self._matured(journal, listener)
        listener(Progress(self._total, self._total))
        codes = ((entry, self._code(entry)) for entry in entries)
        finishers = [Finisher(code, e.candidate.name, e.key) for e, code in codes if code]
        if self._goal.max_papr_db == 0 and not self._space.allows_free_table:
            finishers += self._feasible_starts()
        return finishers

"""Successive halving for a design: many short training runs, then fewer and longer ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed, stream
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.pairs import Pairs, pair_sums
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.descent import Descent, Diverged, Optimizer
from scmasvc_opt.training.efforts import Stages
from scmasvc_opt.training.front import FRONT_SPAN_DB, pareto_front
from scmasvc_opt.training.limits import code_within, with_penalties
from scmasvc_opt.training.measuring import admits, operations_of
from scmasvc_opt.training.objectives import (
    METRICS,
    cross_entropy_for,
    learned_for,
    own_loss,
    union_bound_for,
    with_backoff,
)
from scmasvc_opt.training.refinement import Refine, refine_to_optimum
from scmasvc_opt.training.search import Listener, Progress, SearchResult, Space
from scmasvc_opt.training.steps import perturb, weights

FREE_TABLE = "free table"
_LAST_STAGE = 3
_FOR_THE_DECODER = 2  # the first stage that uses a decoder's own loss, which is expensive
_LATE_SURVIVORS = (2, 1, 1)  # the late candidates that are kept besides, in the last three stages
_FREEING_GAINS_DB = 0.05  # about the most that a mature code gains as a free table
_SHARPNESS = ((10, 100), (30, 200), (100, 400), (300, 1000))  # the span of a soft MED in each stage


@dataclass(frozen=True)
class Candidate:
    """A start for successive halving. `build` gives the same untrained model every time.

    A `late` candidate trails in a short run and may yet end best, so these are ranked apart.
    """

    name: str
    build: Callable[[], Trainable]
    late: bool = False


@dataclass(frozen=True)
class _Entry:
    """A candidate with its state after some stages of the search.

    `price` holds its loss, its decoding operations and its stored numbers. `key` names it in the
    journal and labels its random streams.
    """

    candidate: Candidate
    key: str
    weights: dict[str, torch.Tensor] | None = None
    price: tuple[float, int, int] = (math.inf, 0, 0)
    design_snr_db: float | None = None
    learned_for: str = "ml"


class SuccessiveHalving:
    """A search by successive halving. A `loss` among `METRICS` replaces the union bound.

    Args:
        to_beat: The baselines that may be returned as they are.
        free_model: A function that turns a code into a free table, if the space allows one.
        refine: A function that takes a model to the exact optimum of a metric.
    """

    def __init__(
        self,
        space: Space,
        candidates: Sequence[Candidate],
        stages: Stages,
        loss: str,
        to_beat: Sequence[Codebook],
        free_model: Callable[[Codebook], Trainable] | None = None,
        refine: Refine = refine_to_optimum,
    ) -> None:
        self._space, self._goal, self._candidates = space, space.goal, candidates
        self._stages, self._metric = stages, loss if loss in METRICS else None
        self._below_db = () if self._metric else stages.below_db
        self._to_beat, self._as_table, self._refine = to_beat, free_model, refine
        late = any(each.late for each in candidates)
        quotas = zip(stages.survivors, _LATE_SURVIVORS, strict=True)
        counts = [len(candidates), *(usual + late * more for usual, more in quotas)]
        counts[_LAST_STAGE] += bool(free_model) + len(self._below_db)
        self._most = sum(n * steps for n, steps in zip(counts, stages.steps, strict=True))
        self._done, self._total = 0, self._most
        self._loss(0)  # refuses a channel that cannot be trained on

    def _loss(self, stage: int, snr_db: float | None = None) -> Loss:
        if self._metric:
            return METRICS[self._metric](_SHARPNESS[stage]).bind(self._goal.channels)
        if self._goal.target.is_information:
            return with_backoff(cross_entropy_for(self._goal), self._goal)
        return with_backoff(union_bound_for(self._goal, snr_db), self._goal)

    def _decoders_loss(self, code: Codebook) -> Loss | None:
        own = None if self._metric else own_loss(code, self._goal)
        return own and with_backoff(own, self._goal)

    def _restored(self, entry: _Entry, stage: int = 0) -> tuple[Trainable, Loss]:
        model = entry.candidate.build()
        if entry.weights:
            model.load_state_dict(entry.weights)
        own = self._decoders_loss(model.codebook()) if stage >= _FOR_THE_DECODER else None
        return model, with_penalties(
            self._goal.limits, model, own or self._loss(stage, entry.design_snr_db)
        )

    def _code(self, entry: _Entry) -> Codebook | None:
        code = code_within(self._goal.limits, self._restored(entry)[0])
        return code and code.renamed(code.name, learned_for=entry.learned_for)

    @torch.no_grad()
    def _value(self, loss: Loss, table: torch.Tensor, anchors: int | None, stage: int) -> float:
        """Return the value that ranks an entry. All entries share the sample of a large table."""
        if self._metric and stage:
            return loss.score(table)
        pairs, most = Pairs(anchors=anchors, is_cyclic=True), 4 * self._stages.sampled[_LAST_STAGE]
        if anchors is None and len(table) > most:
            pairs = Pairs(torch.randperm(len(table), generator=stream(0))[:most])
        table = table.to(pair_sums(table).step_type)
        loss.retune(table, 1.0, pairs)
        return float(loss(table, pairs))

    def _train(self, entry: _Entry, stage: int, listener: Listener, journal: Journal) -> Any:
        stages, (model, loss) = self._stages, self._restored(entry, stage)
        noise, polish = stages.noise if stage >= 2 else 0.0, stages.polish[stage]
        optimizer = Optimizer(lr=stages.rates[stage], noise=noise, polish=polish)
        seed, steps = derive_seed(self._goal.seed, entry.key, stage), stages.steps[stage]
        descent = Descent(
            model, loss, optimizer, steps, seed, self._goal.device, stages.sampled[stage]
        )
        try:
            for step, value, _ in descent.rounds(journal):
                listener(Progress(self._done + step, self._total, value))
        except Diverged:
            return {"weights": weights(model), "price": (math.inf, 0, 0), "diverged": True}
        if stage >= stages.refine_from:
            self._refine(model, loss)
        code = model.codebook()
        own = self._decoders_loss(code)
        if own or loss.is_noisy:
            value = (own or loss).score_code(code)
        else:
            value = self._value(loss, model().detach(), model.anchors, stage)
        price = value, operations_of(self._goal, code), code.stored_numbers()
        return {
            "weights": weights(model),
            "price": price,
            "steps": step,
            "for": learned_for(code, own or loss),
        }

    def _advance(self, entry: _Entry, stage: int, journal: Journal, listener: Listener) -> _Entry:
        work, most = partial(self._train, entry, stage, listener), self._stages.steps[stage]
        result = journal.once(f"stage {stage}/{entry.key}", work)
        taken = result.get("steps", most)
        if result.get("diverged"):
            warn(
                f"the candidate '{entry.candidate.name}' diverged, "
                "and the search went on without it"
            )
        self._done, self._total = self._done + taken, self._total - most + taken
        entry = replace(entry, learned_for=result.get("for", "ml"))
        return replace(entry, weights=result["weights"], price=tuple(result["price"]))

    def _free_model(self, code: Codebook) -> Trainable:
        assert self._as_table
        model = self._as_table(code)
        perturb(model, 0.05, stream(self._goal.seed))
        return model

    def _may_be_freed(self, code: Codebook) -> bool:
        table = self._free_model(code).codebook()
        return admits(self._goal, table) and not self._decoders_loss(table)

    def _freed(self, ranked: Sequence[_Entry], key: str) -> list[_Entry]:
        """Return the best structured code as a new entry, to be trained without its structure."""
        for entry in ranked if self._as_table else ():
            code = self._code(entry) if entry.candidate.name != FREE_TABLE else None
            if code is not None and self._may_be_freed(code):
                build = partial(self._free_model, code)
                return [_Entry(Candidate(f"{entry.candidate.name}, freed", build), key)]
        return []

    def _survivors(self, entries: Sequence[_Entry], stage: int) -> list[_Entry]:
        count = self._stages.survivors[stage - 1]
        ranked = sorted(entries, key=lambda entry: entry.price)
        if not ranked:
            return []
        late = [entry for entry in ranked if entry.candidate.late][: _LATE_SURVIVORS[stage - 1]]
        if stage < _LAST_STAGE:
            return list({e.key: e for e in (*self._promising(ranked, count), *late)}.values())
        late = [entry for entry in late if entry.price[0] < ranked[0].price[0] + _FREEING_GAINS_DB]
        freed = (*self._freed(ranked, "freed"), *self._freed(late, "late, freed"))
        return ranked[:count] + list({entry.candidate.name: entry for entry in freed}.values())

    def _promising(self, ranked: Sequence[_Entry], count: int) -> list[_Entry]:
        """Select `count` entries: half by their loss, and half from the Pareto front of cost."""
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

    def _run_stages(self, journal: Journal, listener: Listener) -> list[_Entry]:
        """Run all stages, and return the best state of each candidate that passed the first."""
        self._done, self._total, least = 0, self._most, math.inf
        for baseline in self._to_beat:
            loss = self._decoders_loss(baseline) or self._loss(0)
            value = (
                loss.score_code(baseline)
                if loss.is_noisy
                else self._value(loss, baseline.parts(), None, 1)
            )
            if value < least:
                least, best = value, baseline
        if least < math.inf:
            listener(Progress(0, self._total, best=best, score=least))
        entries = [_Entry(each, str(number)) for number, each in enumerate(self._candidates)]
        best_states: dict[str, _Entry] = {}
        for stage in range(_LAST_STAGE + 1):
            survivors, entries = self._survivors(entries, stage) if stage else entries, []
            for survivor in survivors:
                entry = self._advance(survivor, stage, journal, listener)
                if not entry.price[0] < math.inf:
                    continue
                entries.append(entry)
                untrained = _Entry(entry.candidate, entry.key)
                if stage and entry.price < best_states.get(entry.key, untrained).price:
                    best_states[entry.key] = entry
                leads = entry.price[0] < least - 0.002 * abs(least) if least < math.inf else True
                code = self._code(entry) if leads and (stage or not self._metric) else None
                if code is not None:
                    least = entry.price[0]
                    listener(Progress(self._done, self._total, best=code, score=least))
        return list(best_states.values())

    def _lowered(self, ranked: Sequence[_Entry]) -> list[_Entry]:
        """Return copies of the leader that are to be trained at lower design SNRs.

        The union bound counts a deep fade once for each word that it confuses. It then asks for
        too high an SNR, and a code that is made for a lower one does better.
        """
        return [
            replace(leader, key=f"{below:g} dB below", design_snr_db=leader.price[0] - below)
            for leader in ranked[:1]
            for below in self._below_db
        ]

    def _feasible_starts(self) -> list[SearchResult]:
        """Return the starts that meet the limits, as training may lose a constant envelope."""
        starts = ((each.name, each.build().codebook()) for each in self._candidates)
        return [
            SearchResult(code, name, f"start {name}")
            for name, code in starts
            if self._space.holds(code)
        ]

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Run the search, and return the trained codes that meet the constraints."""
        entries = self._run_stages(journal, listener)
        ranked = sorted(entries, key=lambda entry: entry.price)
        lowered = [self._advance(e, _LAST_STAGE, journal, listener) for e in self._lowered(ranked)]
        listener(Progress(self._done, self._done))
        # Only an entry that could be the best, or on the front, is worth the evaluator's time.
        shortlist = {entry.key for entry in (*ranked[: 4 - len(lowered)], *pareto_front(ranked))}
        may_fail = bool(str(self._goal.limits))
        entries = [entry for entry in entries if entry.key in shortlist or may_fail] + lowered
        codes = ((entry, self._code(entry)) for entry in entries)
        results = [SearchResult(code, e.candidate.name, e.key) for e, code in codes if code]
        if self._goal.limits.max_papr_db == 0 and not self._as_table:
            results += self._feasible_starts()
        return results

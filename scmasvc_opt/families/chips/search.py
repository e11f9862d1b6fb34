"""The design of a `ChipCode`: train the waveform first, and then compare layouts."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.chips.code import ChipCode
from scmasvc_opt.families.chips.constructions import (
    Waveform,
    bpsk_runs,
    layouts,
    plain_psk,
    random_code,
)
from scmasvc_opt.families.chips.information import Information
from scmasvc_opt.families.chips.model import ChipModel
from scmasvc_opt.families.chips.spectrum import with_least_union_bound
from scmasvc_opt.families.sums.comparison import LayoutComparison
from scmasvc_opt.families.sums.search import LongSearch, LongSpace
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.training.efforts import Effort
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.limits import code_within
from scmasvc_opt.training.objectives import with_backoff
from scmasvc_opt.training.sampled import finished_on_samples
from scmasvc_opt.training.search import Listener, Progress, Search, SearchResult, Space

# The chips in a run, and the bits that pick its point. The largest has 3,072 real numbers.
_RUNS = ((1, 1), (4, 6), (6, 8))
# A chosen learning rate. A higher one moves further in the few steps, and ends with more noise.
_LR = 0.1
# The best of this many random generators is kept, if the code's words can be listed.
_GENERATORS = 48
# Up to this many bits the beam search is near ML in each layout, and all lie within 0.1 dB.
_MOST_BITS_NEAR_ML = 32
# Above this many bits per symbol, QPSK leaves little redundancy, and 16 points are used.
_MOST_RATE_ON_QPSK = 0.8


@dataclass(frozen=True)
class ChipSpace(Space):
    """The chip codes of one size on the goal's OFDM grid, and any sums of `tables` beside them."""

    bits: int
    length: int
    goal: Goal
    tables: LongSpace | None

    def waveforms(self) -> dict[str, Waveform]:
        """Return the untrained waveforms that the design starts from, by name."""
        subcarriers, seed = self.goal.limits.grid(self.length), self.goal.seed
        if not self.goal.has_peak_cost:
            point_bits = 2 if self.bits <= _MOST_RATE_ON_QPSK * self.length else 4
            return {f"{2**point_bits} points": plain_psk(subcarriers, point_bits)}
        return {
            f"{2**bits} points of {run} chip{'s' * (run > 1)}": bpsk_runs(
                subcarriers, run, bits, seed
            )
            for run, bits in _RUNS
            if not subcarriers % run
        }

    def codes(self, waveform: Waveform, draws: int = 1) -> dict[str, ChipCode]:
        """Return a code for each layout that fits the length, each the best of `draws` draws."""
        found = {}
        for layout in layouts(self.bits):
            with suppress(InputError):
                seed = derive_seed(self.goal.seed, layout)
                codes = [random_code(layout, waveform, self.length, seed + n) for n in range(draws)]
                found[str(layout)] = with_least_union_bound(codes) if draws > 1 else codes[0]
        return found

    @cached_property
    def starts(self) -> dict[str, ChipCode]:
        """An untrained code for each waveform that fits the length, by the waveform's name."""
        firsts = {
            name: list(self.codes(each).values())[:1] for name, each in self.waveforms().items()
        }
        return {name: codes[0] for name, codes in firsts.items() if codes}

    @property
    def like(self) -> Codebook:
        return next(iter(self.starts.values())).renamed("designed")

    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        if loss != "union_bound":
            raise InputError(f"this code is built for the least SNR needed; leave out loss={loss}")
        return ChipSearch(self, effort)


class ChipSearch:
    """A search that trains each waveform, and then picks a tree layout for the best one."""

    def __init__(self, space: ChipSpace, effort: Effort) -> None:
        self._space, self._goal, self._effort = space, space.goal, effort
        self._steps = effort.waveform_steps // (1 if space.goal.has_peak_cost else 5)
        self._done = 0
        self._total = len(space.starts) * self._steps + len(layouts(space.bits))

    def _learned(self, journal: Journal, listener: Listener) -> dict[str, tuple[float, ChipCode]]:
        """Train each waveform, and return its final loss and its code by the waveform's name."""
        goal, found = self._goal, {}

        def report(step: int, value: float) -> None:
            listener(Progress(self._done + step, self._total, value))

        for name, start in self._space.starts.items():
            model = ChipModel(start)
            loss = Information(goal, start)
            work = partial(finished_on_samples, model, goal, self._steps, report, lr=_LR, loss=loss)
            code = journal.once(f"waveform of {name}", work)
            self._done += self._steps
            if isinstance(code, ChipCode):
                found[name] = with_backoff(loss, goal).score_code(code), code
                score, best = min(found.values(), key=lambda each: each[0])
                listener(Progress(self._done, self._total, best=best, score=score))
        return found

    def _in_best_layout(
        self, name: str, learned: ChipCode, journal: Journal, listener: Listener
    ) -> list[SearchResult]:
        draws = _GENERATORS if learned.listable else 1
        codes: dict[str, Codebook] = {}
        for layout, start in self._space.codes(Waveform.of(learned), draws).items():
            # Another generator gives the same waveform a slightly different spectrum.
            model = ChipModel(start)
            model.impose_limits(self._goal.limits)
            code = code_within(self._goal.limits, model)
            if code is not None and self._space.holds(code):
                codes[f"{name}, {layout}"] = code.renamed(start.name, **learned.metadata)
        if len(codes) < 2 or not (
            self._effort.tries_all_layouts or learned.bits > _MOST_BITS_NEAR_ML
        ):
            return [SearchResult(code, key, name) for key, code in codes.items()][:1]
        comparison = LayoutComparison(
            codes, self._goal, self._effort.round_precision, journal.section(name)
        )
        best = comparison.winner(lambda done: listener(Progress(self._done + done, self._total)))
        return [SearchResult(codes[best], best, name)]

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Return the best chip code, and the best sum of tables if such sums compete."""
        self._done, own = 0, journal.section("chips")
        learned = self._learned(own, listener)
        names = sorted(learned, key=lambda name: learned[name][0])[:1]
        found = [
            each
            for name in names
            for each in self._in_best_layout(name, learned[name][1], own, listener)
        ]
        tables = self._space.tables
        if tables and self._effort.tries_all_layouts:

            def follow(progress: Progress) -> None:
                steps = self._total + progress.step, self._total + progress.total
                listener(Progress(*steps, progress.loss))

            found += LongSearch(tables, self._effort).run(journal, follow)
        elif tables:  # comparing and training layouts gains under 0.1 dB over the default one
            name, build = next(iter(tables.starts(self._goal.seed).items()))
            found.append(SearchResult(build(), name, name))
        return found

"""Codes on a PSK alphabet: L characters of an abelian group, chosen by annealing.

Word g of the group Z_n1 × ... × Z_nr has symbol l = χ_l(g). All words see the same distances, so
the union bound is one sum over g. A move assigns another character to one symbol.
"""

import copy
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from scmasvc_opt.channels.overlaps import table_pairs
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.codes.alphabets import psk_points
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.losses.pairs import Pairs
from scmasvc_opt.losses.union_bound import SURROGATE_RATE, UnionBound
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Listener, Progress, SearchResult

# The best choices lie in narrow minima, which many short runs find sooner than a few long ones.
_TEMPERATURES_DB, _SWEEPS = (0.008, 0.002), 40
_NEXT_GROUP = (0, 0, 0, 1, 0, 0, 0, 2)  # the rank of the group that gets each further run
_MOST_GROUPS = 8  # each costs one run; those with the fewest cyclic factors come first
_TRIED_AT_ONCE = 12  # characters per move, on channels where each is evaluated separately
_FROM_ONE_WORD = Pairs(anchors=1)


def _groups(size: int, order: int) -> Iterator[tuple[int, ...]]:
    """Yield the ways to write `size` as a product of powers of two up to `order`."""
    if size == 1:
        yield ()
    for first in (2**power for power in range(min(size, order).bit_length() - 1, 0, -1)):
        yield from ((first, *rest) for rest in _groups(size // first, first))


class _Group:
    """The abelian group Z_n1 × ... × Z_nr of this `shape`, with characters on the PSK `points`."""

    def __init__(self, shape: tuple[int, ...], points: Array) -> None:
        self.shape, self.points, self.size = shape, points, math.prod(shape)
        self._digits = np.indices(shape).reshape(len(shape), -1)
        self._steps = self._digits.T * (len(points) // np.array(shape))
        multiples = self._digits[:, None] * np.arange(len(points))[:, None]
        self._multiples = np.ravel_multi_index(tuple(multiples), shape, mode="wrap")

    def indices(self, characters: Any) -> Array:
        """Return the index of the PSK point that each character gives each word, (..., M)."""
        return np.asarray(self._steps[characters] @ self._digits % len(self.points))

    def sums(self, weights: Array, factor: Array) -> Array:
        """Return Σ_g weights[g]·factor[χ(g)] for every character χ at once, (M,), by FFT."""
        spectrum = np.fft.fftn(weights.reshape(self.shape)).real.ravel()
        return np.asarray(np.fft.fft(factor).real @ spectrum[self._multiples] / len(factor))


class _Link(NamedTuple):
    """A channel at its design SNR. `slope` converts its log bound to dB of mean required SNR."""

    law: PairLaw
    noise_power: float
    slope: float

    def log_overlaps(self, words: Array) -> Array:
        """Return the log Bhattacharyya coefficient of the first word with each, (..., n, L)."""
        table = torch.from_numpy(words).to(torch.complex64)
        first = table.flatten(0, -2)[:1]
        return self.law.log_overlap(first, table, self.noise_power).double().numpy()


class _Move(NamedTuple):
    rng: np.random.Generator
    temperature_db: float
    length: int

    def symbol_order(self) -> Array:
        return self.rng.permutation(self.length)

    def pick(self, costs_db: Array) -> int:
        """Draw an index with probability proportional to exp(−`costs_db`/`temperature_db`)."""
        return int(np.argmin(costs_db - self.temperature_db * self.rng.gumbel(size=len(costs_db))))


class Annealing:
    """A simulated annealing search for a group code on a PSK alphabet.

    A step is a sweep over all symbols. Every group gets one run, and the best groups share `steps`
    further steps.
    """

    def __init__(self, bits: int, length: int, goal: Goal, loss: UnionBound, steps: int) -> None:
        self._goal, self._length, self._loss = goal, length, loss
        self._points = psk_points(str(goal.limits.alphabet))
        self._channels = [channel.surrogate for channel in loss.channels]
        self._by_symbol = all(table_pairs(each).is_per_resource for each in self._channels)
        shapes = sorted(_groups(2**bits, len(self._points)), key=len)
        self._shapes = shapes[:_MOST_GROUPS]
        # A move costs in proportion to M, and far more where characters are tried one by one.
        share = min(1.0, 256 / 2**bits) if self._by_symbol else min(1 / 8, 8 / 2**bits)
        self._sweeps = round(_SWEEPS * share**0.25)
        self._runs = max(1, round(steps * share / _SWEEPS))
        self._total = (len(self._shapes) + self._runs) * self._sweeps

    def _links(self, loss: UnionBound) -> list[_Link]:
        snr_db, slopes = loss.design_snr_db.tolist(), loss.slopes.tolist()
        return [
            _Link(
                table_pairs(channel),
                channel.csi.equivalent_noise(noise_power(snr)) / SURROGATE_RATE,
                slope * len(slopes),
            )
            for channel, snr, slope in zip(self._channels, snr_db, slopes, strict=True)
        ]

    def _sweep_all(self, group: _Group, characters: Array, links: list[_Link], move: _Move) -> None:
        """Update each symbol's character in place, trying all characters at once.

        This needs a channel whose Bhattacharyya coefficient is a product over the symbols.
        """
        all_words, indices = np.arange(group.size), group.indices(characters)
        factors = [link.log_overlaps(self._points[:, None]) for link in links]
        totals = [factor[indices].sum(0) for factor in factors]  # with word 0, as logs, (M,)
        for symbol in move.symbol_order():
            costs = np.zeros(group.size)
            for total, factor, link in zip(totals, factors, links, strict=True):
                total -= factor[indices[symbol]]
                weights = np.exp(np.minimum(total - total[1:].max(), 0)) * (all_words > 0)
                costs += np.log(group.sums(weights, np.exp(factor)).clip(1e-14)) / link.slope
            characters[symbol] = move.pick(costs)
            indices[symbol] = group.indices(characters[symbol])
            for total, factor in zip(totals, factors, strict=True):
                total += factor[indices[symbol]]

    def _sweep_few(self, group: _Group, characters: Array, links: list[_Link], move: _Move) -> None:
        """Update each symbol's character in place, trying a few random characters one by one."""
        for symbol in move.symbol_order():
            tried = np.append(
                characters[symbol], move.rng.integers(group.size, size=_TRIED_AT_ONCE)
            )
            words = np.repeat(self._points[group.indices(characters).T][None], len(tried), 0)
            words[:, :, symbol] = self._points[group.indices(tried)]
            logs = (link.log_overlaps(words)[:, 1:] for link in links)
            costs = [np.logaddexp.reduce(a, 1) / b.slope for a, b in zip(logs, links, strict=True)]
            characters[symbol] = tried[move.pick(np.sum(costs, 0))]

    def _anneal(self, group: _Group, seed: int, _: Journal) -> tuple[float, list[int]]:
        rng, loss = np.random.default_rng(seed), copy.deepcopy(self._loss)
        characters = rng.integers(1, group.size, self._length)
        sweep = self._sweep_all if self._by_symbol else self._sweep_few

        def measured() -> tuple[float, list[int]]:
            table = torch.from_numpy(self._points[group.indices(characters).T]).to(torch.complex64)
            loss.adapt(table, 0.0, _FROM_ONE_WORD)
            return float(loss(table, _FROM_ONE_WORD)), characters.tolist()

        best = measured()
        for temperature in [*np.geomspace(*_TEMPERATURES_DB, self._sweeps), 0.0]:
            sweep(group, characters, self._links(loss), _Move(rng, temperature, self._length))
            best = min(best, measured())
        return best

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Run the annealing, and return the best code of each of the three best groups."""
        results: dict[tuple[int, ...], tuple[float, SearchResult]] = {}
        for number in range(len(self._shapes) + self._runs):
            ranked = sorted(results, key=lambda shape: results[shape][0])
            untried, turn = self._shapes[number:], _NEXT_GROUP[number % len(_NEXT_GROUP)]
            shape = untried[0] if untried else ranked[turn % len(ranked)]
            group, key = _Group(shape, self._points), f"annealing {number}"
            work = partial(self._anneal, group, derive_seed(self._goal.seed, key))
            value, characters = journal.once(key, work)
            about = {"learned": {"table": self._goal.limits.alphabet}, "frozen": {}}
            code = Codebook.from_table(self._points[group.indices(characters).T], training=about)
            leads = all(value < earlier for earlier, _ in results.values())
            if shape not in results or value < results[shape][0]:
                origin = "characters of " + " × ".join(f"Z{order}" for order in shape)
                results[shape] = value, SearchResult(code, origin, key)
            done = (number + 1) * self._sweeps
            listener(Progress(done, self._total, value, code if leads else None))
        return [found for _, found in sorted(results.values(), key=lambda each: each[0])[:3]]

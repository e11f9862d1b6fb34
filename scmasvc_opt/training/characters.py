"""Codes on a PSK alphabet: L characters of an abelian group, chosen by annealing.

Word g of the group Z_n1 × ... × Z_nr has symbol l = χ_l(g). All words see the same distances, so
the union bound is one sum over g, and a move gives one place another character.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch

from scmasvc_opt.alphabets import psk_points
from scmasvc_opt.channels import Channel
from scmasvc_opt.channels.uplink import fades_by_resource
from scmasvc_opt.codebook import Array, Codebook
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import Pairs
from scmasvc_opt.losses.union_bound import SURROGATE_RATE
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.randomness import derive_seed
from scmasvc_opt.training.goal import Finisher, Goal, Listener, Progress

_TEMPERATURES_DB = 0.02, 0.002
_MOST_GROUPS = 8
_TRIED_AT_ONCE = 12  # characters in a move, where each must be tried by itself
_FROM_ONE_WORD = Pairs(anchors=1)


def _groups(size: int, order: int) -> Iterator[tuple[int, ...]]:
    """The ways to write `size` as a product of powers of two up to `order`."""
    if size == 1:
        yield ()
    for first in (2**power for power in range(min(size, order).bit_length() - 1, 0, -1)):
        yield from ((first, *rest) for rest in _groups(size // first, first))


class _Group:
    def __init__(self, shape: tuple[int, ...], points: Array) -> None:
        self.shape, self.points, self.size = shape, points, math.prod(shape)
        self._digits = np.indices(shape).reshape(len(shape), -1)
        self._steps = self._digits.T * (len(points) // np.array(shape))
        multiples = self._digits[:, None] * np.arange(len(points))[:, None]
        self._multiples = np.ravel_multi_index(tuple(multiples), shape, mode="wrap")

    def indices(self, characters: Any) -> Array:
        """The alphabet's point that each of `characters` gives each word, (..., M)."""
        return np.asarray(self._steps[characters] @ self._digits % len(self.points))

    def sums(self, weights: Array, factor: Array) -> Array:
        """Σ_g weights[g]·factor[χ(g)] for every χ at once, since both are Fourier series."""
        spectrum = np.fft.fftn(weights.reshape(self.shape)).real.ravel()
        return np.asarray(np.fft.fft(factor).real @ spectrum[self._multiples] / len(factor))


class Annealing:
    """`sweeps` over all places in each run. Every group gets a run, and the best get `runs` more."""

    def __init__(self, bits: int, length: int, goal: Goal, sweeps: int, runs: int) -> None:
        self._goal, self._length = goal, length
        self._points = psk_points(str(goal.limits.alphabet))
        self._channels = [channel.stand_in() for channel in goal.channels]
        self._by_symbol = all(map(fades_by_resource, self._channels))
        shapes = sorted(_groups(2**bits, len(self._points)), key=len)
        self._shapes = shapes[:_MOST_GROUPS]
        # A move costs in proportion to M, and far more where characters are tried one by one.
        share = min(1.0, (1024 if self._by_symbol else 32) / 2**bits)
        self._runs = max(1, round(runs * share))
        self._sweeps = max(2, round(sweeps * (1 if self._by_symbol else 0.5) * share**0.25))
        self._total = (len(self._shapes) + self._runs) * self._sweeps * length

    def _log_overlaps(self, channel: Channel, words: Array, n0: float) -> Array:
        """Of the first word with each of `words`, (..., n, L)."""
        table = torch.from_numpy(words).to(torch.complex64)
        return channel.log_overlap(table.flatten(0, -2)[:1], table, n0).double().numpy()

    def _anneal(self, group: _Group, seed: int, _: Journal) -> tuple[float, list[int]]:
        rng, loss = np.random.default_rng(seed), self._goal.union_bound()
        characters = rng.integers(1, group.size, self._length)
        indices, best = group.indices(characters), (math.inf, characters.tolist())
        for heat in [*np.geomspace(*_TEMPERATURES_DB, self._sweeps), 0.0, None]:
            table = torch.from_numpy(self._points[indices.T]).to(torch.complex64)
            loss.adapt(table, 0.0, _FROM_ONE_WORD)
            best = min(best, (float(loss(table, _FROM_ONE_WORD)), characters.tolist()))
            noises = [noise_power(snr) / SURROGATE_RATE for snr in loss.design_snr_db.tolist()]
            links = list(
                zip(self._channels, noises, (loss.slopes * len(noises)).tolist(), strict=True)
            )
            factors = [
                self._log_overlaps(channel, self._points[:, None], n0)
                for channel, n0, _ in links * self._by_symbol
            ]
            totals = [factor[indices].sum(0) for factor in factors]
            for place in rng.permutation(self._length) if heat is not None else ():
                tried, needs = np.arange(group.size), 0.0  # the SNR needed, up to a constant
                if self._by_symbol:
                    for total, factor, (_, _, slope) in zip(totals, factors, links, strict=True):
                        total -= factor[indices[place]]
                        weights = np.exp(np.minimum(total - total[1:].max(), 0)) * (tried > 0)
                        needs += np.log(group.sums(weights, np.exp(factor)).clip(1e-14)) / slope
                else:
                    tried = np.append(
                        characters[place], rng.integers(group.size, size=_TRIED_AT_ONCE)
                    )
                    words = np.repeat(self._points[indices.T][None], len(tried), 0)
                    words[:, :, place] = self._points[group.indices(tried)]
                    for channel, n0, slope in links:
                        logs = self._log_overlaps(channel, words, n0)[:, 1:]
                        needs += np.logaddexp.reduce(logs, 1) / slope
                characters[place] = tried[np.argmin(needs - heat * rng.gumbel(size=len(tried)))]
                indices[place] = group.indices(characters[place])
                for total, factor in zip(totals, factors, strict=True):
                    total += factor[indices[place]]
        return best

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The best code of each of the best groups."""
        results: dict[tuple[int, ...], tuple[float, Finisher]] = {}
        for number in range(len(self._shapes) + self._runs):
            ranked = sorted(results, key=lambda shape: results[shape][0])[:3]
            shape = (
                self._shapes[number] if number < len(self._shapes) else ranked[number % len(ranked)]
            )
            group, key = _Group(shape, self._points), f"annealing {number}"
            work = partial(self._anneal, group, derive_seed(self._goal.seed, key))
            value, characters = journal.once(key, work)
            code = Codebook.from_table(self._points[group.indices(characters).T])
            leads = all(value < earlier for earlier, _ in results.values())
            if shape not in results or value < results[shape][0]:
                origin = "characters of " + " × ".join(f"Z{order}" for order in shape)
                results[shape] = value, Finisher(code, origin, key)
            done = (number + 1) * self._sweeps * self._length
            listener(Progress(done, self._total, value, code if leads else None))
        return [found for _, found in sorted(results.values(), key=lambda each: each[0])[:3]]

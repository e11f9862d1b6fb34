"""The leakage between the subcarriers of an OFDM symbol, during which the channel changes.

A path with the Doppler shift v, in subcarriers, takes subcarrier m to k with the weight
(−1)^(k − m)·sinc(v − k + m), beside its phase in the middle of the symbol. Subcarriers outside the
allocation are empty, and what leaks into them is not received.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.correlated import CorrelatedFading, strong_modes
from scmasvc_opt.channels.knowledge import Csi
from scmasvc_opt.channels.matrix import TransmitAntennas
from scmasvc_opt.channels.propagation import Propagation, traits_of
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy

SYMBOL_PERIOD = 15 / 14  # with its prefix, in units of 1/spacing: 14 last 1 ms at 15 kHz
# From L to the modes of one hop: over the subcarriers, (f, N), and those of `time_modes`. Each
# product of two is a path.
Modes = Callable[[int], tuple[Array, Array]]
Turns = Callable[[Tensor, Draws], Tensor]


def _doppler_lines(doppler: float, symbols: int) -> Array:
    """Return Doppler shifts of equal power that model Jakes' spectrum (Gauss–Chebyshev nodes).

    There are enough of them that the error over `symbols` OFDM symbols is only that of rounding.
    Their cap of 2,048 is reached far beyond any Doppler at which OFDM works.
    """
    count = min(2048, 12 + math.ceil(math.pi * doppler * symbols * SYMBOL_PERIOD))
    return np.asarray(doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count))


def leaked_power(doppler: float) -> float:
    """Return the share of its power that a subcarrier loses. `doppler` is in subcarriers."""
    return float(1 - np.mean(np.sinc(_doppler_lines(doppler, 1)) ** 2))


@lru_cache(maxsize=8)
def time_modes(doppler: float, symbols: int, subcarriers: int) -> Array:
    """Return the modes of a tap of power 1, with a matrix for each symbol, (t, symbols, N, N)."""
    shifts = _doppler_lines(doppler, symbols)[:, None, None]
    gaps = np.arange(1 - subcarriers, subcarriers)
    phases = np.exp(2j * np.pi * shifts * SYMBOL_PERIOD * np.arange(symbols)[:, None])
    lines = phases * (-1.0) ** gaps * np.sinc(shifts - gaps) / math.sqrt(len(shifts))
    weighted = (lines * np.sqrt(subcarriers - abs(gaps))).reshape(len(lines), -1)
    directions, sizes, _ = np.linalg.svd(weighted, full_matrices=False)
    modes = np.tensordot(directions[:, strong_modes(sizes**2, 0)].conj().T, lines, 1)
    indices = np.arange(subcarriers)
    return modes[..., indices[:, None] - indices + subcarriers - 1]


@dataclass(frozen=True, eq=False, kw_only=True)
class LeakyPaths(TransmitAntennas):
    """The propagation `fading` with its leakage, for a receiver that uses the whole matrix."""

    modes: Modes

    def paths_of_one_antenna(self, length: int) -> Array:
        over_frequency, over_time = self.modes(length)
        paths = over_time[:, None] * over_frequency[:, None, None]
        return np.asarray(paths.reshape(-1, *over_time.shape[1:]))


@dataclass(frozen=True, eq=False)
class LeakyGains(CorrelatedFading):
    """The propagation `fading` with leakage, for a receiver that sees only the diagonal of H.

    Attributes:
        turns: Draws the factors, (B, 1, L), by which offsets in time and frequency turn h.
    """

    fading: CorrelatedFading
    modes: Modes
    turns: Turns | None

    @classmethod
    def over(cls, fading: CorrelatedFading, modes: Modes, turns: Turns | None = None) -> Self:
        """Build the leaky propagation on the grid and with the antennas of `fading`."""
        traits = traits_of(fading, has_powers=False, leakage=0)
        return cls(fading, modes, turns, is_gaussian=False, **traits)

    def require_length(self, length: int) -> None:
        self.fading.require_length(length)

    def covariance(self, length: int) -> Array:
        return self.fading.covariance(length)

    def surrogate(self, csi: Csi) -> Propagation:
        return self.fading.surrogate(csi)

    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        over_frequency, over_time = map(words.new_tensor, self.modes(words.shape[1]))
        powers = energy(over_time).sum((1, 3)).mean(1, True) * energy(over_frequency).sum(1)
        kept = strong_modes(powers.numpy(force=True), self.weakest_mode * noise_power)
        times, frequencies = (torch.from_numpy(kept.any(axis)) for axis in (1, 0))
        powers = powers[times][:, frequencies]

        turns = self.turns(words, draws) if self.turns else 1
        sent = (turns * words[:, None]).unflatten(2, (-1, *over_time.shape[1:3]))
        shape = len(words), self.antennas, sent.shape[2]  # the last are the hops
        amplitudes = draws.fades((*shape, powers.numel()), powers.flatten())
        gains = amplitudes.unflatten(3, powers.shape) @ over_frequency[frequencies]
        y, h = draws.complex_normal((*shape, *sent.shape[3:]), noise_power), 0 * sent.detach()
        for gain, matrices in zip(gains[..., None, :].unbind(3), over_time[times], strict=True):
            y = y + torch.einsum("skm,bahsm->bahsk", matrices, gain * sent)
            h = h + gain * matrices[:, :1, 0]
        return y.flatten(2), turns * h.flatten(2)

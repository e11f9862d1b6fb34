"""Peak-to-average power ratio."""

import math
from collections.abc import Iterable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from scmasvc_opt.metrics.pairs import energy

# Waveforms are sampled at this multiple of the symbol rate, to catch the peaks between samples.
OVERSAMPLING = 8


def usual_subcarriers(length: int) -> int:
    """Return the default OFDM width: 12 subcarriers if they divide `length`, else `length`."""
    return length if length % 12 else 12


def each_antenna(words: Tensor, antennas: int) -> Tensor:
    """Return words (M, T·L) as rows (T·M, L), antenna after antenna, for measuring their peaks.

    Each antenna has its own amplifier, so each is scaled to mean power 1. A silent one is dropped.
    """
    if antennas == 1:
        return words
    signals = words.unflatten(1, (antennas, -1)).transpose(0, 1)
    powers = energy(signals).mean((1, 2), keepdim=True)
    sends = powers.flatten() > 0
    return (signals[sends] * powers[sends].rsqrt()).flatten(0, 1)


def papr_db(codewords: Tensor) -> float:
    """Return the table's largest symbol power over its mean in dB, before any pulse shaping."""
    power = energy(codewords)
    return max(0.0, 10 * math.log10(float(power.max() / power.mean())))


def subcarrier_powers(powers: Tensor, subcarriers: int) -> Tensor:
    """Return each subcarrier's mean power over the overall mean, from symbol `powers`, (L,)."""
    return powers.view(-1, subcarriers).mean(0) / powers.mean()


def ripple_db(powers: Tensor, subcarriers: int) -> float:
    """Return the strongest subcarrier's power over the mean in dB, from symbol `powers`, (L,)."""
    return max(0.0, 10 * math.log10(float(subcarrier_powers(powers, subcarriers).max())))


def ofdm_samples(codewords: Tensor, subcarriers: int) -> Tensor:
    """Return each OFDM symbol's waveform, (M·symbols, 8·subcarriers), at unchanged mean power."""
    symbols = codewords.reshape(-1, subcarriers)
    samples: Tensor = torch.fft.ifft(symbols, OVERSAMPLING * subcarriers, norm="forward")
    return samples / math.sqrt(subcarriers)


def waveform_peaks_db(codewords: Tensor, subcarriers: int, mean: float | None = None) -> Tensor:
    """Return each OFDM symbol's peak power in dB, (M, symbols), over `mean` or the words' mean."""
    batches = codewords.split(max(1, 2**17 // codewords.shape[1]))
    peaks = torch.cat([energy(ofdm_samples(words, subcarriers)).amax(1) for words in batches])
    return 10 * (peaks / (mean or energy(codewords).mean())).log10().view(len(codewords), -1)


def cubic_metric_db(tables: Iterable[Tensor], subcarriers: int) -> float:
    """Return the cubic metric in dB, (10·log10 E|v|⁶ − 1.52)/1.56, of the unit-power waveform v.

    `tables` holds the codewords, in any number of batches (n, L).
    """
    cubes, powers = [], []
    for table in tables:
        for words in table.split(max(1, 2**17 // table.shape[1])):
            cubes.append(energy(ofdm_samples(words, subcarriers)).pow(3).mean(1))
            powers.append(energy(words).mean(1))
    ratio = torch.cat(cubes).mean() / torch.cat(powers).mean() ** 3
    return (10 * math.log10(float(ratio)) - 1.52) / 1.56


def ripple_range_db(powers: Tensor, subcarriers: int) -> float | None:
    """Return the strongest subcarrier's power over the weakest's in dB, or None if one is empty."""
    levels = subcarrier_powers(powers, subcarriers)
    return 10 * math.log10(float(levels.max() / levels.min())) if levels.min() > 1e-20 else None


# This shaping strength gives DFT-spread π/2-BPSK a nearly constant envelope.
USUAL_SHAPING = 0.28


def shaping_window(strength: float, subcarriers: int) -> NDArray[np.float64]:
    """Return 1 − 2a·cos(2πk/N) over the subcarriers k, with a = `strength`, at mean power 1."""
    window = 1 - 2 * strength * np.cos(2 * np.pi * np.arange(subcarriers) / subcarriers)
    return np.asarray(window / np.sqrt(np.mean(window**2)))

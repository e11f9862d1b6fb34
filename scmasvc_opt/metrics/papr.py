"""Peak-to-average power ratio."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from scmasvc_opt.metrics.pairs import energy

OVERSAMPLING = 8


def usual_subcarriers(length: int) -> int:
    """Without an OFDM grid: one resource block if the words fill such, or else one symbol."""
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
    """The largest symbol power in the table over the mean one, before any pulse shaping."""
    power = energy(codewords)
    return max(0.0, 10 * math.log10(float(power.max() / power.mean())))


def subcarrier_powers(powers: Tensor, subcarriers: int) -> Tensor:
    """From the mean power at each place, (L,), that of each subcarrier over the mean of all."""
    return powers.view(-1, subcarriers).mean(0) / powers.mean()


def ripple_db(powers: Tensor, subcarriers: int) -> float:
    """The strongest subcarrier's mean power over the mean of all, from those of the places."""
    return max(0.0, 10 * math.log10(float(subcarrier_powers(powers, subcarriers).max())))


def ofdm_samples(codewords: Tensor, subcarriers: int) -> Tensor:
    """The waveform of each OFDM symbol of each word, (M·symbols, 8·subcarriers), at its power."""
    symbols = codewords.reshape(-1, subcarriers)
    samples: Tensor = torch.fft.ifft(symbols, OVERSAMPLING * subcarriers, norm="forward")
    return samples / math.sqrt(subcarriers)


def waveform_peaks_db(codewords: Tensor, subcarriers: int, mean: float | None = None) -> Tensor:
    """The highest power of each OFDM symbol, (M, symbols), over `mean` or the table's own."""
    batches = codewords.split(max(1, 2**17 // codewords.shape[1]))
    peaks = torch.cat([energy(ofdm_samples(words, subcarriers)).amax(1) for words in batches])
    return 10 * (peaks / (mean or energy(codewords).mean())).log10().view(len(codewords), -1)


def cubic_metric_db(codewords: Tensor, subcarriers: int) -> float:
    """(10·log10 E|v|⁶ − 1.52)/1.56 of the waveform v at mean power 1."""
    batches = codewords.split(max(1, 2**17 // codewords.shape[1]))
    cubes = torch.cat(
        [energy(ofdm_samples(words, subcarriers)).pow(3).mean(1) for words in batches]
    )
    return (10 * math.log10(float(cubes.mean() / energy(codewords).mean() ** 3)) - 1.52) / 1.56


def ripple_range_db(powers: Tensor, subcarriers: int) -> float | None:
    """The strongest subcarrier's mean power over the weakest one's. None where that is empty."""
    levels = subcarrier_powers(powers, subcarriers)
    return 10 * math.log10(float(levels.max() / levels.min())) if levels.min() > 1e-20 else None


USUAL_SHAPING = 0.28  # with it, DFT-spread π/2-BPSK has a nearly constant envelope


def shaping_window(strength: float, subcarriers: int) -> NDArray[np.float64]:
    """1 − 2a·cos(2πk/N) over the subcarriers k, at mean power 1."""
    window = 1 - 2 * strength * np.cos(2 * np.pi * np.arange(subcarriers) / subcarriers)
    return np.asarray(window / np.sqrt(np.mean(window**2)))

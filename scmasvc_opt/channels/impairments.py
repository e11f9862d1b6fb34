"""The impairments of a cell: a neighbour, and an error in the estimate of h."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.amplifier import amplifier_of
from scmasvc_opt.channels.link import Impairment, Link
from scmasvc_opt.foundation.randomness import Draws


@dataclass(frozen=True)
class Neighbour(Impairment):
    """An interferer in another cell, with a scrambled word of the same code at `power` × N0."""

    power: float

    is_additive = True

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        y, h = rest.arrive(words, noise_power, draws)
        others = draws.other_words() if draws.other_words else words.roll(1, 0)
        if amplifier := amplifier_of(rest):
            others = _shifted(amplifier.sent(others), amplifier.subcarriers, draws)
        else:
            others = _scrambled(others, draws)
        gains = rest.propagation.gains(others, draws)
        return rest.propagation.add_faded(y, gains, math.sqrt(noise_power * self.power) * others), h


def _scrambled(words: Tensor, draws: Draws) -> Tensor:
    """Multiply each symbol by a random one of QPSK."""
    quarters = draws.integers(4, words.numel()).view(words.shape)
    return words * (words.new_tensor([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / math.sqrt(2))[quarters]


def _shifted(words: Tensor, subcarriers: int, draws: Draws) -> Tensor:
    """Give each OFDM symbol a random cyclic shift and phase, which keep its peaks low."""
    symbols = words.reshape(-1, subcarriers)
    shifts = 1 + draws.integers(subcarriers - 1, len(symbols))[:, None]
    ramps = shifts * torch.arange(subcarriers, device=words.device) / subcarriers
    turns = ramps + draws.integers(4, len(symbols))[:, None] / 4
    return (symbols * torch.exp(-2j * torch.pi * turns)).reshape_as(words).to(words.dtype)


@dataclass(frozen=True)
class EstimateError(Impairment):
    """An error in the receiver's estimate of h, which misses `share` of its power."""

    share: float

    is_additive = True

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        known = math.sqrt(1 - self.share)
        y, h = rest.arrive(known * words, noise_power, draws)
        missed = rest.propagation.gains(words, draws, scattered=True)
        return rest.propagation.add_faded(y, missed, math.sqrt(self.share) * words), known * h

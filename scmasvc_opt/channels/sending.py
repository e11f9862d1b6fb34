"""Blocks through any channel, for all who simulate: counting, thresholds and sampled losses."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels import abilities
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.knowledge import Received, rows_of
from scmasvc_opt.foundation.randomness import Draws, Tilt, fastest_draws


@dataclass(frozen=True)
class Blocks:
    """B blocks as they reach a receiver.

    Attributes:
        received: As the channel's `Knowledge` keeps them.
        samples: y and h as a user's decoder takes them, where they were asked for.
        draws: What made them, with their weights.
    """

    received: Received
    samples: tuple[Tensor, Tensor | None] | None = None
    draws: Draws | None = None

    @property
    def weights(self) -> Tensor | None:
        """The true density over the one that they were drawn from, (B,); None if they are equal."""
        logs = self.draws.log_weights if self.draws else None
        return None if logs is None else logs.exp()

    def rows(self, rows: slice | Tensor) -> "Blocks":
        """Some of them, without their weights."""
        return Blocks(rows_of(self.received, rows), self.samples and rows_of(self.samples, rows))


def as_samples(channel: Channel, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor | None]:
    """From (B, antennas, L): with no axis for a single antenna, and without an unknown h."""
    return y.squeeze(1), h.squeeze(1) if channel.gives_gains else None


def transmit(
    channel: Channel,
    words: Tensor,
    noise_power: float,
    generator: torch.Generator,
    others: Callable[[], Tensor],
    *,
    tilt: Tilt | None = None,
    samples: bool = False,
) -> Blocks:
    """`others` draws the words of a neighbour. `samples` asks for y and h themselves."""
    if abilities.sends_its_own_way(channel):
        received = channel.send(words, noise_power, generator)
        first, *rest = (received,) if isinstance(received, Tensor) else received
        return Blocks(received, (first, rest[0] if rest else None))
    if abilities.draws_only_powers(channel) and not (samples or tilt or channel.sample_size):
        return Blocks(channel.send(words, noise_power, generator))
    draws, keep = fastest_draws(generator, words.real.dtype), channel.assumed(noise_power).received
    draws.tilt = tilt
    alone, h = channel.arrive(words, noise_power, draws)
    heard = channel.interference(others, noise_power, draws)
    y = alone if heard is None else alone + heard
    return Blocks(keep(y, h), as_samples(channel, y, h), draws)

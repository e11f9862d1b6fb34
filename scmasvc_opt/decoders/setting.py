"""What a receiver knows before any block arrives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Knowledge, Received, rows_of
from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.arrays import Encoder
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.randomness import Tilt
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.models.trainable import Trainable


def batch_size(width: int) -> int:
    """Return how many blocks of `width` numbers to process at a time, to stay in the cache."""
    return min(8192, 1 << (2**20 // width).bit_length())


@dataclass(frozen=True)
class Setting:
    """The code, the channel and the noise power of a receiver. `channel` is bound to the code.

    Attributes:
        live: A tensor that replaces `codebook.parts()`, so that gradients reach the words.
        is_guess: No SNR was given, so `noise_power` only sets a scale.
        model: The model that produced `live`, for a receiver that works on its factors.
    """

    codebook: Codebook
    channel: Link
    noise_power: float
    dtype: torch.dtype = torch.float64
    device: torch.device = CPU
    live: Tensor | None = None
    is_guess: bool = False
    model: Trainable | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel", self.channel.at(self.noise_power))

    @cached_property
    def parts(self) -> Tensor:
        """The table (M, L), or the users' codewords (J, M, K)."""
        parts = self.codebook.parts() if self.live is None else self.live
        return parts.to(self.dtype.to_complex()).to(self.device)

    @cached_property
    def words(self) -> Encoder:
        """The encoder from messages to the words that the channel is given."""
        live = None if self.live is None else self.parts
        dtype = self.dtype.to_complex()
        return self.channel.propagation.encoder(self.codebook, dtype, self.device, live)

    @cached_property
    def knowledge(self) -> Knowledge:
        """What the receiver knows of h and the noise."""
        return self.channel.knowledge(self.noise_power)

    def random_words(self, count: int, generator: torch.Generator) -> Tensor:
        """Draw `count` uniform messages, and return their words."""
        return self.words(self.codebook.random_messages(count, generator))

    def send(
        self,
        words: Tensor,
        generator: torch.Generator,
        tilt: Tilt | None = None,
        samples: bool = False,
    ) -> Blocks:
        """Draw a block for each of `words`. See `Link.send`."""
        others = partial(self.random_words, len(words), generator)
        return self.channel.send(
            words, self.noise_power, generator, others, tilt=tilt, samples=samples
        )

    def presence(self, words: Tensor, received: Received) -> Tensor:
        """Return each block's detection statistic against silence, (B,), given `words`, (B, L)."""
        code, antennas = self.codebook, self.channel.propagation.antennas
        if self.channel.csi.detects_jointly(code.size, code.length, antennas):
            return self.knowledge.joint_ratios(words, received)
        return self.knowledge.log_ratios(words[:, None], received)[:, 0]

    def log_ratios(self, messages: Tensor, received: Received) -> Tensor:
        """Return log p(block | word)/p(block | silence), (B, n), of each block's `messages`."""
        batch = batch_size(8 * messages.shape[1] * self.codebook.length)
        ratios = [
            self.knowledge.log_ratios(self.words(messages[rows]), rows_of(received, rows))
            for rows in spans(len(messages), batch)
        ]
        return torch.cat(ratios) if ratios else messages.to(self.dtype)

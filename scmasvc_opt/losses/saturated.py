"""Behind an amplifier, the power that counts is the saturated one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from scmasvc_opt.channels import Channel
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.losses.base import ALL_PAIRS, Loss, Pairs
from scmasvc_opt.metrics.papr import OVERSAMPLING

if TYPE_CHECKING:
    from scmasvc_opt.decoders.choosing import AnyDecoder

_MOST_SAMPLES = 2**17  # of the waveform in a step


class SaturatedPower(Loss):
    """A loss that stands for the Es/N0 needed, plus the back-off, in dB.

    Args:
        channels: The value is a mean over them, and one without an amplifier adds nothing.
    """

    drives_db: Tensor
    aims_at_snr = True

    def __init__(self, needed: Loss, channels: Sequence[Channel]) -> None:
        super().__init__()
        self.needed, self._channels = needed, channels
        self._amplifiers = [each.power_amplifier for each in channels if each.power_amplifier]
        self.is_noisy, self.takes_samples = needed.is_noisy, needed.takes_samples
        self.usual_budget, self.lr_factor = needed.usual_budget, needed.lr_factor
        self.register_buffer("drives_db", torch.full((len(self._amplifiers),), math.nan).double())

    @property
    def title(self) -> str:
        return f"{self.needed.title} + back-off"

    @property
    def most_judgements(self) -> int:
        return self.needed.most_judgements

    def trains_for(self) -> AnyDecoder:
        return self.needed.trains_for()

    def require_code(self, code: Codebook) -> None:
        self.needed.require_code(code)

    def _words(self, codewords: Tensor, pairs: Pairs) -> Tensor:
        words = pairs.typical(codewords)
        stride = -(-words.numel() * OVERSAMPLING // _MOST_SAMPLES)
        return words[:: stride | 1]  # an odd stride meets every symbol of a constellation

    def _retune(self, codewords: Tensor, pairs: Pairs) -> None:
        words = self._words(codewords, pairs)
        for index, amplifier in enumerate(self._amplifiers):
            self.drives_db[index] = amplifier.drive(words).input_db

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs = ALL_PAIRS) -> None:
        self.needed.adapt(codewords, progress, pairs)
        self._retune(codewords, pairs)

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        if self.drives_db.isnan().any():
            self._retune(codewords, pairs)
        total, words = (
            self.needed.in_db(self.needed(codewords, pairs)),
            self._words(codewords, pairs),
        )
        for index, amplifier in enumerate(self._amplifiers):
            backoff_db, self.drives_db[index] = amplifier.backoff_near(
                words, float(self.drives_db[index])
            )
            total = total + backoff_db / len(self._channels)
        return total

    def score(self, codewords: Tensor) -> float:
        backoffs = (amplifier.drive(codewords).backoff_db for amplifier in self._amplifiers)
        return self.needed.score(codewords) + sum(backoffs) / len(self._channels)

    def judge(self, code: Codebook) -> float:
        backoffs = (channel.backoff_db(code) or 0.0 for channel in self._channels)
        return self.needed.judge(code) + fmean(backoffs)

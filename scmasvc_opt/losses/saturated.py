"""The loss behind a power amplifier, where the SNR is counted from the saturated power."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from scmasvc_opt.channels.amplifier import Amplifier, Drive, amplifier_of, drive_of, waveform_words
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.choosing import Rule
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs
from scmasvc_opt.losses.sampled import SampledLoss
from scmasvc_opt.metrics.papr import OVERSAMPLING

_MOST_SAMPLES = 2**17  # the most waveform samples that one step amplifies


def _lost_db(amplifier: Amplifier, words: Tensor, drive: Drive) -> float:
    return drive.backoff_db + float(amplifier.distortion_db(words.detach(), drive.input_db))


class SaturatedPower(Loss):
    """A loss that estimates the required Es/N0, plus the back-off and the distortion, in dB.

    Args:
        channels: The links to average over. One without an amplifier adds no back-off.
    """

    drives_db: Tensor
    aims_at_snr = True

    def __init__(self, needed: Loss, channels: Sequence[Link]) -> None:
        super().__init__()
        self.needed, self._channels = needed, channels
        self._amplifiers = list(filter(None, map(amplifier_of, channels)))
        self.is_noisy, self.takes_samples = needed.is_noisy, needed.takes_samples
        self.usual_budget, self.lr_factor = needed.usual_budget, needed.lr_factor
        self.register_buffer("drives_db", torch.full((len(self._amplifiers),), math.nan).double())

    @property
    def title(self) -> str:
        return f"{self.needed.title} + back-off + distortion"

    @property
    def most_validations(self) -> int:
        return self.needed.most_validations

    def trains_for(self) -> Rule:
        return self.needed.trains_for()

    def _words(self, codewords: Tensor, pairs: Pairs) -> Tensor:
        words = pairs.typical(codewords)
        stride = -(-words.numel() * OVERSAMPLING // _MOST_SAMPLES)
        return words[:: stride | 1]  # an odd stride meets every symbol of a constellation

    def _find_drives(self, codewords: Tensor, pairs: Pairs) -> None:
        words = self._words(codewords, pairs)
        for index, amplifier in enumerate(self._amplifiers):
            self.drives_db[index] = amplifier.drive(words).input_db

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        self.needed.retune(codewords, progress, pairs or self.pairs)
        self._find_drives(codewords, pairs or self.pairs)

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        if self.drives_db.isnan().any():
            self._find_drives(codewords, pairs)
        total: Tensor = self.needed(codewords, pairs)
        if isinstance(self.needed, SampledLoss):
            total = self.needed.in_db(total)
        words = self._words(codewords, pairs)
        for index, amplifier in enumerate(self._amplifiers):
            backoff_db, self.drives_db[index] = amplifier.backoff_near(
                words, float(self.drives_db[index])
            )
            lost_db = backoff_db + amplifier.distortion_db(words, float(self.drives_db[index]))
            total = total + lost_db / len(self._channels)
        return total

    def score(self, codewords: Tensor) -> float:
        lost = (_lost_db(each, codewords, each.drive(codewords)) for each in self._amplifiers)
        return self.needed.score(codewords) + sum(lost) / len(self._channels)

    def score_code(self, code: Codebook) -> float:
        words = waveform_words(code).to(torch.complex64)
        lost = (_lost_db(each, words, drive_of(each, code)) for each in self._amplifiers)
        return self.needed.score_code(code) + sum(lost) / len(self._channels)

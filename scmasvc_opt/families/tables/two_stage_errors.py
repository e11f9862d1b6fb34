"""Rare events under Algorithm 1: the blocks lost in its first stage, and those in its second."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.channels.pairs import ExactPairs
from scmasvc_opt.decoders.base import Sampler
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.evaluation.table_errors import HalfSpaceSampler
from scmasvc_opt.families.tables.drops import Drops
from scmasvc_opt.families.tables.two_stage_receiver import TwoStageReceiver
from scmasvc_opt.foundation.randomness import stream

# These blocks give only the order of magnitude of the first-stage error rate.
_BLOCKS_FOR_A_SCALE = 512


class TwoStageErrors(Sampler):
    """Estimate the BLER of Algorithm 1 as the sum of its first-stage and second-stage errors."""

    has_heavy_tail = True

    def __init__(
        self, pairs: PairSamplers, channel: ExactPairs, receiver: TwoStageReceiver, setting: Setting
    ) -> None:
        self._receiver, self.device, self._setting = receiver, setting.device, setting
        self.useful_below = 5e-4 if channel.fades else 3e-3  # a sample costs tens of plain blocks
        snr_db = -10 * math.log10(setting.noise_power)
        self._kept = HalfSpaceSampler(pairs, channel, snr_db, self._is_decided)
        self._words = setting.parts * setting.noise_power**-0.5
        code = receiver.columns, receiver.patterns, self._words
        self._drops = Drops(*code, channel, receiver.beta)
        if channel.fades:
            self._drops.fit(stream(0, "pairs", device=self.device))

    def _is_decided(self, received: Received, sent: Tensor, competitors: Tensor) -> Tensor:
        """Return where the pattern sent is kept and the second stage decides `competitors`."""
        decided, dropped = self._receiver.read_both(received, sent)
        return (decided == competitors) & ~dropped

    def _dropped(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        drawn, _ = self._drops.draw(count, generator)
        matched = drawn.matched(self._words) * self._setting.noise_power**0.5
        decided, dropped = self._receiver.read_both((matched, drawn.powers), drawn.sent)
        return drawn.log_weights.masked_fill(~dropped, -torch.inf), drawn.sent, decided

    def log_union_bound(self, count: int, generator: torch.Generator) -> float:
        drops = self._dropped(_BLOCKS_FOR_A_SCALE, generator)[0].logsumexp(0)
        log_drops = float(drops) - math.log(_BLOCKS_FOR_A_SCALE)
        return float(np.logaddexp(log_drops, self._kept.log_union_bound(count, generator)))

    def errors(self, count: int, generator: torch.Generator) -> tuple[Tensor, ...]:
        first, second = self._dropped(count, generator), self._kept.errors(count, generator)
        total = torch.logaddexp(first[0], second[0])
        uniform = torch.empty_like(total).uniform_(generator=generator)
        dropped = uniform.log() < first[0] - total
        sent, decided = (
            torch.where(dropped, a, b) for a, b in zip(first[1:], second[1:], strict=True)
        )
        return total, sent, decided, dropped

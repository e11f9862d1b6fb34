"""The paper's Algorithm 1: shortlist β patterns by their projected energy, then ML among them."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.decoders.base import Decoder, GainDecoder, SamplerFactory
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.families.tables.drops import can_tilt
from scmasvc_opt.families.tables.first_stage import competitors_lead, projected_energy
from scmasvc_opt.families.tables.model import columns_of
from scmasvc_opt.families.tables.sparse_ml import (
    PatternStatistics,
    gram_terms,
    require_factors,
    statistics_operations,
    word_operations,
)
from scmasvc_opt.families.tables.two_stage_errors import TwoStageErrors
from scmasvc_opt.families.tables.two_stage_loss import TwoStageBound
from scmasvc_opt.families.tables.two_stage_receiver import TwoStageReceiver
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.losses import Loss
from scmasvc_opt.training.goal import Goal


class _TrainingReceiver(TwoStageReceiver):
    """A soft Algorithm 1 for the cross-entropy: the larger of a first-stage loss and ML's loss."""

    def __init__(self, factors: Factors, beta: int, setting: Setting) -> None:
        super().__init__(factors, beta, setting)
        self._ml, self._noise_power = Ml().soft_receiver(setting), setting.noise_power
        if setting.model is not None:
            columns, patterns = columns_of(setting.model, setting.parts)
            mixing = setting.channel.propagation.mixing
            self._live = PatternStatistics(columns, patterns, setting.dtype, mixing)
        else:
            self._live = self.statistics

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        raise InputError(
            "two_stage has no soft value for each bit; use loss.per=word, or decoder=ml"
        )

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        nats = self._ml.surprisals(blocks, sent)
        if self.beta == len(self.patterns):
            return nats
        energies = projected_energy(*self._live(*blocks.received)) / self._noise_power
        leads = competitors_lead(energies, sent // self.symbols, self.beta)
        return torch.maximum(nats, torch.nn.functional.softplus(leads))


@dataclass(frozen=True)
class TwoStage(GainDecoder):
    """The paper's Algorithm 1: ML over the `beta` patterns whose columns explain most of y.

    Attributes:
        beta: The length of the shortlist. With all J patterns the decoder is exact ML. With None,
            `design` takes the longest that `max_operations` allows.

    Examples:
        >>> TwoStage(beta=5).name
        'two_stage(beta=5)'
    """

    beta: int | None = 3

    key = "two_stage"
    ranges: ClassVar = {"beta": (1, math.inf)}
    is_open = has_first_stage = True

    @property
    def shortlist(self) -> int:
        """The length β of the shortlist. Reading it raises an error while `beta` is None."""
        if self.beta is None:
            raise InputError(
                "decoder.beta=null is for design with max_operations, as all patterns would "
                "always win; add that, or give a number"
            )
        return self.beta

    def _factors(self, codebook: Codebook) -> Factors:
        factors = require_factors(codebook, "two_stage")
        if self.shortlist > len(factors.patterns):
            raise InputError(
                f"decoder.beta={self.beta} exceeds the J={len(factors.patterns)} patterns of "
                f"'{codebook.name}'; use at most {len(factors.patterns)}"
            )
        return factors

    def is_ml(self, codebook: Codebook) -> bool:
        return self.beta == len(self._factors(codebook).patterns)

    def receiver(self, setting: Setting) -> TwoStageReceiver:
        return TwoStageReceiver(self._factors(setting.codebook), self.shortlist, setting)

    def cost(self, codebook: Codebook, channel: Link) -> int:
        factors, fading = self._factors(codebook), channel.fades
        k = factors.sparsity
        solving = 3 * k + 2 * k * (k - 1)
        factoring = k + 2 * k * (k - 1) + 2 * k * (k - 1) * (k - 2) // 3 if fading else 0
        return (
            statistics_operations(factors, gram_terms(codebook, channel))
            + len(factors.patterns) * (solving + factoring)
            + self.shortlist * factors.symbols * word_operations(factors, fading)
        )

    def within(self, codebook: Codebook, channel: Link, operations: float) -> Decoder:
        if self.beta is not None or codebook.factors is None:
            return self
        betas = range(1, len(codebook.factors.patterns) + 1)
        affordable = bisect.bisect_right(
            betas, operations, key=lambda beta: TwoStage(beta).cost(codebook, channel)
        )
        return TwoStage(max(1, affordable))

    def training_receiver(self, setting: Setting) -> Receiver:
        return _TrainingReceiver(self._factors(setting.codebook), self.shortlist, setting)

    def own_loss(self, codebook: Codebook, goal: Goal) -> Loss | None:
        tilts = all(can_tilt(codebook, channel) for channel in goal.channels)
        if not tilts or goal.needs_samples:
            return None
        return TwoStageBound(goal, self, self.shortlist)

    def error_sampler(self, codebook: Codebook, channel: Link) -> SamplerFactory | None:
        exact = can_tilt(codebook, channel)
        if exact is None:
            return None
        pairs = cache(lambda device: PairSamplers(codebook.tensor().to(device), channel))

        def sampler(setting: Setting) -> TwoStageErrors:
            return TwoStageErrors(pairs(setting.device), exact, self.receiver(setting), setting)

        return sampler

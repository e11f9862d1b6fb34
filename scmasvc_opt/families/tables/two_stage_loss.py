"""The loss that trains a code for Algorithm 1: that decoder's own block error rate."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.families.tables.drops import Drops
from scmasvc_opt.families.tables.first_stage import competitors_lead, projected_energy
from scmasvc_opt.families.tables.model import CodebookModel, columns_of
from scmasvc_opt.families.tables.sparse_ml import PatternStatistics
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses import UnionBound
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.goal import Goal

_SHARP, _SMOOTH = 0.2, 0.8  # in N0, the widths of the step for the value and for its gradient
# The exponent of a block's weight in the gradient; a lower one has less variance and more bias.
_FLATTENING = 0.3
_BLOCKS, _EVALUATION_BATCHES = 1024, 12  # more give a less noisy loss, and take longer


@dataclass(frozen=True)
class _WithinPatterns(Pairs):
    """The pairs of words that share their pattern."""

    symbols: int = 1

    def log_overlaps(
        self, codewords: Tensor, channel: Link, noise_power: float, per_bit: bool = False
    ) -> Tensor:
        if self.symbols == 1:
            return codewords.real.new_tensor(-1e4)
        first, second = torch.triu_indices(self.symbols, self.symbols, 1, device=codewords.device)
        words = codewords.unflatten(0, (-1, self.symbols))
        assert channel.pairs
        logs = channel.pairs.log_overlap(words[:, first], words[:, second], noise_power)
        return logs.logsumexp((0, 1)) + math.log((1 if per_bit else 2) / len(codewords))


class TwoStageBound(UnionBound):
    """A loss for Algorithm 1: its first-stage error rate plus the second stage's union bound.

    Both are parts of one error rate, so there is no weight to tune. The blocks in which the first
    stage drops the pattern sent are importance sampled. Each counts by a smooth step of the
    competing patterns' lead, so that gradients pass.
    """

    calls: Tensor
    tolerance = None
    takes_samples = False
    is_noisy = True
    probe_db = 2.0
    lr_factor = 2.5  # noise makes Adam's steps short, and the paper's code lies on a plateau
    usual_budget = 1500, 1
    most_validations = 20
    title = "two_stage (dB needed)"

    def __init__(self, goal: Goal, decoder: Decoder, beta: int) -> None:
        super().__init__(goal.channels, goal.target.of("bler"), target_ber=goal.target.of("ber"))
        self._decoder, self._beta, self._seed = decoder, beta, goal.seed
        self.register_buffer("calls", torch.zeros((), dtype=torch.long))
        self._batches = 1

    def trains_for(self) -> Decoder:
        return self._decoder

    def _log_drops(self, words: Tensor, channel: Link, model: Trainable) -> Tensor:
        """Return the log of the smoothed first-stage error rate, for `words` at N0 = 1."""
        exact, (columns, patterns) = channel.exact_pairs, columns_of(model, words)
        assert exact
        generator = stream(self._seed, "drops", int(self.calls), device=words.device)
        with torch.no_grad():
            drops = Drops(columns.detach(), patterns, words.detach(), exact, self._beta)
            drawn, energies = drops.draw(_BLOCKS * self._batches, generator)
            own = drawn.sent // (len(words) // len(patterns))
            leads = competitors_lead(energies, own, self._beta)
            value = (drawn.log_weights + logsigmoid(leads / _SHARP)).logsumexp(0) - math.log(
                len(own)
            )
        if not (torch.is_grad_enabled() and words.requires_grad):
            return value
        # A few heavy blocks would make the gradient mostly noise, so their weights are flattened.
        logs, rows = (drawn.log_weights + logsigmoid(leads / _SMOOTH)).topk(_BLOCKS // 2)
        few, statistics = drawn.rows(rows), PatternStatistics(columns, patterns, words.real.dtype)
        energies = projected_energy(*statistics(few.matched(words), few.powers))
        live = logsigmoid(competitors_lead(energies, own[rows], self._beta) / _SMOOTH)
        return value + ((_FLATTENING * logs).softmax(0) * (live - live.detach())).sum()

    def _excess(self, codewords: Tensor, channel: Link, snr_db: float, pairs: Pairs) -> Tensor:
        if pairs.model is None:
            raise InputError("this loss needs the factors of a code; give it to train")
        words = codewords * noise_power(snr_db) ** -0.5
        drops = self._log_drops(words, channel, pairs.model) - self._per_bit * math.log(2)
        if self._beta == 1:  # then the second stage sees the words of one pattern alone
            pairs = _WithinPatterns(symbols=len(words) // len(columns_of(pairs.model, words)[1]))
        kept = super()._excess(codewords, channel, snr_db, pairs)
        return torch.logaddexp(kept, (drops - self._log_target).to(kept.dtype))

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        self.calls += 1
        return super().forward(codewords, pairs)

    @torch.no_grad()
    def score_code(self, code: Codebook) -> float:
        """Return roughly the Es/N0 in dB that `code` requires, estimated on fixed blocks."""
        model, fixed = CodebookModel(code), copy.deepcopy(self)
        words, pairs = code.tensor().to(torch.complex64), Pairs(model=model)
        fixed.calls.zero_()
        fixed.adapt(words, 1.0, pairs)
        fixed._batches = _EVALUATION_BATCHES
        return float(fixed(words, pairs))

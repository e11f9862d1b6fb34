"""Sampled blocks of one code at one SNR, and the cross-entropy of a receiver on them."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Blocks, has_deep_fades
from scmasvc_opt.channels.overlaps import BhattacharyyaTable, table_pairs
from scmasvc_opt.codes.arrays import Encoder
from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.ml import LikelihoodReceiver, lists_words
from scmasvc_opt.decoders.receivers import Searching
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.silence import presence
from scmasvc_opt.decoders.soft import bit_surprisals
from scmasvc_opt.decoders.tilting import tilt_at
from scmasvc_opt.foundation.randomness import Tilt, stream
from scmasvc_opt.metrics.entropy import DEPTH, posterior_entropy

# A few blocks suffice, since the probe only asks whether any gradient arrives.
_PROBED_BLOCKS = 8
_MOST_PAIRED_WORDS = 1024  # each step scores all pairs, which beyond this costs more than it saves


@dataclass(frozen=True)
class Sampling:
    """How blocks are drawn and read.

    Attributes:
        tilt: 0 for plain blocks. Where errors come from deep fades it is the strength of a `Tilt`,
            and elsewhere any other value draws blocks between pairs of words.
        threshold: The log ratio that tells a block from silence, or −inf for none.
    """

    tilt: float = 0.0
    threshold: float = -math.inf


class Trial:
    """Sampled blocks of one code in one setting, through which gradients reach the words."""

    def __init__(
        self, setting: Setting, rule: Decoder, encode: Encoder | None, per_bit: bool
    ) -> None:
        self.setting, self._encode = setting, encode or setting.words
        self.receiver = receiver = rule.training_receiver(setting)
        self._bits = len(setting.codebook.bit_places()) if per_bit else 0
        is_exact = isinstance(receiver, LikelihoodReceiver) and receiver.is_posterior
        self._likelihoods = receiver.likelihoods if is_exact else None  # type: ignore[attr-defined]

    @property
    def is_exact(self) -> bool:
        """Whether the receiver knows the true posterior of every word."""
        return self._likelihoods is not None

    @property
    def can_draw_pairs(self) -> bool:
        """Whether rare errors can be sampled from between pairs of words."""
        code, link = self.setting.codebook, self.setting.channel
        is_table = lists_words(code, link) and self.setting.parts.ndim == 2
        has_law = link.pairs is not None and link.pairs.can_draw and not has_deep_fades(link)
        return self.is_exact and is_table and has_law and code.size <= _MOST_PAIRED_WORDS

    def log_overlaps(self) -> Tensor:
        """Return each pair's log Bhattacharyya coefficient, (M, M), with a diagonal of −inf."""
        table, law = self.setting.parts.detach(), table_pairs(self.setting.channel)
        logs = BhattacharyyaTable(table, law, self.setting.noise_power)(slice(None))
        return logs.fill_diagonal_(-math.inf)

    def _send(self, words: Tensor, generator: torch.Generator, tilt: Tilt | None = None) -> Blocks:
        return self.setting.send(words, generator, tilt, self.receiver.takes_samples)

    def _messages(self, count: int, generator: torch.Generator) -> Tensor:
        """Return uniform messages. Where they can, all words are sent equally often."""
        code = self.setting.codebook
        if count % code.size:
            return code.random_messages(count, generator)
        return torch.arange(code.size, device=generator.device).repeat(count // code.size)

    def _listed(self, others: Tensor, listed: Tensor, blocks: Blocks, sent: Tensor) -> Tensor:
        """Return the surprisals among the word sent and the `others` that a search has found."""
        messages = torch.cat([sent[:, None], others], 1)
        scores = self.setting.knowledge.log_ratios(self._encode(messages), blocks.received)
        counts = torch.cat([listed[:, :1] | True, listed & (others != sent[:, None])], 1)
        scores = scores.masked_fill(~counts, -1e30)
        if not self._bits:
            return scores.logsumexp(1) - scores[:, 0]
        wrong = bits_of(messages ^ sent[:, None], self._bits).bool()
        agreeing = scores[..., None].masked_fill(wrong, -1e30).logsumexp(1)
        return (scores.logsumexp(1, True) - agreeing).sum(1)

    def _surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        if isinstance(self.receiver, Searching):
            return self._listed(*self.receiver.survivors(blocks.received), blocks, sent)
        if self._bits:
            llrs = self.receiver.llrs(blocks, None)
            return bit_surprisals(llrs, self.setting.codebook, sent).sum(1)
        return self.receiver.surprisals(blocks, sent)

    @torch.enable_grad()
    def passes_gradient(self) -> bool:
        """Return whether a gradient comes back through the receiver and the channel."""
        generator = stream(0, "probe")
        sent = self.setting.codebook.random_messages(_PROBED_BLOCKS, generator)
        words = self._encode(sent).detach().requires_grad_()
        nats = self._surprisals(self._send(words, generator), sent).sum()
        if not nats.requires_grad:
            return False
        return bool(torch.autograd.grad(nats, words, materialize_grads=True)[0].any())

    def _silence(self, count: int, generator: torch.Generator) -> Tensor:
        """Return the mean `presence` of the top 2.5% of silent blocks, as a proxy threshold."""
        # A neighbour sends the same code, so the gradient goes through the blocks too.
        blocks = self._send(0 * self.setting.random_words(count, generator).detach(), generator)
        with torch.no_grad():
            decisions = self.receiver.decide(blocks)
            rows = presence(self.setting, decisions, blocks).topk(max(1, count // 40)).indices
        loudest = self._encode(decisions.messages[rows])
        return self.setting.presence(loudest, blocks.rows(rows).received).mean()

    def _between_pairs(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor]:
        """Draw blocks between close words, and return their log likelihoods and their weights.

        A pair is drawn in proportion to ∫√(p_m·p_k), and its block from that density. Over all
        pairs this adds up to ((Σ√p)² − Σp)/Z, where true blocks have Σp/M. The blocks are held
        fixed, so the gradient goes through their weights.
        """
        setting, log_coefficients = self.setting, self.log_overlaps().flatten()
        table, peak = setting.parts.detach(), log_coefficients.max()
        ends = (log_coefficients - peak).clamp_(min=-DEPTH).exp_().cumsum(0, dtype=torch.float64)
        offset = torch.rand((), generator=generator, device=generator.device)
        quantiles = (torch.arange(count, device=ends.device) + offset) * (ends[-1] / count)
        pairs = torch.searchsorted(ends, quantiles).clamp_(max=len(ends) - 1)
        received, log_ratio = table_pairs(setting.channel).draw_between(
            table[pairs // len(table)], table[pairs % len(table)], setting.noise_power, generator
        )
        assert self._likelihoods
        logs = self._likelihoods(received)
        ratios = (logs - logs.detach().amax(1, True)).clamp(min=-DEPTH).exp()
        roots = ratios.detach().sqrt().double()
        densities = roots.sum(1).square() - roots.square().sum(1)
        scales = ends[-1] * (peak.double() + log_ratio).exp() / (len(table) * densities)
        return logs, ratios.sum(1) * scales.to(logs.dtype)

    def _blocks(
        self, count: int, generator: torch.Generator, sampling: Sampling
    ) -> tuple[Tensor, Tensor | float, Tensor | None]:
        """Draw blocks, and return their cross-entropies, weights and any exact likelihoods."""
        if sampling.tilt and not has_deep_fades(self.setting.channel):
            logs, weights = self._between_pairs(count, generator)
            return posterior_entropy(logs, self._bits), weights, logs
        sent = self._messages(count, generator)
        tilt = tilt_at(sampling.tilt) if sampling.tilt else None
        blocks = self._send(self._encode(sent), generator, tilt)
        weight = 1.0 if blocks.weights is None else blocks.weights.to(self.setting.dtype)
        if self._likelihoods and sampling.threshold == -math.inf:
            logs = self._likelihoods(blocks.received)
            return posterior_entropy(logs, self._bits), weight, logs
        nats = self._surprisals(blocks, sent)
        if sampling.threshold > -math.inf:  # silence competes with the word sent
            lead = self.setting.presence(self._encode(sent), blocks.received) - sampling.threshold
            if torch.is_grad_enabled():
                loud = self._silence(count, generator)
                lead = lead - (loud - loud.detach())
            nats = torch.logaddexp(nats, -lead)
        return nats, weight, None

    def nats(self, count: int, generator: torch.Generator, sampling: Sampling) -> Tensor:
        """Return the mean cross-entropy of `count` blocks in nats, summed over bits if per bit."""
        nats, weights, _ = self._blocks(count, generator, sampling)
        return (nats * weights).mean()

    def nats_and_bler(
        self, count: int, generator: torch.Generator, sampling: Sampling
    ) -> tuple[float, float]:
        """Return `nats`, and an estimate of the BLER from the same blocks."""
        nats, weights, logs = self._blocks(count, generator, sampling)
        if logs is None:
            lost = (nats > math.log(2)).to(nats)
        else:
            lost = 1 - logs.double().softmax(1).amax(1)
        return float((nats * weights).mean()), float((lost * weights).mean())

"""The cross-entropy of a receiver on sampled blocks: end-to-end learning."""

from __future__ import annotations

import math
from functools import partial
from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.channels.amplifier import without_amplifier
from scmasvc_opt.channels.link import Blocks, Link, has_deep_fades
from scmasvc_opt.codes.arrays import Encoder
from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.codes.code import code_of_parts
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.base import Decoder, decoders_of
from scmasvc_opt.decoders.choosing import Rule, decoder_for
from scmasvc_opt.decoders.gates import Gate, Refusals, presence, silence_threshold
from scmasvc_opt.decoders.receivers import Searching
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.soft import bit_surprisals
from scmasvc_opt.decoders.tilting import chosen_tilt, tilt_at
from scmasvc_opt.foundation.devices import CPU, arithmetic_type
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_integer,
    require_number,
    warn,
)
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import Tilt, derive_seed, stream
from scmasvc_opt.foundation.target import as_target
from scmasvc_opt.losses.base import Loss, transformable
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.models.factor import LongModel, Trainable

_LEAST_PLAIN_RATE = 1e-3  # below it, blocks without tilted fades hold too few errors to learn from
_FALL_PER_DB = 0.9  # of the log BLER, about
_NATS_PER_ERROR = 2.0  # the cross-entropy of ML over its BLER, about
_SNR_RANGE_DB = (-40.0, 60.0)
_PROBED_BLOCKS, _PROBED_SNR_DB = 8, -10.0  # so noisy that no soft output saturates


class _Trial:
    """Sampled blocks of one code in one setting, through which gradients reach the words."""

    def __init__(
        self, setting: Setting, rule: Decoder, encode: Encoder | None, per_bit: bool
    ) -> None:
        self.setting, self.per_bit, self.encode = setting, per_bit, encode or setting.words
        self.receiver = rule.training_receiver(setting)

    def _send(self, words: Tensor, generator: torch.Generator, tilt: Tilt | None = None) -> Blocks:
        return self.setting.send(words, generator, tilt, self.receiver.takes_samples)

    def _listed(self, rivals: Tensor, listed: Tensor, blocks: Blocks, sent: Tensor) -> Tensor:
        """The surprisals among the word sent and the rivals that the search finds."""
        messages = torch.cat([sent[:, None], rivals], 1)
        scores = self.setting.knowledge.log_ratios(self.encode(messages), blocks.received)
        counts = torch.cat([listed[:, :1] | True, listed & (rivals != sent[:, None])], 1)
        scores = scores.masked_fill(~counts, -1e30)
        if not self.per_bit:
            return scores.logsumexp(1) - scores[:, 0]
        wrong = bits_of(messages ^ sent[:, None], int(self.setting.codebook.bits)).bool()
        agreeing = scores[..., None].masked_fill(wrong, -1e30).logsumexp(1)
        return (scores.logsumexp(1, True) - agreeing).sum(1)

    def _surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        if isinstance(self.receiver, Searching):
            return self._listed(*self.receiver.survivors(blocks.received), blocks, sent)
        if self.per_bit:
            llrs = self.receiver.llrs(blocks, None)
            return bit_surprisals(llrs, self.setting.codebook, sent).sum(1)
        return self.receiver.surprisals(blocks, sent)

    @torch.enable_grad()
    def passes_gradient(self) -> bool:
        """Return whether a gradient comes back through the receiver and the channel."""
        generator = stream(0, "probe")
        sent = self.setting.codebook.random_messages(_PROBED_BLOCKS, generator)
        words = self.encode(sent).detach().requires_grad_()
        nats = self._surprisals(self._send(words, generator), sent).sum()
        if not nats.requires_grad:
            return False
        return bool(torch.autograd.grad(nats, words, materialize_grads=True)[0].any())

    def _silence(self, count: int, generator: torch.Generator) -> Tensor:
        """The mean `presence` of the loudest silent blocks. It moves as the threshold would."""
        # A neighbour sends the same code, so the gradient goes through the blocks too.
        blocks = self._send(0 * self.setting.random_words(count, generator).detach(), generator)
        with torch.no_grad():
            decisions = self.receiver.decide(blocks)
            rows = presence(self.setting, decisions, blocks).topk(max(1, count // 40)).indices
        loudest = self.encode(decisions.messages[rows])
        return self.setting.presence(loudest, blocks.rows(rows).received).mean()

    def __call__(
        self, count: int, generator: torch.Generator, tilt: Tilt | None, threshold: float
    ) -> tuple[Tensor, Tensor]:
        """The mean cross-entropy in nats, and the share of blocks that it all but calls lost."""
        code = self.setting.codebook
        sent = code.random_messages(count, generator)
        blocks = self._send(self.encode(sent), generator, tilt)
        nats = self._surprisals(blocks, sent)
        if threshold > -math.inf:  # it is one more rival of the word sent
            lead = self.setting.presence(self.encode(sent), blocks.received) - threshold
            if torch.is_grad_enabled():
                loud = self._silence(count, generator)
                lead = lead - (loud - loud.detach())
            nats = torch.logaddexp(nats, -lead)
        weights = 1.0 if blocks.weights is None else blocks.weights.to(nats.dtype)
        mean, lost = (nats * weights).mean(), ((nats > math.log(2)) * weights).mean()
        return mean / code.bits if self.per_bit else mean, lost


class CrossEntropy(Loss):
    """−log of the chance that a receiver gives what was sent, in nats, on fresh blocks.

    `scmasvc_opt.CrossEntropy` describes the arguments. Here `decoder` cannot be a name.
    """

    design_snr_db: Tensor
    tilts: Tensor  # strengths; 0 for none, and −1 until the first `adapt`
    thresholds: Tensor
    calls: Tensor
    is_noisy = aims_at_snr = True

    def __init__(
        self,
        channel: Channels = "rayleigh",
        target_bler: float | None = 1e-2,
        snr_db: float | None = None,
        *,
        per: str = "word",
        decoder: Rule = None,
        false_alarm: float | None = None,
        blocks: int | None = None,
        seed: int = 0,
        target_ber: float | None = None,
    ) -> None:
        super().__init__()
        # What an amplifier costs is its back-off. Its distortion is lost in the deep fades.
        self.channels = [without_amplifier(each) for each in as_links(channel)]
        self.decoder = decoder
        require_choice("loss.per", per, ("word", "bit"))
        self._per_bit, self._refusals = per == "bit", Refusals(false_alarm)
        self._blocks = None if blocks is None else require_integer("loss.blocks", blocks, 1, 2**20)
        self._seed, self._fixed = require_integer("seed", seed, 0), snr_db is not None
        target = as_target(target_bler if target_ber is None else None, target_ber)
        if target is None and not self._fixed:
            raise InputError("the cross-entropy needs a target; give target_bler or snr_db")
        # A wrong block has about a quarter of its bits wrong.
        self._rate = (
            0.01 if target is None else min(0.5, target.rate * (1 if target_ber is None else 4))
        )
        if (
            not self._fixed
            and self._rate < _LEAST_PLAIN_RATE
            and not all(map(has_deep_fades, self.channels))
        ):
            warn(
                f"sampled blocks seldom fail at {target}, "
                f"so the cross-entropy aims at BLER {_LEAST_PLAIN_RATE:g}"
            )
            self._rate = _LEAST_PLAIN_RATE
        start = 4.0 if snr_db is None else require_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
        for name, value in (("design_snr_db", start), ("tilts", -1.0), ("thresholds", -math.inf)):
            self.register_buffer(
                name, torch.full((len(self.channels),), value, dtype=torch.float64)
            )
        self.register_buffer("calls", torch.zeros((), dtype=torch.long))

    @property
    def title(self) -> str:
        unit = f"nats at {float(self.design_snr_db[0]):g} dB" if self._fixed else "dB needed"
        return f"cross_entropy{' per bit' * self._per_bit} ({unit})"

    def _link(self, code: Codebook, channel: Link, rule: Rule) -> tuple[Link, Decoder]:
        carrier = channel.bind(code)
        decoder = decoder_for(code, carrier, rule or decoders_of(code).training)
        self._refusals.require(code, carrier, decoder)
        return carrier, decoder

    def _trial(self, subject: _Subject, channel: Link, snr_db: float, rule: Rule) -> _Trial:
        code, live, model = subject
        carrier, decoder = self._link(code, channel, rule)
        dtype = (
            torch.float64
            if live is not None and live.dtype is torch.complex128
            else arithmetic_type(snr_db)
        )
        device = CPU if live is None else live.device
        setting = Setting(code, carrier, noise_power(snr_db), dtype, device, live, model=model)
        words = model.encoder(dtype.to_complex()) if isinstance(model, LongModel) else None
        return _Trial(setting, decoder, words, self._per_bit)

    def in_db(self, value: Tensor) -> Tensor:
        """Return the Es/N0 needed that one of its values stands for."""
        usual = _NATS_PER_ERROR * self._rate
        return float(self.design_snr_db.mean()) + (value / usual - 1) / _FALL_PER_DB

    def trains_for(self) -> Rule:
        return self.decoder

    def require_code(self, code: Codebook) -> None:
        """Refuse a code that it is not built for, without drawing any block."""
        for channel in self.channels:
            self._link(code, channel, self.decoder)

    def passes_gradient(self, code: Codebook) -> bool:
        """Return False if a part of it, such as a quantiser, cuts the gradient to the words."""
        subject = code, None, None
        trials = (self._trial(subject, c, _PROBED_SNR_DB, self.decoder) for c in self.channels)
        return all(trial.passes_gradient() for trial in trials)

    def _count(self, code: Codebook, tilted: bool) -> int:
        if self._blocks:
            return self._blocks
        if own := workload_of(code).step_blocks:
            return own[0] if tilted else own[1]
        return max(256, min(1024 if tilted else 4096, 2**19 // code.size))

    def _tuned(self, trial: _Trial, seed: int) -> tuple[float, float]:
        """The strength of the tilt, and the threshold."""
        setting, receiver, threshold = trial.setting, trial.receiver, -math.inf
        if self._refusals.false_alarm:
            found = silence_threshold(
                setting, receiver, self._refusals.false_alarm, 0.4, 2**17, seed
            )
            receiver, threshold = (
                Gate(receiver, partial(presence, setting), found),
                found.level.value,
            )
        tilt = (
            chosen_tilt(setting, receiver, seed, subsets=1)
            if has_deep_fades(setting.channel)
            else None
        )
        return (tilt.strengths[2] if tilt else 0.0), min(threshold, 1e30)

    def _run(self, trial: _Trial, tuned: tuple[float, float], seed: int, times: int = 1) -> Tensor:
        """The loss and the share of lost blocks, as means over so many `times` its blocks."""
        strength, threshold = tuned
        count = self._count(trial.setting.codebook, strength > 0)
        generator = stream(seed, device=trial.setting.device)
        tilt = tilt_at(strength) if strength else None
        return torch.stack(
            [torch.stack(trial(count, generator, tilt, threshold)) for _ in range(times)]
        ).mean(0)

    def _follow(
        self, subject: _Subject, channel: Link, snr_db: float, tries: int, seed: int
    ) -> tuple[float, tuple[float, float]]:
        """The design SNR, by steps from `snr_db`, and what goes with it."""
        # A receiver that has yet to learn says nothing of where the code will work.
        by_ml = bool(self.learned()) and channel.propagation.has_likelihood
        rule = None if by_ml else self.decoder
        for attempt in range(0 if self._fixed else tries):
            trial, own = self._trial(subject, channel, snr_db, rule), derive_seed(seed, attempt)
            lost = float(self._run(trial, self._tuned(trial, own), own, 2)[1])
            step = math.log(max(lost, self._rate / 20) / self._rate) / _FALL_PER_DB
            snr_db = float(np.clip(snr_db + 0.6 * step, *_SNR_RANGE_DB))
            if abs(step) < 0.4:
                break
        return snr_db, self._tuned(self._trial(subject, channel, snr_db, rule), seed)

    @torch.no_grad()
    @activity("finding the design SNR")
    def adapt(self, codewords: Tensor, progress: float = 0.0, pairs: Pairs | None = None) -> None:
        subject = _subject(codewords, (pairs or self.pairs).model)
        seed = derive_seed(self._seed, "adapt", int(self.calls))
        for index, channel in enumerate(self.channels):
            tries = 25 if self.tilts[index] < 0 else 1
            snr_db, tuned = self._follow(
                subject, channel, float(self.design_snr_db[index]), tries, seed
            )
            self.design_snr_db[index], self.tilts[index], self.thresholds[index] = snr_db, *tuned

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        if self.tilts.min() < 0:
            self.retune(codewords, 0.0, pairs)
        self.calls += 1
        subject, seed = _subject(codewords, pairs.model), derive_seed(self._seed, int(self.calls))
        states = zip(
            self.design_snr_db.tolist(), self.tilts.tolist(), self.thresholds.tolist(), strict=True
        )
        losses = [
            self._run(self._trial(subject, channel, snr_db, self.decoder), (tilt, threshold), seed)[
                0
            ]
            for channel, (snr_db, tilt, threshold) in zip(self.channels, states, strict=True)
        ]
        return torch.stack(losses).mean()

    def score(self, codewords: Tensor) -> float:
        return self.judge(_subject(codewords, None)[0])

    @torch.no_grad()
    @activity("judging the code on sampled blocks")
    def judge(self, code: Codebook) -> float:
        """About the Es/N0 in dB needed, on fixed blocks; or the loss at a fixed `snr_db`."""
        subject, seed, scores = (code, None, None), derive_seed(self._seed, "judge"), []
        for channel, start in zip(self.channels, self.design_snr_db.tolist(), strict=True):
            snr_db, tuned = self._follow(subject, channel, start, 25, seed)
            trial = self._trial(subject, channel, snr_db, self.decoder)
            nats = float(self._run(trial, tuned, seed, workload_of(code).judged_batches)[0])
            excess = math.log(max(nats, 1e-300) / (_NATS_PER_ERROR * self._rate)) / _FALL_PER_DB
            scores.append(nats if self._fixed else snr_db + excess)
        return fmean(scores)


# A code, the table that gradients reach unless it is long, and the model that it comes from.
_Subject = tuple[Codebook, Tensor | None, Trainable | None]


def _subject(codewords: Tensor, model: Trainable | None) -> _Subject:
    if model is None:
        parts = codewords.detach().resolve_conj().cpu().numpy()
        return code_of_parts(parts), codewords, None
    return model.codebook(), None if isinstance(model, LongModel) else codewords, model

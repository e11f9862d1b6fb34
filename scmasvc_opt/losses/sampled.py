"""The cross-entropy of a receiver on sampled blocks, at an SNR that follows the code."""

from __future__ import annotations

import math
from functools import partial
from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.channels.amplifier import amplifier_of, without_amplifier
from scmasvc_opt.channels.link import Link, has_deep_fades
from scmasvc_opt.codes.code import code_of_parts
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.base import Decoder, decoders_of
from scmasvc_opt.decoders.choosing import Rule, decoder_for
from scmasvc_opt.decoders.gates import Gate, Refusals
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.silence import presence, silence_threshold
from scmasvc_opt.decoders.tilting import chosen_tilt
from scmasvc_opt.foundation.defaults import STEPS
from scmasvc_opt.foundation.devices import CPU, arithmetic_type
from scmasvc_opt.foundation.errors import require_integer, require_number, warn
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import derive_seed, stream
from scmasvc_opt.foundation.target import Target
from scmasvc_opt.losses.base import Loss, transformable
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs
from scmasvc_opt.losses.trials import Sampling, Trial
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.models.trainable import LongModel, Trainable

_LEAST_PLAIN_RATE = 1e-3  # below it, plain blocks hold too few errors to learn from
# the assumed fall of the log BLER per dB, where blocks are too noisy to measure it
_FALL_PER_DB = 0.9
_NATS_PER_ERROR = 2.0  # roughly the cross-entropy of ML divided by its BLER
_SLOPE_DB = 0.5  # the SNR step over which the fall of the log BLER is measured
# A wide range, which only stops the design SNR from running away where the target is never met.
_SNR_RANGE_DB = (-40.0, 60.0)
_PROBED_SNR_DB = -10.0  # so noisy that no soft output saturates
# above this mean sum of Bhattacharyya coefficients, plain blocks fail often enough
_MOST_BHATTACHARYYA_SUM = 1.0

# A code, the table that gradients reach unless it is long, and the model that it comes from.
_Subject = tuple[Codebook, Tensor | None, Trainable | None]


class SampledLoss(Loss):
    """The cross-entropy on sampled blocks. See `CrossEntropy` and `Gmi` for the arguments.

    Under a target on an error rate its value is in nats. Under one on information it reads as the
    Es/N0 needed, in dB.
    """

    design_snr_db: Tensor
    tilts: Tensor  # as in `Sampling`, and −1 until the first `adapt`
    thresholds: Tensor
    calls: Tensor
    is_noisy = aims_at_snr = True

    def __init__(
        self,
        channel: Channels,
        target: Target,
        snr_db: float | None = None,
        *,
        per_bit: bool = False,
        decoder: Rule = None,
        false_alarm: float | None = None,
        blocks: int | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        # What an amplifier costs is its back-off. Its distortion is lost in the deep fades.
        self.channels = [without_amplifier(each) for each in as_links(channel)]
        amplified = filter(amplifier_of, as_links(channel))
        self._unused = [f"the amplifier of {c.name}, whose back-off train adds" for c in amplified]
        self.decoder, self._target = decoder, target
        self._per_bit = per_bit or target.measure == "gmi"
        self._refusals = Refusals(false_alarm)
        self._blocks = None if blocks is None else require_integer("loss.blocks", blocks, 1, 2**20)
        self._seed, self._fixed = require_integer("seed", seed, 0), snr_db is not None
        start = 4.0 if snr_db is None else require_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
        for name, value in (("design_snr_db", start), ("tilts", -1.0), ("thresholds", -math.inf)):
            self.register_buffer(
                name, torch.full((len(self.channels),), value, dtype=torch.float64)
            )
        self.register_buffer("calls", torch.zeros((), dtype=torch.long))
        # Each `adapt` finds these anew, so a checkpoint need not hold them.
        self._falls = [_FALL_PER_DB] * len(self.channels)
        self._rate, self._scale, self._draws_pairs = target.rate, 1.0, False
        self._table_code: Codebook | None = None

    @property
    def design_target(self) -> Target:
        """The target at which the design SNR is taken."""
        return self._target

    @property
    def title(self) -> str:
        name, unit = f"cross_entropy{' per bit' * self._per_bit}", "nats"
        if self._target.is_information:
            name, unit = self._target.measure, "bits missing"
        at_fixed = f"{unit} at {float(self.design_snr_db[0]):g} dB"
        return f"{name} ({at_fixed if self._fixed else 'dB needed'})"

    @property
    def most_validations(self) -> int:
        return 2 if self._table_code is None else 4

    @property
    def usual_budget(self) -> tuple[int, int] | None:  # type: ignore[override]
        """The default steps and restarts: one restart where more gain only about 0.01 dB."""
        is_rare = self._target.rate < _LEAST_PLAIN_RATE and not self._fixed
        is_plain_ml = self.decoder is None and not self._refusals
        return (int(STEPS), 1) if is_plain_ml and (is_rare or self._target.is_information) else None

    def trains_for(self) -> Rule:
        return self.decoder

    def _link(self, code: Codebook, channel: Link, rule: Rule) -> tuple[Link, Decoder]:
        carrier = channel.bind(code)
        decoder = decoder_for(code, carrier, rule or decoders_of(code).training)
        self._refusals.require(code, carrier, decoder)
        return carrier, decoder

    def _trial(self, subject: _Subject, channel: Link, snr_db: float, rule: Rule) -> Trial:
        code, live, model = subject
        carrier, decoder = self._link(code, channel, rule)
        is_double = live is not None and live.dtype is torch.complex128
        dtype = torch.float64 if is_double else arithmetic_type(snr_db)
        device = CPU if live is None else live.device
        carrier = decoder.link_at(code, carrier, noise_power(snr_db))
        setting = Setting(code, carrier, noise_power(snr_db), dtype, device, live, model=model)
        words = model.encoder(dtype.to_complex()) if isinstance(model, LongModel) else None
        return Trial(setting, decoder, words, self._per_bit)

    def in_db(self, value: Tensor) -> Tensor:
        """Convert a `value` of this loss to the required Es/N0 in dB that it estimates."""
        if self._target.is_information:
            return value
        usual = _NATS_PER_ERROR * self._rate * self._scale
        return float(self.design_snr_db.mean()) + (value / usual - 1) / _FALL_PER_DB

    def require_code(self, code: Codebook) -> None:
        """Refuse a code that this loss does not support, without drawing any block."""
        for channel in self.channels:
            self._link(code, channel, self.decoder)

    def _probes(self, subject: _Subject) -> list[Trial]:
        return [self._trial(subject, each, _PROBED_SNR_DB, self.decoder) for each in self.channels]

    def passes_gradient(self, code: Codebook) -> bool:
        """Return False if a stage, such as a quantiser, cuts the gradient to the words."""
        return all(trial.passes_gradient() for trial in self._probes((code, None, None)))

    def _prepare(self, subject: _Subject) -> None:
        """Choose the rate that the design SNR follows, by how this code's errors can be sampled."""
        (code, live, _), target, trials = subject, self._target, self._probes(subject)
        is_exact = all(each.is_exact for each in trials) and not self._refusals
        # Exact ML takes only the size and the labels from the code, so a step need not rebuild it.
        if live is not None:
            self._table_code = code if is_exact and live.ndim == 2 else None
        if target.is_information:
            return
        # A wrong block has about a quarter of its bits wrong.
        self._rate = min(0.5, target.rate * (4 if target.measure == "ber" else 1))
        plain = [each for each in trials if not has_deep_fades(each.setting.channel)]
        self._draws_pairs = is_exact and all(each.can_draw_pairs for each in plain)
        if self._fixed or self._rate >= _LEAST_PLAIN_RATE or not plain:
            return
        if self._draws_pairs:
            self._scale = _LEAST_PLAIN_RATE / self._rate  # optimisers and penalties need some size
        else:
            warn(
                f"sampled blocks seldom fail at {target}, "
                f"so the cross-entropy aims at BLER {_LEAST_PLAIN_RATE:g}"
            )
            self._rate = _LEAST_PLAIN_RATE

    def _count(self, code: Codebook, sampling: Sampling) -> int:
        """Return the blocks per step: fewer with importance sampling or an information target."""
        if self._blocks:
            return self._blocks
        if own := workload_of(code).step_blocks:
            return own[0] if sampling.tilt else own[1]
        usual = 1024 if sampling.tilt or self._target.is_information else 4096
        usual //= 2 if sampling.tilt and self._draws_pairs else 1
        return max(256, min(usual, 2**19 // code.size))

    def _sampling(self, trial: Trial, seed: int) -> Sampling:
        """Return how to draw and read blocks at the SNR of `trial`."""
        setting, receiver, threshold = trial.setting, trial.receiver, -math.inf
        if self._target.is_information:
            return Sampling()
        if self._draws_pairs and trial.can_draw_pairs:
            pair_sum = float(trial.log_overlaps().exp().sum()) / setting.codebook.size
            return Sampling(float(pair_sum < _MOST_BHATTACHARYYA_SUM))
        if self._refusals.false_alarm:
            found = silence_threshold(
                setting, receiver, self._refusals.false_alarm, 0.4, 2**17, seed
            )
            receiver, threshold = (
                Gate(receiver, partial(presence, setting), found),
                found.level.value,
            )
        has_tilt = has_deep_fades(setting.channel)
        tilt = chosen_tilt(setting, receiver, seed, subsets=1) if has_tilt else None
        return Sampling(tilt.strengths[2] if tilt else 0.0, min(threshold, 1e30))

    def _measured(
        self, trial: Trial, sampling: Sampling, seed: int, batches: int
    ) -> tuple[float, float]:
        """Return the mean cross-entropy in nats, and the BLER or the missing information."""
        code, generator = trial.setting.codebook, stream(seed, device=trial.setting.device)
        count = self._count(code, sampling)
        if self._target.is_information:
            nats = fmean(float(trial.nats(count, generator, sampling)) for _ in range(batches))
            return nats, nats / math.log(code.size)
        results = [trial.nats_and_bler(count, generator, sampling) for _ in range(batches)]
        return fmean(each[0] for each in results), fmean(each[1] for each in results)

    def _follow(
        self, subject: _Subject, channel: Link, snr_db: float, tries: int, seed: int
    ) -> tuple[float, float, Sampling]:
        """Move `snr_db` toward the SNR at which the code meets the target, in `tries` steps.

        Return that SNR in dB, the fall of the log loss per dB there, and how to sample blocks.
        """
        # A receiver that has yet to learn says nothing of where the code will work.
        by_ml = bool(self.learned()) and channel.propagation.has_likelihood
        rule, fall = None if by_ml else self.decoder, _FALL_PER_DB
        for attempt in range(0 if self._fixed else tries):
            trial, own = self._trial(subject, channel, snr_db, rule), derive_seed(seed, attempt)
            sampling = self._sampling(trial, own)
            is_smooth = self._target.is_information or (trial.is_exact and not self._refusals)
            nats, rate = self._measured(trial, sampling, own, 1 if is_smooth else 2)
            if is_smooth:  # the same random numbers then show the slope
                beyond = self._trial(subject, channel, snr_db + _SLOPE_DB, rule)
                less = self._measured(beyond, sampling, own, 1)[0]
                fall = max(0.05, math.log(max(nats, 1e-300) / max(less, 1e-300)) / _SLOPE_DB)
            step = math.log(max(rate, self._rate / 20) / self._rate) / fall
            snr_db = float(np.clip(snr_db + 0.6 * np.clip(step, -8, 8), *_SNR_RANGE_DB))
            if abs(step) < 0.4:
                break
        return snr_db, fall, self._sampling(self._trial(subject, channel, snr_db, rule), seed)

    @torch.no_grad()
    @activity("finding the design SNR")
    def adapt(self, codewords: Tensor, progress: float = 0.0, pairs: Pairs | None = None) -> None:
        subject = _subject(codewords, (pairs or self.pairs).model, self.channels[0])
        seed = derive_seed(self._seed, "adapt", int(self.calls))
        self._prepare(subject)
        for index, channel in enumerate(self.channels):
            start, tries = float(self.design_snr_db[index]), 25 if self.tilts[index] < 0 else 1
            snr_db, self._falls[index], sampling = self._follow(
                subject, channel, start, tries, seed
            )
            self.design_snr_db[index] = snr_db
            self.tilts[index], self.thresholds[index] = sampling.tilt, sampling.threshold

    def _value(self, nats: Tensor, code: Codebook, snr_db: float, fall: float) -> Tensor:
        """Scale a cross-entropy in nats to the unit in which this loss is reported."""
        if not self._target.is_information:
            return nats * (self._scale / code.bits if self._per_bit else self._scale)
        if self._fixed:
            return nats / math.log(2)
        return nats / (math.log(code.size) * self._rate * fall) + (snr_db - 1 / fall)

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        for setting in self._unused if pairs is ALL_PAIRS else ():  # `train` passes its own pairs
            warn(f"the value of this loss does not depend on {setting}")
        if min(self.tilts.tolist()) < 0:
            self.retune(codewords, 0.0, pairs)
        self.calls += 1
        known, seed = self._table_code, derive_seed(self._seed, int(self.calls))
        is_known = known is not None and known.codewords.shape == codewords.shape
        subject = (
            (known, codewords, None)
            if known and is_known
            else _subject(codewords, pairs.model, self.channels[0])
        )
        samplings = map(Sampling, self.tilts.tolist(), self.thresholds.tolist())
        states = self.channels, self.design_snr_db.tolist(), self._falls, samplings
        losses, code = [], subject[0]
        for channel, snr_db, fall, sampling in zip(*states, strict=True):
            trial = self._trial(subject, channel, snr_db, self.decoder)
            generator = stream(seed, device=trial.setting.device)
            nats = trial.nats(self._count(code, sampling), generator, sampling)
            losses.append(self._value(nats, code, snr_db, fall))
        return losses[0] if len(losses) == 1 else torch.stack(losses).mean()

    def score(self, codewords: Tensor) -> float:
        return self.score_code(_subject(codewords, None, self.channels[0])[0])

    @torch.no_grad()
    @activity("scoring the code on sampled blocks")
    def score_code(self, code: Codebook) -> float:
        """Estimate the required Es/N0 in dB, or the loss at a fixed `snr_db`, on fixed blocks."""
        subject, seed, scores = (code, None, None), derive_seed(self._seed, "judge"), []
        self._prepare(subject)
        for channel, start in zip(self.channels, self.design_snr_db.tolist(), strict=True):
            snr_db, fall, sampling = self._follow(subject, channel, start, 25, seed)
            trial = self._trial(subject, channel, snr_db, self.decoder)
            nats, rate = self._measured(trial, sampling, seed, workload_of(code).evaluation_batches)
            if not (trial.is_exact or self._target.is_information):  # few blocks fail outright
                rate = nats / (_NATS_PER_ERROR * (code.bits if self._per_bit else 1))
            needed_db = snr_db + math.log(max(rate, 1e-300) / self._rate) / fall
            value = float(self._value(torch.tensor(nats, dtype=torch.float64), code, snr_db, fall))
            scores.append(value if self._fixed else needed_db)
        return fmean(scores)


def _subject(codewords: Tensor, model: Trainable | None, link: Link) -> _Subject:
    if model is None:
        parts = codewords.detach().resolve_conj().cpu().numpy()
        if (antennas := link.propagation.transmit_antennas) > 1:
            return Codebook.from_table(parts.reshape(len(parts), antennas, -1)), codewords, None
        return code_of_parts(parts), codewords, None
    return model.codebook(), None if isinstance(model, LongModel) else codewords, model

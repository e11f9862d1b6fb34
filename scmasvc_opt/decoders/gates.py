"""Refusing blocks, under any receiver: those that may be silence (DTX), and doubtful ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Covariance, Knowledge, KnownGains, Received, rows_of
from scmasvc_opt.channels.link import Blocks, Impairment, Link, require_likelihood
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.ml import Ml, lists_words
from scmasvc_opt.decoders.receivers import Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting, batch_size
from scmasvc_opt.decoders.thresholds import Level, Threshold, find_threshold
from scmasvc_opt.decoders.tilting import TRIAL_BLOCKS, chosen_tilt
from scmasvc_opt.foundation.errors import InputError, require_number, warn
from scmasvc_opt.foundation.randomness import Draws, Tilt, derive_seed, stream
from scmasvc_opt.metrics.pairs import spans

Statistic = Callable[[Decisions, Blocks], Tensor]
_LEAST_RATE, _ROUGHEST = 1e-9, 0.48
_EASILY_COUNTED = 0.01  # from this rate on, planting one of a long code's many words does not pay
_LEVELS_PER_NAT = 1024  # a grid that keeps the list of levels short
_PLANTED_ENERGIES = (1.0, 2.0)  # in units of log(M / false_alarm)·N0


@dataclass(frozen=True)
class Refusals:
    """When a receiver may refuse a block. See `evaluate`."""

    false_alarm: float | None = None
    max_undetected: float | None = None

    def __post_init__(self) -> None:
        for key, rate in vars(self).items():
            if rate is not None:
                require_number(key, rate, _LEAST_RATE, 0.5)

    def __bool__(self) -> bool:
        return self.false_alarm is not None or self.max_undetected is not None

    def require(self, codebook: Codebook, channel: Link, decoder: Decoder) -> None:
        """Refuse what cannot be given a threshold."""
        is_one_word = decoder == Ml() and lists_words(codebook, channel)
        if self and isinstance(codebook, MultiUser) and not is_one_word:
            raise InputError(
                "false_alarm and max_undetected test the likelihood of one word; "
                "use them with decoder=ml and one user, or leave them out"
            )
        if self.false_alarm is not None:
            require_likelihood(channel, "false_alarm")
        if self.max_undetected is not None:
            decoder.soft_receiver(Setting(codebook, channel, 1.0, torch.float32))

    def receiver(
        self, decoder: Decoder, setting: Setting, precision: float, max_samples: int, seed: int
    ) -> Receiver:
        """The decoder's receiver behind its gates, whose rates are known to ±`precision`."""
        soft = self.max_undetected is not None
        receiver = decoder.soft_receiver(setting) if soft else decoder.receiver(setting)
        # A long code loses few blocks as misses, so its BLER hardly feels the first threshold.
        roughness = workload_of(setting.codebook).roughness
        rougher = max(precision, min(_ROUGHEST, precision * roughness))
        gates = (
            ("false_alarm", silence_threshold, partial(presence, setting), rougher),
            ("max_undetected", _doubt_threshold, partial(_confidence, receiver), precision),
        )
        for key, find, statistic, closeness in gates:
            if (rate := getattr(self, key)) is None:
                continue
            found = find(setting, receiver, rate, closeness, max_samples, seed)
            if found.is_rough:
                warn(
                    f"{max_samples:,} samples are too few to set the threshold for {key}={rate:g}, "
                    "so the intervals are wide; raise max_samples"
                )
            receiver = Gate(receiver, statistic, found)
        return receiver


def _lots(received: Received) -> Tensor:
    """A number for each block that is as good as uniform on [0, 1): late digits of its energy."""
    first = received if isinstance(received, Tensor) else received[0]
    return torch.frexp(first.abs().double().reshape(len(first), -1).sum(1)).mantissa * 2**12 % 1


class Gate(Receiver):
    """`inner`, which also refuses the blocks whose `statistic` does not pass `threshold`."""

    def __init__(self, inner: Receiver, statistic: Statistic, threshold: Threshold) -> None:
        self._inner, self._statistic, self._threshold = inner, statistic, threshold
        self.width, self.takes_samples = inner.width, inner.takes_samples
        self.is_posterior, self.has_first_stage = inner.is_posterior, inner.has_first_stage

    def decide(self, blocks: Blocks) -> Decisions:
        decisions = self._inner.decide(blocks)
        values, lots = self._statistic(decisions, blocks), _lots(blocks.received)
        passes, lenient, strict = (level.passes(values, lots) for level in self._threshold[:3])
        return decisions.refusing(~passes, lenient & ~strict)

    def dropped(self, blocks: Blocks, sent: Tensor) -> Tensor | None:
        return self._inner.dropped(blocks, sent)


def presence(setting: Setting, decisions: Decisions, blocks: Blocks) -> Tensor:
    """The log likelihood of the decided word over that of silence, (B,)."""
    messages = decisions.messages
    batches = spans(len(messages), batch_size(8 * setting.codebook.length))
    return torch.cat(
        [setting.presence(setting.words(messages[b]), rows_of(blocks.received, b)) for b in batches]
    )


def _confidence(receiver: Receiver, decisions: Decisions, blocks: Blocks) -> Tensor:
    """Exact log odds lie on the threshold's grid, so that words which look alike tie with it."""
    if decisions.confidence is None:
        raise InputError("max_undetected needs a decoder with soft output; return scores or LLRs")
    confidence = decisions.confidence.double()
    if receiver.is_posterior:
        return (confidence * _LEVELS_PER_NAT).round() / _LEVELS_PER_NAT
    return confidence


def _unless(statistics: Tensor, left_out: Tensor | None) -> Tensor:
    return statistics if left_out is None else statistics.masked_fill(left_out, -math.inf)


class _Planting(Impairment):
    """The last stage of a silent link. It adds `words` at one of `amplitudes`, or at none.

    Attributes:
        chosen: After `arrive`, each block's amplitude, (B,).
        kept: After `arrive`, the blocks as `law` keeps them, before any other stage adds to them.
    """

    def __init__(self, words: Tensor, amplitudes: list[float], law: Knowledge) -> None:
        self._words, self._sizes, self._law = words, words.real.new_tensor(amplitudes), law

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        y, h = rest.arrive(words, noise_power, draws)
        if isinstance(self._law, Covariance):
            h = gaussian.draw_gains(self._law.root(words), y.shape[:2], y.shape[2], draws)
        sizes = torch.cat([self._sizes, 0 * self._sizes])
        self.chosen = sizes[draws.integers(len(sizes), len(words))]
        y = rest.propagation.add_faded(y, h, self.chosen[:, None] * self._words)
        self.kept = self._law.received(y, h)
        return y, h


class _Silence:
    """Silent blocks, half of which have a faint word planted in them, with their weights.

    A false alarm is noise that looks like some word. So a planted block counts where its word is
    decided, and both halves have the weight 1/(½ + ½·Λ/M), with Λ the likelihood ratio of planting
    the decided word. That is unbiased for any decoder and any number of words.
    """

    def __init__(self, setting: Setting, receiver: Receiver, false_alarm: float, seed: int) -> None:
        self._setting, self._receiver, self._seed = setting, receiver, seed
        channel, code = setting.channel, setting.codebook
        is_counted = code.is_long and false_alarm >= _EASILY_COUNTED
        has_law = (
            channel.propagation.is_diagonal and setting.knowledge is setting.knowledge.built_in
        )
        is_white = has_law and all(each.is_additive for each in channel.impairments)
        is_white |= isinstance(channel.propagation, MatrixFading) and channel.is_matched
        self._plants = is_white and not is_counted
        energy_needed = math.log(code.size / false_alarm) * setting.noise_power
        unit = energy_needed / (channel.propagation.antennas * code.length)
        self._amplitudes = [math.sqrt(unit * each) for each in _PLANTED_ENERGIES]
        self._law = setting.knowledge
        if isinstance(self._law, Covariance):
            self._law = Covariance(self._law.root, setting.noise_power)
        elif not channel.propagation.mixes_symbols:
            self._law = KnownGains(setting.noise_power)

    def _statistics(self, blocks: Blocks) -> tuple[Tensor, Tensor]:
        decisions = self._receiver.decide(blocks)
        values = _unless(presence(self._setting, decisions, blocks), decisions.refused)
        return values, decisions.messages

    def draw(self, chunk: int, count: int) -> tuple[Tensor, Tensor]:
        """Each block's statistic and weight."""
        setting, channel, law = self._setting, self._setting.channel, self._law
        generator = stream(self._seed, "silence", chunk, device=setting.device)
        planted = setting.codebook.random_messages(count, generator)
        words = setting.words(planted)
        if not self._plants:
            blocks = setting.send(0 * words, generator, None, self._receiver.takes_samples)
            return self._statistics(blocks)[0], torch.ones(count)
        planting = _Planting(words, self._amplitudes, law)
        link = replace(channel, impairments=(*channel.impairments, planting))
        others = partial(setting.random_words, count, generator)
        blocks = link.send(
            0 * words, setting.noise_power, generator, others, samples=self._receiver.takes_samples
        )
        values, decided = self._statistics(blocks)
        faint, kept = setting.words(decided)[:, None], planting.kept
        ratios = torch.cat([law.log_ratios(size * faint, kept) for size in self._amplitudes], 1)
        log_share = ratios.double().logsumexp(1) - math.log(
            len(self._amplitudes) * setting.codebook.size
        )
        elsewhere = (planting.chosen > 0) & (decided != planted)
        return _unless(values, elsewhere), 2 * torch.sigmoid(-log_share)


def silence_threshold(
    setting: Setting, receiver: Receiver, rate: float, precision: float, max_samples: int, seed: int
) -> Threshold:
    """The level of `presence` that silence passes at `rate`."""
    draw = _Silence(setting, receiver, rate, seed).draw
    return find_threshold(draw, rate, precision, max_samples, setting.device)


def _doubt_threshold(
    setting: Setting, receiver: Receiver, rate: float, precision: float, max_samples: int, seed: int
) -> Threshold:
    """The confidence that wrong blocks pass at `rate`.

    Where the confidence is the exact log odds, each block counts by its own chance of being
    wrong. That takes far fewer samples than waiting for errors does.
    """

    def draw(tilt: Tilt | None, chunk: int, count: int) -> tuple[Tensor, Tensor]:
        generator = stream(seed, "doubt", chunk, device=setting.device)
        sent = setting.codebook.random_messages(count, generator)
        blocks = setting.send(setting.words(sent), generator, tilt, receiver.takes_samples)
        decisions = receiver.decide(blocks)
        confidence = _confidence(receiver, decisions, blocks)
        chances = (decisions.messages != sent).double()
        if receiver.is_posterior:
            chances = torch.sigmoid(-confidence)
        statistics = _unless(_unless(confidence, chances < 1e-4 * rate), decisions.refused)
        return statistics, chances if blocks.weights is None else chances * blocks.weights

    find = partial(
        find_threshold,
        rate=rate,
        precision=precision,
        max_samples=max_samples,
        device=setting.device,
    )
    tilt = chosen_tilt(setting, receiver, derive_seed(seed, "doubt"))
    found = find(partial(draw, tilt), trial_samples=TRIAL_BLOCKS) if tilt else None
    if found is None or found.is_rough:
        found = find(partial(draw, None), unseen_weight=1.0)
    if not receiver.is_posterior:
        return found
    safe = Level(math.log((1 - rate) / rate), 0.0)  # above it, each block by itself keeps the rate
    level, low, high = (min(each, safe, key=lambda each: each.value) for each in found[:3])
    return Threshold(level, low, high)


def interpolated(snr_db: float, at: Callable[[int], Threshold]) -> Threshold:
    """A threshold of `presence` between those `at` whole dB. It is nearly quadratic in √SNR."""
    nodes = sorted(range(round(snr_db) - 1, round(snr_db) + 2), key=lambda n: abs(n - snr_db))
    levels = [at(node).level for node in nodes]
    level = levels[0]
    if all(math.isfinite(each.value) for each in levels) and level.value != levels[1].value:
        places = [10 ** ((node - snr_db) / 20) - 1 for node in nodes]
        level = Level(float(np.polyfit(places, [each.value for each in levels], 2)[-1]), 0.5)
    return Threshold(level, level, level)

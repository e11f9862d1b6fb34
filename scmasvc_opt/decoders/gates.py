"""Gates that refuse blocks under any receiver: possible silence (DTX), and unreliable decisions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.channels.link import Blocks, Link, require_likelihood
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.ml import Ml, lists_words
from scmasvc_opt.decoders.receivers import Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.silence import excluding, presence, silence_threshold
from scmasvc_opt.decoders.thresholds import Level, Threshold, find_threshold
from scmasvc_opt.decoders.tilting import TRIAL_BLOCKS, chosen_tilt
from scmasvc_opt.foundation.errors import InputError, require_number, warn
from scmasvc_opt.foundation.randomness import Tilt, derive_seed, stream

Statistic = Callable[[Decisions, Blocks], Tensor]
# The lowest rate that a user may ask for, and the coarsest relative precision of that rate.
_LEAST_RATE, _ROUGHEST = 1e-9, 0.48
_LEVELS_PER_NAT = 1024  # the confidence is rounded to this grid, to keep the list of levels short


@dataclass(frozen=True)
class Refusals:
    """The false-alarm and undetected-error rates that a receiver must keep. See `evaluate`."""

    false_alarm: float | None = None
    max_undetected: float | None = None

    def __post_init__(self) -> None:
        for key, rate in vars(self).items():
            if rate is not None:
                require_number(key, rate, _LEAST_RATE, 0.5)

    def __bool__(self) -> bool:
        return self.false_alarm is not None or self.max_undetected is not None

    def require(self, codebook: Codebook, channel: Link, decoder: Decoder) -> None:
        """Refuse a code, channel or decoder for which the thresholds cannot be set."""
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
        """Return the decoder's receiver behind its gates, whose rates hold to ±`precision`."""
        soft = self.max_undetected is not None
        receiver = decoder.soft_receiver(setting) if soft else decoder.receiver(setting)
        # A long code loses few blocks as misses, so its BLER hardly feels the first threshold.
        roughness = workload_of(setting.codebook).roughness
        rougher = max(precision, min(_ROUGHEST, precision * roughness))
        gates = (
            ("false_alarm", silence_threshold, partial(presence, setting), rougher),
            ("max_undetected", _confidence_threshold, partial(_confidence, receiver), precision),
        )
        for key, find, statistic, own_precision in gates:
            if (rate := getattr(self, key)) is None:
                continue
            found = find(setting, receiver, rate, own_precision, max_samples, seed)
            if found.is_rough:
                warn(
                    f"{max_samples:,} samples are too few to set the threshold for {key}={rate:g}, "
                    "so the intervals are wide; raise max_samples"
                )
            receiver = Gate(receiver, statistic, found)
        return receiver


def _tie_breakers(received: Received) -> Tensor:
    """Return a pseudo-random number on [0, 1) for each block, from low digits of its samples."""
    first = received if isinstance(received, Tensor) else received[0]
    return torch.frexp(first.abs().double().reshape(len(first), -1).sum(1)).mantissa * 2**12 % 1


class Gate(Receiver):
    """A receiver that wraps `inner`, and refuses blocks whose `statistic` fails `threshold`."""

    def __init__(self, inner: Receiver, statistic: Statistic, threshold: Threshold) -> None:
        self._inner, self._statistic, self._threshold = inner, statistic, threshold
        self.width, self.takes_samples = inner.width, inner.takes_samples
        self.is_posterior, self.has_first_stage = inner.is_posterior, inner.has_first_stage

    def decide(self, blocks: Blocks) -> Decisions:
        decisions = self._inner.decide(blocks)
        values, tie_breakers = self._statistic(decisions, blocks), _tie_breakers(blocks.received)
        passes, lenient, strict = (
            level.passes(values, tie_breakers) for level in self._threshold[:3]
        )
        return decisions.refusing(~passes, lenient & ~strict)

    def dropped(self, blocks: Blocks, sent: Tensor) -> Tensor | None:
        return self._inner.dropped(blocks, sent)


def _confidence(receiver: Receiver, decisions: Decisions, blocks: Blocks) -> Tensor:
    """Return each decision's confidence, (B,). Exact log odds are rounded, so equal words tie."""
    if decisions.confidence is None:
        raise InputError("max_undetected needs a decoder with soft output; return scores or LLRs")
    confidence = decisions.confidence.double()
    if receiver.is_posterior:
        return (confidence * _LEVELS_PER_NAT).round() / _LEVELS_PER_NAT
    return confidence


def _confidence_threshold(
    setting: Setting, receiver: Receiver, rate: float, precision: float, max_samples: int, seed: int
) -> Threshold:
    """Return the threshold of confidence at which wrong blocks are delivered at `rate`.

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
        statistics = excluding(excluding(confidence, chances < 1e-4 * rate), decisions.refused)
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

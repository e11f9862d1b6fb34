"""What training and design aim at: the channels, the decoder, the target and the limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import torch

from scmasvc_opt.channels import Channel, Channels, as_channels
from scmasvc_opt.channels.abilities import is_noncoherent, subcarriers_of
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.choosing import (
    AnyDecoder,
    as_decoder,
    decoder_for,
    decoder_within,
    decoding_cost,
    fits,
)
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.families import family_of
from scmasvc_opt.foundation.defaults import TARGET_BLER
from scmasvc_opt.foundation.devices import CPU, find_device
from scmasvc_opt.foundation.errors import (
    InputError,
    require_flag,
    require_integer,
    require_number,
    warn,
)
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.target import (
    MOST_BLOCKS,
    QUICK_BLOCKS,
    USUAL_TARGET,
    Target,
    as_target,
    rarest_counted,
)
from scmasvc_opt.training.labelling import relabelled, require_labels
from scmasvc_opt.training.limits import Limits


@dataclass(frozen=True)
class Goal:
    """Checked settings, which travel as this one value. See `train` for their meaning.

    Its figure of merit is `needs`, the power at which a code reaches the target.
    """

    channels: Sequence[Channel]
    target: Target = USUAL_TARGET
    limits: Limits = field(default_factory=Limits)
    decoder: Decoder | None = None
    relabel: bool = False
    seed: int = 0
    device: torch.device = CPU
    false_alarm: float | None = None
    max_undetected: float | None = None
    precision: float | None = None
    max_operations: int | None = None

    @property
    def needs_samples(self) -> bool:
        """Whether the union bound leaves out something that decides the SNR needed."""
        return self.false_alarm is not None or any(
            c.undistorted().is_impaired for c in self.channels
        )

    @property
    def has_amplifier(self) -> bool:
        """Whether the power that counts is an amplifier's saturated one."""
        return any(channel.power_amplifier for channel in self.channels)

    @property
    def fades(self) -> bool:
        return any(channel.fades for channel in self.channels)

    @property
    def is_noncoherent(self) -> bool:
        return any(map(is_noncoherent, self.channels))

    @property
    def settings(self) -> dict[str, Any]:
        """What a resume must repeat."""
        keys = ("relabel", "seed", "false_alarm", "max_undetected", "precision", "max_operations")
        plain = {key: getattr(self, key) for key in keys}
        plain["decoder"] = self.decoder and self.decoder.name
        names = [getattr(channel, "digest", channel.name) for channel in self.channels]
        return {"channel": names, "target": str(self.target), **vars(self.limits), **plain}

    @property
    def plan(self) -> Plan:
        return Plan(target=self.target, seed=self.seed)

    @property
    def for_baselines(self) -> Goal:
        """A decoder that is written for one code cannot judge others, so they keep their own."""
        return (
            replace(self, decoder=None)
            if self.decoder and not self.decoder.reads_any_code
            else self
        )

    def decoder_of(self, code: Codebook) -> Decoder | None:
        """The decoder that the goal gives `code`. With None, the code has its usual one."""
        links = [channel.bind(code) for channel in self.channels]
        if self.max_operations is not None:
            return decoder_within(code, links, self.decoder, self.max_operations)
        if self.decoder and all(fits(self.decoder, code, link) for link in links):
            return self.decoder.settled(code)
        return None

    def admits(self, code: Codebook) -> bool:
        """Whether the goal's decoder takes `code`, within `max_operations`."""
        is_open = self.decoder is None and self.max_operations is None
        return is_open or self.decoder_of(code) is not None

    def cost(self, code: Codebook) -> int:
        """The real multiplications that decode a block of `code`."""
        return decoding_cost(code, self.channels, self.decoder_of(code))

    def estimator(self, code: Codebook, channel: Channel) -> RateEstimator:
        """What measures `code`. A baseline that the goal does not admit keeps its own decoder."""
        decoder = decoder_for(code, channel.bind(code), self.decoder_of(code), "design")
        refusals = self.false_alarm, self.max_undetected
        return RateEstimator(code, channel, decoder, "auto", self.device, *refusals)

    def require_decoder(self, like: Codebook) -> None:
        """Refuse a decoder that cannot take a code such as `like`."""
        if self.decoder is None:
            return
        for channel in self.channels:
            link, decoder = channel.bind(like), self.decoder
            if self.max_operations:
                decoder = decoder.within(like, link, self.max_operations)
            decoder = decoder_for(like, link, decoder)
            if self.max_operations and decoder.cost(like, link) is None:
                raise InputError(
                    f"max_operations needs the cost of {decoder.name}, which it does not state; "
                    "define cost in it, or leave the limit out"
                )

    def estimators(self, code: Codebook) -> list[RateEstimator]:
        """One for each channel."""
        return [self.estimator(code, channel) for channel in self.channels]

    @activity("finding the SNR that a code needs")
    def needs(self, code: Codebook, precision: float, seed: int) -> tuple[float, float]:
        """The mean over the channels of the Es/N0 needed plus any back-off, and its margin.

        It is infinite if unknown.
        """
        needs = []
        for estimator in self.estimators(code):
            finest = min(estimator.cheap_precision, self.precision or 1.0)
            needs.append(snr_needed(estimator, self.target, max(precision, finest), seed))
        if any(need.snr_db is None for need in needs):
            return math.inf, 0.0
        margin = math.hypot(*(need.margin_db or 0.0 for need in needs)) / len(needs)
        backoff_db = fmean(channel.backoff_db(code) or 0.0 for channel in self.channels)
        return fmean(need.snr_db or 0.0 for need in needs) + backoff_db, margin

    def is_slow_to_measure(self, code: Codebook) -> bool:
        """Whether its errors must be counted, at a rate that takes minutes."""
        is_rare = self.target.is_too_rare(QUICK_BLOCKS)
        return is_rare and any(each.must_count for each in self.estimators(code))

    def require_possible(self, like: Codebook, judged: bool = False) -> None:
        """Refuse a code such as `like` before any work. A `judged` one must reach the target."""
        self.plan.require_possible(like)
        family_of(like).require_goal(like, self)
        self.require_decoder(like)
        if self.relabel:
            require_labels(like.bits)
        for channel in self.channels:
            if not (judged or channel.offers("log_likelihood")):
                continue  # only a loss's own receiver can read it
            counted = self.estimator(like, channel).must_count
            if counted and judged and self.target.is_too_rare(MOST_BLOCKS):
                raise InputError(
                    f"errors must be counted here, and {self.target} is too rare for that; "
                    f"use target_{self.target.measure}={rarest_counted(MOST_BLOCKS):g} or more"
                )

    def warn_if_slow(self, like: Codebook) -> None:
        """Say so before a search that measures many codes such as `like`."""
        if self.is_slow_to_measure(like):
            warn(
                f"errors must be counted here, so judging each code at {self.target} takes "
                f"minutes; target_{self.target.measure}=1e-3 is far quicker"
            )

    def warn_of_ripple(self, code: Codebook) -> None:
        """Say so where the code has a ripple that a limit could remove."""
        if family_of(code).takes_limits:
            self.limits.warn_of_ripple(code)

    def labelled(self, code: Codebook) -> Codebook:
        """`code`, with its words reordered for a lower BER if that is asked for."""
        return relabelled(code, self.channels, self.target.rate) if self.relabel else code

    def stamped(self, code: Codebook, name: str, **metadata: Any) -> Codebook:
        """`code` under `name`, with what a later reader must know of this goal."""
        about = {key: getattr(self.limits, key) for key in ("alphabet", "subcarriers")}
        known = {key: value for key, value in about.items() if value is not None}
        return code.renamed(name, seed=self.seed, **known, **metadata)


def goal_for(
    channel: Channels = "rayleigh",
    *,
    target_bler: float | None = TARGET_BLER,
    target_ber: float | None = None,
    relabel: bool = False,
    false_alarm: float | None = None,
    max_undetected: float | None = None,
    precision: float | None = None,
    seed: int = 0,
    device: str = "cpu",
    decoder: AnyDecoder = None,
    max_operations: int | None = None,
    **limits: Any,
) -> Goal:
    """The goal that a user's settings describe. `limits` are fields of `Limits`."""
    channels = as_channels(channel)
    target = as_target(None if target_bler is TARGET_BLER else target_bler, target_ber, 0.5)
    if target_bler is None and target is None:
        warn("learning needs a target, so it takes the usual one although target_bler is null")
    if precision is not None:
        require_number("precision", precision, 0, 1, strict=True)
    if max_operations is not None:
        max_operations = require_integer("max_operations", max_operations)
    if isinstance(decoder, list | tuple):
        raise InputError(
            "a code is learned for one decoder; name one, and compare others with evaluate"
        )
    return Goal(
        channels,
        target or USUAL_TARGET,
        Limits(subcarriers=subcarriers_of(channels), **limits),
        decoder=None if decoder is None else as_decoder(decoder),
        max_operations=max_operations,
        relabel=require_flag("relabel", relabel),
        seed=require_integer("seed", seed, 0),
        device=find_device(device),
        false_alarm=false_alarm,
        max_undetected=max_undetected,
        precision=precision,
    )

"""The goal of training and design: the channels, the decoder, the target and the limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import torch

from scmasvc_opt.channels.amplifier import amplifier_of, without_amplifier
from scmasvc_opt.channels.link import Link, is_noncoherent
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.choosing import as_given
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.target import (
    USUAL_TARGET,
    Target,
)


@dataclass(frozen=True)
class Goal:
    """What a code is learned for and measured under. `train` describes the settings.

    Attributes:
        choices: Other decoders than a code's own, which may decode it at a lower cost.
    """

    channels: Sequence[Link]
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
    choices: Sequence[Decoder] = ()

    @property
    def needs_samples(self) -> bool:
        """Whether the union bound leaves out something that decides the SNR needed."""
        return self.false_alarm is not None or any(
            not without_amplifier(c).is_matched for c in self.channels
        )

    @property
    def has_amplifier(self) -> bool:
        """Whether the power that counts is an amplifier's saturated one."""
        return any(amplifier_of(channel) for channel in self.channels)

    @property
    def has_peak_cost(self) -> bool:
        """Whether the peaks of the waveform cost power or are limited."""
        return self.has_amplifier or self.limits.max_waveform_papr_db is not None

    @property
    def fades(self) -> bool:
        return any(channel.fades for channel in self.channels)

    @property
    def is_noncoherent(self) -> bool:
        return any(map(is_noncoherent, self.channels))

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the goal that a resumed run must repeat."""
        keys = ("relabel", "seed", "false_alarm", "max_undetected", "precision", "max_operations")
        plain = {key: getattr(self, key) for key in keys}
        plain["decoder"] = self.decoder and self.decoder.name
        names = [getattr(channel.source, "digest", channel.name) for channel in self.channels]
        return {"channel": names, "target": str(self.target), **vars(self.limits), **plain}

    @property
    def for_baselines(self) -> Goal:
        """This goal for baselines: without a user's function, which decodes one code only."""
        is_function = self.decoder and as_given(self.decoder) is not self.decoder
        return replace(self, decoder=None) if is_function else self


def with_goal(goal: Goal, code: Codebook, name: str, **metadata: Any) -> Codebook:
    """Return `code` under `name`, with the goal's seed, alphabet and subcarriers as metadata."""
    about = {key: getattr(goal.limits, key) for key in ("alphabet", "subcarriers")}
    known = {key: value for key, value in about.items() if value is not None}
    return code.renamed(name, seed=goal.seed, **known, **metadata)

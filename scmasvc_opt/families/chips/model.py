"""The trainable `ChipCode`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Encoder, root_mean_square
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.families.chips.code import ChipCode
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.models.constellation import Constellation
from scmasvc_opt.models.factor import Constraint, FactorModule
from scmasvc_opt.models.phases import PhaseRotation
from scmasvc_opt.models.spreading import limit_peaks
from scmasvc_opt.models.trainable import LongModel

# The number of random words that represent a long code in a training step.
_WORDS_IN_A_STEP = 128


class Shaping(FactorModule):
    """The real amplitude of each subcarrier in C = diag(shaping)·DFT, at mean power 1."""

    key, axes, dtype = "spreading", 1, np.float64
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "shaping": lambda raw: raw.abs() * raw.square().mean().rsqrt()
    }

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        self.raw.uniform_(0.8, 1.2, generator=generator)


class ChipModel(LongModel):
    """A chip code whose constellation, phases and shaping learn, with the generator of `start`.

    Args:
        learn: The names of the factors that learn. All others are frozen.
        constellation: The constraint on the constellation, as in `Constellation`.
    """

    start: ChipCode
    usual_budget = 600, 1
    max_ripple_db: float | None = None

    def __init__(
        self, start: ChipCode, learn: Sequence[str] | None = None, constellation: str | None = None
    ) -> None:
        super().__init__()
        names = ("constellation", "phases", "spreading")
        learn = names if learn is None else [learn] if isinstance(learn, str) else learn
        for name in learn:
            require_choice("factor in learn", name, names)
        self.start = start
        self.constellation = Constellation(
            start.constellation, constellation, "constellation" in learn
        )
        self.phases = PhaseRotation(start.phases, learn="phases" in learn)
        shaping = start.shaping / root_mean_square(start.shaping)
        self.spreading = Shaping(shaping, learn="spreading" in learn)

    def impose_limits(self, limits: Limits) -> set[str]:
        if limits.alphabet or limits.max_papr_db is not None:
            raise InputError(
                f"'{self.start.name}' cannot meet alphabet or max_papr_db, which are for the "
                "symbols on the subcarriers; use max_waveform_papr_db or channel.amplifier"
            )
        if limits.subcarriers not in (None, self.start.subcarriers):
            raise InputError(
                f"'{self.start.name}' is made for {self.start.subcarriers} subcarriers; "
                f"use channel.subcarriers={self.start.subcarriers}"
            )
        self.max_ripple_db = limits.max_ripple_db
        return {"max_ripple_db"}

    def factors(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the constellation, the phases and the shaping, within the limit on the ripple."""
        factors = self.constellation(), self.phases(), self.spreading()
        sizes = self.start.powers_from(*factors).mean(0).add(1e-24).sqrt()
        allowed = sizes * sizes.square().mean().rsqrt()
        if self.max_ripple_db is not None:
            allowed = limit_peaks(sizes + 0j, max(0.0, self.max_ripple_db - 1e-6)).real
        return factors[0], factors[1], factors[2] * allowed / sizes

    def encoder(self, dtype: torch.dtype = torch.complex128) -> Encoder:
        constellation, phases, shaping = self.factors()
        return self.start.encoder_from(constellation.to(dtype), phases, shaping)

    def forward(self, generator: torch.Generator | None = None) -> Tensor:
        if self.start.is_long:
            return self.random_words(_WORDS_IN_A_STEP, stream(0, "words"))
        return self.encoder()(torch.arange(self.start.size))

    @torch.no_grad()
    def codebook(self, name: str = "learned") -> ChipCode:
        constellation, phases, shaping = (each.detach().numpy() for each in self.factors())
        about = {"subcarriers": self.start.subcarriers}
        return replace(
            self.start,
            constellation=constellation,
            phases=phases % math.tau,
            shaping=shaping,
            name=name,
            metadata=about,
        )

"""The trainable sum of sections."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from scmasvc_opt.codes.arrays import Encoder, root_mean_square
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.codes.sections import mean_powers
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.families.tables.model import CodebookModel
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import derive_seed, stream
from scmasvc_opt.metrics.papr import subcarrier_powers
from scmasvc_opt.models.factor import Constraint, FactorModule, mean_energy_one, unit_modulus
from scmasvc_opt.models.spreading import limit_peaks
from scmasvc_opt.models.trainable import LongModel

# The log gain per unit of its parameter, which keeps steps of the powers as small as the words'.
_GAIN_PER_UNIT = 0.02
# The log amplitude per unit of a spectrum parameter, and the number of cosine terms.
_SHAPE_PER_UNIT, _SHAPE_TERMS = 0.6, 3


class _Table(FactorModule):
    key = "table"
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "free": mean_energy_one,
        "unit_modulus": unit_modulus,
    }


class _Powers(FactorModule):
    key = "powers"
    dtype: ClassVar[type] = np.float32
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "free": lambda raw: (_GAIN_PER_UNIT * raw).exp()
    }

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        """Keep the powers unchanged, since the beam search depends on their order."""


class _Spectrum(_Powers):
    """The log amplitude over the band, as a short cosine series."""

    key, dtype = "spectrum", np.float64
    constraints: ClassVar[Mapping[str, Constraint]] = {"free": lambda raw: _SHAPE_PER_UNIT * raw}

    def amplitudes(self, subcarriers: int) -> Tensor:
        """Return the amplitude of each subcarrier, (subcarriers,)."""
        centres = (torch.arange(subcarriers).to(self.raw) + 0.5) / subcarriers
        orders = 2 * torch.arange(1, len(self.raw) + 1).to(self.raw)
        return torch.exp(torch.cos(torch.pi * torch.outer(centres, orders)) @ self())


class SumModel(LongModel):
    """A long code whose sections, their powers and its spectrum learn.

    Its layout stays as in `start`, and the spectrum learns only under a limit on the ripple.
    Calling the model returns a few neighbouring words, (n, L), and `encoder()` gives any word.

    Args:
        start: A sum, such as `scma_svc(24, 96, sections=3)` or a long `learned` code.
        seed: The seed of the factors that start at random.
        factors: As in `CodebookModel`, for each section that has the paper's form. A section
            that is a table of constant modulus keeps a constant modulus.

    Examples:
        >>> from scmasvc_opt import scma_svc
        >>> SumModel(scma_svc(24, 96, sections=3), spreading="fixed").codebook().geometry
        'sections of 8+8+8 bits'
    """

    start: SumCode
    usual_budget = 500, 1  # each step is expensive
    neighbours: Tensor  # the messages whose words `forward` gives
    # The subcarriers of an OFDM symbol, and the most dB by which one may exceed their mean.
    ripple: tuple[int, float] | None = None

    def __init__(self, start: Codebook, *, seed: int = 0, **factors: Any) -> None:
        super().__init__()
        if not isinstance(start, SumCode):
            raise InputError(
                f"'{getattr(start, 'name', start)}' is not a sum of sections, and too long to "
                "train as a table; start from scma_svc(bits, length, sections=S)"
            )
        self.start, self.tables = start, nn.ModuleList()
        for index, section in enumerate(start.sections):
            if section.factors:
                own = Codebook.from_factors(section.factors)
                self.tables.append(CodebookModel(own, seed=derive_seed(seed, index), **factors))
            else:
                level = np.ptp(abs(section.words), 0).max() < 1e-9
                self.tables.append(
                    _Table(torch.tensor(section.words), "unit_modulus" if level else "free")
                )
        if factors and not any(section.factors for section in start.sections):
            raise InputError(
                f"the sections of '{start.name}' are tables; leave out {', '.join(factors)}"
            )
        sizes = torch.tensor([root_mean_square(section.words) for section in start.sections])
        self.powers = _Powers(sizes.log() / _GAIN_PER_UNIT, "free")
        self.spectrum = _Spectrum(torch.zeros(_SHAPE_TERMS).double(), "free")
        self.register_buffer("neighbours", start.neighbours(stream(0, "neighbours")), False)
        if factors.get("learn") is not None:
            self.powers.requires_grad_(False)
            self.spectrum.requires_grad_(False)

    def impose_limits(self, limits: Limits) -> set[str]:
        if limits.alphabet or limits.max_papr_db is not None:
            raise InputError("train cannot hold a long code to alphabet or max_papr_db; use design")
        if limits.max_ripple_db is not None:
            self.ripple = limits.grid(self.start.length), limits.max_ripple_db
        return {"max_ripple_db"}

    def summary(self) -> dict[str, Any]:
        found = super().summary()
        if not self.ripple:  # the spectrum then has no effect
            found["learned"].pop("spectrum", None)
        return found

    def _scales(self, tables: list[Tensor]) -> list[Tensor]:
        """Return for each section the factor on each of its symbols, from powers and spectrum."""
        places = [torch.tensor(s.places, device=tables[0].device) for s in self.start.sections]
        gains, length = self.powers(), self.start.length
        powers = mean_powers([g * t for g, t in zip(gains, tables, strict=True)], places, length)
        level = powers.mean().rsqrt().expand(length)
        if self.ripple:
            subcarriers, limit_db = self.ripple
            sizes = subcarrier_powers(powers, subcarriers).add(1e-24).sqrt()
            wanted = sizes * self.spectrum.amplitudes(subcarriers)
            allowed = limit_peaks(wanted + 0j, max(0.0, limit_db - 1e-6)).real
            level = level * (allowed / sizes).repeat(length // subcarriers)
        return [gain * level[where] for gain, where in zip(gains, places, strict=True)]

    def encoder(self, dtype: torch.dtype = torch.complex128) -> Encoder:
        """Return a differentiable encoder from int64 messages, (...), to words, (..., L)."""
        tables = [table() for table in self.tables]
        scaled = zip(tables, self._scales(tables), strict=True)
        return self.start.encoder_from([(table * scale).to(dtype) for table, scale in scaled])

    def forward(self, generator: torch.Generator | None = None) -> Tensor:
        messages = self.neighbours if generator is None else self.start.neighbours(generator)
        encode = self.encoder(self.spectrum.raw.dtype.to_complex())
        return encode(messages.to(self.neighbours.device))

    @torch.no_grad()
    def codebook(self, name: str = "learned") -> SumCode:
        if self.spectrum.raw.dtype != torch.float64 or not self.spectrum.raw.is_cpu:
            return copy.deepcopy(self).cpu().double().codebook(name)
        tables, sections = [table() for table in self.tables], []
        parts = zip(self.start.sections, self.tables, tables, self._scales(tables), strict=True)
        for section, module, table, scale in parts:
            factors = module.codebook().factors if isinstance(module, CodebookModel) else None
            if factors:
                factors = replace(factors, spreading=factors.spreading * scale.numpy()[:, None])
            sections.append(replace(section, words=(table * scale).numpy(), factors=factors))
        return SumCode(sections, self.start.length, name=name)

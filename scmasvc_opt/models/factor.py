"""The base class of trainable factors, which map free parameters onto a constraint."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from scmasvc_opt.codes.arrays import as_array, frozen
from scmasvc_opt.foundation.errors import InputError, require_choice, require_flag, require_integer
from scmasvc_opt.foundation.limits import MAX_ENTRIES
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.pairs import energy

Constraint = Callable[[Tensor], Tensor]
# This is added to a norm, so that a factor of all zeros is not divided by zero.
_TINY = torch.tensor(1e-15)


def _require_shape(key: str, sizes: list[int]) -> list[int]:
    shape = [require_integer(key, size) for size in sizes]
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{key} of size {tuple(shape)} is past the limit; use at most {MAX_ENTRIES:,} entries"
        )
    return shape


class FactorModule(nn.Module):
    """A trainable factor. `forward()` maps the parameter `raw` onto the factor's constraint.

    The raw numbers are float64 and of size about 1, so one learning rate suits all factors.
    """

    key: ClassVar[str]
    constraints: ClassVar[Mapping[str, Constraint]]  # the first is the default
    fixed_kinds: ClassVar[tuple[str, ...]] = ()
    dtype: ClassVar[type] = np.complex128
    axes: ClassVar[int | None] = None  # if set, a shape may be given instead of the values

    def __init__(
        self, values: ArrayLike, kind: str | None = None, learn: bool = True, *, seed: int = 0
    ) -> None:
        super().__init__()
        self.kind = next(iter(self.constraints)) if kind is None else kind
        require_choice(f"{self.key}.kind", self.kind, self.constraints)
        learn = require_flag(f"{self.key}.learn", learn) and self.kind not in self.fixed_kinds
        given = as_array(self.key, values)
        is_size = self.axes is not None and given.ndim < self.axes and given.dtype.kind in "iu"
        if is_size and given.size == self.axes:
            given = np.ones(_require_shape(self.key, given.ravel().tolist()))
        first = torch.tensor(frozen(self.key, given, self.dtype, self.axes or given.ndim))
        self._complex = first.is_complex()
        raw = torch.view_as_real(mean_energy_one(first)) if self._complex else first
        self.raw = nn.Parameter(raw.clone(memory_format=torch.contiguous_format), learn)
        if is_size:
            self.randomise(stream(seed, "init", self.key))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the factor, without the axis of real and imaginary parts in `raw`."""
        return tuple(self.raw.shape[: -1 if self._complex else None])

    def extra_repr(self) -> str:
        return f"{self.shape}, kind={self.kind!r}, learn={self.raw.requires_grad}"

    def forward(self) -> Tensor:
        raw = torch.view_as_complex(self.raw) if self._complex else self.raw
        return self.constraints[self.kind](raw)

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        if self._complex:
            self.raw.normal_(0, 0.5**0.5, generator=generator)
        else:
            self.raw.uniform_(0, 2 * torch.pi, generator=generator)

    @torch.no_grad()
    def project(self) -> None:
        """Project `raw` onto the constraint. Otherwise its norm grows, and later steps do less."""
        if self._complex and self.raw.requires_grad:
            self.raw.copy_(torch.view_as_real(mean_energy_one(self())))


def mean_energy_one(values: Tensor, antennas: int = 1) -> Tensor:
    """Scale `values` to mean energy 1 per symbol, summed over the transmit `antennas`."""
    # On a small code each call of torch costs more than its arithmetic, so there are few here.
    parts = torch.view_as_real(values)
    size = torch.add(
        _TINY, torch.linalg.vector_norm(parts), alpha=(antennas / values.numel()) ** 0.5
    )
    return torch.view_as_complex(parts / size)


def unit_modulus(values: Tensor) -> Tensor:
    """Scale each entry to modulus 1, and map zeros to 1."""
    values = values + (values == 0)
    return values * energy(values).rsqrt()


def orthonormal_columns(matrices: Tensor) -> Tensor:
    """Return the Q of a QR decomposition, with R's diagonal positive so that Q is continuous."""
    q, r = torch.linalg.qr(matrices)
    negative = r.detach().diagonal(dim1=-2, dim2=-1).real < 0  # that diagonal is always real
    columns: Tensor = q * (1 - 2 * negative[..., None, :])
    return columns

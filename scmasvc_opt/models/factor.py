"""What all models share: factors, each of raw numbers and a map onto a constraint."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from scmasvc_opt.codes.arrays import Encoder, as_array, frozen
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.foundation.defaults import RESTARTS, STEPS
from scmasvc_opt.foundation.errors import InputError, require_choice, require_flag, require_integer
from scmasvc_opt.foundation.limits import MAX_ENTRIES
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.pairs import energy

Constraint = Callable[[Tensor], Tensor]
_TINY = torch.tensor(1e-15)


def _require_shape(key: str, sizes: list[int]) -> list[int]:
    shape = [require_integer(key, size) for size in sizes]
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{key} of size {tuple(shape)} is past the limit; use at most {MAX_ENTRIES:,} entries"
        )
    return shape


class FactorModule(nn.Module):
    """`forward()` gives the factor. It meets its constraint whatever the raw numbers are.

    The raw numbers are float64 and of size about 1, so one learning rate suits all factors.
    """

    key: ClassVar[str]
    constraints: ClassVar[Mapping[str, Constraint]]  # the first is the usual one
    fixed_kinds: ClassVar[tuple[str, ...]] = ()
    dtype: ClassVar[type] = np.complex128
    axes: ClassVar[int | None] = None  # where it is fixed, a size may stand for the values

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
        """That of the factor."""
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
    def settle(self) -> None:
        """Move the raw numbers onto the constraint. Steps push them outwards, and so shrink."""
        if self._complex and self.raw.requires_grad:
            self.raw.copy_(torch.view_as_real(mean_energy_one(self())))


class Trainable(nn.Module):
    """A module whose `forward()` gives what a loss takes, as `Codebook.parts` does.

    That is (M, L) complex128 codewords of mean energy 1 per symbol, or (J, M, K) for several users.

    Attributes:
        anchors: See `Pairs`.
        transmit_antennas: T. Its words then have T·L entries, and mean energy L.
        usual_budget: The steps and restarts of `train` where none are given.
        jitter: The noise that a descent first adds, since hand-made codes often sit on a saddle.
    """

    anchors: int | None = None
    transmit_antennas = 1
    usual_budget = int(STEPS), int(RESTARTS)
    jitter = 0.05
    spreading: Any

    @property
    def sends_its_spreading(self) -> bool:
        """Whether the symbols sent are the entries of a learned, free C, bar their phases."""
        return False

    def sample(self, words: Tensor) -> Tensor:
        """Some of the codewords, at a mean energy of 1 among themselves."""
        return mean_energy_one(self()[words], self.transmit_antennas)

    def codebook(self, name: str = "learned") -> Codebook:
        """The current code, as a value that further training does not change."""
        raise NotImplementedError

    def keep_to(self, limits: Limits) -> set[str]:
        """Meet what it can of `limits` by construction, and return the names of those fields."""
        if limits.theorems:
            raise InputError(
                "theorems=true needs the paper's factors, which this model lacks; use CodebookModel"
            )
        if not self.sends_its_spreading:
            return set()
        self.spreading.max_papr_db = limits.max_papr_db
        self.spreading.transmit_antennas = self.transmit_antennas
        self.spreading.real = limits.alphabet == "real"
        return {"max_papr_db", "alphabet"}

    def settings(self) -> list[Any]:
        """What a resume must repeat, of that which its first code does not show."""
        return []

    def learned_factors(self) -> list[FactorModule]:
        """Its factors that are not frozen."""
        return [m for m in self.modules() if isinstance(m, FactorModule) and m.raw.requires_grad]

    def raws(self) -> list[Tensor]:
        """The parameters that learn."""
        return [each for each in self.parameters() if each.requires_grad]

    def randomise(self, generator: torch.Generator) -> None:
        """Start again from random values."""
        for factor in self.learned_factors():
            factor.randomise(generator)

    def summary(self) -> dict[str, Any]:
        """Each factor that learns and each that is frozen, with its constraint, as JSON values."""
        factors = [module for module in self.modules() if isinstance(module, FactorModule)]
        return {
            "learned": {each.key: each.kind for each in factors if each.raw.requires_grad},
            "frozen": {each.key: each.kind for each in factors if not each.raw.requires_grad},
        }


class LongModel(Trainable):
    """A model whose words are too many to list, so that `forward()` gives only a few of them."""

    start: Codebook
    jitter = 0.0

    def encoder(self, dtype: torch.dtype = torch.complex128) -> Encoder:
        """From int64 messages (...) to their words (..., L), with gradients to the parameters."""
        raise NotImplementedError

    def random_words(self, count: int, generator: torch.Generator) -> Tensor:
        """Return the words of `count` uniform messages, (count, L), with gradients."""
        messages = self.start.random_messages(count, generator)
        return self.encoder()(messages.to(next(self.parameters()).device))

    def forward(self, generator: torch.Generator | None = None) -> Tensor:
        """Return the words that a step looks at. It may draw them afresh from `generator`."""
        raise NotImplementedError


def mean_energy_one(values: Tensor, antennas: int = 1) -> Tensor:
    """Scale `values` to mean energy 1 per symbol, which so many `antennas` share."""
    # On a small code each call of torch costs more than its arithmetic, so there are few here.
    parts = torch.view_as_real(values)
    size = torch.add(
        _TINY, torch.linalg.vector_norm(parts), alpha=(antennas / values.numel()) ** 0.5
    )
    return torch.view_as_complex(parts / size)


def unit_modulus(values: Tensor) -> Tensor:
    """A zero becomes 1."""
    values = values + (values == 0)
    return values * energy(values).rsqrt()


def orthonormal_columns(matrices: Tensor) -> Tensor:
    """The Q of a QR decomposition whose R has a positive diagonal, so that it is continuous."""
    q, r = torch.linalg.qr(matrices)
    negative = r.detach().diagonal(dim1=-2, dim2=-1).real < 0  # that diagonal is always real
    columns: Tensor = q * (1 - 2 * negative[..., None, :])
    return columns

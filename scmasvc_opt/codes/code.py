"""The base class of codes that compute their codewords, and the kinds that files can store."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import word_batches, words_of
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.errors import InputError, choose
from scmasvc_opt.metrics.pairs import energy

KINDS: dict[str, type[Code]] = {}  # a class with a `kind` enters when it is defined


@dataclass(frozen=True, eq=False, repr=False)
class Code(Codebook):
    """The base class of a `Codebook` that computes its words, so that it may have up to 64 bits.

    A subclass is a frozen dataclass. It defines `size` (M), `length` (L) and `encoder`, whose words
    have mean energy 1 per symbol. `codewords` lists them up to 16 bits. With a `kind`, a code whose
    fields are arrays or numbers can be saved and loaded.

    Attributes:
        name, metadata: As in `Codebook`.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True, eq=False, repr=False)
        ... class Uncoded(Code):
        ...     size, length = 2**20, 20
        ...     def encoder(self, dtype, device):
        ...         return lambda m: (1 - 2 * (m[..., None] >> torch.arange(20) & 1)).to(dtype)
        >>> Uncoded().encode([1] + [0] * 19).real[:3]
        array([-1.,  1.,  1.])
    """

    name: str = field(default="codebook", kw_only=True)
    metadata: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    kind: ClassVar[str | None] = None  # the name of the class in files
    description: ClassVar[str] = ""  # how the stored arrays give the codewords

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls) and cls.kind:
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "metadata", dict(self.metadata))

    @cached_property
    def _energy(self) -> tuple[float, float]:
        """The mean energy per symbol, and five standard errors of it if codewords are sampled."""
        energies = words_of(self).abs().square().sum(1) / self.length
        spread = float(energies.std()) / len(energies) ** 0.5 if self.is_long else 0.0
        return float(energies.mean()), 5 * spread

    def mean_powers(self) -> Array:
        sums, counts = zip(*((energy(w).sum(0), len(w)) for w in word_batches(self)), strict=True)
        return torch.stack(sums).sum(0).numpy() / sum(counts)

    def require_unit_energy(self) -> None:
        mean, margin = self._energy
        if not abs(mean - 1) <= 1e-3 + margin:
            raise InputError(
                f"the words of '{self.name}' have mean energy {mean:.4g} per symbol, and every "
                f"SNR assumes 1; divide them by {mean**0.5:.6g} in {type(self).__name__}.encoder"
            )

    def messages_along(self, directions: Tensor, starts: Tensor) -> Tensor:
        """Return for each d of `directions`, (n, L), a message whose word x has a large Re(dᴴ·x).

        By default this flips the best single bit of each message in `starts`, (n,). A subclass that
        overrides it with a full search does far better.
        """
        flipped = starts[:, None] ^ 1 << torch.arange(self.size.bit_length() - 1)
        flipped = flipped % self.size if self.size.bit_count() > 1 else flipped
        words = self.encoder(torch.complex128, CPU)(flipped)
        return flipped.gather(1, (words @ directions.conj()[..., None]).real.argmax(1))[:, 0]

    def arrays(self) -> dict[str, Array]:
        """Return the arrays that a file stores for this code, by field name."""
        return {name: np.asarray(getattr(self, name)) for name in _stored_fields(type(self))}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """Build a code from the output of `arrays`. Arrays from MATLAB have at least two axes."""
        values: dict[str, Any] = {name: arrays[name] for name in _stored_fields(cls)}
        return cls(**{k: v.item() if v.size == 1 else v for k, v in values.items()})


def _stored_fields(kind: type[Code]) -> list[str]:
    return [f.name for f in fields(kind) if f.init and f.name not in ("name", "metadata")]


def code_of_kind(kind: str, **arrays: Array) -> Code:
    """Return the code of that `kind` with these arrays, as a file of format 3 would give it."""
    return choose("kind of code", kind, KINDS).from_arrays(arrays)


def code_of_parts(parts: Array, name: str = "codebook") -> Codebook:
    """Return the code of a table (M, L), or of users' codewords (J, M, K), of any scale."""
    if parts.ndim == 3:
        return code_of_kind("users", users_codewords=parts).renamed(name)
    return Codebook.from_table(parts, name)

"""The immutable value that everything passes around."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_ENTRIES, require_table_shape

Array = NDArray[Any]
Encoder = Callable[[torch.Tensor], torch.Tensor]


def rows_at(table: torch.Tensor, numbers: torch.Tensor) -> torch.Tensor:
    """`table[numbers]`, by torch's faster way."""
    return table.index_select(0, numbers.flatten()).view(*numbers.shape, *table.shape[1:])


def as_array(name: str, values: ArrayLike) -> Array:
    """Finite numbers from an array, a tensor or nested lists."""
    if isinstance(values, torch.Tensor):
        values = values.detach().resolve_conj().cpu().numpy()
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make them equal") from None
    if given.dtype.kind not in "biufc":
        raise InputError(f"{name} has entries of type {given.dtype}; give numbers")
    if not np.isfinite(given).all():
        first = tuple(int(i) for i in np.argwhere(~np.isfinite(given))[0])
        raise InputError(f"{name} has a NaN or infinite entry at {first}; make every entry finite")
    return given


def frozen(name: str, values: ArrayLike, dtype: type, axes: int) -> Array:
    given = as_array(name, values)
    if given.ndim != axes or given.size == 0:
        raise InputError(f"{name} has shape {given.shape}; give numbers on {axes} axes")
    array: Array = np.array(given if dtype is np.complex128 else given.real, dtype, order="C")
    if dtype is not np.complex128 and not np.array_equal(array, given):
        raise InputError(f"{name} holds values that are not {array.dtype}; correct them")
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors of x = C · P · V_j · Δ_j · a_q, the codeword of message j·Q + q.

    Attributes:
        patterns: (J, K) positions among N. Row j is the support that V_j selects.
        constellation: (K, Q) complex. Column q is a_q.
        operators: (J, K, K) complex, the Δ_j.
        phases: (N,) radians, the diagonal of P.
        spreading: (L, N) complex, the codebook matrix C.

    Examples:
        >>> Factors.plain([[0, 1], [1, 2]], [[1, -1], [1j, -1j]], np.eye(3))
        N=3, K=2, J=2, Q=2
    """

    patterns: Array
    constellation: Array
    operators: Array
    phases: Array
    spreading: Array

    def __post_init__(self) -> None:
        for name, dtype, axes in (
            ("patterns", np.int64, 2),
            ("constellation", np.complex128, 2),
            ("operators", np.complex128, 3),
            ("phases", np.float64, 1),
            ("spreading", np.complex128, 2),
        ):
            object.__setattr__(self, name, frozen(name, getattr(self, name), dtype, axes))
        count, sparsity = self.patterns.shape
        if (
            len(self.constellation) != sparsity
            or self.operators.shape != (count, sparsity, sparsity)
            or self.spreading.shape[1] != self.positions
        ):
            shapes = ", ".join(f"{name} {array.shape}" for name, array in self.arrays().items())
            raise InputError(
                f"the factors do not fit together ({shapes}); "
                "they must be (J, K), (K, Q), (J, K, K), (N,) and (L, N)"
            )
        ordered = np.sort(self.patterns)
        if ordered.min() < 0 or ordered.max() >= self.positions or not np.diff(ordered).all():
            raise InputError(
                f"patterns has a repeated or impossible position; each row needs {sparsity} "
                f"different ones from 0 to {self.positions - 1}"
            )
        require_table_shape(count * self.symbols, len(self.spreading))
        if count * self.symbols * sparsity > MAX_ENTRIES:
            raise InputError(f"sparsity {sparsity} is past the limit at this size; use a lower one")

    @classmethod
    def plain(cls, patterns: ArrayLike, constellation: ArrayLike, spreading: Array) -> Factors:
        """Factors with identity operators and no phase rotation."""
        supports = np.asarray(patterns)
        count, sparsity = supports.shape
        operators = np.tile(np.eye(sparsity), (count, 1, 1))
        phases = np.zeros(spreading.shape[1])
        return cls(supports, np.asarray(constellation), operators, phases, spreading)

    @classmethod
    def stored(cls, arrays: Mapping[str, Array]) -> Factors:
        """From a file's arrays. MATLAB has no vectors, and drops last axes of length 1."""
        shaped = {
            "phases": arrays["phases"].ravel(),
            "operators": np.atleast_3d(arrays["operators"]),
        }
        return cls(**{**arrays, **shaped})

    @classmethod
    def unstructured(cls, codewords: Array) -> Factors:
        """Any table as the case K = 1, Q = 1, N = M."""
        return cls.plain(np.arange(len(codewords))[:, None], [[1.0]], codewords.T)

    @property
    def positions(self) -> int:
        """N, the length of the sparse vector."""
        return len(self.phases)

    @property
    def sparsity(self) -> int:
        """K, the number of its nonzero entries."""
        return int(self.patterns.shape[1])

    @property
    def symbols(self) -> int:
        """Q, the number of constellation points."""
        return int(self.constellation.shape[1])

    @property
    def dictionary(self) -> Array:
        """C · P, (L, N)."""
        return self.spreading * np.exp(1j * self.phases)

    @property
    def values(self) -> Array:
        """The nonzero entries Δ_j · a_q of every sparse vector, (J, Q, K)."""
        return (self.operators @ self.constellation).transpose(0, 2, 1)

    @property
    def is_orthogonal(self) -> bool:
        """Whether CᴴC = α·I."""
        if self.positions > len(self.spreading):
            return False
        gram = self.spreading.conj().T @ self.spreading
        return bool(np.abs(gram - gram[0, 0] * np.eye(len(gram))).max() < 1e-6 * gram[0, 0].real)

    def codewords(self) -> Array:
        columns = self.dictionary.T[self.patterns]
        return (self.values @ columns).reshape(-1, len(self.spreading))

    def arrays(self) -> dict[str, Array]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def __repr__(self) -> str:
        return f"N={self.positions}, K={self.sparsity}, J={len(self.patterns)}, Q={self.symbols}"


@dataclass(frozen=True, eq=False)
class Codebook:
    """A table of codewords with mean energy 1 per complex symbol, and its factors if it has any.

    `from_table` and `from_factors` scale what they are given. The constructor only checks.

    Attributes:
        codewords: (M, L) complex128, read-only. Row m is the codeword of message m.
        factors: What reproduces the table, or None for a plain table.
        name: The label in tables and plots.
        metadata: JSON values that travel with the file, such as config, seed and metrics.

    Examples:
        >>> code = Codebook.from_table([[2, 2], [2, -2], [-2, 2], [-2, -2]], name="bpsk")
        >>> code
        Codebook 'bpsk': 2 bits (4 codewords), length 2, plain table
        >>> code.encode([[1, 0]]).real
        array([[ 1., -1.]])
    """

    codewords: Array
    factors: Factors | None = None
    name: str = "codebook"
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        table = frozen("codewords", self.codewords, np.complex128, 2)
        object.__setattr__(self, "codewords", table)
        object.__setattr__(self, "metadata", dict(self.metadata))
        require_table_shape(*table.shape)
        if abs(root_mean_square(table) - 1) > 1e-9:
            raise InputError("the mean energy per symbol is not 1; use Codebook.from_table")
        if self.factors is not None:
            require_agreement(self.factors, table)

    @classmethod
    def from_table(cls, codewords: ArrayLike, name: str = "codebook", **metadata: Any) -> Codebook:
        """A codebook from (M, L) codewords of any scale."""
        table = frozen("codewords", codewords, np.complex128, 2)
        return cls(table / _divisor(table), None, name, metadata)

    @classmethod
    def from_factors(cls, factors: Factors, name: str = "codebook", **metadata: Any) -> Codebook:
        """A codebook from factors of any scale. The codebook matrix takes up the scaling."""
        scaled = replace(factors, spreading=factors.spreading / _divisor(factors.codewords()))
        return cls(scaled.codewords(), scaled, name, metadata)

    @property
    def size(self) -> int:
        """M, the number of codewords."""
        return len(self.codewords)

    @property
    def length(self) -> int:
        """L, the number of complex symbols in a codeword."""
        return int(self.codewords.shape[1])

    @property
    def bits(self) -> float:
        """log2 M: an int where M is a power of two."""
        return self.size.bit_length() - 1 if self.size.bit_count() == 1 else math.log2(self.size)

    @property
    def users(self) -> int:
        return 1

    @property
    def listable(self) -> bool:
        """Whether `codewords` can be had. It cannot above 16 bits."""
        return True

    @property
    def is_long(self) -> bool:
        """Whether it is known by samples of its words, and not by all pairs of them."""
        return False

    @property
    def receiver(self) -> str:
        """The name of the decoder that it gets where none is named."""
        return "ml"

    @property
    def geometry(self) -> str:
        """Its structure, in a few words."""
        return str(self.factors or "plain table")

    @property
    def is_orthogonal(self) -> bool | None:
        """Whether CᴴC = α·I, which the paper's theorems need. None where it has no C."""
        return self.factors.is_orthogonal if self.factors else None

    def mean_powers(self) -> Array:
        """The mean of |x|² over all words at each place, (L,)."""
        return np.asarray((np.abs(self.codewords) ** 2).mean(0))

    @property
    def fixed_subcarriers(self) -> int | None:
        """The width of the only OFDM grid on which the words are this code, or None for any.

        A DFT over the subcarriers fixes it, and so do the pilots of a format of TS 38.211.
        """
        is_format = "TS 38.211" in str(self.metadata.get("source"))
        return self.metadata.get("subcarriers") if is_format else None

    def require_subcarriers(self, subcarriers: int | None) -> None:
        """Refuse a link whose OFDM symbols have another width than the code was built for."""
        own = self.fixed_subcarriers
        if own and subcarriers and own != subcarriers:
            raise InputError(
                f"'{self.name}' is made for {own} subcarriers, and the channel has {subcarriers}; "
                f"use channel.subcarriers={own}, or build it for the link, as with "
                "load(name, bits, length, channel=link)"
            )

    def require_unit_energy(self) -> None:
        """Refuse words that would gain or lose dB by their scale. A table has been checked."""

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        """From int64 messages (...) to their words (..., L), of the complex `dtype`."""
        table = self.tensor().to(dtype).to(device)
        return lambda messages: rows_at(table, messages)

    def encoder_of_parts(self, parts: torch.Tensor) -> Encoder:
        """The encoder with `parts` in place of its own `parts()`. It is differentiable."""
        return partial(rows_at, parts)

    def stored_numbers(self) -> int:
        """The real numbers that a transmitter stores: of the factors or the table, the fewer."""
        table, factors = real_numbers(self.codewords), self.factors
        if factors is None:
            return table
        count = real_numbers(factors.spreading) + real_numbers(factors.constellation)
        if np.abs(factors.operators - np.eye(factors.sparsity)).max() > 1e-12:
            count += min(real_numbers(factors.operators), factors.operators.size)  # K² if unitary
        return min(table, count + int(np.count_nonzero(factors.phases)))

    def random_messages(self, count: int, generator: torch.Generator) -> torch.Tensor:
        """`count` uniform messages. Those of 64 bits are int64 in two's complement."""
        draw = partial(torch.randint, size=(count,), generator=generator, device=generator.device)
        if self.size < 2**63:
            return draw(self.size)
        return draw(self.size >> 32) << 32 | draw(2**32)

    @property
    def bit_energy(self) -> float:
        """Eb, in units of Es."""
        return self.length / math.log2(self.size)

    def tensor(self) -> torch.Tensor:
        """A copy of the codewords, (M, L) complex128."""
        return torch.tensor(self.codewords)

    def parts(self) -> torch.Tensor:
        """What a loss takes: `tensor()`, or for a multi-user code its users' codewords."""
        return self.tensor()

    def words(self, messages: Array) -> Array:
        """The codewords (..., L) of `messages`."""
        return np.asarray(self.codewords[messages])

    def renamed(self, name: str, **metadata: Any) -> Codebook:
        """A copy under another name, with `metadata` added."""
        return replace(self, name=name, metadata={**self.metadata, **metadata})

    def bit_places(self) -> Array:
        """For each bit of a label, which binary digit of the message number it is."""
        if not isinstance(self.bits, int):
            raise InputError(
                f"{self.size} codewords carry no whole number of bits; use message numbers"
            )
        places = np.arange(self.bits)
        if sorted(self.metadata.get("bit_places", ())) == places.tolist():
            return np.array(self.metadata["bit_places"])
        if self.metadata.get("bit_order") == "msb":
            return places[::-1].copy()
        return np.roll(places, 1 - self.factors.symbols.bit_length()) if self.factors else places

    def labels(self, messages: ArrayLike | None = None) -> Array:
        """The bits of `messages`, or of all, (M, bits): those of j, then of q, each lowest first.

        A plain table has Q = 1, so its bits are those of the row number. Where the metadata
        has `bit_order="msb"`, they are those of the row number, highest first.
        """
        numbers = np.arange(len(self.codewords)) if messages is None else np.asarray(messages)
        return np.asarray(numbers[..., None] >> self.bit_places() & 1).astype(np.uint8)

    def messages(self, bits: ArrayLike) -> Array:
        """The message numbers (...) of `bits` (..., bits)."""
        places, given = self.bit_places(), np.asarray(bits)
        if given.shape[-1:] != (self.bits,) or not np.isin(given, (0, 1)).all():
            raise InputError(
                f"the bits have shape {given.shape}; give 0s and 1s of shape (..., {self.bits})"
            )
        return given.astype(np.int64) @ (np.int64(1) << places)

    def encode(self, bits: ArrayLike) -> Array:
        """The codewords (..., L) of `bits` (..., bits)."""
        return self.words(np.asarray(self.messages(bits)))

    def __repr__(self) -> str:
        count = f" ({self.size} codewords)" if self.listable else ""
        return (
            f"Codebook '{self.name}': {self.bits:.4g} bits{count}, "
            f"length {self.length}, {self.geometry}"
        )

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


def root_mean_square(table: Array) -> float:
    magnitudes = np.abs(table)
    peak = magnitudes.max()
    if peak == 0:
        raise InputError("every entry is zero; a codebook needs energy")
    return float(peak * np.sqrt(np.mean(np.square(magnitudes / peak))))


def _divisor(table: Array) -> float:
    """What scales `table` to energy 1. It is exactly 1 for a table that has it, bar rounding."""
    scale = root_mean_square(table)
    return 1.0 if abs(scale - 1) < 1e-12 else scale


def require_agreement(factors: Factors, table: Array, tolerance: float = 1e-8) -> None:
    product = factors.codewords()
    if product.shape != table.shape or (
        np.abs(product - table).max() > tolerance * root_mean_square(table)
    ):
        raise InputError(
            "the factors contradict the codewords; correct them, or keep the codewords alone"
        )


def real_numbers(values: Array) -> int:
    """One number for each nonzero entry where all are real or of one modulus, and else two."""
    sizes = np.abs(values[np.abs(values) > 1e-12])
    simple = not values.imag.any() or np.ptp(sizes) < 1e-9
    return len(sizes) * (1 if simple else 2)


def used(cube: Array, axis: int) -> Array:
    """Where any entry along `axis` is more than rounding."""
    return np.asarray(np.abs(cube).max(axis) > 1e-9 * np.abs(cube).max())

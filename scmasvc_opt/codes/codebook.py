"""The `Codebook` interface of size, length and encoder, and `TableCode`, its simplest kind."""

from __future__ import annotations

import copy
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.codes.arrays import (
    Array,
    Encoder,
    as_array,
    frozen,
    real_numbers,
    root_mean_square,
    rows_at,
)
from scmasvc_opt.codes.factors import Factors, require_agreement
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_TRANSMIT_ANTENNAS, require_table_shape
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.distances import table_distances
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.metrics.papr import each_antenna, papr_db
from scmasvc_opt.metrics.ranks import flat_spread, matrix_distances

# The cost of all pairs grows as M². A code that computes its codewords is sampled above this size.
_MOST_WORDS_TO_PAIR = 2**12  # of a code that computes its words; past it, pairs are sampled
_SAMPLED_WORDS = 2**12  # more give better estimates of mean powers, and take longer


class Codebook:
    """An immutable code, whose words have mean energy 1 per complex symbol.

    `from_table` and `from_factors` scale what they are given. `Codebook(codewords)` only checks.

    Attributes:
        codewords: (M, L) complex128, read-only. Row m is the codeword of message m. A code that
            computes its words lists them on first use, up to 16 bits.
        transmit_antennas: T. Every word then has T·L entries where L is stated, antenna after
            antenna, and mean energy L over all of them. `by_antenna` gives (..., T, L).
        factors: The paper's factors that reproduce the table, or None.
        name: The label in tables and plots.
        metadata: JSON values that travel with the file, such as config, seed and metrics.

    Examples:
        >>> code = Codebook.from_table([[2, 2], [2, -2], [-2, 2], [-2, -2]], name="bpsk")
        >>> code
        Codebook 'bpsk': 2 bits (4 codewords), length 2, plain table
        >>> code.encode([[1, 0]]).real
        array([[ 1., -1.]])
    """

    name: str
    metadata: Mapping[str, Any]
    factors: Factors | None = None
    transmit_antennas: int = 1
    users = 1

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        return super().__new__(TableCode if cls is Codebook else cls)

    @staticmethod
    def from_table(codewords: ArrayLike, name: str = "codebook", **metadata: Any) -> TableCode:
        """Return the code with these words of any scale: (M, L), or (M, T, L) for T antennas."""
        given = as_array("codewords", codewords)
        antennas = given.shape[1] if given.ndim == 3 and given.size else 1
        flat = given.reshape(len(given), -1) if given.ndim == 3 and given.size else given
        table = frozen("codewords", flat, np.complex128, 2)
        return TableCode(table / _divisor(table, antennas), None, name, metadata, antennas)

    @staticmethod
    def from_factors(
        factors: Factors, name: str = "codebook", transmit_antennas: int = 1, **metadata: Any
    ) -> TableCode:
        """Return the code with these factors. C, of shape (T·L, N), is scaled to mean energy 1."""
        divisor = _divisor(factors.codewords(), transmit_antennas)
        scaled = replace(factors, spreading=factors.spreading / divisor)
        return TableCode(scaled.codewords(), scaled, name, metadata, transmit_antennas)

    @property
    def size(self) -> int:
        """M, the number of codewords."""
        raise NotImplementedError

    @property
    def length(self) -> int:
        """L, the number of complex symbols that each antenna sends for a codeword."""
        raise NotImplementedError

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        """Return the map from int64 messages (...) to words (..., L) of the complex `dtype`."""
        raise NotImplementedError

    @property
    def bits(self) -> float:
        """The number of bits in a message, log2 M. It is an int where M is a power of two."""
        return self.size.bit_length() - 1 if self.size.bit_count() == 1 else math.log2(self.size)

    @property
    def bit_energy(self) -> float:
        """The energy per message bit, Eb, in units of the symbol energy Es."""
        return self.length / math.log2(self.size)

    @property
    def listable(self) -> bool:
        """Whether the code is small enough (16 bits at most) for `codewords` to list it."""
        return self.size <= 2**MAX_BITS

    @property
    def is_long(self) -> bool:
        """Whether the code is so large that its codewords are sampled instead of all paired."""
        return self.size > _MOST_WORDS_TO_PAIR

    @property
    def geometry(self) -> str:
        """The structure of the code, in a few words."""
        return type(self).__name__

    @property
    def is_orthogonal(self) -> bool | None:
        """Whether CᴴC = α·I, which the paper's theorems need. None if the code has no factors."""
        return self.factors.is_orthogonal if self.factors else None

    @property
    def fixed_subcarriers(self) -> int | None:
        """The number of OFDM subcarriers that the code was built for, or None if any will do.

        A DFT over the subcarriers fixes this number, and so do the pilots of a PUCCH format.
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

    def _require_listable(self) -> None:
        if not self.listable:
            raise InputError(
                f"'{self.name}' has {self.bits:.4g} bits, and more than {MAX_BITS} are too many to "
                "list; use encode(bits), its own decoder, and .npz, .mat or .c files"
            )

    @cached_property
    def codewords(self) -> Array:
        self._require_listable()
        table = np.empty((self.size, self.transmit_antennas * self.length), complex)
        for messages in np.array_split(np.arange(self.size), -(-self.size // 1024)):
            table[messages] = self.words(messages)
        table.flags.writeable = False
        return table

    def tensor(self) -> torch.Tensor:
        """Return a copy of the codewords as a tensor, (M, L) complex128."""
        return torch.tensor(self.codewords)

    def words(self, messages: Array) -> Array:
        """Return the codewords (..., L) of `messages`."""
        numbers = torch.tensor(np.asarray(messages).astype(np.int64))
        return self.encoder(torch.complex128, CPU)(numbers).numpy()

    def by_antenna(self, words: Any) -> Any:
        """Return an array or a tensor of flat words, (..., T·L), as (..., T, L)."""
        return words.reshape(*words.shape[:-1], self.transmit_antennas, -1)

    def random_messages(self, count: int, generator: torch.Generator) -> torch.Tensor:
        """Draw `count` uniform messages as int64. Messages of 64 bits are in two's complement."""
        draw = partial(torch.randint, size=(count,), generator=generator, device=generator.device)
        if self.size < 2**63:
            return draw(self.size)
        return draw(self.size >> 32) << 32 | draw(2**32)

    def sample(self, count: int = _SAMPLED_WORDS) -> Tensor:
        """Return `count` random codewords, (count, L), which are the same on every call."""
        return self.encoder(torch.complex128, CPU)(self.random_messages(count, stream(0, "words")))

    def parts(self) -> Tensor:
        """Return the input of a loss: the table, a sample of a long code, or each user's table."""
        return self.sample(256) if self.is_long else self.tensor()

    def encoder_of_parts(self, parts: torch.Tensor) -> Encoder:
        """Return a differentiable encoder that uses the tensor `parts` instead of `parts()`."""
        return partial(rows_at, parts)

    def mean_powers(self) -> Array:
        """Return the mean of |x|² at each symbol, (L,). A long code may estimate it by sampling."""
        return energy(self.tensor()).mean(0).numpy()

    def require_unit_energy(self) -> None:
        """Refuse a code whose mean energy per symbol is not 1, which would shift every SNR."""

    def arrays(self) -> dict[str, Array]:
        """Return the arrays that a file stores for this code, by name."""
        table = self.by_antenna(self.codewords) if self.transmit_antennas > 1 else self.codewords
        return (self.factors.arrays() if self.factors else {}) | {"codewords": table}

    def stored_numbers(self) -> int:
        """Return how many real numbers a transmitter stores."""
        return sum(each.size * (1 + np.iscomplexobj(each)) for each in self.arrays().values())

    def distances(self) -> dict[str, Any]:
        """Return the MED, diversity, MPD and PAPR, with None where the words are too many.

        For several antennas these are the rank and determinant criteria of flat fading.
        """
        if self.is_long:
            return dict.fromkeys(("med", "diversity", "mpd", "papr_db"))
        table, antennas = self.tensor(), self.transmit_antennas
        if antennas == 1:
            return table_distances(table)
        found = matrix_distances(table, partial(flat_spread, antennas=antennas))
        return found | {"papr_db": papr_db(each_antenna(table, antennas))}

    def describe(self) -> dict[str, Any]:
        """Return what `inspect` says of the structure of this kind of code, as JSON values."""
        return {}

    def renamed(self, name: str, **metadata: Any) -> Self:
        """Return a copy under another name, with `metadata` added."""
        duplicate = copy.copy(self)
        vars(duplicate).update(name=name, metadata={**self.metadata, **metadata})
        return duplicate

    def bit_places(self) -> Array:
        """Return the binary digit of the message number that each bit of a label is, (bits,)."""
        if not isinstance(self.bits, int):
            raise InputError(
                f"{self.size} codewords carry no whole number of bits; use message numbers"
            )
        digits = np.arange(self.bits)
        if sorted(self.metadata.get("bit_places", ())) == digits.tolist():
            return np.array(self.metadata["bit_places"])
        if self.metadata.get("bit_order") == "msb":
            return digits[::-1].copy()
        return np.roll(digits, 1 - self.factors.symbols.bit_length()) if self.factors else digits

    def labels(self, messages: ArrayLike | None = None) -> Array:
        """Return the bit labels of `messages`, or of all M messages, (..., bits).

        The bits of the pattern j come before those of the symbol q, each lowest first. A plain
        table has Q = 1, so its bits are those of the row number. Where the metadata has
        `bit_order="msb"`, they are those of the row number, highest first.
        """
        if messages is None:
            self._require_listable()
        numbers = np.arange(self.size) if messages is None else np.asarray(messages)
        return np.asarray(numbers[..., None] >> self.bit_places() & 1).astype(np.uint8)

    def messages(self, bits: ArrayLike) -> Array:
        """Return the message numbers (...) of `bits` (..., bits)."""
        digits, given = self.bit_places(), np.asarray(bits)
        if given.shape[-1:] != (self.bits,) or not np.isin(given, (0, 1)).all():
            raise InputError(
                f"the bits have shape {given.shape}; give 0s and 1s of shape (..., {self.bits})"
            )
        return given.astype(np.int64) @ (np.int64(1) << digits)

    def encode(self, bits: ArrayLike) -> Array:
        """Return the codewords (..., L) of `bits` (..., bits)."""
        return self.words(np.asarray(self.messages(bits)))

    def __repr__(self) -> str:
        count = f" ({self.size} codewords)" if self.listable else ""
        antennas = f" on {self.transmit_antennas} antennas" * (self.transmit_antennas > 1)
        return (
            f"Codebook '{self.name}': {self.bits:.4g} bits{count}, "
            f"length {self.length}{antennas}, {self.geometry}"
        )

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


@dataclass(frozen=True, eq=False, repr=False)
class TableCode(Codebook):
    """A code that holds all its words, and their factors if it has any."""

    codewords: Array = field()
    factors: Factors | None = None
    name: str = "codebook"
    metadata: Mapping[str, Any] = field(default_factory=dict)
    transmit_antennas: int = 1

    def __post_init__(self) -> None:
        table = frozen("codewords", self.codewords, np.complex128, 2)
        object.__setattr__(self, "codewords", table)
        object.__setattr__(self, "metadata", dict(self.metadata))
        require_table_shape(*table.shape)
        antennas = self.transmit_antennas
        require_integer("transmit_antennas", antennas, 1, MAX_TRANSMIT_ANTENNAS)
        if table.shape[1] % antennas:
            raise InputError(
                f"words of {table.shape[1]} symbols do not divide among {antennas} transmit "
                "antennas; give T·L symbols, antenna after antenna"
            )
        if abs(_divisor(table, antennas) - 1) > 1e-9:
            raise InputError("the mean energy per symbol is not 1; use Codebook.from_table")
        if self.factors is not None:
            require_agreement(self.factors, table)

    @property
    def size(self) -> int:
        return len(self.codewords)

    @property
    def length(self) -> int:
        return int(self.codewords.shape[1]) // self.transmit_antennas

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        return partial(rows_at, self.tensor().to(dtype).to(device))

    @property
    def is_long(self) -> bool:
        return False

    @property
    def geometry(self) -> str:
        return str(self.factors or "plain table")

    def words(self, messages: Array) -> Array:
        return np.asarray(self.codewords[messages])

    def stored_numbers(self) -> int:
        """Count the real numbers stored for the factors or the table, whichever are fewer."""
        table = real_numbers(self.codewords)
        return min(table, self.factors.stored_numbers()) if self.factors else table

    def describe(self) -> dict[str, Any]:
        return {"structure": self.factors.describe()} if self.factors else {}


def _divisor(table: Array, antennas: int) -> float:
    """Return the divisor that gives `table` mean codeword energy L, or exactly 1 if it has it."""
    scale = root_mean_square(table) * math.sqrt(antennas)
    return 1.0 if abs(scale - 1) < 1e-12 else scale

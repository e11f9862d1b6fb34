"""A code is something that encodes. A small one can give its table too."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Array, Codebook, Encoder, rows_at
from scmasvc_opt.families import ask
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_BITS
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.pairs import energy

KINDS: dict[str, type[Code]] = {}
_MOST_WORDS_TO_PAIR = 2**12
_SAMPLED_WORDS = 2**12
_LISTED_AT_ONCE = 2**10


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

    if TYPE_CHECKING:
        codewords: Array = field(init=False)
        factors: None = field(init=False)
    else:  # as class variables they are no fields, so `dataclasses.replace` keeps the kind
        codewords: ClassVar[Array] = property(lambda self: self._table)
        factors: ClassVar[None] = None
    name: str = field(default="codebook", kw_only=True)
    metadata: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    kind: ClassVar[str | None] = None  # its name in files
    description: ClassVar[str] = ""  # how its stored arrays give its words

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls) and cls.kind:
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "metadata", dict(self.metadata))

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        """From int64 messages (...) to their words (..., L), of the complex `dtype`."""
        raise NotImplementedError

    @property
    def listable(self) -> bool:
        return self.size <= 2**MAX_BITS

    @property
    def is_long(self) -> bool:
        return self.size > _MOST_WORDS_TO_PAIR

    @property
    def geometry(self) -> str:
        return type(self).__name__

    def _too_many(self) -> str:
        return (
            f"'{self.name}' has {self.bits:.4g} bits, and more than {MAX_BITS} are too many to "
            "list; use encode(bits), its own decoder, and .npz, .mat or .c files"
        )

    @cached_property
    def _table(self) -> Array:
        if not self.listable:
            raise InputError(self._too_many())
        table = np.empty((self.size, self.length), complex)
        for messages in np.array_split(np.arange(self.size), -(-self.size // 1024)):
            table[messages] = self.words(messages)
        table.flags.writeable = False
        return table

    def words(self, messages: Array) -> Array:
        numbers = torch.tensor(np.asarray(messages).astype(np.int64))
        return self.encoder(torch.complex128, CPU)(numbers).numpy()

    def labels(self, messages: Any = None) -> Array:
        if messages is None and not self.listable:
            raise InputError(self._too_many())
        return super().labels(messages)

    def sample(self, count: int = _SAMPLED_WORDS) -> Tensor:
        """The same `count` random words every time, (count, L)."""
        return self.encoder(torch.complex128, CPU)(self.random_messages(count, stream(0, "words")))

    def messages_along(self, directions: Tensor, starts: Tensor) -> Tensor:
        """Return for each d of `directions`, (n, L), a message whose word x has a large Re(dᴴ·x).

        This one changes the best single bit of each of `starts`, (n,). A code with a search of its
        own does far better.
        """
        flipped = starts[:, None] ^ 1 << torch.arange(self.size.bit_length() - 1)
        flipped = flipped % self.size if self.size.bit_count() > 1 else flipped
        words = self.encoder(torch.complex128, CPU)(flipped)
        return flipped.gather(1, (words @ directions.conj()[..., None]).real.argmax(1))[:, 0]

    def parts(self) -> Tensor:
        return self.sample(256) if self.is_long else self.tensor()

    def mean_powers(self) -> Array:
        """Over all words where they can be listed, and else over a sample."""
        sums, counts = zip(*((energy(w).sum(0), len(w)) for w in word_batches(self)), strict=True)
        return torch.stack(sums).sum(0).numpy() / sum(counts)

    @cached_property
    def _energy(self) -> tuple[float, float]:
        """The mean energy of a symbol, and the most by which sampling could have moved it."""
        energies = words_of(self).abs().square().mean(1)
        spread = float(energies.std()) / len(energies) ** 0.5 if self.is_long else 0.0
        return float(energies.mean()), 5 * spread

    def require_unit_energy(self) -> None:
        mean, reach = self._energy
        if not abs(mean - 1) <= 1e-3 + reach:
            raise InputError(
                f"the words of '{self.name}' have mean energy {mean:.4g} per symbol, and every "
                f"SNR assumes 1; divide them by {mean**0.5:.6g} in {type(self).__name__}.encoder"
            )

    def stored_numbers(self) -> int:
        """The real numbers that a transmitter stores."""
        return sum(each.size * (1 + np.iscomplexobj(each)) for each in self.arrays().values())

    def arrays(self) -> dict[str, Array]:
        """What a file holds of it."""
        own = (entry.name for entry in fields(self) if entry.name not in ("name", "metadata"))
        return {name: np.asarray(getattr(self, name)) for name in own}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """The inverse of `arrays`. From MATLAB they come with two axes at least."""
        own = (entry.name for entry in fields(cls) if entry.name not in ("name", "metadata"))
        values: dict[str, Any] = {name: arrays[name] for name in own}
        return cls(**{k: v.item() if v.size == 1 else v for k, v in values.items()})

    def damage(self) -> str | None:
        """What shows that the file it came from had lost an array, where no checksum can tell."""
        return None

    def renamed(self, name: str, **metadata: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(name=name, metadata={**self.metadata, **metadata})
        return twin


def words_of(codebook: Codebook) -> Tensor:
    """All words, (M, L), or a fixed sample where the code is long or they are too many to list."""
    if isinstance(codebook, Code) and (codebook.is_long or not codebook.listable):
        return codebook.sample()
    return codebook.tensor()


def word_batches(codebook: Codebook) -> Iterator[Tensor]:
    """Yield all words, in batches (n, L), or a fixed sample where they are too many to list."""
    if not (codebook.listable and codebook.is_long):
        yield words_of(codebook)
        return
    encode = codebook.encoder(torch.complex128, CPU)
    yield from map(encode, torch.arange(codebook.size).split(_LISTED_AT_ONCE))


def bits_of(messages: Tensor, count: int) -> Tensor:
    """The binary digits of int64 `messages`, lowest first, (..., count)."""
    return messages[..., None] >> torch.arange(count, device=messages.device) & 1


def binary_encoder(generator: Array, device: torch.device) -> Callable[[Tensor], Tensor]:
    """From messages to their coded bits under `generator`, (bits, E), as uint8, (..., E).

    Each byte of a message picks a row of a table, which is quicker than a product modulo 2.
    """
    digits, parts = bits_of(torch.arange(256), 8), torch.tensor(generator).long().split(8)
    tables = [(digits[:, : len(rows)] @ rows % 2).to(device, torch.uint8) for rows in parts]

    def encode(messages: Tensor) -> Tensor:
        coded = rows_at(tables[0], messages & 255)
        for index, table in enumerate(tables[1:], 1):
            coded ^= rows_at(table, messages >> 8 * index & 255)
        return coded

    return encode


def parities(messages: Tensor, masks: Tensor) -> Tensor:
    """For each of `masks`, (p,), the XOR of the bits that it selects, (..., p)."""
    folded = messages[..., None] & masks
    for shift in (32, 16, 8, 4, 2, 1):
        folded = folded ^ folded >> shift
    return folded & 1


def as_masks(rows: Array) -> Array:
    """Rows of zeros and ones, (p, n), as int64 numbers whose lowest bit is column 0."""
    return np.asarray(rows.astype(np.int64) @ (np.int64(1) << np.arange(rows.shape[1])))


def code_of_parts(parts: Array, name: str = "codebook") -> Codebook:
    """The code whose `parts()` these are, up to their scale."""
    return ask(lambda family: family.code_of_parts(parts, name)) or Codebook.from_table(parts, name)


def identifying_words(codebook: Codebook) -> Tensor:
    """What tells a code from others: `words_of` it, or its parts where those are too many."""
    return words_of(codebook) if codebook.listable or codebook.is_long else codebook.parts()


def merged(vectors: Array, generator: Array) -> tuple[Array, Array]:
    """Signed `vectors`, (T, L), with those added up that always have the same sign.

    `generator`, (bits, T), gives the signs. The mean energy of a word is then that of all vectors.
    """
    distinct, which = np.unique(generator, axis=1, return_inverse=True)
    sums = np.zeros((distinct.shape[1], vectors.shape[1]), complex)
    np.add.at(sums, which.ravel(), vectors)
    kept = abs(sums).max(1) > 1e-9
    return sums[kept], distinct[:, kept]

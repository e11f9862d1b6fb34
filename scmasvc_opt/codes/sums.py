"""Codes that are sums of sections: x = x_1 + ... + x_S."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codebook import Array, Encoder, Factors, frozen, require_agreement, rows_at
from scmasvc_opt.codes.base import Code, as_masks, parities
from scmasvc_opt.errors import InputError
from scmasvc_opt.limits import MAX_ENTRIES, MAX_LENGTH, MAX_LONG_BITS
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.randomness import stream

_NEIGHBOURHOOD = 256  # words


def rank_mod_2(rows: Array) -> int:
    """The rank of a 0/1 matrix over GF(2)."""
    basis: list[int] = []
    for row in rows.tolist():
        number = sum(bit << place for place, bit in enumerate(row))
        for known in basis:
            number = min(number, number ^ known)
        if number:
            basis.append(number)
    return len(basis)


@dataclass(frozen=True, eq=False)
class Section:
    """One term of a sum: a small table, of which the message picks a row.

    The row is d + count·c. Here d is the section's own digit of the message, and bit i of c is
    the XOR of those earlier bits that row i of `parity` selects. With parity, a sum is a tree code.

    Attributes:
        words: (count·2^p, n) complex.
        places: (n,), where its symbols go among the L.
        parity: (p, earlier bits) zeros and ones.
        factors: What reproduces `words`, if it has the paper's form.
    """

    words: Array
    places: Array
    parity: Array = field(default_factory=lambda: np.zeros((0, 0), np.uint8))
    factors: Factors | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "words", frozen("a section's words", self.words, np.complex128, 2))
        object.__setattr__(self, "places", frozen("places", np.ravel(self.places), np.int64, 1))
        parity = np.atleast_2d(self.parity) if np.size(self.parity) else np.zeros((0, 0))
        if not np.isin(parity, (0, 1)).all() or len(self.words) % 2 ** len(parity):
            raise InputError("a section's parity does not fit its words; give 0s and 1s, (p, bits)")
        object.__setattr__(self, "parity", parity.astype(np.uint8))
        if len(set(self.places.tolist())) != self.words.shape[1] or self.places.min() < 0:
            raise InputError("a section needs one place for each of its symbols; correct places")
        if self.factors is not None:
            require_agreement(self.factors, self.words)

    @property
    def count(self) -> int:
        """The values of its own digit."""
        return len(self.words) >> len(self.parity)

    def scaled(self, gain: float) -> "Section":
        """With all its words times `gain`."""
        factors = self.factors and replace(self.factors, spreading=self.factors.spreading * gain)
        return replace(self, words=self.words * gain, factors=factors)


def mean_powers(tables: Sequence[Tensor], places: Sequence[Tensor], length: int) -> Tensor:
    """E|x|² at each place, (L,), of a sum of uniform and independent rows of `tables`."""
    spread, mean = tables[0].real.new_zeros(length), tables[0].new_zeros(length)
    for table, where in zip(tables, places, strict=True):
        mean = mean.index_add(0, where, table.mean(0))
        spread = spread.index_add(0, where, energy(table - table.mean(0)).mean(0))
    return spread + energy(mean)


class Sum(Code):
    """What all sums share. A subclass has `sections` and `length`."""

    sections: Sequence[Section]

    @cached_property
    def size(self) -> int:
        return math.prod(section.count for section in self.sections)

    @cached_property
    def radices(self) -> list[int]:
        """For each section, the worth of its digit in a message."""
        counts = [section.count for section in self.sections]
        return [math.prod(counts[:index]) for index in range(len(counts))]

    def _digit(self, messages: Any, index: int) -> Any:
        count, radix = self.sections[index].count, self.radices[index]
        if self.size.bit_count() == 1:
            return messages >> min(radix.bit_length() - 1, 63) & count - 1
        return messages // radix % count

    def digits(self, messages: Any) -> Any:
        """Each section's own digit, (..., S), for an array or a tensor of messages."""
        stack: Any = torch.stack if isinstance(messages, Tensor) else np.stack
        return stack([self._digit(messages, index) for index in range(len(self.sections))], -1)

    def rows(self, messages: Tensor, index: int) -> Tensor:
        """The row of section `index` that each message picks."""
        section, rows = self.sections[index], self._digit(messages, index)
        if len(section.parity):
            masks = torch.from_numpy(as_masks(section.parity)).to(messages.device)
            worth = section.count << torch.arange(len(masks), device=messages.device)
            rows = rows + (parities(messages, masks) * worth).sum(-1)
        return torch.as_tensor(rows)

    def encoder_from(self, tables: Sequence[Tensor]) -> Encoder:
        """The encoder with `tables` in place of the sections' words. It is differentiable."""
        places = [torch.tensor(section.places).to(tables[0].device) for section in self.sections]
        in_order = torch.cat(places).argsort()
        side_by_side = len(in_order) == self.length and not self.overlaps

        def encode(messages: Tensor) -> Tensor:
            terms = [rows_at(table, self.rows(messages, s)) for s, table in enumerate(tables)]
            if side_by_side:
                return torch.cat(terms, -1)[..., in_order]
            words = tables[0].new_zeros(*messages.shape, self.length)
            for term, where in zip(terms, places, strict=True):
                everywhere = torch.equal(where.cpu(), torch.arange(self.length))
                words = words + term if everywhere else words.index_add(-1, where, term)
            return words

        return encode

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        return self.encoder_from(
            [torch.tensor(s.words).to(dtype).to(device) for s in self.sections]
        )

    @cached_property
    def overlaps(self) -> bool:
        """Whether two sections share a place."""
        places = np.concatenate([section.places for section in self.sections])
        return len(set(places.tolist())) < len(places)

    def mean_powers(self) -> Array:
        return _mean_powers(self.sections, self.length)

    def require_unit_energy(self) -> None:
        """A sum is scaled exactly when it is built."""


def _mean_powers(sections: Sequence[Section], length: int) -> Array:
    tables = [torch.tensor(section.words) for section in sections]
    return mean_powers(tables, [torch.tensor(s.places) for s in sections], length).numpy()


@dataclass(frozen=True, eq=False, repr=False)
class SumCode(Sum):
    """A code of one user and up to 64 bits. Its sections carry the bits in order, lowest first.

    The sections are scaled together to mean energy 1 per symbol.
    """

    sections: Sequence[Section]
    places: int  # L

    kind: ClassVar[str] = "sum"
    description: ClassVar[str] = (
        "x has `length` complex symbols, at first 0. Sections s = 0, 1, ... take the message bits "
        "in order. Section s has p rows in section<s>_parity (0 if that is absent), and its "
        "section<s>_words has 2^(k + p) rows. Its next k bits are the number d, lowest bit first. "
        "Bit i of the number c is the sum modulo 2 of parity[i, j] * bit[j] over the earlier bits "
        "j. Add row d + 2^k * c of its words to x at section<s>_places. Indices count from 0. In a "
        "section with a constellation of 2^q points and no parity, the last q of its k bits are "
        "the lowest of d, and the others follow."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "sections", tuple(self.sections))
        if not self.sections or not 2 <= self.size <= 2**MAX_LONG_BITS or self.size.bit_count() > 1:
            raise InputError(f"the sections must carry whole bits, 1 to {MAX_LONG_BITS} in all")
        last = max(int(section.places.max()) for section in self.sections)
        if not last < self.places <= MAX_LENGTH:
            raise InputError(
                f"the sections reach place {last} of {self.places}; "
                f"give a length above that, of at most {MAX_LENGTH}"
            )
        if sum(section.words.size for section in self.sections) > MAX_ENTRIES:
            raise InputError("the sections' tables are past the limit; use more sections")
        for section, radix in zip(self.sections, self.radices, strict=True):
            if len(section.parity) and (
                self.overlaps
                or section.parity.shape[1] != radix.bit_length() - 1
                or rank_mod_2(section.parity) < len(section.parity)
            ):
                raise InputError(
                    "parity needs independent rows with a column for each earlier bit, "
                    "and sections that share no place; correct the sections"
                )
        power = float(self.mean_powers().mean())
        if not power:
            raise InputError("the sections add up to zero; a codebook needs energy")
        if abs(power - 1) > 1e-12:
            object.__setattr__(
                self, "sections", tuple(s.scaled(power**-0.5) for s in self.sections)
            )

    @property
    def length(self) -> int:
        return self.places

    @property
    def receiver(self) -> str:
        return "beam"

    @property
    def geometry(self) -> str:
        bits = "+".join(str(section.count.bit_length() - 1) for section in self.sections)
        parity = sum(len(section.parity) for section in self.sections)
        return f"sections of {bits} bits" + (f", {parity} parity bits" if parity else "")

    @property
    def is_orthogonal(self) -> bool | None:
        found = [section.factors.is_orthogonal for section in self.sections if section.factors]
        return all(found) if found else None

    def bit_places(self) -> Array:
        """Within each section, as in a code of its factors: the bits of j, then those of q."""
        if "bit_places" in self.metadata:
            return super().bit_places()
        places = []
        for section, radix in zip(self.sections, self.radices, strict=True):
            own = np.arange(section.count.bit_length() - 1)
            if section.factors and not len(section.parity):
                own = np.roll(own, 1 - section.factors.symbols.bit_length())
            places.append(own + radix.bit_length() - 1)
        return np.concatenate(places)

    def neighbours(self, generator: torch.Generator) -> Tensor:
        """Messages that differ in one section's digit alone. They stand for the close pairs."""
        carrying = [index for index, section in enumerate(self.sections) if section.count > 1]
        index = carrying[int(torch.randint(len(carrying), (), generator=generator))]
        count, shift = self.sections[index].count, self.radices[index].bit_length() - 1
        changes = torch.randperm(count, generator=generator)[:_NEIGHBOURHOOD]
        return self.random_messages(1, generator) ^ changes << shift

    def parts(self) -> Tensor:
        return torch.from_numpy(self.words(self.neighbours(stream(0, "neighbours")).numpy()))

    def arrays(self) -> dict[str, Array]:
        found = {"length": np.array(self.length), "sections": np.array(len(self.sections))}
        for index, section in enumerate(self.sections):
            own = {"words": section.words, "places": section.places}
            if len(section.parity):
                own["parity"] = section.parity
            if section.factors:
                own |= section.factors.arrays()
            found |= {f"section{index}_{name}": array for name, array in own.items()}
        return found

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        sections = []
        for index in range(int(arrays["sections"].item())):
            own = {
                k.partition("_")[2]: v
                for k, v in arrays.items()
                if k.startswith(f"section{index}_")
            }
            names = [entry.name for entry in fields(Factors)]
            has_factors = any(name in own for name in names)
            factors = Factors.stored({n: own[n] for n in names}) if has_factors else None
            sections.append(
                Section(own["words"], own["places"], own.get("parity", np.zeros(0)), factors)
            )
        return cls(sections, int(arrays["length"].item()))

    def damage(self) -> str | None:
        """Every construction gives all sections factors or none, and the first the most bits."""
        if len({section.factors is None for section in self.sections}) > 1:
            return "only some of its sections have factors"
        if any(section.count > self.sections[0].count for section in self.sections):
            return "a later section has more bits than the first"
        return None

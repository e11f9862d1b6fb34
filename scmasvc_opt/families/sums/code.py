"""The long single-user code that is a sum of sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, real_numbers
from scmasvc_opt.codes.binary import rank_mod_2
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.codes.sections import Section, Sum
from scmasvc_opt.decoders.base import Decoders
from scmasvc_opt.families.sums.beam import TRAINING_BEAM, Beam
from scmasvc_opt.families.sums.tree_search import farthest_along
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_ENTRIES, MAX_LENGTH, MAX_LONG_BITS
from scmasvc_opt.foundation.randomness import stream

# The most words that `neighbours` returns. The cost of a pair loss grows with its square.
_NEIGHBOURHOOD = 256


@dataclass(frozen=True, eq=False, repr=False)
class SumCode(Sum):
    """A single-user sum of sections of up to 64 bits, which the sections take lowest first.

    The sections are scaled together to mean energy 1 per symbol.
    """

    sections: Sequence[Section]
    places: int  # the length L

    tree_error: ClassVar[float] = 0.0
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
                f"the sections reach position {last} of {self.places}; "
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
                    "and sections that share no position; correct the sections"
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
    def decoders(self) -> Decoders:
        return Decoders(Beam(), training=TRAINING_BEAM)

    def as_tree(self) -> tuple["SumCode", None]:
        """Return the code itself for the beam search, and None, as it needs no mixing matrix."""
        return self, None

    def messages_along(self, directions: Tensor, starts: Tensor) -> Tensor:
        return farthest_along(self, directions)

    @property
    def geometry(self) -> str:
        bits = "+".join(str(section.count.bit_length() - 1) for section in self.sections)
        parity = sum(len(section.parity) for section in self.sections)
        return f"sections of {bits} bits" + (f", {parity} parity bits" if parity else "")

    def with_tables(
        self, tables: Sequence[Array], name: str, metadata: Mapping[str, Any]
    ) -> "SumCode":
        sections = [
            replace(s, words=t, factors=None) for s, t in zip(self.sections, tables, strict=True)
        ]
        return SumCode(sections, self.length, name=name, metadata=metadata)

    def stored_numbers(self) -> int:
        return sum(real_numbers(section.words) for section in self.sections)

    def describe(self) -> dict[str, Any]:
        sections = [
            {
                "bits": section.count.bit_length() - 1,
                "parity_bits": len(section.parity),
                "places": len(section.places),
                "energy": float(
                    np.mean(abs(section.words) ** 2) * len(section.places) / self.length
                ),
            }
            for section in self.sections
        ]
        return {"sections": sections}

    @property
    def is_orthogonal(self) -> bool | None:
        found = [section.factors.is_orthogonal for section in self.sections if section.factors]
        return all(found) if found else None

    def bit_places(self) -> Array:
        """Return the binary digit of the message number that each information bit sets.

        A section with factors takes the bits of the pattern j first, and then those of the point q.
        """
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
        """Draw messages that differ in one section's digit alone, as a sample of close pairs."""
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

"""Codes whose codewords are sums of rows of small tables, x = x_1 + ... + x_S."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, Encoder, frozen, rows_at
from scmasvc_opt.codes.binary import as_masks, parities
from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.factors import Factors, require_agreement
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import energy


@dataclass(frozen=True, eq=False)
class Section:
    """One term of a sum: a small table, of which the message picks a row.

    The row is d + count·c. Here d is the section's own digit of the message, and bit i of c is
    the XOR of those earlier bits that row i of `parity` selects. With parity, a sum is a tree code.

    Attributes:
        words: (count·2^p, n) complex, the table.
        places: (n,), the indices among the L symbols of a codeword to which a row is added.
        parity: (p, earlier bits) zeros and ones.
        factors: The paper's factors that reproduce `words`, or None.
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
            raise InputError("a section needs a distinct index for each symbol; correct its places")
        if self.factors is not None:
            require_agreement(self.factors, self.words)

    @property
    def count(self) -> int:
        """The number of values that the section's own digit of the message can take."""
        return len(self.words) >> len(self.parity)

    def scaled(self, gain: float) -> "Section":
        """Return a copy of the section with all its words multiplied by `gain`."""
        factors = self.factors and replace(self.factors, spreading=self.factors.spreading * gain)
        return replace(self, words=self.words * gain, factors=factors)


def mean_powers(tables: Sequence[Tensor], places: Sequence[Tensor], length: int) -> Tensor:
    """Return E|x|² at each symbol, (L,), of a sum of uniform and independent rows of `tables`."""
    spread, mean = tables[0].real.new_zeros(length), tables[0].new_zeros(length)
    for table, where in zip(tables, places, strict=True):
        mean = mean.index_add(0, where, table.mean(0))
        spread = spread.index_add(0, where, energy(table - table.mean(0)).mean(0))
    return spread + energy(mean)


class Sum(Code):
    """The base class of codes that are sums of sections. Subclasses set `sections` and `length`."""

    sections: Sequence[Section]

    @cached_property
    def size(self) -> int:
        return math.prod(section.count for section in self.sections)

    @cached_property
    def radices(self) -> list[int]:
        """The weight of each section's digit in the message number."""
        counts = [section.count for section in self.sections]
        return [math.prod(counts[:index]) for index in range(len(counts))]

    def _digit(self, messages: Any, index: int) -> Any:
        count, radix = self.sections[index].count, self.radices[index]
        if self.size.bit_count() == 1:
            return messages >> min(radix.bit_length() - 1, 63) & count - 1
        return messages // radix % count

    def digits(self, messages: Any) -> Any:
        """Return each section's digit, (..., S), for an array or a tensor of messages (...)."""
        stack: Any = torch.stack if isinstance(messages, Tensor) else np.stack
        return stack([self._digit(messages, index) for index in range(len(self.sections))], -1)

    def rows(self, messages: Tensor, index: int) -> Tensor:
        """Return the row of section `index` that each message picks."""
        section, rows = self.sections[index], self._digit(messages, index)
        if len(section.parity):
            masks = torch.from_numpy(as_masks(section.parity)).to(messages.device)
            weights = section.count << torch.arange(len(masks), device=messages.device)
            rows = rows + (parities(messages, masks) * weights).sum(-1)
        return torch.as_tensor(rows)

    def encoder_from(self, tables: Sequence[Tensor]) -> Encoder:
        """Return a differentiable encoder that uses `tables` instead of the sections' words."""
        places = [torch.tensor(section.places).to(tables[0].device) for section in self.sections]
        in_order = torch.cat(places).argsort()
        side_by_side = len(in_order) == self.length and not self.overlaps
        is_whole = [np.array_equal(each.places, np.arange(self.length)) for each in self.sections]

        def encode(messages: Tensor) -> Tensor:
            terms = [rows_at(table, self.rows(messages, s)) for s, table in enumerate(tables)]
            if side_by_side:
                return torch.cat(terms, -1)[..., in_order]
            words = tables[0].new_zeros(*messages.shape, self.length)
            for term, where, everywhere in zip(terms, places, is_whole, strict=True):
                words = words + term if everywhere else words.index_add(-1, where, term)
            return words

        return encode

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        return self.encoder_from(
            [torch.tensor(s.words).to(dtype).to(device) for s in self.sections]
        )

    def with_tables(self, tables: Sequence[Array], name: str, metadata: Mapping[str, Any]) -> "Sum":
        """Return a code of this layout with `tables` in its sections, rescaled to mean energy 1."""
        raise NotImplementedError

    def encoder_of_parts(self, parts: Tensor) -> Encoder:
        """Return a differentiable encoder from one table, or from the sections' stacked tables."""
        return (
            self.encoder_from(list(parts)) if parts.ndim == 3 else super().encoder_of_parts(parts)
        )

    @cached_property
    def overlaps(self) -> bool:
        """Whether two sections add to the same symbol of the codeword."""
        places = np.concatenate([section.places for section in self.sections])
        return len(set(places.tolist())) < len(places)

    def mean_powers(self) -> Array:
        return _section_powers(self.sections, self.length)

    def require_unit_energy(self) -> None:
        """Accept the code, because a sum is scaled exactly when it is built."""


def _section_powers(sections: Sequence[Section], length: int) -> Array:
    tables = [torch.tensor(section.words) for section in sections]
    return mean_powers(tables, [torch.tensor(s.places) for s in sections], length).numpy()

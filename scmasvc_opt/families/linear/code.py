"""A binary linear code on BPSK or QPSK, defined by its generator matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, Encoder, frozen
from scmasvc_opt.codes.binary import binary_encoder, bits_of, rank_mod_2
from scmasvc_opt.codes.sections import Section, Sum
from scmasvc_opt.decoders.base import Decoders
from scmasvc_opt.families.linear.osd import Osd
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LENGTH, MAX_LONG_BITS


@dataclass(frozen=True, eq=False, repr=False)
class LinearCode(Sum):
    """A binary linear code of up to 64 bits. Bit i of a message adds row i of the generator.

    Attributes:
        generator: (bits, E) zeros and ones, of full rank.
        pilots: (L,) complex, and 0 where data go. With E zeros the coded bits are sent as BPSK,
            and with E/2 as QPSK. A coded 0 is positive.
    """

    generator: Array
    pilots: Array
    sections: Sequence[Section] = field(init=False)

    kind: ClassVar[str] = "linear"
    description: ClassVar[str] = (
        "The coded bits c are message bits * generator modulo 2. They fill the zeros of `pilots` "
        "in order: as BPSK, 1 - 2c, if there is a zero for each, and else in pairs as the real and "
        "the imaginary part of QPSK. The data are scaled so that a word has energy 1 per symbol."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        generator = frozen("generator", np.atleast_2d(self.generator), np.int64, 2)
        pilots = frozen("pilots", np.ravel(self.pilots), np.complex128, 1)
        vars(self).update(generator=generator, pilots=pilots)
        (bits, coded), symbols = generator.shape, len(self.data_symbols)
        if bits > MAX_LONG_BITS or self.length > MAX_LENGTH:
            could_fit = bits <= MAX_LONG_BITS and self.length == coded <= 2 * MAX_LENGTH
            cure = "use modulation=qpsk" if could_fit else "use a shorter code"
            raise InputError(
                f"a code of {bits} bits in {self.length} symbols is past the limit of "
                f"{MAX_LONG_BITS} bits in {MAX_LENGTH}; {cure}"
            )
        fits = coded in (symbols, 2 * symbols) and np.vdot(pilots, pilots).real < self.length
        if not (fits and np.isin(generator, (0, 1)).all()):
            raise InputError("the generator and the pilots do not fit together; correct them")
        if rank_mod_2(generator) < bits:
            raise InputError(
                "the rows of its generator matrix depend on each other; remove those that do, "
                "or use values=bits if they are the words"
            )
        vars(self).update(sections=self._symbol_sections())

    @cached_property
    def size(self) -> int:
        return int(2 ** len(self.generator))

    @property
    def length(self) -> int:
        return len(self.pilots)

    @property
    def data_symbols(self) -> Array:
        """The indices of the symbols that carry coded bits, in order."""
        return np.flatnonzero(self.pilots == 0)

    @property
    def axes(self) -> Array:
        """The complex value that each coded bit adds to its symbol if it is 0, (1,) or (2,)."""
        coded = self.generator.shape[1]
        amplitude = ((self.length - np.vdot(self.pilots, self.pilots).real) / coded) ** 0.5
        return np.asarray(amplitude * np.array([1, 1j])[: coded // len(self.data_symbols)])

    @property
    def decoders(self) -> Decoders:
        return Decoders(None if self.listable else Osd())

    @property
    def geometry(self) -> str:
        bits, coded = self.generator.shape
        return f"({coded}, {bits}) binary linear code on {('BPSK', 'QPSK')[len(self.axes) - 1]}"

    def _symbol_sections(self) -> list[Section]:
        """Return a section for each data symbol, indexed by its coded bits, and one for pilots."""
        width = len(self.axes)
        points = (1 - 2 * bits_of(torch.arange(2**width), width).numpy()) @ self.axes[:, None]
        checks = self.generator.T.reshape(-1, width, len(self.generator))
        data = [Section(points, *each) for each in zip(self.data_symbols, checks, strict=True)]
        indices = np.flatnonzero(self.pilots)
        return [*data, Section(self.pilots[None, indices], indices)] if len(indices) else data

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        coded = binary_encoder(self.generator, device)
        axes, pilots = (torch.tensor(x).to(dtype).to(device) for x in (self.axes, self.pilots))
        indices, parts = torch.tensor(self.data_symbols, device=device), torch.view_as_real(axes)

        def encode(messages: Tensor) -> Tensor:
            signs = (1 - 2 * coded(messages).view(torch.int8)).to(parts.dtype)
            data = torch.view_as_complex(signs.unflatten(-1, (len(indices), len(axes))) @ parts)
            if len(indices) == len(pilots):
                return data
            return pilots.expand(*messages.shape, -1).index_copy(-1, indices, data)

        return encode

    def with_pilots(self, pilots: Array) -> Self | None:
        """Return the code with its data where `pilots`, (L,), is 0, or None if it has pilots."""
        return None if self.pilots.any() else replace(self, pilots=pilots)

    def with_tables(self, tables: Sequence[Array], name: str, metadata: Mapping[str, Any]) -> Self:
        """Return the code with rounded `tables`, which can only shift power to or from pilots."""
        pilots = np.zeros(self.length, complex)
        if self.pilots.any():
            energy = sum(np.vdot(table[0], table[0]).real for table in tables) / self.length
            pilots[self.pilots != 0] = tables[-1][0] / energy**0.5
        return replace(self, pilots=pilots, name=name, metadata=metadata)

    def stored_numbers(self) -> int:
        return int(self.generator.size + np.count_nonzero(self.pilots))

    def arrays(self) -> dict[str, Array]:
        return {"generator": self.generator.astype(np.uint8), "pilots": self.pilots}

"""Binary linear codes on QPSK or π/2-BPSK, among pilots: the form of 5G's polar codes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codebook import Array, Encoder, frozen
from scmasvc_opt.codes.base import Code, bits_of
from scmasvc_opt.codes.polar import Polar
from scmasvc_opt.errors import InputError
from scmasvc_opt.limits import MAX_LENGTH


@dataclass(frozen=True, eq=False)
class Grid:
    """How E coded bits become L symbols.

    Attributes:
        scrambling: (E,) bits that are added to the coded ones.
        pilots: (L,) complex, and 0 where data go.
        precoding: Data symbols in each DFT of transform precoding, or 1 for none.
    """

    scrambling: Array
    pilots: Array
    precoding: int = 1

    def __post_init__(self) -> None:
        for name, dtype in (("scrambling", np.int64), ("pilots", np.complex128)):
            object.__setattr__(self, name, frozen(name, np.ravel(getattr(self, name)), dtype, 1))
        places, coded = len(self.data_places), len(self.scrambling)
        fits = coded in (places, 2 * places) and self.precoding > 0 and not places % self.precoding
        level = (
            np.allclose(abs(self.pilots[self.pilots != 0]), 1) and len(self.pilots) <= MAX_LENGTH
        )
        if not (fits and level and np.isin(self.scrambling, (0, 1)).all()):
            raise InputError(
                "the scrambling, pilots and precoding do not fit together; correct them"
            )

    @property
    def data_places(self) -> Array:
        """Where the data symbols go, in their order."""
        return np.flatnonzero(self.pilots == 0)

    @cached_property
    def axes(self) -> Array:
        """What each coded bit adds to its symbol where it is 0, (symbols, bits in a symbol)."""
        count = len(self.data_places)
        if len(self.scrambling) == count:  # π/2-BPSK
            return np.asarray(1j ** (np.arange(count) % 2) * (1 + 1j) / np.sqrt(2))[:, None]
        return np.tile(np.array([1, 1j]) / np.sqrt(2), (count, 1))

    def mapper(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        """From coded bits (..., E), as floats, to words (..., L)."""
        signs = 1 - 2 * self.scrambling.reshape(self.axes.shape)
        axes = torch.view_as_real(torch.tensor(self.axes * signs).to(dtype).to(device))
        pilots = torch.tensor(self.pilots).to(dtype).to(device)
        places = torch.tensor(self.data_places, device=device)

        def words(coded: Tensor) -> Tensor:
            levels = (1 - 2 * coded.contiguous()).unflatten(-1, self.axes.shape)
            if self.axes.shape[1] == 2:  # each bit has an axis of its own
                data = torch.view_as_complex(levels * axes.sum(-1))
            else:
                data = torch.view_as_complex(levels * axes[:, 0])
            if self.precoding > 1:
                data = torch.fft.fft(data.unflatten(-1, (-1, self.precoding)), norm="ortho")
                data = data.flatten(-2)
            return pilots.expand(*coded.shape[:-1], -1).index_copy(-1, places, data)

        return words

    def words(self, coded: Array) -> Array:
        """The words (..., L) of coded bits (..., E)."""
        return self.mapper(torch.complex128, torch.device("cpu"))(
            torch.tensor(coded).double()
        ).numpy()


@dataclass(frozen=True, eq=False, repr=False)
class PolarCode(Code):
    """NR's CRC and polar code for uplink control, on a `Grid`."""

    polar: Polar
    grid: Grid

    kind: ClassVar[str] = "polar"
    description: ClassVar[str] = (
        "The coded bits are (message bits * generator + scrambling) modulo 2, with the CRC, polar "
        "code and rate matching of TS 38.212 in the generator. They become QPSK symbols, or "
        "pi/2-BPSK where there is one for each zero of `pilots`, as in TS 38.211. Each run of "
        "`precoding` symbols goes through a unitary DFT. They fill the zeros of `pilots` in order."
    )

    @property
    def size(self) -> int:
        return int(2**self.polar.bits)

    @property
    def length(self) -> int:
        return len(self.grid.pilots)

    @property
    def receiver(self) -> str:
        return "ml" if self.listable else "near_ml"

    @property
    def geometry(self) -> str:
        return f"polar code of {self.polar.coded} bits, CRC of {self.polar.crc_bits}"

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        generator = torch.tensor(self.polar.generator).to(dtype.to_real()).to(device)
        mapper = self.grid.mapper(dtype, device)

        def encode(messages: Tensor) -> Tensor:
            sums = bits_of(messages, len(generator)).to(generator.dtype) @ generator
            return mapper((sums.int() & 1).to(generator.dtype))

        return encode

    def mean_powers(self) -> Array:
        return super().mean_powers() if self.grid.precoding > 1 else np.ones(self.length)

    def stored_numbers(self) -> int:
        return 0  # it is built from the standard's rules

    def arrays(self) -> dict[str, Array]:
        grid = {
            name: np.asarray(getattr(self.grid, name))
            for name in ("scrambling", "pilots", "precoding")
        }
        return {"generator": self.polar.generator, **grid}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        grid = Grid(arrays["scrambling"], arrays["pilots"], int(arrays["precoding"].item()))
        polar = Polar(len(arrays["generator"]), len(grid.scrambling))
        if not np.array_equal(polar.generator, arrays["generator"]):
            raise InputError("its generator is not that of NR's polar code; write the file again")
        return cls(polar, grid)

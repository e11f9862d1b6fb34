"""How coded bits become symbols on a grid: scrambling, modulation, precoding and pilots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, Encoder, frozen
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LENGTH
from scmasvc_opt.metrics.papr import shaping_window


@dataclass(frozen=True, eq=False)
class Grid:
    """The mapping of E coded bits to the L symbols of a resource grid.

    Attributes:
        scrambling: (E,) bits that are added to the coded ones.
        pilots: (L,) complex, and 0 where data go.
        precoding: The number of data symbols in each DFT of transform precoding, or 1 for none.
        shaping: The parameter a of `shaping_window`, which weights the subcarriers of each DFT,
            pilots included.
    """

    scrambling: Array
    pilots: Array
    precoding: int = 1
    shaping: float = 0.0

    def __post_init__(self) -> None:
        for name, dtype in (("scrambling", np.int64), ("pilots", np.complex128)):
            object.__setattr__(self, name, frozen(name, np.ravel(getattr(self, name)), dtype, 1))
        symbols, coded = len(self.data_symbols), len(self.scrambling)
        fits = (
            coded in (symbols, 2 * symbols) and self.precoding > 0 and not symbols % self.precoding
        )
        valid_pilots = (
            np.allclose(abs(self.pilots[self.pilots != 0]), 1) and len(self.pilots) <= MAX_LENGTH
        )
        if not (fits and valid_pilots and np.isin(self.scrambling, (0, 1)).all()):
            raise InputError(
                "the scrambling, pilots and precoding do not fit together; correct them"
            )

    @property
    def data_symbols(self) -> Array:
        """The indices of the resource elements that carry data, in order."""
        return np.flatnonzero(self.pilots == 0)

    @cached_property
    def window(self) -> Array:
        """The spectral shaping weight of each resource element, (L,)."""
        window = shaping_window(self.shaping, self.precoding) if self.shaping else np.ones(1)
        return np.resize(window, len(self.pilots))

    @cached_property
    def axes(self) -> Array:
        """The value that each coded bit adds to its symbol if it is 0, (symbols, bits in one)."""
        count = len(self.data_symbols)
        if len(self.scrambling) == count:  # π/2-BPSK
            return np.asarray(1j ** (np.arange(count) % 2) * (1 + 1j) / np.sqrt(2))[:, None]
        return np.tile(np.array([1, 1j]) / np.sqrt(2), (count, 1))

    def mapper(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        """Return the map from coded bits (..., E) to codewords (..., L)."""
        signs = 1 - 2 * self.scrambling.reshape(self.axes.shape)
        axes = torch.view_as_real(torch.tensor(self.axes * signs).to(dtype).to(device))
        pilots = torch.tensor(self.pilots).to(dtype).to(device)
        indices = torch.tensor(self.data_symbols, device=device)
        window = torch.tensor(self.window).to(dtype.to_real()).to(device)

        def words(coded: Tensor) -> Tensor:
            levels = (1 - 2 * coded.to(torch.int8)).to(axes.dtype).contiguous()
            levels = levels.unflatten(-1, self.axes.shape)
            if self.axes.shape[1] == 2:  # each bit has an axis of its own
                data = torch.view_as_complex(levels * axes.sum(-1))
            else:
                data = torch.view_as_complex(levels * axes[:, 0])
            if self.precoding > 1:
                data = torch.fft.fft(data.unflatten(-1, (-1, self.precoding)), norm="ortho")
                data = data.flatten(-2)
            if len(indices) < len(pilots):
                data = pilots.expand(*coded.shape[:-1], -1).index_copy(-1, indices, data)
            return data * window if self.shaping else data

        return words

    def words(self, coded: Array) -> Array:
        """Return the codewords (..., L) of coded bits (..., E)."""
        return self.mapper(torch.complex128, torch.device("cpu"))(
            torch.tensor(coded).double()
        ).numpy()

"""5G's polar code, modulated by QPSK or π/2-BPSK and sent with pilots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, Encoder
from scmasvc_opt.codes.binary import binary_encoder, merged
from scmasvc_opt.codes.code import Code
from scmasvc_opt.decoders.base import Decoders
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.families.polar.construction import Polar
from scmasvc_opt.families.polar.decoders import NearMl, Scl
from scmasvc_opt.foundation.errors import InputError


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
        "`precoding` symbols goes through a unitary DFT. They fill the zeros of `pilots` in order. "
        "With `shaping` a, symbol k of each such run is then multiplied by 1 - 2a cos(2 pi k / "
        "precoding), pilots included, and the word is scaled to mean energy 1."
    )

    @property
    def size(self) -> int:
        return int(2**self.polar.bits)

    @property
    def length(self) -> int:
        return len(self.grid.pilots)

    @property
    def decoders(self) -> Decoders:
        return Decoders(None if self.listable else NearMl(), common=Scl())

    @property
    def geometry(self) -> str:
        return f"polar code of {self.polar.coded} bits, CRC of {self.polar.crc_bits}"

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        coded = binary_encoder(self.polar.generator, device)
        mapper = self.grid.mapper(dtype, device)

        def encode(messages: Tensor) -> Tensor:
            words = mapper(coded(messages))
            return words * self._gain if self.grid.shaping else words

        return encode

    @cached_property
    def _vectors(self) -> tuple[Array, Array]:
        """The pilot vector and one vector for each coded bit, with the generator of their signs."""
        flipped = self.grid.words(np.eye(self.polar.coded + 1)[:, 1:])
        pilots = self.grid.pilots * self.grid.window
        vectors = np.concatenate([pilots[None], (flipped[:1] - flipped[1:]) / 2])
        return vectors, np.pad(self.polar.generator, ((0, 0), (1, 0)))

    @cached_property
    def _gain(self) -> float:
        """The factor that restores mean energy 1, which shaping changes where coded bits repeat."""
        if not self.grid.shaping:
            return 1.0
        return float(self.length / np.sum(abs(merged(*self._vectors)[0]) ** 2)) ** 0.5

    def signed_vectors(self) -> tuple[Array, Array]:
        """Return the vectors whose signed sum is a codeword, and the generator of their signs."""
        return self._vectors[0] * self._gain, self._vectors[1]

    def with_pilots(self, pilots: Array) -> Self | None:
        """Return this code on the zeros of `pilots`, (L,), or None if it already has pilots."""
        grid = self.grid
        return None if grid.pilots.any() else replace(self, grid=replace(grid, pilots=pilots))

    def mean_powers(self) -> Array:
        if self.grid.precoding == 1:
            return np.ones(self.length)
        return np.sum(abs(merged(*self.signed_vectors())[0]) ** 2, 0)

    def stored_numbers(self) -> int:
        return 0  # it is built from the standard's rules

    def arrays(self) -> dict[str, Array]:
        grid = {
            name: np.asarray(getattr(self.grid, name))
            for name in ("scrambling", "pilots", "precoding")
        }
        shaping = {"shaping": np.asarray(self.grid.shaping)} if self.grid.shaping else {}
        return {"generator": self.polar.generator, **grid, **shaping}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        shaping = float(arrays["shaping"].item()) if "shaping" in arrays else 0.0
        grid = Grid(
            arrays["scrambling"], arrays["pilots"], int(arrays["precoding"].item()), shaping
        )
        polar = Polar(len(arrays["generator"]), len(grid.scrambling))
        if not np.array_equal(polar.generator, arrays["generator"]):
            raise InputError("its generator is not that of NR's polar code; write the file again")
        return cls(polar, grid)

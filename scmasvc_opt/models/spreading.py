"""The codebook matrix C, (L, N)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.models.factor import Constraint, FactorModule, orthonormal_columns, unit_modulus


def limit_peaks(values: Tensor, max_papr_db: float) -> Tensor:
    """Scale `values` to mean power 1, and clip those whose power would exceed `max_papr_db`."""
    if max_papr_db == 0:
        return unit_modulus(values)
    limit = 10 ** (max_papr_db / 10)
    values = values.masked_fill(values == 0, 1e-12)
    power = energy(values)
    clipped = torch.zeros_like(power, dtype=torch.bool)
    while True:  # clipping leaves energy for the others, which may lift more of them too high
        gain = (power.numel() - limit * int(clipped.sum())) / power.masked_fill(clipped, 0).sum()
        more = clipped | (gain * power > limit)
        if torch.equal(more, clipped):
            return values * torch.where(clipped, limit / power, gain).sqrt()
        clipped = more


class Spreading(FactorModule):
    """The codebook matrix C, (L, N) complex. Calling it gives C.

    Args:
        values: C itself at any scale, or its size (L, N) for a random one.
        kind: The constraint, which holds at every step: `free` (the default), `orthogonal` for
            CᴴC = L·I, `unit_modulus` for entries of modulus 1, or `fixed` for C as it is given.
        learn: False freezes the matrix.
        seed: The seed of the random matrix.

    Examples:
        >>> matrix = Spreading((4, 2), "orthogonal")().detach()
        >>> torch.allclose(matrix.mH @ matrix, 4 * torch.eye(2, dtype=matrix.dtype))
        True
    """

    key, axes = "spreading", 2
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "free": lambda matrix: matrix,
        "fixed": lambda matrix: matrix,
        "orthogonal": lambda matrix: orthonormal_columns(matrix) * len(matrix) ** 0.5,
        "unit_modulus": unit_modulus,
    }
    fixed_kinds = ("fixed",)
    # With K = 1 the entries are the symbols sent, so limits on those can hold by construction.
    max_papr_db: float | None = None
    real = False
    transmit_antennas = 1

    def __init__(
        self, values: ArrayLike, kind: str | None = None, learn: bool = True, *, seed: int = 0
    ) -> None:
        super().__init__(values, kind, learn, seed=seed)
        length, positions = self.shape
        if kind == "orthogonal" and positions > length:
            raise InputError(
                f"N={positions} columns of length {length} cannot be orthogonal; "
                f"use positions={length} or fewer, or spreading=free"
            )

    def forward(self) -> Tensor:
        matrix = super().forward()
        matrix = matrix.real.to(matrix.dtype) if self.real else matrix
        if self.max_papr_db is None:
            return matrix
        antennas = matrix.chunk(self.transmit_antennas)
        return torch.cat([limit_peaks(rows, self.max_papr_db) for rows in antennas])

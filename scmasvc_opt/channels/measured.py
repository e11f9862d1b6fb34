"""A user's own draws of h, as a ray tracer or a sounder gives them."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.codebook import Array, as_array, root_mean_square
from scmasvc_opt.errors import InputError
from scmasvc_opt.randomness import Draws

# Where deep fades cause the errors, about draws·BLER of the draws carry them all.
_LEAST_DRAWS_IN_ERROR = 10


@dataclass(frozen=True, eq=False)
class _Fit(CorrelatedFading):
    """Gaussian fading with the covariance of some draws."""

    matrix: Array
    antennas: int
    csi: str

    def covariance(self, length: int) -> Array:
        return self.matrix


class Measured(CorrelatedFading):
    """Each block goes through one of the given draws of h, picked at random.

    The draws are scaled together to mean |h|² = 1, so that `snr_db` is Es/N0 at the receiver. One
    that is not given h takes it for Gaussian, with the covariance of the draws. Errors are counted.

    Args:
        gains: (draws, L), or (draws, antennas, L).
        antennas: For gains of shape (draws, L), how many independent draws a block takes.
        csi: `known` or `unknown`.
    """

    def __init__(self, gains: ArrayLike, antennas: int | None = None, csi: str = "known") -> None:
        given = as_array("h", gains)
        if given.ndim not in (2, 3) or not given.any():
            raise InputError(
                f"h has shape {given.shape}; give gains that are not all zero, "
                "as (draws, L) or (draws, antennas, L)"
            )
        own = given.shape[1] if given.ndim == 3 else 1
        self.antennas, self.csi = own if antennas is None else antennas, csi
        self.__post_init__()
        if given.ndim == 3 and self.antennas != own:
            raise InputError(
                f"the draws of h are for {own} antenna(s), not {antennas}; "
                "leave out channel.antennas"
            )
        self.scale = 1 / root_mean_square(given)
        scaled = (self.scale * given).astype(np.complex128).reshape(len(given), own, -1)
        self._gains = torch.from_numpy(scaled)
        rows = scaled.reshape(-1, scaled.shape[2])
        self._fit = _Fit(rows.T @ rows.conj() / len(rows), self.antennas, csi)
        self.digest = hashlib.blake2b(np.ascontiguousarray(given).data, digest_size=8).hexdigest()

    @property
    def name(self) -> str:
        extra = [f"antennas={self.antennas}"] * (self.antennas > 1)
        extra += ["csi=unknown"] * (self.csi == "unknown")
        return f"measured({', '.join(extra)})" if extra else "measured"

    def __repr__(self) -> str:
        return f"Measured({self.name}, {len(self._gains)} draws, {self.digest})"

    def require_length(self, length: int) -> None:
        if length != self._gains.shape[2]:
            raise InputError(
                f"h has {len(self._gains)} draws of {self._gains.shape[2]} places, and the words "
                f"have {length}; use length={self._gains.shape[2]}, or put the places last in h"
            )

    def covariance(self, length: int) -> Array:
        return self._fit.matrix

    def gains(self, like: Tensor, draws: Draws) -> Tensor:
        picks = len(like) * self.antennas // self._gains.shape[1]
        chosen = self._gains[draws.integers(len(self._gains), picks).cpu()]
        return chosen.view(len(like), self.antennas, -1).to(like.dtype).to(like.device)

    def stand_in(self) -> Channel:
        return self._fit.stand_in()

    def caveat(self, bler: float) -> str | None:
        if len(self._gains) * bler >= _LEAST_DRAWS_IN_ERROR:
            return None
        return (
            f"{len(self._gains):,} draws of h are too few for BLER {bler:.2g}, as they may lack "
            "the deep fades that decide it: the figure holds for these draws alone; "
            f"give {math.ceil(_LEAST_DRAWS_IN_ERROR / bler):,} or more"
        )

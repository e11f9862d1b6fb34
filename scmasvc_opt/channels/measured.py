"""A user's own draws of h, as a ray tracer or a sounder gives them."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.channels.cell import FadingChannel
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.sounding import arranged, band, empty_subcarriers, first_full_run
from scmasvc_opt.codes.arrays import Array, as_array, root_mean_square
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.limits import MAX_LENGTH
from scmasvc_opt.foundation.randomness import Draws

# Where deep fades cause the errors, about draws·BLER of the draws carry them all.
_LEAST_DRAWS_IN_ERROR = 10


class Measured(FadingChannel):
    """A channel of given draws of h. Each block goes through one of them, picked at random.

    The draws are scaled together to mean |h|² = 1, so that `snr_db` is Es/N0 at the receiver. A
    receiver without h takes it for Gaussian, with the covariance of the draws. Errors are counted.

    Draws of a single gain serve a block of any length.

    Args:
        gains: (draws, L), (draws, antennas, L), or Sionna's seven axes.
        antennas: For gains of one antenna, how many independent draws a block takes.
        csi: `known` or `unknown`.
        subcarriers: How many of a wider sweep a word has in each OFDM symbol. The gains of a
            single symbol then serve every symbol.
        first_subcarrier: Where those start, from 0.
        axes: For any other layout, `draws`, `antennas`, `symbols` or `subcarriers` for each axis,
            or `parts` for the one that holds the real and the imaginary part.

    Attributes:
        notes: How the gains were read.

    Examples:
        >>> Measured(np.ones((100, 2, 64)), subcarriers=12, first_subcarrier=8).notes[:2]
        ['100 draws, 2 antenna(s), 1 symbol(s) of 64 subcarriers', 'subcarriers 8 to 19']
    """

    def __init__(
        self,
        gains: ArrayLike,
        antennas: int | None = None,
        csi: str = "known",
        *,
        subcarriers: int | None = None,
        first_subcarrier: int | None = None,
        axes: Sequence[str] | None = None,
    ) -> None:
        given = as_array("h", gains)
        if not given.any():
            raise InputError(
                f"h has shape {given.shape}; give gains that are not all zero, "
                "as (draws, L) or (draws, antennas, L)"
            )
        whole, layout = arranged(given, axes)
        grid, taken = band(whole, subcarriers, first_subcarrier)
        own, self._is_band = grid.shape[1], subcarriers is not None
        self.antennas, self.csi = own if antennas is None else antennas, csi
        self.__post_init__()
        if self.antennas != own and (own > 1 or given.ndim == 3):
            raise InputError(
                f"the draws of h are for {own} antenna(s), not {antennas}; "
                "leave out channel.antennas"
            )
        self.scale = 1 / root_mean_square(grid)
        self.notes = [*layout, *taken, f"scaled by {self.scale:.6g} to mean power 1"]
        self._grid = torch.from_numpy((self.scale * grid).astype(np.complex128))
        self.digest = hashlib.blake2b(np.ascontiguousarray(given).data, digest_size=8).hexdigest()
        self._arguments = fingerprint(grid, self.antennas, csi, self._is_band)

    @property
    def subcarriers(self) -> int | None:
        """The width of the OFDM grid, where the draws have one."""
        return self._grid.shape[3] if self._is_band or self._grid.shape[2] > 1 else None

    @property
    def name(self) -> str:
        return self._with_settings({"antennas": 1, "csi": "known"})

    def __repr__(self) -> str:
        return f"Measured({self.name}, {len(self._grid)} draws, {self.digest})"

    def _compose(self) -> Link:
        draws = _GivenDraws(
            self._grid,
            self._is_band,
            antennas=self.antennas,
            subcarriers=self.subcarriers,
            sample_size=(len(self._grid), self.antennas // self._grid.shape[1]),
            is_gaussian=False,
            takes_tilt=False,
            has_powers=False,  # an interval needs to know which draw each block took
        )
        return self._link_over(draws)


@dataclass(frozen=True, eq=False)
class _GivenDraws(CorrelatedFading):
    """Fading that picks h from `grid`, (draws, antennas, symbols, subcarriers), or a band of it."""

    grid: Tensor
    is_band: bool

    def require_length(self, length: int) -> None:
        draws, _, symbols, width = self.grid.shape
        if symbols * width == 1:  # one gain serves a block of any length
            return
        if self.subcarriers and not length % width and (symbols == 1 or length <= symbols * width):
            return
        if length != symbols * width:
            count = math.gcd(length, 12) if length % 12 == 0 and width >= 12 else length
            start = first_full_run(self.grid.numpy(), count)
            some = f"channel.subcarriers={count} channel.first_subcarrier={start}"
            cures = [f"length={symbols * width}"] if symbols * width <= MAX_LENGTH else []
            cures += [some] if count < width and not self.is_band else []
            raise InputError(
                f"h has {draws} draws of {symbols * width} gains, and the words have {length}; "
                f"use {', or '.join([*cures, 'channel.axes if the gains are not last in h'])}"
            )
        if empty := int(empty_subcarriers(self.grid.numpy()).sum()):
            warn(f"{empty} of the {width} gains of h are empty or junk; pick channel.subcarriers")

    def _on_resource_elements(self, grid: Tensor, length: int) -> Tensor:
        """Reshape draws, (..., symbols, subcarriers), to the L resource elements, (..., L)."""
        symbols = length // grid.shape[-1]
        return grid[..., :symbols, :].expand(*grid.shape[:-2], symbols, -1).flatten(-2)

    def covariance(self, length: int) -> Array:
        rows = self._on_resource_elements(self.grid, length).flatten(0, 1).numpy()
        return np.asarray(rows.T @ rows.conj() / len(rows))

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        count, picks = len(self.grid), self.antennas // self.grid.shape[1]
        first = draws.integers(count, len(like)).cpu()
        # A block's further antennas take other draws, as one draw twice would fade alike.
        steps = 1 + draws.integers(max(1, count - 1), len(like) * (picks - 1)).cpu()
        numbers = torch.cat(
            [first[:, None], (first[:, None] + steps.view(len(like), -1)) % count], 1
        )
        draws.origins = first
        chosen = self._on_resource_elements(self.grid[numbers], like.shape[1])
        return chosen.flatten(1, 2).to(like.dtype).to(like.device)


def too_few_draws(link: Link, bler: float) -> str | None:
    """Return a caution if the link's draws of h are too few for so low a BLER, or else None."""
    sample = link.propagation.sample_size
    if sample is None or sample[0] * bler >= _LEAST_DRAWS_IN_ERROR:
        return None
    return (
        f"{sample[0]:,} draws of h are too few for BLER {bler:.2g}, as they may lack "
        "the deep fades that decide it: the figure holds for these draws alone; "
        f"give {math.ceil(_LEAST_DRAWS_IN_ERROR / bler):,} or more"
    )

"""The projections of all words of a binary linear code at once, by the fast Hadamard transform."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Masks = NDArray[np.int64]
_LOW_BITS, _ROW_BITS = 6, 6  # a message's lowest bits pick a lane, the next a row, the rest a tile
_LANES, TILE = 1 << _LOW_BITS, 1 << _LOW_BITS + _ROW_BITS


@compiled
def _sign(number: int) -> np.float32:
    for shift in (8, 4, 2, 1):
        number ^= number >> shift
    return f32(1 - 2 * (number & 1))


@compiled
def _transform_rows(tile: Floats) -> None:
    """Apply the Hadamard transform over the rows of `tile`, two butterfly stages per pass."""
    span = _LANES
    while span < TILE:
        for start in range(0, TILE, 4 * span):
            a, b = tile[start:], tile[start + span :]
            c, d = tile[start + 2 * span :], tile[start + 3 * span :]
            for k in range(span):
                p, q, r, s = a[k] + b[k], a[k] - b[k], c[k] + d[k], c[k] - d[k]
                a[k], b[k], c[k], d[k] = p + r, q + s, p - r, q - s
        span *= 4


@compiled
def _lane_signs(masks: Masks, first: int) -> Floats:
    """Return each mask's signs, (E, lanes), for the first messages of the tile at `first`."""
    signs = np.empty((len(masks), _LANES), f32)
    for e, mask in enumerate(masks):
        for lane in range(_LANES):
            signs[e, lane] = _sign(mask & first + lane)
    return signs


@compiled
def _fill_tile(terms: Floats, masks: Masks, signs: Floats, tile: Floats) -> None:
    """Set `tile` to the signed sums of `terms`, (E,), for the messages of one tile."""
    tile[:] = 0
    for e, mask in enumerate(masks):
        term, row, sign = terms[e], tile[mask & TILE - _LANES :], signs[e]
        for lane in range(_LANES):
            row[lane] += term * sign[lane]
    _transform_rows(tile)


@compiled
def signed_sums(terms: Floats, masks: Masks, out: Floats) -> None:
    """Set out[i, m] = Σ_e ±terms[i, e], with minus where m & masks[e] has odd weight.

    `out` is (I, M), for messages of 12 to 16 bits.
    """
    for first in range(0, out.shape[1], TILE):
        signs = _lane_signs(masks, first)
        for i in range(len(out)):
            _fill_tile(terms[i], masks, signs, out[i, first : first + TILE])


@compiled
def squared_sums(terms: Floats, masks: Masks, out: Floats) -> None:
    """Set out[i, m] to the energy of the `signed_sums` of terms[i], (D, E), added up over D."""
    tile = np.empty(TILE, f32)
    for first in range(0, out.shape[1], TILE):
        signs = _lane_signs(masks, first)
        for i in range(len(out)):
            total = out[i, first : first + TILE]
            total[:] = 0
            for d in range(terms.shape[1]):
                _fill_tile(terms[i, d], masks, signs, tile)
                for k in range(TILE):
                    total[k] += tile[k] * tile[k]

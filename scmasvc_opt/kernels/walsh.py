"""The projections of all words of a binary linear code at once, by the fast Hadamard transform."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

_LOW_BITS, _ROW_BITS = 6, 6  # a message's lowest bits pick a lane, the next a row, the rest a tile
_LANES, _TILE = 1 << _LOW_BITS, 1 << _LOW_BITS + _ROW_BITS


@compiled
def _sign(number: int) -> np.float32:
    for shift in (8, 4, 2, 1):
        number ^= number >> shift
    return f32(1 - 2 * (number & 1))


@compiled
def _transform_rows(tile: Floats) -> None:
    """Apply the Hadamard transform over the rows of `tile`, two butterfly stages per pass."""
    span = _LANES
    while span < _TILE:
        for start in range(0, _TILE, 4 * span):
            a, b = tile[start:], tile[start + span :]
            c, d = tile[start + 2 * span :], tile[start + 3 * span :]
            for k in range(span):
                p, q, r, s = a[k] + b[k], a[k] - b[k], c[k] + d[k], c[k] - d[k]
                a[k], b[k], c[k], d[k] = p + r, q + s, p - r, q - s
        span *= 4


@compiled
def squared_sums(terms: Floats, masks: NDArray[np.int64], out: Floats) -> None:
    """Set out[i, m] = Σ_d (Σ_e ±terms[i, d, e])², with minus where m & masks[e] has odd weight.

    `out` is (I, M), for messages of 12 to 16 bits.
    """
    signs, tile = np.empty((len(masks), _LANES), f32), np.empty(_TILE, f32)
    for first in range(0, out.shape[1], _TILE):
        for e, mask in enumerate(masks):
            for lane in range(_LANES):
                signs[e, lane] = _sign(mask & first + lane)
        for i in range(len(out)):
            total = out[i, first : first + _TILE]
            total[:] = 0
            for d in range(terms.shape[1]):
                tile[:] = 0
                for e, mask in enumerate(masks):
                    term, row, sign = terms[i, d, e], tile[mask & _TILE - _LANES :], signs[e]
                    for lane in range(_LANES):
                        row[lane] += term * sign[lane]
                _transform_rows(tile)
                for k in range(_TILE):
                    total[k] += tile[k] * tile[k]

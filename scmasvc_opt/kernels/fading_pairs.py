"""The Chernoff term of Rayleigh fading, 1/Π(1 + |Δ_i|²), over pairs of words, within the cache.

Tables are (2, L, M): the real and the imaginary parts, with the words along the vector lanes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled

Array = NDArray[Any]
_COLUMNS = 512
# Smaller terms are raised to this. Callers use plain torch where that could change a result.
LEAST_TERM = 1e-32


@compiled
def _terms(table: Array, row: int, start: int, out: Array) -> None:
    """Fill `out` with the Chernoff bounds of word `row` against those from `start` on."""
    one, ceiling = table.dtype.type(1), table.dtype.type(1 / LEAST_TERM)
    for k in range(len(out)):
        out[k] = one
    for symbol in range(table.shape[1]):
        a, b = table[0, symbol, row], table[1, symbol, row]
        real, imag = table[0, symbol, start:], table[1, symbol, start:]
        for k in range(len(out)):
            out[k] *= one + (real[k] - a) ** 2 + (imag[k] - b) ** 2
    for k in range(len(out)):
        out[k] = one / min(out[k], ceiling)
    if start <= row < start + len(out):
        out[row - start] = 0


@compiled
def rows_of_terms(table: Array, rows: Array, out: Array) -> None:
    """Fill `out`, (len(rows), M), with the Chernoff bounds of the words `rows` against all."""
    for start in range(0, table.shape[2], _COLUMNS):
        for index, row in enumerate(rows):
            _terms(table, row, start, out[index, start : start + _COLUMNS])


@compiled
def add_up(table: Array, rows: Array, upper: bool, sums: Array, pulls: Array) -> None:
    """Add each pair's Chernoff bound to both words' `sums`, and its gradient to `pulls`.

    The pairs are `rows` against all words, or with `upper` against the later ones. An empty `pulls`
    skips the gradient.
    """
    size, one = table.shape[2], table.dtype.type(1)
    buffer, zero = np.empty(_COLUMNS, table.dtype), table.dtype.type(0)
    for block in range(0, size, _COLUMNS):
        stop = min(block + _COLUMNS, size)
        for row in rows:
            # Whole vectors are faster than a ragged start, so the few earlier words get no weight.
            start = max(block, (row + 1) // 32 * 32) if upper else block
            if start >= stop:
                continue
            terms, own, others = buffer[: stop - start], zero, sums[start:]
            _terms(table, row, start, terms)
            for k in range(max(0, row - start) if upper else 0):
                terms[k] = 0
            for k in range(len(terms)):
                own += terms[k]
                others[k] += terms[k]
            sums[row] += own
            for symbol in range(pulls.shape[1]):
                a, b, along, across = table[0, symbol, row], table[1, symbol, row], zero, zero
                real, imag = table[0, symbol, start:], table[1, symbol, start:]
                real_pull, imag_pull = pulls[0, symbol, start:], pulls[1, symbol, start:]
                for k in range(len(terms)):
                    x, y = real[k] - a, imag[k] - b
                    slope = terms[k] / (one + x * x + y * y)
                    real_pull[k] -= slope * x
                    imag_pull[k] -= slope * y
                    along += slope * x
                    across += slope * y
                pulls[0, symbol, row] += along
                pulls[1, symbol, row] += across

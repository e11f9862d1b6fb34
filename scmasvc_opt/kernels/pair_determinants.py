"""The determinant of I + [A₁ A₂]ᴴ·[A₁ A₂] for a tile of pairs, with a pair in each lane.

Each word has r vectors, the columns of its A. Complex numbers lie as real and imaginary planes.
`left`, (2, r, r, a), and `right`, (2, r, r, b), hold the AᴴA of the tile's rows and columns, and
`cross`, (a, 2, r, r, b), holds (A₂ᴴ·A₁)ᵀ. Only the lower triangle of a Hermitian matrix is used.
"""

import numpy as np
from numpy import float32 as f32

from scmasvc_opt.kernels.compiling import LANES, compiled
from scmasvc_opt.kernels.draws import Floats
from scmasvc_opt.kernels.octets import OCTET, load, minus, plus, repeated, store, times

_LEAST_WEIGHT = 1e-20  # smaller ones count as 0, since denormal numbers are very slow


@compiled
def _sweep(work: Floats, column: Floats, pivots: Floats, count: int, inverts: bool) -> None:
    """Run Gaussian elimination in place on `count` Hermitian matrices, (n, n, 2, LANES).

    The product of the `pivots` is then each determinant. With `inverts`, `work` ends as minus the
    inverse (the sweep operator).
    """
    size, flat = len(work), work.reshape(-1)
    for k in range(size):
        first, corner = 0 if inverts else k + 1, 2 * LANES * (k * size + k)
        for lane in range(count):
            pivots[k, lane] = max(work[k, k, 0, lane], f32(1))
            work[k, k, 0, lane] = f32(-1) / pivots[k, lane]
        for i in range(first, size):
            # Above the diagonal, the entry of row i and column k is the conjugate of a stored one.
            entry, sign = 2 * LANES * (max(i, k) * size + min(i, k)), repeated(1 if i > k else -1)
            for lane in range(0, count if i != k else 0, OCTET):
                real, imag = load(flat, entry + lane), times(sign, load(flat, entry + LANES + lane))
                store(column, 2 * LANES * i + lane, real)
                store(column, 2 * LANES * i + LANES + lane, imag)
                scale = minus(repeated(0), load(flat, corner + lane))
                real, imag = times(real, scale), times(imag, scale)
                store(flat, entry + lane, real)
                store(flat, entry + LANES + lane, times(sign, imag))
                for j in range(first, i + 1):
                    if j != k:
                        at, other = 2 * LANES * (i * size + j) + lane, 2 * LANES * j + lane
                        x, y = load(column, other), load(column, other + LANES)
                        along = plus(times(real, x), times(imag, y))
                        across = minus(times(imag, x), times(real, y))
                        store(flat, at, minus(load(flat, at), along))
                        store(flat, at + LANES, minus(load(flat, at + LANES), across))


@compiled
def _fill(work: Floats, left: Floats, right: Floats, cross: Floats, row: int, start: int) -> None:
    """Write into `work` the joint Gram matrix of word `row` with each word from `start` on."""
    rank, count, at = left.shape[1], min(LANES, right.shape[3] - start), np.uint64(start)
    for part in range(2):
        for i in range(rank):
            for j in range(rank):
                for lane in range(count):
                    work[rank + i, j, part, lane] = cross[row, part, j, i, at + np.uint64(lane)]
            for j in range(i + 1):
                one = f32(i == j and not part)
                own = one + left[part, i, j, row]
                for lane in range(count):
                    work[i, j, part, lane] = own
                for lane in range(count):
                    other = right[part, i, j, at + np.uint64(lane)]
                    work[rank + i, rank + j, part, lane] = one + other


@compiled
def _room(rank: int) -> tuple[Floats, Floats, Floats]:
    """Allocate the scratch arrays for eliminating `LANES` matrices of size 2·`rank` at once."""
    size = 2 * rank
    work = np.zeros((size, size, 2, LANES), f32)
    return work, np.zeros(2 * size * LANES, f32), np.empty((size, LANES), f32)


@compiled
def find_pivots(left: Floats, right: Floats, cross: Floats, out: Floats) -> None:
    """Write the pivots of each pair, whose product is its determinant, into `out`, (2r, a, b)."""
    work, column, pivots = _room(left.shape[1])
    for start in range(0, right.shape[3], LANES):
        count, at = min(LANES, right.shape[3] - start), np.uint64(start)
        for row in range(len(cross)):
            _fill(work, left, right, cross, row, start)
            _sweep(work, column, pivots, count, False)
            for k in range(len(pivots)):
                for lane in range(count):
                    out[k, row, at + np.uint64(lane)] = pivots[k, lane]


@compiled
def add_gradients(
    left: Floats,
    right: Floats,
    cross: Floats,
    weights: Floats,
    by_left: Floats,
    by_right: Floats,
    by_cross: Floats,
) -> None:
    """Compute the gradient of Σ `weights`·log det over the pairs, (a, b), for each input.

    The gradient is added to `by_left` and `by_right`, and written into `by_cross`.
    """
    rank, scales = left.shape[1], np.empty(LANES, f32)
    work, column, pivots = _room(rank)
    for start in range(0, right.shape[3], LANES):
        count, at = min(LANES, right.shape[3] - start), np.uint64(start)
        for row in range(len(cross)):
            _fill(work, left, right, cross, row, start)
            _sweep(work, column, pivots, count, True)
            for lane in range(count):
                weight = weights[row, at + np.uint64(lane)]
                scales[lane] = f32(0) if abs(weight) < f32(_LEAST_WEIGHT) else f32(-2) * weight
            for part in range(2):
                for i in range(rank):
                    for j in range(rank):
                        for lane in range(count):
                            slope = scales[lane] * work[rank + i, j, part, lane]
                            by_cross[row, part, j, i, at + np.uint64(lane)] = slope
                    for j in range(i + 1 - part):
                        # An entry below the diagonal stands for its mirror image too.
                        share, total = f32(0.5 if i == j else 1), f32(0)
                        for lane in range(count):
                            total += scales[lane] * work[i, j, part, lane]
                        by_left[part, i, j, row] += share * total
                        for lane in range(count):
                            slope = scales[lane] * work[rank + i, rank + j, part, lane]
                            by_right[part, i, j, at + np.uint64(lane)] += share * slope

"""Gray-labelled QAM, and products of constellations. The label of row n is n."""

from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.named import Construction


def gray_ranks(bits: int) -> Array:
    """Return the index of each label in the Gray sequence, (2^bits,)."""
    indices = np.arange(2**bits)
    return np.argsort(indices ^ indices >> 1)


def rectangle(bits: int) -> Array:
    """Return Gray-labelled QAM on one symbol. An odd bit goes to the real axis."""
    real, imaginary = (2 * gray_ranks(n) + 1 - 2**n for n in (bits - bits // 2, bits // 2))
    return np.ravel(real + 1j * imaginary[:, None])


def shared_bits(bits: int, length: int) -> list[int]:
    """Return the number of bits on each of `length` symbols, shared as evenly as possible."""
    return [bits // length + (symbol < bits % length) for symbol in range(length)]


def product(symbols: Sequence[Array]) -> Array:
    """Return the (M, L) table of one point from each constellation, all at the same mean energy.

    The lowest bits choose the first symbol. A symbol with a single point is left empty.
    """
    numbers, columns = np.arange(np.prod([len(each) for each in symbols])), []
    for points in symbols:
        numbers, own = np.divmod(numbers, len(points))
        scale = np.mean(np.abs(points) ** 2) ** -0.5 if len(points) > 1 else 0.0
        columns.append(scale * points[own])
    return np.stack(columns, 1)


def qam(bits: int, length: int) -> Codebook:
    """Return Gray-labelled QAM on each symbol, with the bits shared as evenly as possible."""
    return Codebook.from_table(product([rectangle(n) for n in shared_bits(bits, length)]), "qam")


QAM = Construction("qam", qam, "Gray-labelled QAM on each symbol", reconstructed=False)

"""Distances between pairs of codewords, a tile at a time, so that memory never grows as M²."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import torch
from torch import Tensor

from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.foundation.progress import tracked

T = TypeVar("T")
TILE_ENTRIES = 2**19  # a few megabytes, to stay in the cache


def tile_side(depth: int) -> int:
    """Return the side, a power of two, of a square tile with `depth` numbers per pair."""
    return max(16, min(512, 1 << int(math.log2(TILE_ENTRIES / depth) / 2)))


def spans(size: int, side: int, first: int = 0) -> Iterator[slice]:
    """Yield consecutive slices of at most `side` indices, from `first` up to `size`."""
    return (slice(start, min(start + side, size)) for start in range(first, size, side))


def upper_tiles(size: int, side: int) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and columns of the tiles on and above the diagonal of a square matrix."""
    for rows in spans(size, side):
        for columns in spans(size, side, rows.start):
            yield rows, columns


def over_tiles(work: Callable[[slice, slice], T], codewords: Tensor, depth: int) -> Iterator[T]:
    """Yield `work(rows, columns)` for each upper tile of word pairs, in threads if many."""
    side = tile_side(depth)
    tiles, across = upper_tiles(len(codewords), side), -(-len(codewords) // side)
    if across <= 4:
        return (work(*tile) for tile in tiles)
    results = in_threads(lambda tile: work(*tile), tiles, codewords.device)
    return tracked(results, across * (across + 1) // 2, "comparing all pairs of words", "tiles")


def distinct_pairs(values: Tensor, rows: slice, columns: slice) -> Tensor:
    """Flatten a tile (..., rows, columns) to (..., pairs), with each unordered pair once."""
    if rows != columns:
        return values.flatten(-2)
    side = values.shape[-1]
    first, second = torch.triu_indices(side, side, 1, device=values.device)
    return values[..., first, second]


def energy(symbols: Tensor) -> Tensor:
    """Return |x|² of each complex entry, with a finite gradient at zero."""
    return symbols.real.square() + symbols.imag.square()


def halves(values: Tensor) -> Tensor:
    """Return complex (..., L) as real (..., 2L): the real parts, then the imaginary parts."""
    return torch.cat([values.real, values.imag], -1)


def block_energies(symbols: Tensor, span: int) -> Tensor:
    """Return Σ |x|² over each block of `span` symbols, as (blocks, ...) from (..., L)."""
    padded = torch.nn.functional.pad(energy(symbols), (0, -symbols.shape[-1] % span))
    return padded.unflatten(-1, (-1, span)).sum(-1).movedim(-1, 0)


def as_blocks(codewords: Tensor, coherence: int) -> Tensor:
    """Return complex (M, L) as real (blocks, M, 2·coherence). Zeros pad a short last block."""
    size, length = codewords.shape
    coherence = min(coherence, length)
    real = torch.view_as_real(codewords.resolve_conj())
    if length % coherence:
        real = torch.nn.functional.pad(real, (0, 0, 0, -length % coherence))
    return (real if coherence == 1 else real.reshape(size, -1, 2 * coherence)).transpose(0, 1)


def gap_factors(blocks: Tensor, offset: float = 0.0) -> tuple[Tensor, Tensor]:
    """Return the factors (blocks, M, r) and (blocks, r, M) of offset + ‖a − b‖² per block.

    ‖a − b‖² = −2·a·b + ‖a‖² + ‖b‖² is a product of rank r = 2·coherence + 2. The right factor
    holds the coordinates, then ones, then the energies.
    """
    points = blocks.mT.contiguous()
    energies = points.square().sum(1, keepdim=True)
    ones = torch.ones_like(energies)
    left = torch.cat([-2 * points, energies + offset, ones], 1)
    return left.mT, torch.cat([points, ones, energies], 1)


class Gaps:
    """The squared distances ‖Δ‖² between codewords within each block of `coherence` symbols."""

    def __init__(self, codewords: Tensor, coherence: int) -> None:
        self._left, self._right = gap_factors(as_blocks(codewords, coherence))
        self.blocks = len(self._left)

    def __call__(self, rows: slice | Tensor, columns: slice = slice(None)) -> Tensor:
        """Return the squared distances from `rows` to `columns`, (blocks, rows, columns)."""
        return torch.bmm(self._left[:, rows], self._right[:, :, columns]).clamp_(min=0)


def log_product(terms: Tensor, largest: float, smallest: float = 1.0) -> Tensor:
    """Return Σ log `terms` over axis 0, with as few logarithms as the float range allows."""
    room = 0.95 * math.log(torch.finfo(terms.dtype).max)
    growth = max(math.log(max(largest, 2.0)), -math.log(smallest))
    parts = terms.split(max(1, int(room / growth)) if math.isfinite(growth) else 1)
    total = parts[0].prod(0).log_()
    for part in parts[1:]:
        total += part.prod(0).log_()
    return total

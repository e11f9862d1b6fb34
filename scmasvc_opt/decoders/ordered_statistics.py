"""A list of a binary linear code's likely words by ordered statistics decoding (OSD)."""

import heapq
from functools import cache

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.decoders.lists import Candidates


@cache
def _flips(bits: int, count: int) -> Array:
    """Return the `count` likeliest error patterns on the most reliable basis, for the kernel.

    The |LLR| of the basis are taken to grow evenly with the rank, to twice the least.
    """
    flips, waiting = [(0, 0)], [(bits, 0, 0)]
    while waiting and len(flips) < count:
        cost, earlier, rank = heapq.heappop(waiting)
        flips.append((earlier, rank))
        if rank + 1 < bits:  # the next bit is flipped instead of this one, or as well
            heapq.heappush(waiting, (cost + 1, earlier, rank + 1))
            heapq.heappush(waiting, (cost + bits + rank + 1, len(flips) - 1, rank + 1))
    return np.array(flips, np.int64)


class OrderedStatistics:
    """An OSD that maps coded-bit LLRs, (B, E), to each block's `kept` best of `tried` words.

    `generator` is (bits, E), of full rank.
    """

    def __init__(self, generator: Array, tried: int, kept: int) -> None:
        columns, copies = np.unique(generator, axis=1, return_inverse=True)
        self._copies, self._distinct_bits = torch.tensor(copies.ravel()), columns.shape[1]
        filled = np.pad(columns, ((0, 0), (0, -self._distinct_bits % 64)))
        rows = np.concatenate([filled, np.eye(len(generator), 64, dtype=filled.dtype)], 1)
        self._rows = np.packbits(rows.copy(order="C"), 1, bitorder="little").view(np.int64)
        self._columns = as_masks(columns.T)
        self._flips = _flips(len(generator), tried)
        self._kept = min(kept, len(self._flips))

    def _summed(self, llrs: Tensor) -> Array:
        """Return the LLRs of the distinct coded bits, with those of repeated ones added up."""
        summed = torch.zeros(len(llrs), self._distinct_bits)
        return summed.index_add_(1, self._copies, llrs.detach().cpu().float()).numpy()

    def best(self, llrs: Tensor, order: int) -> Tensor:
        """Return the message, (B,), of the best word within `order` flips of the basis."""
        messages = np.empty(len(llrs), np.int64)
        code = self._columns, len(self._rows)
        kernels.ordered_statistics.best(self._summed(llrs), *code, order, messages)
        return torch.from_numpy(messages).to(llrs.device)

    def __call__(self, llrs: Tensor) -> Candidates:
        messages = np.empty((len(llrs), self._kept), np.int64)
        metrics = np.empty(messages.shape, np.float32)
        kernels.ordered_statistics.decode(
            self._summed(llrs), self._rows, self._flips, messages, metrics
        )
        return Candidates(*(torch.from_numpy(x).to(llrs.device) for x in (messages, -metrics)))

"""The log overlaps of a table's pairs on any channel, a tile at a time, and their sum."""

import math

import torch
from torch import Tensor

from scmasvc_opt.channels.abilities import exact_pairs
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.metrics.pair_sums import weighted_tiles, with_known_gradient
from scmasvc_opt.metrics.pairs import Gaps

_DEPTH = 32  # numbers held for each pair, about, where the channel does not say


class Overlaps:
    """log B for any rows of a table against any columns."""

    def __init__(self, codewords: Tensor, channel: Channel, noise_power: float) -> None:
        self._codewords, self._channel, self._noise_power = codewords, channel, noise_power
        self._exact, self.depth = exact_pairs(channel), _DEPTH
        if self._exact:
            span = self._exact.block_length(codewords.shape[1])
            self.gaps = Gaps(codewords / math.sqrt(4 * noise_power), span)
            self.depth = self.gaps.blocks

    def __call__(self, rows: slice | Tensor, columns: slice = slice(None)) -> Tensor:
        if self._exact:
            return self._exact.log_chernoff(self.gaps(rows, columns))
        first, second = self._codewords[rows, None], self._codewords[None, columns]
        return self._channel.log_overlap(first, second, self._noise_power)


def log_overlap_sum(
    codewords: Tensor, anchors: int | None = None, *, channel: Channel, noise_power: float
) -> Tensor:
    """log of the mean over words m of Σ_{k≠m} B(m, k), differentiable.

    With `anchors`, m runs over only the first so many words.
    """
    exact = exact_pairs(channel)
    if exact:
        return exact.log_chernoff_sum(codewords / math.sqrt(4 * noise_power), anchors)
    with_gradient = torch.is_grad_enabled() and codewords.requires_grad
    table = codewords.detach().requires_grad_(with_gradient)
    overlaps = Overlaps(table, channel, noise_power)
    total, gradient = table.real.new_tensor(-math.inf), torch.zeros_like(table)
    # Each tile is differentiated at once, so that autograd never holds more than one.
    for rows, columns, copies in weighted_tiles(len(table), _DEPTH, anchors):
        shape = rows.stop - rows.start, columns.stop - columns.start
        same = torch.zeros(shape, dtype=torch.bool, device=table.device)
        same.diagonal(rows.start - columns.start).fill_(True)
        if same.all():
            continue
        part = overlaps(rows, columns).masked_fill(same, -math.inf).logsumexp((0, 1))
        before, total = total, torch.logaddexp(total, part.detach() + math.log(copies))
        if with_gradient:
            share = -torch.expm1(before - total)
            gradient += share * (torch.autograd.grad(part, table)[0] - gradient)
    value = total - math.log(anchors or len(table))
    return with_known_gradient(codewords, value, gradient) if with_gradient else value

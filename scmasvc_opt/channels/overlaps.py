"""The log Bhattacharyya coefficients B of a table's pairs, a tile at a time, and their sum."""

import math

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.pairs import ExactPairs, PairLaw
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pair_sums import weighted_tiles, with_known_gradient
from scmasvc_opt.metrics.pairs import Gaps

DEPTH = 32  # numbers held for each pair, about, where the law does not say


def table_pairs(link: Link) -> PairLaw:
    """Return the law of the pairs of an (M, L) table on `link`, or refuse the link."""
    if link.propagation.is_uplink:
        raise InputError(
            "channel.link=uplink needs each user's codewords, and not a table of words; "
            "leave it out, or give an SCMA codebook"
        )
    if link.pairs is None:
        raise InputError(f"{link.name} has no log_overlap for the way it sends; define one in it")
    return link.pairs


class Overlaps:
    """log B for any rows of a table against any columns."""

    def __init__(self, codewords: Tensor, law: PairLaw, noise_power: float) -> None:
        self._codewords, self._law, self._noise_power = codewords, law, noise_power
        self._exact, self.depth = law if isinstance(law, ExactPairs) else None, DEPTH
        if self._exact:
            span = self._exact.block_length(codewords.shape[1])
            self.gaps = Gaps(codewords / math.sqrt(4 * noise_power), span)
            self.depth = self.gaps.blocks

    def __call__(self, rows: slice | Tensor, columns: slice = slice(None)) -> Tensor:
        if self._exact:
            return self._exact.log_chernoff(self.gaps(rows, columns))
        first, second = self._codewords[rows, None], self._codewords[None, columns]
        return self._law.log_overlap(first, second, self._noise_power)


def log_overlap_sum(
    codewords: Tensor, anchors: int | None = None, *, channel: Link, noise_power: float
) -> Tensor:
    """log of the mean over words m of Σ_{k≠m} B(m, k), differentiable.

    With `anchors`, m runs over only the first so many words.
    """
    law = table_pairs(channel.at(noise_power, exact=True))
    return log_law_sum(codewords, anchors, law=law, noise_power=noise_power)


def log_law_sum(
    codewords: Tensor, anchors: int | None, *, law: PairLaw, noise_power: float
) -> Tensor:
    """Return `log_overlap_sum` with the coefficients B of any `law`."""
    if isinstance(law, ExactPairs):
        return law.log_chernoff_sum(codewords / math.sqrt(4 * noise_power), anchors)
    with_gradient = torch.is_grad_enabled() and codewords.requires_grad
    table = codewords.detach().requires_grad_(with_gradient)
    overlaps = Overlaps(table, law, noise_power)
    total, gradient = table.real.new_tensor(-math.inf), torch.zeros_like(table)
    # Each tile is differentiated at once, so that autograd never holds more than one.
    for rows, columns, copies in weighted_tiles(len(table), DEPTH, anchors):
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

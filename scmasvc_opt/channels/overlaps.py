"""The log Bhattacharyya coefficients B of a table's pairs, a tile at a time, and their sum."""

import math

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.pairs import ExactPairs, PairLaw, Terms
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pair_sums import weighted_tiles, with_known_gradient
from scmasvc_opt.metrics.pairs import Gaps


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


def _of_words(terms: Terms, words: slice | Tensor) -> Terms:
    return tuple(each[..., words] for each in terms)


class BhattacharyyaTable:
    """The log Bhattacharyya coefficients of any rows of a table against any columns."""

    def __init__(self, codewords: Tensor, law: PairLaw, noise_power: float) -> None:
        self._exact = law if isinstance(law, ExactPairs) else None
        if self._exact:
            span = self._exact.block_length(codewords.shape[1])
            self.gaps = Gaps(codewords / math.sqrt(4 * noise_power), span)
            self.depth = self.gaps.blocks
        else:
            self._terms, self._log_overlaps, self.depth = law.tiling(codewords, noise_power)

    def __call__(self, rows: slice | Tensor, columns: slice = slice(None)) -> Tensor:
        if self._exact:
            return self._exact.log_chernoff(self.gaps(rows, columns))
        return self._log_overlaps(_of_words(self._terms, rows), _of_words(self._terms, columns))


def log_bhattacharyya_sum(
    codewords: Tensor, anchors: int | None = None, *, channel: Link, noise_power: float
) -> Tensor:
    """Return the differentiable log of the mean over words m of Σ_{k≠m} B(m, k) on `channel`.

    With `anchors`, m runs over only that many leading words.
    """
    law = table_pairs(channel.at(noise_power, exact=True))
    return log_law_sum(codewords, anchors, law=law, noise_power=noise_power)


def log_law_sum(
    codewords: Tensor, anchors: int | None, *, law: PairLaw, noise_power: float
) -> Tensor:
    """Return the log of the mean over words m of Σ_{k≠m} B(m, k), with the B of `law`."""
    if isinstance(law, ExactPairs):
        return law.log_chernoff_sum(codewords / math.sqrt(4 * noise_power), anchors)
    with_gradient = torch.is_grad_enabled() and codewords.requires_grad
    terms, log_overlaps, depth = law.tiling(codewords, noise_power)
    gradients = tuple(torch.zeros_like(each) for each in terms if with_gradient)
    total, peak = 0.0, -math.inf  # the sum and the gradients are kept in units of exp(peak)
    # Each tile is differentiated at once, so that autograd never holds more than one.
    for rows, columns, copies in weighted_tiles(len(codewords), depth, anchors):
        shape = rows.stop - rows.start, columns.stop - columns.start
        same = torch.zeros(shape, dtype=torch.bool, device=codewords.device)
        same.diagonal(rows.start - columns.start).fill_(True)
        if same.all():
            continue
        first, second = (
            tuple(each.detach().requires_grad_(with_gradient) for each in _of_words(terms, side))
            for side in (rows, columns)
        )
        part = log_overlaps(first, second).masked_fill(same, -math.inf).logsumexp((0, 1))
        if (level := part.item()) > peak:
            shrink, peak = math.exp(peak - level), level
            total *= shrink
            for each in gradients:
                each.mul_(shrink)
        weight = 0.0 if level == -math.inf else copies * math.exp(level - peak)
        total += weight
        if with_gradient and weight:
            sums = _of_words(gradients, rows) + _of_words(gradients, columns)
            for each, slope in zip(sums, torch.autograd.grad(part, first + second), strict=True):
                each.add_(slope, alpha=weight)
    log_mean = peak + math.log(total / (anchors or len(codewords))) if total else -math.inf
    value = codewords.real.new_tensor(log_mean)
    for term, gradient in zip(terms, gradients, strict=False):
        value = value + with_known_gradient(term, value.new_zeros(()), gradient / (total or 1))
    return value

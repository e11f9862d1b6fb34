"""Differentiable log-sums over all pairs of codewords: the inner loop of every pair loss.

The gradient is written by hand and gathered in the same pass as the value, tile by tile, so
autograd keeps M·L numbers where broadcasting would keep M²·L.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.metrics.first_order import last_derivative
from scmasvc_opt.metrics.pairs import (
    TILE_ENTRIES,
    as_blocks,
    gap_factors,
    log_product,
    spans,
    tile_side,
    upper_tiles,
)

# Terms are floored this far (in nats) below the largest: denormal numbers are very slow.
_FLOOR = {torch.float32: -45.0, torch.float64: -300.0}

# A kernel takes a tile of 1 + gap, (blocks, a, b), which it may overwrite. It returns each
# pair's log term, (a, b), and a function from the terms to minus their derivatives by the gaps.
Kernel = Callable[[Tensor], tuple[Tensor, Callable[[Tensor], Tensor]]]


def log_gaussian_sum(codewords: Tensor, anchors: int | None = None) -> Tensor:
    """Return log of the mean over words m of Σ_{k≠m} exp(−‖x_m − x_k‖²), for (M, L) words.

    With `anchors`, m runs over only the first `anchors` words. The result is unchanged if a
    symmetry of the code maps them onto all the others.
    """

    def kernel(shifted: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        return shifted[0].neg_().add_(1), lambda terms: terms[None]

    return _log_sum(as_blocks(codewords, codewords.shape[1]), kernel, anchors)


def log_fading_sum(
    codewords: Tensor,
    anchors: int | None = None,
    *,
    coherence: int = 1,
    k_factor: float = 0.0,
    exponent: float = 1.0,
) -> Tensor:
    """Return log of the mean over m of Σ_{k≠m} [Π exp(−k_factor·g/(1 + g)) / (1 + g)]^exponent.

    The product is over blocks of `coherence` symbols, and g is ‖x_m − x_k‖² within a block.
    With `anchors`, m runs over only the first `anchors` words.
    """
    blocks = as_blocks(codewords, coherence)
    largest = 1 + 4 * blocks.shape[2] * float(blocks.detach().abs().max()) ** 2
    rounding_matters = largest * torch.finfo(blocks.dtype).eps > 0.01

    def weighted(terms: Tensor) -> Tensor:
        return terms if exponent == 1 else terms.mul_(exponent)

    def kernel(shifted: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        if rounding_matters:
            shifted.clamp_(min=1)
        logs = log_product(shifted, largest).mul_(-exponent)
        if not k_factor:
            return logs, lambda terms: torch.div(weighted(terms), shifted, out=shifted)
        inverse = shifted.reciprocal_()
        logs.add_(inverse.sum(0).sub_(len(inverse)), alpha=k_factor * exponent)
        inverse.addcmul_(inverse, inverse, value=k_factor)
        return logs, lambda terms: inverse.mul_(weighted(terms))

    return _log_sum(blocks, kernel, anchors)


def weighted_tiles(
    size: int, depth: int, anchors: int | None
) -> Iterator[tuple[slice, slice, int]]:
    """Yield each tile's rows and columns, and how many ordered pairs one entry represents."""
    # One tile that holds each pair twice is faster than three, as long as it is small.
    side = size if depth * size**2 <= 3 * TILE_ENTRIES and size <= 256 else tile_side(depth)
    if anchors is None:
        for rows, columns in upper_tiles(size, side):
            yield rows, columns, 1 if rows == columns else 2
    else:
        width = max(side, TILE_ENTRIES // (2 * depth * min(side, anchors)))
        for rows in spans(anchors, side):
            for columns in spans(size, width):
                yield rows, columns, 1


def _log_sum(blocks: Tensor, kernel: Kernel, anchors: int | None) -> Tensor:
    with_gradient = torch.is_grad_enabled() and blocks.requires_grad
    depth, size, width = blocks.shape
    left, right = gap_factors(blocks.detach(), offset=1.0)
    points = right[:, : width + 1]  # coordinates and a row of ones
    pulls = torch.zeros_like(points)  # Σ_k slope·x_k and Σ_k slope, for each word
    total, peak = 0.0, -math.inf
    for rows, columns, copies in weighted_tiles(size, depth, anchors):
        logs, slopes_of = kernel(torch.bmm(left[:, rows], right[:, :, columns]))
        logs.diagonal(rows.start - columns.start).fill_(-math.inf)
        highest = float(logs.max())
        if highest == -math.inf:
            continue
        if highest > peak:
            if total:
                total *= math.exp(peak - highest)
                pulls *= math.exp(peak - highest)
            peak = highest
        terms = logs.sub_(peak - math.log(copies)).clamp_(min=_FLOOR[logs.dtype]).exp_()
        total += float(terms.sum())
        if with_gradient:
            slopes = slopes_of(terms)
            towards_rows = torch.bmm(points[:, :, rows], slopes)
            pulls[:, :, columns].add_(towards_rows, alpha=2 if rows == columns else 1)
            if rows != columns:
                pulls[:, :, rows].add_(torch.bmm(points[:, :, columns], slopes.mT))
    if not total > 0:  # the words were not finite
        total = math.nan
    value = blocks.new_tensor(peak + math.log(total / (anchors or size)))
    if not with_gradient:
        return value
    gradient = pulls[:, :width].addcmul(points[:, :width], pulls[:, width:], value=-1)
    return with_known_gradient(blocks, value, gradient.mul_(2 / total).mT)


class _KnownGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, argument: Tensor, value: Tensor, gradient: Tensor) -> Tensor:
        ctx.save_for_backward(gradient, argument)
        return value.clone()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        return upstream * last_derivative(*ctx.saved_tensors), None, None


def with_known_gradient(argument: Tensor, value: Tensor, gradient: Tensor) -> Tensor:
    """Return `value` as a differentiable function of `argument` with the given `gradient`."""
    known: Tensor = _KnownGradient.apply(argument, value, gradient)
    return known

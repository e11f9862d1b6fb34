"""Minimum Euclidean distance, distance spectrum, diversity order and minimum product distance."""

import math
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.metrics.pairs import Gaps, distinct_pairs, log_product, over_tiles
from scmasvc_opt.metrics.papr import papr_db

# Published constellations have four decimals, so symbols closer than this count as equal.
SYMBOL_TOLERANCE = 1e-4
# Distances closer than this form one line of the spectrum, which absorbs the same rounding.
SPECTRUM_TOLERANCE = 2e-3


@activity("finding the minimum distance")
def minimum_distance(codewords: Tensor) -> float:
    """Return the MED, the least ‖x_m − x_k‖ over m ≠ k, of (M, L) complex codewords."""
    gaps = Gaps(codewords, codewords.shape[1])

    def closest(rows: slice, columns: slice) -> float:
        squared = gaps(rows, columns)[0]
        if rows == columns:
            if len(squared) == 1:
                return math.inf
            squared.fill_diagonal_(math.inf)
        row, column = divmod(int(squared.argmin()), squared.shape[1])
        # Subtracting the words themselves gives exactly 0 for a repeated one.
        return float((codewords[rows][row] - codewords[columns][column]).norm())

    return min(over_tiles(closest, codewords, 1))


@activity("finding the distance spectrum")
def distance_spectrum(codewords: Tensor) -> tuple[Tensor, Tensor]:
    """Return the distances of (M, L) codewords in rising order, and the share of pairs at each.

    A line starts at the least distance not yet counted, takes all within `SPECTRUM_TOLERANCE` of
    it, and stands at their mean.
    """
    gaps = Gaps(codewords, codewords.shape[1])
    bins_per_line = 8
    width = SPECTRUM_TOLERANCE / bins_per_line
    bins = int(2 * float(codewords.norm(dim=1).max()) / width) + 2

    def histogram(rows: slice, columns: slice) -> Tensor:
        distances = distinct_pairs(gaps(rows, columns)[0], rows, columns).sqrt_()
        index = (distances / width).long()
        counts = torch.bincount(index, minlength=bins)
        return torch.stack([counts, torch.bincount(index, distances, minlength=bins)])

    totals = torch.zeros(2, bins, dtype=torch.float64)
    for part in over_tiles(histogram, codewords, 1):
        totals += part
    used = totals[0].nonzero()[:, 0]
    line_of, line, start = [], -1, -math.inf
    for index in used.tolist():
        if index >= start + bins_per_line:
            line, start = line + 1, index
        line_of.append(line)
    counts, sums = totals.new_zeros(2, line + 1).index_add(
        1, torch.tensor(line_of), totals[:, used]
    )
    return sums / counts, counts / counts.sum()


@activity("finding the product distance")
def diversity_and_product_distance(codewords: Tensor) -> tuple[int, float]:
    """Return the fewest symbols in which two words differ, and the MPD among such pairs.

    A pair's product distance is Π |Δ_i| over the symbols with |Δ_i| > `SYMBOL_TOLERANCE`. Where a
    word is repeated, both numbers are 0.
    """
    length = codewords.shape[1]
    gaps = Gaps(codewords, 1)
    largest = 4 * float(codewords.abs().max()) ** 2

    def worst(rows: slice, columns: slice) -> tuple[int, float]:
        squared = distinct_pairs(gaps(rows, columns), rows, columns)
        if not squared.numel():
            return length, math.inf
        equal = squared <= SYMBOL_TOLERANCE**2
        logs = log_product(squared.masked_fill_(equal, 1.0), largest, min(1.0, SYMBOL_TOLERANCE**2))
        shared = equal.sum(0, dtype=torch.int16)
        most = shared.max()
        return length - int(most), float(logs[shared == most].min()) / 2

    diversity, log_distance = min(over_tiles(worst, codewords, length))
    return diversity, math.exp(log_distance) if diversity else 0.0


def first_equal(rows: Tensor) -> Tensor:
    """Return for each of (M, n) complex rows the index of the first row equal up to rounding."""
    parts = torch.view_as_real(rows.cpu().resolve_conj()).flatten(1)
    # Along a generic direction, equal rows are neighbours.
    order = (parts @ torch.arange(1.0, parts.shape[1] + 1).to(parts).pow(1.5).sin()).argsort()
    steps = parts[order].diff(dim=0).abs().amax(1) > 1e-12 * max(1.0, float(parts.abs().max()))
    group = torch.empty_like(order)
    group[order] = torch.cat([steps.new_zeros(1), steps]).cumsum(0)
    numbers = torch.arange(len(rows))
    return numbers.scatter_reduce(0, group, numbers, "amin", include_self=False)[group]


@activity("finding the coherence")
def coherence(codewords: Tensor) -> float:
    """Return the largest |xᴴx′| over pairs of words scaled to norm 1, or 1 if a word is zero."""
    norms = codewords.norm(dim=1, keepdim=True)
    if not norms.all():
        return 1.0
    lines = codewords / norms

    def largest(rows: slice, columns: slice) -> float:
        products = distinct_pairs((lines[rows] @ lines[columns].mH).abs(), rows, columns)
        return float(products.max()) if products.numel() else 0.0

    return min(1.0, max(over_tiles(largest, codewords, 2)))


def table_distances(table: Tensor) -> dict[str, Any]:
    """Return the MED, the diversity, the MPD and the PAPR in dB of (M, L) words."""
    diversity, mpd = diversity_and_product_distance(table)
    med, peak = minimum_distance(table), papr_db(table)
    return {"med": med, "diversity": diversity, "mpd": mpd, "papr_db": peak}

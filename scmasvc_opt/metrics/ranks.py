"""The rank and determinant criteria, for channels that mix the symbols of a word.

A pair of words with difference Δ has a Gram matrix A(Δ)ᴴ·A(Δ) for each block that fades on its
own. Its eigenvalues take the place of the |Δ_i|² of a diagonal link.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.metrics.distances import SYMBOL_TOLERANCE
from scmasvc_opt.metrics.pairs import distinct_pairs, over_tiles

Spread = Callable[[Tensor], Tensor]  # from words x, (..., T·L), to A(x), (..., blocks, n, r)


def flat_spread(words: Tensor, antennas: int) -> Tensor:
    """Return words (..., T·L) as the matrices (..., 1, L, T) that flat fading multiplies."""
    return words.unflatten(-1, (1, antennas, -1)).mT


@activity("finding the least rank and determinant")
def matrix_distances(codewords: Tensor, spread: Spread) -> dict[str, Any]:
    """Return the MED, the diversity, the determinant and the MPD of (M, T·L) words.

    The MED is the root of the least trace, and the diversity is the least rank. The determinant is
    the least product of nonzero eigenvalues among the pairs of that rank, and the MPD is its root.
    """
    spreads = spread(codewords)
    if spreads.shape[-2] < spreads.shape[-1]:  # A·Aᴴ is smaller, with the same nonzero eigenvalues
        spreads = spreads.mT
    spreads = spreads.movedim(0, -1)

    def worst(rows: slice, columns: slice) -> tuple[float, float, float]:
        differences = spreads[..., rows, None] - spreads[..., None, columns]
        gaps = distinct_pairs(differences, rows, columns).movedim(-1, 0)
        if not len(gaps):
            return math.inf, math.inf, math.inf
        values = torch.linalg.eigvalsh(gaps.mH @ gaps).flatten(1).clamp(min=0)
        counted = values > SYMBOL_TOLERANCE**2
        ranks, logs = counted.sum(1), values.where(counted, 1.0).log().sum(1)
        least = ranks.min()
        return int(least), float(logs[ranks == least].min()), float(values.sum(1).min())

    found = list(over_tiles(worst, codewords, spreads[..., 0].numel()))
    rank, log_determinant, _ = min(found)
    determinant = math.exp(min(log_determinant, 700)) if rank else 0.0
    return {
        "med": math.sqrt(min(trace for *_, trace in found)),
        "diversity": rank,
        "mpd": math.sqrt(determinant),
        "determinant": determinant,
    }

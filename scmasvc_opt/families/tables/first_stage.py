"""The first stage of the paper's Algorithm 1: how much of y each pattern's columns explain."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import torch
from torch import Tensor


def safe_inverse(pivot: Tensor, scale: Tensor) -> Tensor:
    """Return 1/`pivot`, or 0 where it is rounding error beside `scale` (a dependent column)."""
    limits = torch.finfo(pivot.dtype)
    return torch.where(
        pivot > 100 * limits.eps * scale + limits.tiny, pivot, torch.inf
    ).reciprocal()


def _eliminate(gram: Tensor) -> Iterator[tuple[Tensor, Tensor, dict[int, _Parts]]]:
    """Run Gaussian elimination on all Gram matrices, in the layout of `PatternStatistics.gram`.

    Yield each column's pivot, the inverse of the pivot, and its multiplier for each later column.
    """
    sparsity = math.isqrt(gram.shape[1])
    pairs = list(itertools.combinations(range(sparsity), 2))
    entries = gram.unbind(1)
    pivots = list(entries[:sparsity])
    upper = {
        pair: (entries[sparsity + i], entries[sparsity + len(pairs) + i])
        for i, pair in enumerate(pairs)
    }
    for k in range(sparsity):
        inverse, later = safe_inverse(pivots[k], entries[k]), range(k + 1, sparsity)
        factors = {i: (upper[k, i][0] * inverse, upper[k, i][1] * inverse) for i in later}
        yield pivots[k], inverse, factors
        for i, factor in factors.items():
            pivots[i] = pivots[i] - factor[0] * upper[k, i][0] - factor[1] * upper[k, i][1]
            for j in range(i + 1, sparsity):
                upper[i, j] = _less_product(upper[i, j], factor, upper[k, j])


def projected_energy(correlations: Tensor, gram: Tensor) -> Tensor:
    """Return the energy of y in each pattern's subspace, (J, B), which is the paper's GLRT.

    It is bᴴG⁺b, with the `correlations` b = Φ_jᴴy and the `gram` matrix G = Φ_jᴴΦ_j.
    """
    parts = correlations.unbind(1)
    rest = list(zip(parts[: len(parts) // 2], parts[len(parts) // 2 :], strict=True))
    total = torch.zeros_like(parts[0])
    for k, (_, inverse, factors) in enumerate(_eliminate(gram)):
        total.addcmul_(rest[k][0].square().addcmul_(rest[k][1], rest[k][1]), inverse)
        for i, factor in factors.items():
            rest[i] = _less_product(rest[i], factor, rest[k])
    return total


def log_determinant(gram: Tensor) -> Tensor:
    """Return log det G for each pattern and block, (J, B), from `gram`, (J, K², B)."""
    return torch.stack([pivot for pivot, _, _ in _eliminate(gram)]).clamp(min=0).log().sum(0)


_Parts = tuple[Tensor, Tensor]


def _less_product(value: _Parts, left: _Parts, right: _Parts) -> _Parts:
    """Return value − conj(left)·right, with each given as real and imaginary parts."""
    return (
        value[0].addcmul(left[0], right[0], value=-1).addcmul_(left[1], right[1], value=-1),
        value[1].addcmul(left[0], right[1], value=-1).addcmul_(left[1], right[0]),
    )


def competitors_lead(energies: Tensor, own: Tensor, beta: int) -> Tensor:
    """Return the β-th best energy of the other patterns less that of pattern `own`, (B,).

    The first stage drops `own` where this is positive. `energies` has the shape (J, B).
    """
    others = energies.scatter(0, own[None], -torch.inf)
    last_kept = others.amax(0) if beta == 1 else others.topk(beta, 0).values[-1]
    return last_kept - energies.gather(0, own[None])[0]

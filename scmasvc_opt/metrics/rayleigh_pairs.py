"""A compiled CPU version of `log_fading_sum`, for i.i.d. Rayleigh fading and one antenna.

The kernel takes no logarithms, so each function returns None if the terms leave the float range.
"""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.metrics.pair_sums import with_known_gradient

# Smaller sums could be biased by the kernel's floor of 1e-32 on each term.
_LEAST_SUM = 1e-22
# The unit by which pairs are split among threads. Smaller shares balance better, and cost more
# calls.
_PAIRS_IN_A_SHARE = 2**18


def as_planes(scaled: Tensor) -> NDArray[Any]:
    """Return complex words, (M, L), as real and imaginary planes, (2, L, M)."""
    parts = torch.view_as_real(scaled.detach().resolve_conj())
    return np.ascontiguousarray(parts.numpy().transpose(2, 1, 0))


def _add_up(
    scaled: Tensor, anchors: int | None, with_gradient: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    table, count = as_planes(scaled), anchors or len(scaled)
    # The shares do not depend on the threads, so neither does the rounding.
    shares = min(8, max(1, count * len(scaled) // (8 * _PAIRS_IN_A_SHARE)))

    def share(first: int) -> tuple[NDArray[Any], NDArray[Any]]:
        sums = np.zeros(len(scaled), table.dtype)
        pulls = np.zeros((2, table.shape[1] * with_gradient, len(scaled)), table.dtype)
        rows = np.arange(first, count, shares)
        kernels.fading_pairs.add_up(table, rows, anchors is None, sums, pulls)
        return sums, pulls

    if shares == 1:
        return share(0)
    sums, pulls = zip(*in_threads(share, range(shares)), strict=True)
    return np.sum(sums, 0), np.sum(pulls, 0)


def log_row_sums(scaled: Tensor) -> Tensor | None:
    """Return each word's log sum of Chernoff terms over its competitors, (M,), or None."""
    sums = _add_up(scaled, None, False)[0]
    return torch.from_numpy(sums).double().log() if sums.max() > _LEAST_SUM else None


def rows_of_terms(planes: NDArray[Any], rows: Tensor) -> Tensor | None:
    """Return the Chernoff terms of the words `rows` against all words (0 for itself), or None."""
    terms = np.empty((len(rows), planes.shape[2]), planes.dtype)
    kernels.fading_pairs.rows_of_terms(planes, rows.numpy(), terms)
    return torch.from_numpy(terms) if terms.max(1).min() > _LEAST_SUM else None


def log_mean_sum(scaled: Tensor, anchors: int | None) -> Tensor | None:
    """Return the log of the words' mean sum of Chernoff terms, with a gradient, or None."""
    with_gradient = torch.is_grad_enabled() and scaled.requires_grad
    sums, pulls = _add_up(scaled, anchors, with_gradient)
    total = float(sums.sum(dtype=np.float64)) / 2  # each pair was added at both its words
    mean = total / anchors if anchors else 2 * total / len(scaled)
    if not _LEAST_SUM < mean < math.inf:
        return None
    value = scaled.real.new_tensor(math.log(mean))
    if not with_gradient:
        return value
    gradient = torch.from_numpy(((pulls[0] + 1j * pulls[1]) * (2 / total)).T)
    return with_known_gradient(scaled, value, gradient)

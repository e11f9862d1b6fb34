"""The inner products of vectors with all rows of a section's table."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt import kernels

_TRANSFORM_BITS = range(12, 17)  # the tables that `kernels.walsh` takes
# The transform spends about as long on a term as a matrix product does on this many rows.
_ROWS_PER_TERM = 16


def _walsh_series(table: Tensor) -> Tensor:
    """Return the Walsh coefficients, (n, K), of each real symbol over the K rows of `table`."""
    series = table.double()
    for _ in range(table.shape[1].bit_length() - 1):
        even, odd = series[:, ::2], series[:, 1::2]
        series = torch.cat([even + odd, even - odd], 1) / 2
    return series


def _by_transform(terms: Tensor, masks: Tensor, rows: int, vectors: Tensor) -> Tensor:
    weighted = (vectors @ terms).flatten(0, -2)
    products = np.empty((len(weighted), rows), np.float32)
    kernels.walsh.signed_sums(weighted.numpy(), masks.numpy(), products)
    return torch.from_numpy(products).unflatten(0, vectors.shape[:-1])


def products_with(table: Tensor) -> Callable[[Tensor], Tensor]:
    """Return the map from vectors (..., n) to `vectors @ table`, (..., K), in float32 on the CPU.

    In the table of a binary linear code, each symbol is a sum of a few Walsh functions of the row
    number. The fast Hadamard transform then gives all K products far sooner than a matrix product.
    """
    rows = table.shape[1]
    if math.log2(rows) in _TRANSFORM_BITS:
        series = _walsh_series(table)
        masks = (series.abs().amax(0) > 1e-7 * table.abs().max()).nonzero()[:, 0]
        if _ROWS_PER_TERM * len(masks) <= rows:
            return partial(_by_transform, series[:, masks].float(), masks, rows)
    return lambda vectors: vectors @ table

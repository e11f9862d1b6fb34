"""Arithmetic modulo 2 on messages and generator matrices."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, rows_at


def bits_of(messages: Tensor, count: int) -> Tensor:
    """Return the binary digits of int64 `messages`, lowest first, (..., count)."""
    return messages[..., None] >> torch.arange(count, device=messages.device) & 1


def binary_encoder(generator: Array, device: torch.device) -> Callable[[Tensor], Tensor]:
    """Return the map from messages to uint8 coded bits, (..., E), for `generator`, (bits, E).

    Each byte of a message picks a row of a table, which is quicker than a product modulo 2.
    """
    digits, parts = bits_of(torch.arange(256), 8), torch.tensor(generator).long().split(8)
    tables = [(digits[:, : len(rows)] @ rows % 2).to(device, torch.uint8) for rows in parts]

    def encode(messages: Tensor) -> Tensor:
        coded = rows_at(tables[0], messages & 255)
        for index, table in enumerate(tables[1:], 1):
            coded ^= rows_at(table, messages >> 8 * index & 255)
        return coded

    return encode


def parities(messages: Tensor, masks: Tensor) -> Tensor:
    """Return the XOR of the message bits that each of `masks`, (p,), selects, as (..., p)."""
    folded = messages[..., None] & masks
    for shift in (32, 16, 8, 4, 2, 1):
        folded = folded ^ folded >> shift
    return folded & 1


def as_masks(rows: Array) -> Array:
    """Pack rows of zeros and ones, (p, n), into int64 numbers whose lowest bit is column 0."""
    return np.asarray(rows.astype(np.int64) @ (np.int64(1) << np.arange(rows.shape[1])))


def merged(vectors: Array, generator: Array) -> tuple[Array, Array]:
    """Add up the `vectors`, (T, L), that always get the same sign from `generator`, (bits, T).

    Return the nonzero sums and their generator columns. The mean energy of a codeword is then the
    total energy of these sums.
    """
    distinct, which = np.unique(generator, axis=1, return_inverse=True)
    sums = np.zeros((distinct.shape[1], vectors.shape[1]), complex)
    np.add.at(sums, which.ravel(), vectors)
    kept = abs(sums).max(1) > 1e-9
    return sums[kept], distinct[:, kept]


def rank_mod_2(rows: Array) -> int:
    """Return the rank of a 0/1 matrix over GF(2)."""
    basis: list[int] = []
    for row in rows.tolist():
        number = sum(bit << position for position, bit in enumerate(row))
        for known in basis:
            number = min(number, number ^ known)
        if number:
            basis.append(number)
    return len(basis)


def row_reduced(matrix: Array) -> tuple[Array, list[int]]:
    """Return the nonzero rows of the reduced echelon form over GF(2), and their pivot columns."""
    reduced, pivots = matrix.copy(), list[int]()
    for column in range(matrix.shape[1]):
        row = len(pivots)
        if (below := np.flatnonzero(reduced[row:, column])).size:
            reduced[[row, row + below[0]]] = reduced[[row + below[0], row]]
            others = reduced[:, column].astype(bool) & (np.arange(len(reduced)) != row)
            reduced[others] ^= reduced[row]
            pivots.append(column)
    return reduced[: len(pivots)], pivots

"""Orthogonal codebook matrices: Hadamard where one can be constructed, and DFT otherwise."""

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.families.tables.galois import field_tables, prime_power

_SYLVESTER = np.array([[1, 1], [1, -1]])


def _conference_matrix(order: int) -> Array:
    """Return Paley's conference matrix: the quadratic character of a − b, with a border."""
    sums, products = field_tables(order)
    character = np.where(np.isin(np.arange(order), products.diagonal()), 1, -1)
    character[0] = 0
    negatives = (sums == 0).argmax(axis=1)
    matrix = np.pad(character[sums[:, negatives]], (1, 0), constant_values=1)
    matrix[1:, 0] = character[negatives[1]]
    matrix[0, 0] = 0
    return matrix


def _normalised(matrix: Array) -> Array:
    matrix = matrix * matrix[:, :1]
    return np.asarray(matrix * matrix[:1])


def hadamard(order: int) -> Array | None:
    """Return a ±1 matrix with HᵀH = order·I by Sylvester, Paley or their products, or None.

    >>> hadamard(2).tolist(), hadamard(6)
    ([[1, 1], [1, -1]], None)
    """
    if order <= 2:
        return _SYLVESTER[:order, :order].copy()
    if order % 4:
        return None
    if order.bit_count() > 1:
        if prime_power(order - 1):
            return _normalised(_conference_matrix(order - 1) + np.eye(order, dtype=int))
        if order % 8 == 4 and prime_power(order // 2 - 1):
            diagonal = np.kron(np.eye(order // 2, dtype=int), [[1, -1], [-1, -1]])
            return _normalised(np.kron(_conference_matrix(order // 2 - 1), _SYLVESTER) + diagonal)
    for factor in range(2, int(order**0.5) + 1):
        if order % factor == 0:
            outer, inner = hadamard(factor), hadamard(order // factor)
            if outer is not None and inner is not None:
                return np.kron(outer, inner)
    return None


def codebook_matrix(length: int, positions: int) -> tuple[Array, list[str]]:
    """Return a codebook matrix C, (L, N), with unit-modulus entries, and notes for the user.

    For N ≤ L it is the first N columns of an orthogonal matrix. For N > L, where no such C
    exists, each further L columns repeat that matrix, multiplied by another chirp.
    """
    square, notes = hadamard(length), []
    index = np.arange(length)
    if square is None:
        square = np.exp(-2j * np.pi * np.outer(index, index) / length)
        notes.append(f"no Hadamard matrix of order {length} is at hand, so C is a DFT matrix")
    copy, column = np.divmod(np.arange(positions), length)
    golden = (5**0.5 - 1) / 2
    return square[:, column] * np.exp(1j * np.pi * golden * np.outer(index**2, copy)), notes

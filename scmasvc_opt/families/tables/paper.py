"""The paper's two SCMA-SVC codes, and its recipe for every other size."""

from __future__ import annotations

import math
import random
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scmasvc_opt.codes.arrays import Array, frozen
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.families.tables.constellations import mother_constellation
from scmasvc_opt.families.tables.hadamard import codebook_matrix
from scmasvc_opt.families.tables.indicator import (
    fewest_positions,
    girth_six_patterns,
    most_patterns,
    patterns_of,
)
from scmasvc_opt.families.tables.structured import STRUCTURES, good_subset, structured
from scmasvc_opt.foundation.errors import InputError, require_choice, require_integer
from scmasvc_opt.foundation.limits import MAX_LENGTH, require_size

SPARSITY = 3  # K in both of the paper's codes

# The paper prints only the 12 phases. The two F and the 20 phases are reconstructed: each is a
# random draw whose required SNR lies near the median of all draws (experiments/paper/spread.py).
# fmt: off
_PATTERNS = {
    (12, 16, 3): [
        (0, 2, 4), (0, 5, 11), (0, 6, 8), (0, 7, 10), (1, 2, 5), (3, 5, 7),
        (1, 3, 4), (1, 7, 11), (1, 8, 9), (2, 3, 8), (2, 9, 10), (3, 6, 10),
        (4, 5, 9), (4, 6, 11), (6, 7, 9), (8, 10, 11),
    ],
    (20, 32, 3): [
        (0, 1, 6), (0, 3, 8), (0, 5, 7), (0, 9, 15), (0, 18, 19), (1, 3, 11), (1, 4, 18),
        (1, 8, 17), (1, 10, 14), (2, 3, 15), (2, 4, 5), (2, 8, 9), (2, 11, 18), (2, 14, 17),
        (3, 5, 17), (3, 9, 16), (4, 7, 19), (4, 9, 12), (4, 10, 15), (5, 11, 16), (5, 12, 13),
        (6, 7, 15), (6, 9, 19), (6, 10, 13), (6, 11, 12), (7, 8, 10), (7, 13, 14), (8, 14, 18),
        (10, 16, 17), (11, 14, 19), (12, 16, 18), (13, 15, 16),
    ],
}
_PHASES = {
    12: [6.04, 3.39, 0.19, 4.37, 3.26, 0.37, 5.59, 2.07, 1.44, 0.71, 1.95, 1.43],
    20: [6.15, 0.34, 4.56, 3.04, 5.92, 2.56, 5.78, 1.00, 6.25, 2.59,
         1.15, 2.17, 3.96, 0.21, 2.43, 0.07, 0.44, 1.07, 1.45, 1.72],
}
# fmt: on


def recipe_patterns(positions: int, count: int, sparsity: int) -> Array:
    """Return (J, K) patterns of girth 6: stored for the paper's two sizes, or else searched."""
    stored = _PATTERNS.get((positions, count, sparsity))
    return np.array(stored) if stored else girth_six_patterns(positions, count, sparsity)


def random_phases(positions: int, seed: int = 0) -> Array:
    rng = random.Random(seed)
    return np.array([rng.uniform(0, 2 * math.pi) for _ in range(positions)])


def recipe_geometry(
    bits: int,
    length: int,
    sparsity: int = SPARSITY,
    positions: int | None = None,
    symbols: int | None = None,
) -> tuple[int, int]:
    """Return N and J, following the paper's two codes in whatever is not given.

    One bit more than half picks the pattern, or fewer if F would not fit. F has three rows for
    every four columns, or as near to that as girth 6 and N ≤ L allow.
    """
    if symbols is None:
        room = max(1, most_patterns(positions or length, sparsity))
        count = 2 ** min(bits // 2 + 1, room.bit_length() - 1)
    elif symbols.bit_count() == 1:
        count = 2**bits // symbols
    else:
        raise InputError(f"symbols={symbols} is no power of two; use 1, 2, 4, 8, ...")
    if positions is None:
        positions = max(fewest_positions(count, sparsity), min(length, math.ceil(3 * count / 4)))
    return positions, count


def _agreed(key: str, given: int | None, found: int, source: str) -> int:
    if given not in (None, found):
        raise InputError(f"{key}={given} contradicts {source}; use {key}={found}")
    return found


def _own_patterns(
    indicator: ArrayLike,
    bits: int,
    length: int,
    sparsity: int | None,
    positions: int | None,
    symbols: int | None,
) -> tuple[Array, int, list[str]]:
    """Return the patterns of a matrix or of a named kind of F, their N, and notes for the user."""
    for key, value in (("sparsity", sparsity), ("positions", positions)):
        if value is not None:
            require_integer(key, value)
    if symbols is not None:
        symbols = require_integer("symbols", symbols, 1, 2**bits)
    count = recipe_geometry(bits, length, symbols=symbols)[1]
    if isinstance(indicator, str):
        require_choice("indicator", indicator, STRUCTURES)
        exactly, source = symbols is not None, f"the {indicator} matrix"
        patterns, positions = structured(indicator, count, length, sparsity, positions, exactly)
        count = min(count, 2 ** (len(patterns).bit_length() - 1))
    else:
        patterns, source = patterns_of(indicator), "the indicator matrix"
        positions = _agreed("positions", positions, len(np.asarray(indicator)), source)
        _agreed("sparsity", sparsity, patterns.shape[1], source)
        most = min(2**bits, 2 ** (len(patterns).bit_length() - 1))
        if symbols is None and most != len(patterns):
            raise InputError(
                f"{source} has J={len(patterns)} columns; give a power of two, up to {2**bits} at "
                f"bits={bits}, or add symbols={2**bits // most} to use a good {most} of them"
            )
        if symbols is None or count > most:
            count = 2**bits // _agreed("symbols", symbols, 2**bits // most, source)
    if count == len(patterns):
        return patterns, positions, []
    remark = f"F has the {count} of the {len(patterns)} columns of {source} that overlap least"
    return good_subset(patterns, positions, count), positions, [remark]


def recipe(
    bits: int = 6,
    length: int = 16,
    *,
    sparsity: int | None = None,
    positions: int | None = None,
    symbols: int | None = None,
    indicator: ArrayLike | None = None,
    spreading: ArrayLike | None = None,
) -> Codebook:
    """Return an SCMA-SVC table by the paper's recipe. The arguments are those of `scma_svc`."""
    bits, length = require_size(bits, length)
    own_matrix = None if spreading is None else frozen("spreading", spreading, np.complex128, 2)
    own_patterns, remarks = None, list[str]()
    if indicator is not None:
        geometry = sparsity, positions, symbols
        own_patterns, positions, remarks = _own_patterns(indicator, bits, length, *geometry)
        sparsity, symbols = own_patterns.shape[1], 2**bits // len(own_patterns)
    if own_matrix is not None:
        source = f"C, which is L × N = {len(own_matrix)} × {own_matrix.shape[1]}"
        _agreed("length", length, len(own_matrix), source)
        positions = _agreed("positions", positions, own_matrix.shape[1], source)
    if positions is not None:
        positions = require_integer("positions", positions, 1, 2**bits * SPARSITY + MAX_LENGTH)
    if symbols is not None:
        symbols = require_integer("symbols", symbols, 1, 2**bits)
    if sparsity is None:
        sparsity = min(SPARSITY, positions or length)
    sparsity = require_integer("sparsity", sparsity, 1, 64)
    positions, count = recipe_geometry(bits, length, sparsity, positions, symbols)
    if sparsity > 1 and positions > 4 * MAX_LENGTH:
        raise InputError(
            f"N={positions} is past the limit of {4 * MAX_LENGTH} for K > 1; "
            "use fewer positions or more symbols"
        )
    patterns = recipe_patterns(positions, count, sparsity) if own_patterns is None else own_patterns
    matrix, notes = codebook_matrix(length, positions) if own_matrix is None else (own_matrix, [])
    factors = _factors_on(patterns, 2**bits // count, matrix)
    return Codebook.from_factors(factors, "scma_svc", notes=notes + remarks)


def _factors_on(patterns: Array, symbols: int, matrix: Array) -> Factors:
    """Return the recipe's constellation and phases, with these patterns and this C."""
    factors = Factors.plain(patterns, mother_constellation(patterns.shape[1], symbols), matrix)
    phases = _PHASES.get(factors.positions) or random_phases(factors.positions)
    return replace(factors, phases=np.array(phases))


def paper_in_geometry(own: Factors, length: int) -> Codebook:
    """Return the baseline of the paper's recipe with the N, K, Q and F of `own`."""
    matrix, notes = codebook_matrix(length, own.positions)
    return Codebook.from_factors(
        _factors_on(own.patterns, own.symbols, matrix),
        f"paper (N={own.positions} K={own.sparsity} Q={own.symbols})",
        source="the paper's recipe",
        reconstructed=True,
        notes=notes,
    )


def paper(bits: int, length: int) -> Codebook:
    """Return the `paper` baseline: the paper's code at its two sizes, and its recipe elsewhere."""
    if length < SPARSITY:
        raise InputError(f"paper needs {SPARSITY} orthogonal columns; use length=3 or more")
    return recipe(bits, length)

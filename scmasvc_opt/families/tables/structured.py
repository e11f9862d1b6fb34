"""Indicator matrices with a structure, and the choice of some of their columns.

In all of them, two patterns share at most one position, so the girth is 6.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.families.tables.galois import field_tables, prime_power
from scmasvc_opt.families.tables.indicator import girth_six_patterns
from scmasvc_opt.foundation.errors import InputError

# A chosen limit on N, which ends the lists of planes and circulant arrays that are tried.
_MOST_POSITIONS = 1024
_MOST_TO_CHOOSE_FROM = 2**13  # patterns; the matrix of their shared positions takes 270 MB


class Shape(NamedTuple):
    """The N, K and J of a structured indicator matrix, and the builder of its patterns."""

    positions: int
    sparsity: int
    patterns: int
    build: Callable[[], Array]


def _lines(order: int, groups: int) -> Array:
    """Return the lines y = slope·x + offset over GF(`order`), at `groups` values of x."""
    sums, products = field_tables(order)
    slope, offset, x = np.ogrid[:order, :order, :groups]
    return np.asarray(x * order + sums[products[slope, x], offset]).reshape(-1, groups)


def _affine_plane(order: int) -> Array:
    return np.concatenate([_lines(order, order), np.arange(order**2).reshape(order, order)])


def _projective_plane(order: int) -> Array:
    """Return the lines of the projective plane: the affine plane with its points at infinity."""
    lines = _affine_plane(order)
    far = order**2 + np.arange(order + 1)
    return np.vstack([np.column_stack([lines, far.repeat(order)]), far])


def _orders() -> Iterator[int]:
    return filter(prime_power, range(2, math.isqrt(_MOST_POSITIONS)))


def _steiner(sparsity: int) -> Iterator[Shape]:
    """Yield the Steiner systems, where every pair of positions lies in exactly one pattern."""
    if sparsity not in (2, 3, 4):
        raise InputError(
            f"indicator=steiner has sparsity 2, 3 or 4, not {sparsity}; use one of those"
        )
    for positions in range(sparsity + 1, 41):
        count, rest = divmod(math.comb(positions, 2), math.comb(sparsity, 2))
        if not rest and not (positions - 1) % (sparsity - 1):
            build = partial(girth_six_patterns, positions, count, sparsity)
            yield Shape(positions, sparsity, count, build)


def _quasi_cyclic(sparsity: int) -> Iterator[Shape]:
    """Yield the array codes, which are K × p circulant permutations of a prime size p."""
    if sparsity == 1:
        raise InputError(
            "indicator=quasi_cyclic would repeat its patterns at sparsity=1; use sparsity=2 or more"
        )
    for size in range(max(2, sparsity), _MOST_POSITIONS // sparsity):
        if prime_power(size) == (size, 1):
            yield Shape(sparsity * size, sparsity, size**2, partial(_lines, size, sparsity))


def _affine(_: int) -> Iterator[Shape]:
    return (Shape(q**2, q, q**2 + q, partial(_affine_plane, q)) for q in _orders())


def _projective(_: int) -> Iterator[Shape]:
    return (
        Shape(q**2 + q + 1, q + 1, q**2 + q + 1, partial(_projective_plane, q)) for q in _orders()
    )


STRUCTURES = {
    "steiner": _steiner,
    "projective": _projective,
    "affine": _affine,
    "quasi_cyclic": _quasi_cyclic,
}


def _no_matrix(kind: str, count: int, sparsity: int | None, positions: int | None) -> InputError:
    """Return the error that names the nearest matrix of a `kind` with `count` patterns or more."""
    every = [*STRUCTURES[kind](sparsity or 3), *STRUCTURES[kind](3)]
    enough = [shape for shape in every if shape.patterns >= count]
    if not enough:
        return InputError(f"indicator={kind} has no matrix with J={count} columns; raise symbols")
    nearest = min(
        enough,
        key=lambda s: (abs(s.sparsity - (sparsity or 3)), abs(s.positions - (positions or 0))),
    )
    return InputError(
        f"indicator={kind} has no matrix for these settings; the nearest has "
        f"J={nearest.patterns} columns, so use sparsity={nearest.sparsity} "
        f"positions={nearest.positions}"
    )


def structured(
    kind: str, count: int, length: int, sparsity: int | None, positions: int | None, exactly: bool
) -> tuple[Array, int]:
    """Return all patterns of the structured matrix of this `kind` that suits a code, and its N.

    That is the smallest with `count` patterns. Unless `exactly` is set, a smaller matrix is taken
    where only that leaves room for orthogonal columns, N ≤ `length`.
    """
    every = STRUCTURES[kind](sparsity or 3)
    shapes = [
        s for s in every if sparsity in (None, s.sparsity) and positions in (None, s.positions)
    ]
    enough = [shape for shape in shapes if shape.patterns >= count]
    fitting = [shape for shape in shapes if shape.positions <= length]
    if not (enough if exactly else shapes):
        raise _no_matrix(kind, count if exactly else 1, sparsity, positions)
    if exactly or (enough and enough[0] in fitting):
        chosen = enough[0]
    else:
        chosen = fitting[-1] if fitting else shapes[0]
    return np.sort(chosen.build(), 1), chosen.positions


def good_subset(patterns: Array, positions: int, count: int) -> Array:
    """Return `count` of the `patterns`, in their order, that share few positions pairwise."""
    if len(patterns) > _MOST_TO_CHOOSE_FROM:
        raise InputError(
            f"{count} columns cannot be chosen from the {len(patterns)} of the indicator matrix, "
            f"which is past the limit of {_MOST_TO_CHOOSE_FROM}; raise symbols, so that a smaller "
            "matrix serves"
        )
    members = np.zeros((len(patterns), positions), np.float32)
    np.put_along_axis(members, patterns, 1, 1)
    costs = (members @ members.T) ** 2
    np.fill_diagonal(costs, 0)
    all_loads = costs.sum(1, float)
    best, least = np.ones(len(patterns), bool), math.inf
    for seed in range(8):
        rng, kept = np.random.default_rng(seed), np.ones(len(patterns), bool)
        loads = all_loads.copy()  # each pattern's total cost with the kept patterns
        while kept.sum() > count:
            worst = np.argmax(kept * (1 + loads + rng.random(len(kept)) / 2))
            kept[worst] = False
            loads -= costs[worst]
        while not kept.all():
            inside, outside = np.flatnonzero(kept), np.flatnonzero(~kept)
            gains = (loads[inside, None] - loads[outside]) + costs[outside][:, inside].T
            row, column = np.unravel_index(gains.argmax(), gains.shape)
            if gains[row, column] <= 0:
                break
            leaving, joining = inside[row], outside[column]
            kept[[leaving, joining]] = False, True
            loads += costs[joining] - costs[leaving]
        if (total := loads[kept].sum()) < least:
            best, least = kept, total
    return np.asarray(patterns[best])

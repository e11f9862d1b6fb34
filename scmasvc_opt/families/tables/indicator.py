"""Indicator matrices F, held as `patterns`: for each of J columns, its K rows among N."""

import itertools
import math
import random
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from scmasvc_opt.codes.arrays import Array, as_array
from scmasvc_opt.families.tables.block_designs import Block, from_orbits, from_planes, hill_climb
from scmasvc_opt.families.tables.groups import abelian_groups, metacyclic_groups
from scmasvc_opt.foundation.errors import InputError

# Brouwer's packing numbers for weight 4, where they fall short of the general formula.
_WEIGHT_4_EXCEPTIONS = {8: 2, 9: 3, 10: 5, 11: 6, 17: 20, 19: 25}


def most_patterns(positions: int, sparsity: int) -> int:
    """Return the largest J of girth 6: exact up to K = 4, and Johnson's upper bound above.

    >>> most_patterns(12, 3), most_patterns(16, 4)
    (20, 20)
    """
    if positions < sparsity:
        return 0
    if sparsity == 1:
        return positions
    most = positions * ((positions - 1) // (sparsity - 1)) // sparsity
    if sparsity == 3:
        return most - (positions % 6 == 5)
    if sparsity == 4:
        return _WEIGHT_4_EXCEPTIONS.get(positions, most - (positions % 12 in (7, 10)))
    while True:  # even with equal row weights, two columns may have to share two rows
        degree, extra = divmod(most * sparsity, positions)
        if positions * math.comb(degree, 2) + extra * degree <= math.comb(most, 2):
            return most
        most -= 1


def fewest_positions(count: int, sparsity: int) -> int:
    """Return the least N for which `most_patterns` allows `count` patterns of girth 6."""
    return next(n for n in itertools.count(sparsity) if most_patterns(n, sparsity) >= count)


def girth_six_patterns(positions: int, count: int, sparsity: int, seed: int = 0) -> Array:
    """Return (J, K) patterns of girth 6, whose row weights differ by at most one, or refuse."""
    most = most_patterns(positions, sparsity)
    geometry = f"N={positions}, J={count}, K={sparsity}"
    if count > most:
        fewer = f", or at most J={most} patterns" if most else ""
        raise InputError(
            f"no indicator matrix of girth 6 has {geometry}; "
            f"use N={fewest_positions(count, sparsity)} positions or more{fewer}"
        )
    found = _search(positions, count, sparsity, seed)
    if found is None:
        roomy = positions + 1
        while len(hill_climb(roomy, count, sparsity, random.Random(seed))) < count:
            roomy += 1 + roomy // 16
        raise InputError(
            f"no indicator matrix of girth 6 was found for {geometry}; use N={roomy} positions"
        )
    return np.array(found)


@lru_cache(maxsize=64)
def _search(positions: int, count: int, sparsity: int, seed: int) -> list[Block] | None:
    if sparsity == 1 or count == 1:
        return [tuple(range(j * sparsity, (j + 1) * sparsity)) for j in range(count)]
    rng = random.Random(seed)
    for packing in _packings(positions, count, sparsity, rng):
        for _ in range(5 if len(packing) >= count else 0):
            blocks = [set(block) for block in rng.sample(packing, count)]
            if _balance_rows(blocks, positions):
                return sorted(tuple(sorted(block)) for block in blocks)
    return None


def _packings(
    positions: int, count: int, sparsity: int, rng: random.Random
) -> Iterator[list[Block]]:
    if sparsity > 3:
        yield from_planes(positions, sparsity)
    for _ in range(20 if sparsity <= 3 else 2):
        yield hill_climb(positions, count, sparsity, rng)
    yield from_orbits(positions, count, sparsity, abelian_groups(positions), rng)
    # A packing on one more point, less the blocks through that point.
    more = count + positions // (sparsity - 1)
    larger = from_orbits(positions + 1, more, sparsity, abelian_groups(positions + 1), rng)
    yield [block for block in larger if positions not in block]
    yield from_orbits(positions, count, sparsity, metacyclic_groups(positions), rng)


def _balance_rows(blocks: list[set[int]], positions: int) -> bool:
    """Balance the row weights of `blocks` in place, keeping the girth. Return False if stuck."""
    through: list[list[set[int]]] = [[] for _ in range(positions)]
    for block in blocks:
        for point in block:
            through[point].append(block)
    while True:
        order = sorted(range(positions), key=lambda point: len(through[point]))
        if len(through[order[-1]]) - len(through[order[0]]) <= 1:
            return True
        for heavy, light in itertools.product(order[::-1], order):
            if len(through[heavy]) - len(through[light]) > 1 and _swap(through, heavy, light):
                break
        else:
            return False


def _swap(through: list[list[set[int]]], heavy: int, light: int) -> bool:
    """Swap two points in a chain of blocks that has `heavy` more often. Return whether one did."""
    pair, gap = {heavy, light}, len(through[heavy]) - len(through[light])
    both = through[heavy] + through[light]
    waiting = [block for block in both if not pair <= block]
    while waiting:
        chain = [waiting.pop()]
        for block in chain:
            linked = [other for other in waiting if (other & block) - pair]
            waiting = [other for other in waiting if other not in linked]
            chain += linked
        if 0 < sum(1 if heavy in block else -1 for block in chain) < gap:
            for block in chain:
                block ^= pair
            both = list({id(block): block for block in both}.values())
            for point in pair:
                through[point] = [block for block in both if point in block]
            return True
    return False


def low_overlap_patterns(positions: int, count: int, sparsity: int, seed: int = 0) -> Array:
    """Return (J, K) patterns that share few positions, where girth 6 is out of the question."""
    rng = np.random.default_rng(seed)
    matrix = np.zeros((count, positions))
    for column in matrix:
        column[rng.choice(positions, sparsity, replace=False)] = 1
    penalty = 8.0 ** np.arange(sparsity)  # for one more shared position, by the number shared
    for j in rng.integers(count, size=30 * count):
        column = matrix[j]
        column[column.nonzero()[0][rng.integers(sparsity)]] = 0
        costs = penalty[matrix.dot(column).astype(np.intp)].dot(matrix) + rng.random(positions)
        costs[column > 0] = np.inf
        column[costs.argmin()] = 1
    return np.nonzero(matrix)[1].reshape(count, sparsity)


def quick_patterns(positions: int, count: int, sparsity: int, seed: int = 0) -> Array:
    """Return (J, K) patterns of girth 6 if quick to find, or else ones that share few positions."""
    if count <= most_patterns(positions, sparsity) * (1 if sparsity <= 3 else 0.85):
        with suppress(InputError):
            return girth_six_patterns(positions, count, sparsity, seed)
    return low_overlap_patterns(positions, count, sparsity, seed)


def balanced_patterns(positions: int, count: int, sparsity: int) -> Array:
    """Return `count` patterns, (J, K), of which one repeats only after all have been used."""
    copies, rest = divmod(count, math.comb(positions, sparsity))
    every = list(itertools.combinations(range(positions), sparsity)) * copies if copies else []
    return np.array([*every, *(quick_patterns(positions, rest, sparsity) if rest else ())])


def as_indicator(matrix: ArrayLike) -> Array:
    """Return `matrix` as an integer indicator matrix F, (N, J), or refuse it."""
    given = as_array("indicator", matrix)
    if given.ndim != 2 or not np.isin(given, (0, 1)).all() or not given.any():
        raise InputError(
            f"the indicator matrix has shape {given.shape}, or entries other than 0 and 1; "
            "give F with a row for each position and a column for each pattern"
        )
    return given.real.astype(int)


def patterns_of(matrix: ArrayLike) -> Array:
    """Return the patterns, (J, K), of an indicator matrix F, (N, J)."""
    columns = as_indicator(matrix).T
    if np.ptp(columns.sum(1)):
        cure = "transpose it" if not np.ptp(columns.sum(0)) else "give each the same number K"
        raise InputError(f"the columns of the indicator matrix differ in their ones; {cure}")
    return columns.nonzero()[1].reshape(len(columns), -1)


def colexicographic_pairs(positions: int) -> list[tuple[int, int]]:
    """Return the pairs {0,1}, {0,2}, {1,2}, {0,3}, ..., in the order of the paper's Table I."""
    return [(low, high) for high in range(positions) for low in range(high)]

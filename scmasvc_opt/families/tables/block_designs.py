"""Three ways to find many K-subsets of N points of which no two share two points."""

import itertools
import math
import random
from collections.abc import Iterable

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.families.tables.galois import field_tables, prime_power

Block = tuple[int, ...]


def hill_climb(points: int, count: int, weight: int, rng: random.Random) -> list[Block]:
    """Return up to `count` blocks of `weight` points, of which no two share a pair of points.

    This is Stinson's hill climbing for triple systems, for any weight. Each move adds a block, and
    removes at most one that conflicts with it.
    """
    free = [set(range(points)) - {point} for point in range(points)]
    owner: dict[tuple[int, ...], Block] = {}
    blocks: dict[Block, None] = {}

    def toggle(block: Block, present: bool) -> None:
        for pair in itertools.permutations(block, 2):
            (free[pair[0]].discard if present else free[pair[0]].add)(pair[1])
            owner[pair] = block
        if present:
            blocks[block] = None
        else:
            del blocks[block]

    stalled = most = 0
    while len(blocks) < count and stalled < 400 * points:
        stalled += 1
        first, other = rng.randrange(points), rng.randrange(points)
        # Favouring little-used points balances the row weights.
        if len(free[other]) > len(free[first]):
            first = other
        chosen, options, obstacle = [first], set(free[first]), None
        if stalled % (20 * points) == 0:  # the unused pairs may all lie where no move can use them
            toggle(rng.choice(list(blocks)), False)
        while options and len(chosen) < weight:
            chosen.append(rng.choice(sorted(options)))
            options &= free[chosen[-1]]
        if len(chosen) == weight - 1 and len(chosen) > 1:
            near = [p for p in sorted(free[first]) if p not in chosen]
            near = [p for p in near if sum(p not in free[c] for c in chosen) == 1]
            if near:
                last = rng.choice(near)
                obstacle = next(owner[c, last] for c in chosen if last not in free[c])
                chosen.append(last)
        if len(chosen) == weight:
            if obstacle:
                toggle(obstacle, False)
            toggle(tuple(sorted(chosen)), True)
        if len(blocks) > most:
            stalled, most = 0, len(blocks)
    return list(blocks)


def from_planes(points: int, weight: int) -> list[Block]:
    """Return the largest set of blocks of `weight` points that the lines of a finite plane give."""
    best: list[Block] = [tuple(range(weight))] if points >= weight else []
    for order in range(max(2, weight - 1), points // (weight - 1) + 1):
        if not prime_power(order) or order**2 + order + 1 <= len(best):
            continue
        sums, products = field_tables(order)
        # Point group·order + y. A line y = slope·group + offset meets each group once.
        groups = min(weight, order)
        lines = [
            [group * order + int(sums[products[slope, group], offset]) for group in range(groups)]
            + [order * order + slope] * (weight - groups)
            for slope, offset in itertools.product(range(order), repeat=2)
        ]
        for group in range(weight):
            members = list(range(group * order, (group + 1) * order))
            if order == weight - 1:
                lines.append([*members, order * weight])
            else:
                lines += [[members[i] for i in block] for block in from_planes(order, weight)]
        best = max(best, [tuple(line) for line in lines if max(line) < points], key=len)
    return best


def from_orbits(
    points: int, count: int, weight: int, groups: Iterable[Array], rng: random.Random
) -> list[Block]:
    """Return at least `count` blocks that one of `groups` permutes, or [] if none are found."""
    # All subsets are listed below, so this limit bounds the time and memory.
    if math.comb(points, weight) > 150_000:
        return []
    subsets = np.array(list(itertools.combinations(range(points), weight)))
    for group in groups:
        pair_orbit = np.minimum.reduce([_pair_numbers(move, points) for move in group])
        upper = np.triu_indices(points, 1)
        names, sizes = np.unique(pair_orbit[upper], return_counts=True)
        if len(names) > 63:
            continue
        first, second = np.triu_indices(weight, 1)
        used = np.searchsorted(names, pair_orbit[subsets[:, first], subsets[:, second]])
        masks, where = np.unique(np.bitwise_or.reduce(1 << used, axis=1), return_index=True)
        images = np.sort(group[:, subsets[where]], axis=-1)
        lengths = len(group) // (images == subsets[where]).all(-1).sum(0)
        covered = (masks[:, None] >> np.arange(len(names)) & 1) @ sizes
        good = np.flatnonzero(covered == lengths * len(first))  # no pair twice within an orbit
        slack = len(upper[0]) - count * len(first)
        for _ in range(8):
            chosen = _cover(masks[good], (1 << len(names)) - 1, sizes, slack, rng, [250])
            if chosen is not None:
                orbits = images[:, np.searchsorted(masks, chosen)].reshape(-1, weight)
                return [tuple(block) for block in np.unique(orbits, axis=0).tolist()]
    return []


def _pair_numbers(move: Array, points: int) -> Array:
    return np.asarray(np.minimum.outer(move, move) * points + np.maximum.outer(move, move))


def _cover(
    masks: Array, left: int, sizes: Array, slack: int, rng: random.Random, budget: list[int]
) -> list[int] | None:
    """Return disjoint masks that leave at most `slack` pairs of the orbits in `left` uncovered.

    Return None if there are none, or if the `budget` of search nodes runs out.
    """
    budget[0] -= 1
    counts = (masks[:, None] >> np.arange(len(sizes)) & 1).sum(0)
    open_orbits = [orbit for orbit in range(len(sizes)) if left >> orbit & 1]
    if sum(sizes[orbit] for orbit in open_orbits if not counts[orbit]) > slack or budget[0] < 0:
        return None
    if not len(masks):
        return []
    scarce = min((orbit for orbit in open_orbits if counts[orbit]), key=lambda o: counts[o])
    options = masks[masks >> scarce & 1 == 1].tolist()
    rng.shuffle(options)
    for mask in options:
        rest = _cover(masks[masks & mask == 0], left & ~mask, sizes, slack, rng, budget)
        if rest is not None:
            return [mask, *rest]
        if budget[0] < 0:
            return None
    return _cover(masks[masks >> scarce & 1 == 0], left, sizes, slack, rng, budget)

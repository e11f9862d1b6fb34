"""Small permutation groups, each as an array whose rows are permutations of the points."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from scmasvc_opt.codes.arrays import Array


def abelian_groups(points: int) -> Iterator[Array]:
    """Yield Z_a × Z_b × Z_c on copies of itself and up to two fixed points, largest first."""
    for order in range(points, 3, -1):
        if points % order > 2:
            continue
        moved = np.arange(points - points % order)
        for a, b in itertools.product(range(1, order + 1), repeat=2):
            if order % (a * b) or b % a or order // (a * b) % b:
                continue
            shape = (a, b, order // (a * b))
            digits = np.array(np.unravel_index(np.arange(order), shape))
            added = digits[:, :, None] + digits[:, None, :]
            table = np.ravel_multi_index(tuple(added), shape, mode="wrap")
            group = np.tile(np.arange(points), (order, 1))
            group[:, moved] = moved // order * order + table[:, moved % order]
            yield group


def _coset_actions(table: Array) -> dict[int, Array]:
    """Return a group's actions on the cosets of its cyclic subgroups, by their number of points."""
    actions = {1: np.zeros((len(table), 1), int)}
    for generator in range(len(table)):
        subgroup = [0]
        while table[subgroup[-1], generator]:
            subgroup.append(table[subgroup[-1], generator])
        leaders, coset = np.unique(table[:, subgroup].min(1), return_inverse=True)
        actions.setdefault(len(leaders), coset[table[:, leaders]])
    return actions


def metacyclic_groups(points: int) -> Iterator[Array]:
    """Yield Z_n ⋊ Z_m, or Z_n, acting on copies of itself and up to three shorter orbits."""
    for order, m in itertools.product(range(min(points, 24), 5, -1), range(1, 7)):
        n = order // m
        twists = [r for r in range(2, n) if pow(r, m, n) == 1 and math.gcd(r, n) == 1]
        for twist in ([1] if m == 1 else twists[:1]) if order % m == 0 else []:
            a, b = np.divmod(np.arange(order), m)
            table = (a[:, None] + twist ** b[:, None] * a) % n * m + (b[:, None] + b) % m
            actions = _coset_actions(table)
            shorter = sorted(set(actions) - {order})
            for count in range(4):
                for sizes in itertools.combinations_with_replacement(shorter, count):
                    copies, rest = divmod(points - sum(sizes), order)
                    if copies > 0 and not rest:
                        orbits = [order] * copies + list(sizes)
                        starts = itertools.accumulate(orbits, initial=0)
                        yield np.hstack([actions[size] + next(starts) for size in orbits])

"""Multi-user SCMA as in Section II-B of the paper: a mother constellation with user phases."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.families.tables.indicator import as_indicator, balanced_patterns
from scmasvc_opt.families.users.code import ScmaCodebook
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.limits import MAX_LENGTH, MAX_SUM_BITS

# A chosen limit on M. Each permutation that is tried costs a pass over M² pairs.
_MOST_CODEWORDS = 64


def factor_graph(
    users: int | None, resources: int | None, sparsity: int | None, indicator: ArrayLike | None
) -> Array:
    """Return F, (resources, users): `indicator` if it fits the sizes, or else a regular graph."""
    if indicator is not None:
        graph = as_indicator(indicator)
        if graph.shape != graph.shape[::-1] == (resources or graph.shape[1], users):
            graph = graph.T
        weights = set(graph.sum(0).tolist())
        given = {"resources": {len(graph)}, "users": {graph.shape[1]}, "sparsity": weights}
        for (key, found), value in zip(given.items(), (resources, users, sparsity), strict=True):
            if value is not None and found != {value}:
                raise InputError(
                    f"{key}={value} contradicts the indicator matrix, which has {len(graph)} "
                    f"resources in its rows and {graph.shape[1]} users in its columns; "
                    "leave one out"
                )
        if 0 in weights:
            raise InputError("a column of the indicator matrix is empty; give each user a resource")
        return graph
    users = require_integer("users", 6 if users is None else users, 2, MAX_SUM_BITS)
    resources = require_integer("resources", 4 if resources is None else resources, 1, MAX_LENGTH)
    sparsity = min(2, resources) if sparsity is None else sparsity
    patterns = balanced_patterns(
        resources, users, require_integer("sparsity", sparsity, 1, resources)
    )
    return np.eye(resources, dtype=int)[patterns].sum(1).T


def _gray_qam(count: int) -> Array:
    bits = count.bit_length() - 1
    sides = 2 ** (bits - bits // 2), 2 ** (bits // 2)
    real, imaginary = (2 * np.argsort(np.arange(n) ^ np.arange(n) >> 1) - (n - 1) for n in sides)
    return np.asarray((real + 1j * imaginary[:, None]).ravel())


def _mother(count: int, sparsity: int) -> Array:
    """Return a QAM mother constellation, (sparsity, M), interleaved at random for a large MPD."""
    rows, rng, pairs = [_gray_qam(count)], np.random.default_rng(0), np.triu_indices(count, 1)

    def least_product(row: Array) -> float:
        points = np.array([*rows, row])
        return round(float(np.abs(points[:, pairs[0]] - points[:, pairs[1]]).prod(0).min()), 9)

    for _ in range(sparsity - 1):
        trials = itertools.chain(rows[:1], (rng.permutation(rows[0]) for _ in range(500)))
        rows.append(max(trials, key=least_product))
    return np.array(rows)


def rotated_qam(graph: Array, codewords: int | None = None) -> ScmaCodebook:
    """Return rotated QAM on `graph`, where the users of a resource have evenly spaced phases."""
    count = require_integer("codewords", 4 if codewords is None else codewords, 2, _MOST_CODEWORDS)
    if count.bit_count() > 1:
        raise InputError(f"codewords={count} is not a power of two; use 2, 4, 8, ...")
    mother = _mother(count, int(graph.sum(0).max()))
    cube = np.zeros((graph.shape[1], count, len(graph)), complex)
    for resource, row in enumerate(graph):
        (users,) = row.nonzero()
        # BPSK repeats after 180°, but three users that are 60° apart could add up to zero.
        period = math.pi if count == 2 and len(users) % 3 else math.pi / 2
        for rank, user in enumerate(users):
            turn = np.exp(1j * period * ((rank + resource) % len(users)) / len(users))
            cube[user, :, resource] = turn * mother[graph[:resource, user].sum()]
    cube /= np.sqrt(graph.sum(0))[:, None, None]
    source = "the paper's description of SCMA, which leaves the interleaver and the phases open"
    return ScmaCodebook(cube, "rotated_qam", {"source": source, "reconstructed": True})

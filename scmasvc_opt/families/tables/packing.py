"""Spherical codes and packings of lines, from orbits of groups.

Descent from a random start seldom finds a highly symmetric optimum. Under a group only a few
anchors are free, so hundreds of groups can be tried. An orbit may have more points than the code:
the best codes are often a subset of a larger one, or its cap around one point.

The sizes and probabilities in this search are chosen, not derived. They set which groups are tried
and how long each takes, and every result is ranked by its own largest similarity.
"""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.tables import kernels
from scmasvc_opt.families.tables.monomial import Group, diagonal, heisenberg, metacyclic, trivial
from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import tracked
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.metrics.pairs import spans

MOST_WORDS = 512  # a descent step costs up to M², which limits the size
# The starts for each group, and the probability of each kind of group. These settings and the
# schedules below affect only how soon a good packing is found.
_STARTS = 8
_KINDS = {"diagonal": 0.35, "heisenberg": 0.15, "real": 0.1, "metacyclic": 0.37, "none": 0.03}
# The sharpness of the soft maximum at each step.
_UNDER_THE_GROUP = np.geomspace(4, 300, 200, dtype=np.float32)
_FREED = np.geomspace(60, 1000, 100, dtype=np.float32)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-15))


def _repelled(starts: Array, group: Group, lines: bool, sharpness: Array) -> tuple[float, Array]:
    """Optimise S sets of anchors, (S, A, D), and return the best one's similarity and orbits."""
    found, sources = [], np.ascontiguousarray(group.sources, np.int64)
    for index, anchors in enumerate(_unit(starts).astype(np.complex64, order="C")):
        phases = group.phases[index % len(group.phases)].astype(np.complex64, order="C")
        planes = np.empty((2, anchors.shape[1], len(sources) * len(anchors)), np.float32)
        worst = kernels.repulsion.repel(anchors, sources, phases, lines, sharpness, planes)
        found.append((worst, (planes[0] + 1j * planes[1]).T))
    return min(found, key=lambda each: each[0])


def _cap(words: Array, size: int, rng: np.random.Generator) -> Array:
    """Return the `size` points that lie closest together, centred and scaled to norm 1."""
    points = torch.view_as_real(torch.tensor(words)).flatten(1).float()
    centres = torch.tensor(rng.normal(size=(64, points.shape[1]))).float()
    for _ in range(20):
        members = (centres @ points.T).topk(size).indices
        centres = points[members].mean(1)
    cap = words[members[centres.norm(dim=1).argmax()].numpy()]
    return _unit(cap - cap.mean(0))


def _subset(words: Array, size: int, lines: bool, rng: np.random.Generator) -> Array:
    """Select `size` words: a spherical cap of a far larger code, or the least crowded ones."""
    products = (torch.tensor(words) @ torch.tensor(words).mH).numpy()
    near = abs(products) ** 2 if lines else products.real.copy()
    np.fill_diagonal(near, -1.0)
    if not lines and len(words) >= 2 * size:
        return _cap(words, size, rng)
    crowding, kept = np.exp(40 * (near - near.max())), np.ones(len(words), bool)
    loads = crowding.sum(1)
    for _ in range(len(words) - size):
        dropped = np.where(kept, loads, -1).argmax()
        kept[dropped], loads = False, loads - crowding[dropped]
    return np.asarray(words[kept])


def _random_group(
    points: int, length: int, lines: bool, rng: np.random.Generator
) -> tuple[Group, bool]:
    """Draw a symmetry group for a packing, and return it with a flag for a real group.

    The kind of group is drawn from `_KINDS`. It has at most 2·`points` elements, so that a few
    orbits give about `points` codewords of `length` symbols. `lines` says that the search minimises
    the coherence. The flag is True if the group acts on the 2L real and imaginary parts of a
    codeword, and False if it acts on the L complex symbols.
    """
    while True:
        kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
        order = max(2, math.ceil(points / rng.choice([1, 1, 2, 3, 4, 8, 16])))
        real = kind == "real" and not lines
        if kind == "diagonal":
            order = points if rng.random() < 0.4 else order
            group = diagonal(order, length, _STARTS, lines, rng)
        elif kind == "metacyclic":
            group = metacyclic(order, length, _STARTS, rng)
        elif kind != "none" and length <= 32:
            group = heisenberg(2 * length if real else length, lines, real, rng)
        else:
            return trivial(length), False
        if len(group.sources) <= 2 * points:
            return group, real


def _trial(size: int, length: int, lines: bool, seed: int) -> tuple[float, str, Tensor]:
    """Try one random group, and return its code's largest similarity, name and words, (M, L)."""
    rng = np.random.default_rng(seed)
    some_more = int(rng.integers(size, int(1.3 * size) + 1))
    twice = size if lines or size > MOST_WORDS // 4 else 2 * size
    points = int(rng.choice([size, some_more, twice], p=(0.45, 0.35, 0.2)))
    group, real = _random_group(points, length, lines, rng)
    order, width = group.sources.shape
    count = -(-points // order)
    # A step costs count²·order products for each start, so larger trials get fewer starts.
    starts = int(np.clip(2**13 // (count * count * order), 1, _STARTS))
    drawn = rng.normal(size=(starts, count, width, 2)) @ [1, 0 if real else 1j]
    words = _repelled(drawn, group, lines, _UNDER_THE_GROUP)[1]
    if real:
        words = words[:, :length].real + 1j * words[:, length:].real
    # A little noise breaks the symmetry, which the gradient alone would keep.
    words = _subset(words, size, lines, rng) + rng.normal(0, 0.002, (size, length, 2)) @ [1, 1j]
    worst, words = _repelled(words[None], trivial(length), lines, _FREED)
    return worst, f"orbits of {group.name}", torch.tensor(words)


def packings(
    size: int, length: int, lines: bool, trials: int, seed: int, journal: Journal | None = None
) -> list[Codebook]:
    """Return the best 12 codes from `trials` random groups, each named after its group.

    With `lines` the search minimises the coherence, instead of maximising the minimum distance.
    """
    best: list[tuple[float, str, Tensor]] = []
    for part in tracked(spans(trials, 50), -(-trials // 50), "trying groups", "batches"):

        def work(_: Journal, part: slice = part) -> list[tuple[float, str, Tensor]]:
            seeds = (
                derive_seed(seed, "packing", number) for number in range(part.start, part.stop)
            )
            found = in_threads(partial(_trial, size, length, lines), seeds)
            return sorted(found, key=lambda each: each[0])[:8]

        best += (journal or Journal()).once(f"packings {part.start}", work)
    best.sort(key=lambda each: each[0])
    return [Codebook.from_table(words, name) for _, name, words in best[:12]]

"""Spherical codes and packings of lines, from orbits of groups.

Descent from a random start seldom finds a highly symmetric optimum. Under a group only a few
anchors are free, so hundreds of groups can be tried. An orbit may have more points than the code:
the best codes are often a subset of a larger one, or its cap around one point.
"""

import math

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.monomial import Group, diagonal, heisenberg, metacyclic, trivial
from scmasvc_opt.devices import threads_for
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import rising
from scmasvc_opt.metrics.pairs import energy, spans
from scmasvc_opt.randomness import derive_seed

MOST_WORDS = 512
_STARTS = 8


def _similarity(first: Tensor, second: Tensor, lines: bool) -> tuple[Tensor, Tensor]:
    """The inner products, and what a packing keeps small of them."""
    products = first @ second.mH
    return products, energy(products) if lines else products.real.contiguous()


def _unit(vectors: Tensor) -> Tensor:
    return vectors * energy(vectors).sum(-1, True).add_(1e-30).rsqrt_()


def _repelled(
    anchors: Tensor, group: Group, lines: bool, sharpness: tuple[float, float], steps: int
) -> tuple[Tensor, float]:
    """Of the orbits of S sets of `anchors`, (S, A, D), the best after descent, and its score."""
    sources, phases = (
        torch.from_numpy(group.sources),
        torch.from_numpy(group.phases).to(anchors.dtype),
    )
    velocity = torch.zeros_like(anchors)
    for step in range(steps + 1):
        words = (anchors[:, :, sources].transpose(1, 2) * phases[:, :, None]).flatten(1, 2)
        products, near = _similarity(anchors, words, lines)
        near.diagonal(dim1=1, dim2=2).fill_(-1.0)
        worst, sharp = near.amax((1, 2), True), rising(sharpness, step / steps)
        weights = near.sub_(worst).mul_(sharp).clamp_(min=-30).exp_()
        push = (weights * products if lines else weights.to(words.dtype)) @ words
        push -= anchors * (push * anchors.conj()).real.sum(2, True)
        size = energy(push).sum(2, True).amax(1, True).add_(1e-30).rsqrt_()
        velocity = 0.8 * velocity - push * size * (0.5 / sharp)
        anchors = _unit(anchors + velocity)
    best = int(worst.argmin())
    return words[best], float(worst[best])


def _subset(words: Tensor, size: int, lines: bool) -> Tensor:
    """`size` of the points: a cap of a far larger spherical code, or all but the most crowded."""
    near = _similarity(words, words, lines)[1].fill_diagonal_(-1.0)
    if not lines and len(words) >= 2 * size:
        cap = words[near[0].topk(size).indices]
        return _unit(cap - cap.mean(0))
    crowding, kept = (40 * (near - near.max())).exp(), torch.ones(len(words), dtype=torch.bool)
    loads = crowding.sum(1)
    for _ in range(len(words) - size):
        dropped = loads.masked_fill(~kept, -1).argmax()
        kept[dropped], loads = False, loads - crowding[dropped]
    return words[kept]


def _trial(size: int, length: int, lines: bool, seed: int) -> tuple[float, str, Tensor]:
    """One random group: the largest similarity of its code, its name, and the words (M, L)."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(
        ["diagonal", "heisenberg", "real", "metacyclic", "none"], p=(0.3, 0.15, 0.1, 0.35, 0.1)
    )
    real = kind == "real" and not lines  # on the 2L real coordinates
    points = size if rng.random() < 0.5 else int(rng.integers(size, 1.3 * size + 1))
    order = max(2, math.ceil(points / rng.choice([1, 1, 2, 3, 4, 8, 16])))
    if kind == "diagonal":
        group = diagonal(order, length, _STARTS, lines, rng)
    elif kind == "metacyclic":
        group = metacyclic(order, length, _STARTS, rng)
    elif kind != "none" and length <= 32:
        group = heisenberg(2 * length if real else length, lines, real, rng)
    else:
        group, real = trivial(length), False
    if len(group.sources) > 8 * size:
        group, real = trivial(length), False
    order, width = group.sources.shape
    count = -(-(size if order * 4 >= size else points) // order)
    starts = _STARTS if len(group.phases) > 1 or count * count * order <= 2**12 else 1
    drawn = rng.normal(size=(starts, count, width, 2)) @ [1, 0 if real else 1j]
    words = _repelled(
        _unit(torch.from_numpy(drawn).to(torch.complex64)), group, lines, (4.0, 300.0), 200
    )[0]
    words = torch.complex(*words.real.chunk(2, 1)) if real else words
    words = _subset(words, size, lines)
    noise = torch.from_numpy(rng.normal(0, 0.002, (size, length, 2)) @ [1, 1j]).to(words.dtype)
    words, worst = _repelled(
        _unit(words + noise)[None], trivial(length), lines, (60.0, 1000.0), 100
    )
    return worst, f"orbits of {group.name}", words


def packings(
    size: int, length: int, lines: bool, trials: int, seed: int, journal: Journal | None = None
) -> list[Codebook]:
    """The best few codes of so many `trials`, each named after its group.

    `lines` seeks the least coherence, and not the largest minimum distance.
    """
    best: list[tuple[float, str, Tensor]] = []
    for part in spans(trials, 50):

        def work(_: Journal, part: slice = part) -> list[tuple[float, str, Tensor]]:
            seeds = (
                derive_seed(seed, "packing", number) for number in range(part.start, part.stop)
            )
            with threads_for(0):
                found = [_trial(size, length, lines, each) for each in seeds]
            return sorted(found, key=lambda each: each[0])[:8]

        best += (journal or Journal()).once(f"packings {part.start}", work)
    best.sort(key=lambda each: each[0])
    return [Codebook.from_table(words, name) for _, name, words in best[:12]]

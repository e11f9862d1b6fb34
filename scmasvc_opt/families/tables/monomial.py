"""Random finite groups of monomial matrices, whose orbits often make the best packings."""

import math
from typing import NamedTuple

import numpy as np

from scmasvc_opt.codes.arrays import Array

_SWEEPS = 5  # passes over all coordinates when characters are chosen


class Group(NamedTuple):
    """A finite group, whose element i maps a vector v to v[sources[i]]·phases[s, i].

    The identity comes first. Each of the S starts of a search may have phases of its own.
    """

    name: str
    sources: Array  # (g, D)
    phases: Array  # (S or 1, g, D)


def _factors(number: int, rng: np.random.Generator) -> list[int]:
    """Return a random factorisation of `number`, with small factors as likely as large ones."""
    if number == 1:
        return []
    divisors = [d for d in range(2, number + 1) if not number % d]
    first = divisors[0] if rng.random() < 0.5 else int(rng.choice(divisors))
    return [first, *_factors(number // first, rng)]


def _elements(shape: list[int]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T


def _title(shape: list[int]) -> str:
    return " × ".join(f"Z{order}" for order in shape)


def _homocyclic(number: int, rng: np.random.Generator) -> list[int]:
    """Return factors of `number`: a small base as often as it divides, then random ones."""
    base = int(rng.choice([b for b in range(3, 9) if not number % b] or [number]))
    shape: list[int] = []
    while not number % base:
        shape, number = [*shape, base], number // base
    return shape + _factors(number, rng)


def _spread_characters(table: Array, length: int, lines: bool, rng: np.random.Generator) -> Array:
    """Return `length` characters of `table`, (g, g), whose sum is small off the identity.

    They are found by coordinate descent, and returned as columns, (g, length).
    """
    values = table[:, 1:].astype(np.complex64) if lines else table[:, 1:].real.astype(np.float32)
    chosen, sharpness = rng.integers(len(table), size=length), np.float32(12 / length)
    growth = None if lines else np.exp(sharpness * values)
    for axis in np.tile(np.arange(length), _SWEEPS):
        rest = values[chosen].sum(0) - values[chosen[axis]]
        if growth is None:
            costs = np.exp(sharpness * abs(rest + values)).sum(1)
        else:
            costs = np.einsum("ce,e->c", growth, np.exp(sharpness * rest))
        chosen[axis] = np.argmin(costs * (1 + 0.02 * rng.random(len(costs))))
    return np.asarray(table[chosen].T)


def diagonal(order: int, length: int, starts: int, lines: bool, rng: np.random.Generator) -> Group:
    """Return a random abelian group of diagonal matrices, whose orbits are harmonic frames."""
    shape = (_homocyclic if rng.random() < 0.6 else _factors)(order, rng)
    elements = _elements(shape)
    table = np.exp(2j * np.pi * np.einsum("cr,er->ce", elements / shape, elements))
    phases = np.stack([_spread_characters(table, length, lines, rng) for _ in range(starts)])
    return Group(_title(shape), np.tile(np.arange(length), (order, 1)), phases)


def heisenberg(length: int, lines: bool, real: bool, rng: np.random.Generator) -> Group:
    """Return a random Weyl–Heisenberg or Pauli group, of shifts and modulations of coordinates."""
    twos = (length & -length).bit_length() - 1
    shape = [2] * twos + [length >> twos] if real else _factors(length, rng) or [1]
    modes = rng.choice(3, len(shape), p=(0.1, 0.15, 0.75))  # nothing, shifts alone, or both
    modes[-1] = min(modes[-1], 1) if real else modes[-1]
    shifts = [size if mode else 1 for size, mode in zip(shape, modes, strict=True)]
    turns = [size if mode == 2 else 1 for size, mode in zip(shape, modes, strict=True)]
    scalars = 1 if lines else math.lcm(*turns) * (1 if real else int(rng.choice([1, 2])))
    shift, turn, scalar = np.split(
        _elements([*shifts, *turns, scalars]), [len(shape), 2 * len(shape)], 1
    )
    coordinates = _elements(shape)
    sources = np.ravel_multi_index(tuple((shift[:, None] + coordinates).T), shape, mode="wrap").T
    phases = np.exp(2j * np.pi * (turn / shape @ coordinates.T + scalar / scalars))
    return Group(f"the Heisenberg group of {_title(shape)}", sources, phases[None])


def metacyclic(order: int, length: int, starts: int, rng: np.random.Generator) -> Group:
    """Return a random group Z_n ⋊ Z_m, of diagonal rotations and a permutation of them."""
    m = int(rng.integers(2, max(2, min(length, 8)) + 1))
    n = max(2, order // m + int(rng.integers(3)))
    twist = int(rng.choice([r for r in range(1, n) if pow(r, m, n) == 1][1:] or [1]))
    (t, k), (block, j) = _elements([n, m]).T, np.divmod(np.arange(length), m)
    whole = block < length // m  # the other coordinates are only rotated, not permuted
    sources = np.where(whole, block * m + (j + k[:, None]) % m, np.arange(length))
    bases = rng.integers(n, size=(starts, 1, length))[..., block]
    frequencies = bases * np.array([pow(twist, int(each), n) for each in j])
    turns = np.where(whole, frequencies * t[:, None] / n, (j + 1) * k[:, None] / m)
    return Group(f"Z{n} ⋊ Z{m}", sources, np.exp(2j * np.pi * turns))


def trivial(length: int) -> Group:
    """Return the group with only the identity, which imposes no symmetry."""
    return Group("no group", np.arange(length)[None], np.ones((1, 1, length), complex))

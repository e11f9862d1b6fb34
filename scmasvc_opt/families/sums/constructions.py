"""Untrained long codes: plain sums of small codes, and tree codes on interleaved places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scmasvc_opt.codes.alphabets import PSK_ORDERS, nearest_indices, psk_points
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import rank_mod_2
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.sections import Section
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.foundation.errors import InputError, require_integer

SECTION_BITS = 8
MOST_SECTION_BITS = 12
_AMPLITUDE_FALL = 0.9  # from one section of a plain sum to the next, which helps the search
_MOST_RATE_ON_A_CIRCLE = 0.9  # bits in a symbol; above it, amplitudes must carry some too


def bit_shares(bits: int, sections: int) -> list[int]:
    """The bits of each section, as equal as can be."""
    sections = require_integer("sections", sections, -(-bits // MOST_SECTION_BITS), bits)
    return [bits // sections + (index < bits % sections) for index in range(sections)]


def superposed(codes: Sequence[Codebook]) -> SumCode:
    """The sum of codes with factors. Each is scrambled by phases of its own, through its C."""
    sections, length = [], codes[0].length
    for index, code in enumerate(codes):
        assert code.factors
        turns = np.exp(2j * np.pi * np.random.default_rng(index).random((length, 1)))
        spreading = code.factors.spreading * turns * _AMPLITUDE_FALL**index
        factors = replace(code.factors, spreading=spreading)
        sections.append(Section(factors.codewords(), np.arange(length), factors=factors))
    return SumCode(sections, length)


@dataclass(frozen=True)
class Tree:
    """The layout of a tree code, whose sections have places of their own.

    Attributes:
        bits: The message bits of each section. The last may have none, and is then parity alone.
        row_bits: Each table has up to 2^row_bits rows. Parity of earlier bits fills them up.
        head: The first section gets places as if it had so many more bits, since a search
            without h starts blind.
        tail: Likewise the last, whose bits no later section checks.
    """

    bits: tuple[int, ...]
    row_bits: int = 10
    head: float = 3.0
    tail: float = 5.0

    def __str__(self) -> str:
        return (
            f"tree of {'+'.join(map(str, self.bits))} bits, head {self.head:g}, tail {self.tail:g}"
        )

    def counts(self, length: int) -> Array:
        """How many of `length` places each section has."""
        worth = np.array(self.bits, float)
        worth[0] += self.head
        worth[-1] += self.tail
        ends = np.rint(worth.cumsum() / worth.sum() * (length - len(worth)))
        return 1 + np.diff(ends, prepend=0).astype(int)

    def owners(self, length: int, subcarriers: int, rng: np.random.Generator) -> Array:
        """The section of each place. Each one's places are spread over frequency and time."""
        counts = self.counts(length)
        turns = np.concatenate([(np.arange(count) + rng.random()) / count for count in counts])
        combs = np.repeat(np.arange(len(counts)), counts)[turns.argsort()]
        grid = combs.reshape(subcarriers, -1)  # a subcarrier's symbols are neighbours in the combs
        # Rotating them keeps a comb from staying in one OFDM symbol, and so in one hop.
        symbols = grid.shape[1]
        for _ in range(200 if symbols > 1 else 0):
            trial, row = grid.copy(), rng.integers(subcarriers)
            trial[row] = rng.permutation(trial[row])
            if _imbalance(trial) <= _imbalance(grid):
                grid = trial
        return grid.T.ravel()

    def parity(self, index: int, rng: np.random.Generator) -> Array:
        """Random checks on the earlier bits, (p, earlier), that fill up the rows of a section."""
        earlier = sum(self.bits[:index])
        checks = max(0, min(self.row_bits - self.bits[index], earlier))
        previous = self.bits[index - 1] if index else 0
        while True:
            parity = rng.integers(2, size=(checks, earlier))
            # Words that part in the previous section are then sure to differ in this one.
            newest = rank_mod_2(parity[:, earlier - previous :])
            if rank_mod_2(parity) == checks and newest >= min(checks, previous):
                return parity

    def draw(
        self, length: int, subcarriers: int | None, seed: int, symbols: str | None = None
    ) -> SumCode:
        """A random code of this layout, level over the places.

        `symbols` is an alphabet or `unit_modulus`. By default it suits the rate.
        """
        if length < len(self.bits):
            raise InputError(f"length={length} has no place for each section; use a larger one")
        rng, sections = np.random.default_rng(seed), []
        owners = self.owners(length, subcarriers or length, rng)
        for index, bits in enumerate(self.bits):
            parity = self.parity(index, rng)
            checks = len(parity)
            (places,) = np.nonzero(owners == index)
            words = rng.normal(size=(2 ** (bits + checks), len(places), 2)) @ [1, 1j]
            if symbols in PSK_ORDERS:
                words = psk_points(symbols)[nearest_indices(words, symbols)]
            elif symbols == "real":
                words = words.real
            elif symbols or sum(self.bits) <= _MOST_RATE_ON_A_CIRCLE * length:
                words /= abs(words)
            words /= np.sqrt(np.mean(abs(words) ** 2, 0))
            sections.append(Section(words, places, parity))
        return SumCode(sections, length)


def _imbalance(grid: Array) -> int:
    """How unevenly the sections of a (subcarriers, symbols) grid share its two halves in time."""
    early, late = (
        np.bincount(half.ravel(), minlength=grid.max() + 1) for half in np.array_split(grid, 2, 1)
    )
    return int(((early - late) ** 2).sum())


def trees(bits: int, sections: int | None = None) -> list[Tree]:
    """The layouts worth trying, the usual best first."""
    if sections is not None:
        shares = tuple(bit_shares(bits, sections))
        rows = max(10, *shares)
        return [Tree(shares, rows, head, tail) for head, tail in ((3, 3), (0, 3), (3, 6), (0, 0))]
    return [
        Tree((*bit_shares(bits, max(2, math.ceil(bits / each))), 0), 10, head, tail)
        for each, head, tail in ((6, 3, 5), (8, 2, 5), (6, 3, 9), (6, 0, 5), (5, 5, 5), (7, 0, 9))
    ]

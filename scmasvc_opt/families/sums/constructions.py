"""Untrained long codes: superpositions of small codes, and tree codes on interleaved symbols."""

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

# The default and the most bits of a section. Each further bit doubles its table and the rows that
# the beam search scores, while fewer bits need more sections.
SECTION_BITS = 8
MOST_SECTION_BITS = 12
# The amplitude ratio of successive superposed sections. The beam search decides the strong sections
# first, and is then less disturbed by the later ones.
_AMPLITUDE_FALL = 0.9
# Above this many bits per symbol, the amplitudes must carry information as well as the phases.
_MOST_RATE_ON_A_CIRCLE = 0.9


def bit_shares(bits: int, sections: int) -> list[int]:
    """Split `bits` among `sections` as evenly as possible."""
    sections = require_integer("sections", sections, -(-bits // MOST_SECTION_BITS), bits)
    return [bits // sections + (index < bits % sections) for index in range(sections)]


def superposed(codes: Sequence[Codebook]) -> SumCode:
    """Return the sum of `codes`, each with random phases multiplied into the rows of its C."""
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
    """The layout of a tree code, whose sections occupy separate symbols.

    Attributes:
        bits: The message bits of each section. The last may have none, and is then parity alone.
        row_bits: Each table has up to 2^row_bits rows. Parity of earlier bits fills them up.
        head: The first section gets symbols as if it had this many more bits, since a search
            without h starts with no knowledge of the channel.
        tail: The extra bits by which the last section gets symbols, as no later one checks it.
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
        """Return how many of the `length` symbols each section gets."""
        weights = np.array(self.bits, float)
        weights[0] += self.head
        weights[-1] += self.tail
        ends = np.rint(weights.cumsum() / weights.sum() * (length - len(weights)))
        return 1 + np.diff(ends, prepend=0).astype(int)

    def owners(self, length: int, subcarriers: int, rng: np.random.Generator) -> Array:
        """Return the section of each symbol, (L,), spreading each over frequency and time."""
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
        """Draw the parity checks on earlier bits, (p, earlier), that fill a section's table."""
        earlier = sum(self.bits[:index])
        checks = max(0, min(self.row_bits - self.bits[index], earlier))
        previous = self.bits[index - 1] if index else 0
        while True:
            parity = rng.integers(2, size=(checks, earlier))
            # Words that first differ in the previous section then differ in this one too.
            newest = rank_mod_2(parity[:, earlier - previous :])
            if rank_mod_2(parity) == checks and newest >= min(checks, previous):
                return parity

    def draw(
        self, length: int, subcarriers: int | None, seed: int, symbols: str | None = None
    ) -> SumCode:
        """Draw a random code of this layout, with the same mean power on every symbol.

        `symbols` is an alphabet or `unit_modulus`. By default, low rates get unit modulus.
        """
        if length < len(self.bits):
            raise InputError(f"length={length} has fewer symbols than sections; use a larger one")
        rng, sections = np.random.default_rng(seed), []
        owners = self.owners(length, subcarriers or length, rng)
        for index, bits in enumerate(self.bits):
            parity = self.parity(index, rng)
            checks = len(parity)
            (positions,) = np.nonzero(owners == index)
            words = rng.normal(size=(2 ** (bits + checks), len(positions), 2)) @ [1, 1j]
            if symbols in PSK_ORDERS:
                words = psk_points(symbols)[nearest_indices(words, symbols)]
            elif symbols == "real":
                words = words.real
            elif symbols or sum(self.bits) <= _MOST_RATE_ON_A_CIRCLE * length:
                words /= abs(words)
            words /= np.sqrt(np.mean(abs(words) ** 2, 0))
            sections.append(Section(words, positions, parity))
        return SumCode(sections, length)


def _imbalance(grid: Array) -> int:
    """Return how unevenly each section's symbols fall into the two time halves of `grid`."""
    early, late = (
        np.bincount(half.ravel(), minlength=grid.max() + 1) for half in np.array_split(grid, 2, 1)
    )
    return int(((early - late) ** 2).sum())


def trees(bits: int, sections: int | None = None) -> list[Tree]:
    """Return the tree layouts to try for `bits` message bits, the default first."""
    if sections is not None:
        shares = tuple(bit_shares(bits, sections))
        rows = max(10, *shares)
        return [Tree(shares, rows, head, tail) for head, tail in ((3, 3), (0, 3), (3, 6), (0, 0))]
    return [
        Tree((*bit_shares(bits, max(2, math.ceil(bits / each))), 0), 10, head, tail)
        for each, head, tail in ((6, 3, 5), (8, 2, 5), (6, 3, 9), (6, 0, 5), (5, 5, 5), (7, 0, 9))
    ]

"""The 5G NR codes of uplink control on QPSK: the block code of TS 38.212, 5.3.3.3, or polar."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scmasvc_opt.codes.alphabets import qpsk
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.foundation.errors import InputError

# The standard's basis sequences (its Table 5.3.3.3-1), one for each message bit.
_BASIS = (
    "11111111111111111111111111111111",
    "11001100100101011010010111010010",
    "01011010011100001000100110111110",
    "00111001110011000110010010110110",
    "00000111110000111110001110001110",
    "00000000001111111111000001111110",
    "00100110011100011011100011001110",
    "00001101101011110010001011010110",
    "00110111000110000100001110111110",
    "01100010111011011000010110110010",
    "11111111111111110000111101000010",
)

# Builds the code for more than 11 bits, from the bits, a grid, a name and metadata.
LongerCode = Callable[[int, Grid, str, dict[str, Any]], Codebook]


def coded_bits(name: str, bits: int, count: int) -> Array:
    """Return the 32 coded bits of each message, repeated or cut to `count`, (M, count).

    This is TS 38.212, clauses 5.3.3.3 and 5.4.3. Bit c_0 is the lowest bit of the message.
    """
    if not isinstance(bits, int) or not 3 <= bits <= len(_BASIS):
        raise InputError(f"{name} is defined for 3 to 64 bits, not {bits}; use one of those")
    basis = np.array([[int(digit) for digit in sequence] for sequence in _BASIS[:bits]])
    coded = (np.arange(2**bits)[:, None] >> np.arange(bits) & 1) @ basis % 2
    return np.asarray(coded[:, np.arange(count) % 32])


def on_grid(
    name: str, bits: int, grid: Grid, longer: LongerCode | None, **metadata: Any
) -> Codebook:
    """Return the standard's code for `bits`: its block code up to 11, and `longer` above."""
    if longer and bits > len(_BASIS):
        return longer(bits, grid, name, metadata)
    words = grid.words(coded_bits(name, bits, len(grid.scrambling)))
    return Codebook.from_table(words, name, **metadata)


def nr(bits: int, length: int, longer: LongerCode | None = None) -> Codebook:
    """Return the 5G NR uplink control code on QPSK, with no scrambling and no pilots."""
    if bits > len(_BASIS):
        return on_grid("nr", bits, Grid(np.zeros(2 * length), np.zeros(length)), longer)
    needed = int(coded_bits("nr", bits, 32)[1:].argmax(axis=1).max()) // 2 + 1
    if length < needed:
        raise InputError(
            f"nr cut to length={length} repeats codewords at {bits} bits; "
            f"use length={needed} or more"
        )
    return Codebook.from_table(qpsk(coded_bits("nr", bits, 2 * length)), "nr")

"""Codes in fixed point, as a modem stores them."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
import torch

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.sections import Section, Sum, mean_powers
from scmasvc_opt.foundation.errors import InputError, require_integer


@runtime_checkable
class HasOwnEncoder(Protocol):
    """A code with a fixed-point encoder of its own, which is not a sum of table rows."""

    def rounded(self, word_bits: int) -> Codebook:
        """Return the code that the fixed-point encoder sends, rescaled to mean energy 1."""

    def rounded_amplitude(self, word_bits: int) -> float:
        """Return the RMS amplitude of the integers that the fixed-point encoder writes."""


def as_sections(codebook: Codebook) -> Sequence[Section]:
    """Return the tables whose rows an encoder adds up. A listed code has a single table."""
    if isinstance(codebook, Sum):
        return codebook.sections
    if not codebook.listable:
        raise InputError(
            f"'{codebook.name}' is neither a table nor a sum of tables, so it has no form in "
            "fixed point here; use .npz or .mat, and leave out word_bits"
        )
    return [Section(codebook.codewords, np.arange(codebook.codewords.shape[1]))]


def quantise(sections: Sequence[Section], word_bits: int) -> tuple[list[Array], float]:
    """Return each section's table as integers, (rows, n, 2), and their common scale factor.

    The scale is reduced until every sum of rows fits the symmetric range of `word_bits` bits.
    """
    largest = 2 ** (require_integer("word_bits", word_bits, 2, 32) - 1) - 1
    parts = [np.stack([section.words.real, section.words.imag], -1) for section in sections]

    def largest_sum(tables: list[Array]) -> float:
        total = np.zeros((1 + max(section.places.max() for section in sections), 2))
        for section, table in zip(sections, tables, strict=True):
            total[section.places] += np.abs(table).max(0)
        return float(total.max())

    scale = largest / largest_sum(parts)
    while largest_sum(tables := [np.rint(table * scale) for table in parts]) > largest:
        scale *= 1 - 0.25 / largest
    return [table.astype(np.int64) for table in tables], scale


def root_mean_energy(sections: Sequence[Section], tables: Sequence[Array], code: Codebook) -> float:
    """Return the RMS amplitude, over all antennas, of the words of `code` after rounding."""
    words = [torch.tensor(table @ [1, 1j]) for table in tables]
    places = [torch.tensor(section.places) for section in sections]
    powers = mean_powers(words, places, code.transmit_antennas * code.length)
    return float((powers.mean() * code.transmit_antennas).sqrt())


def rounded(codebook: Codebook, word_bits: int) -> Codebook:
    """Return the code that an export with `word_bits` bits sends, rescaled to mean energy 1."""
    if isinstance(codebook, HasOwnEncoder):
        return codebook.rounded(word_bits).renamed(f"{codebook.name} ({word_bits} bits)")
    sections = as_sections(codebook)
    tables = [table @ [1, 1j] for table in quantise(sections, word_bits)[0]]
    if not any(table.any() for table in tables):
        raise InputError(f"word_bits={word_bits} rounds '{codebook.name}' to zero; use more")
    metadata = dict(codebook.metadata)
    if isinstance(codebook.bits, int):
        metadata["bit_places"] = codebook.bit_places().tolist()
    name = f"{codebook.name} ({word_bits} bits)"
    if isinstance(codebook, Sum):
        return codebook.with_tables(tables, name, metadata)
    return Codebook.from_table(codebook.by_antenna(tables[0])).renamed(name, **metadata)


def whole_words(codebook: Codebook, word_bits: int) -> tuple[Array, float]:
    """Return the fixed-point codewords as complex integers, (M, L), and their RMS amplitude."""
    words = rounded(codebook, word_bits).codewords
    if isinstance(codebook, HasOwnEncoder):
        amplitude = codebook.rounded_amplitude(word_bits)
    else:
        sections = as_sections(codebook)
        amplitude = root_mean_energy(sections, quantise(sections, word_bits)[0], codebook)
    return np.rint(words * amplitude), amplitude

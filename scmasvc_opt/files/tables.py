"""The bare table of a code's words, as .csv and .npy files hold it."""

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.layouts import has_equal_energy_rows
from scmasvc_opt.files.text_columns import column_names


def text_rows(table: Array, between: str) -> list[str]:
    """Return a line of re/im pairs at full precision for each word, separated by `between`."""
    parts = np.ascontiguousarray(table).view(np.float64)
    return [between.join(map(repr, row)) for row in parts.tolist()]


def by_label(codebook: Codebook) -> Array:
    """Return the table in which row r is the word for the binary digits of r, lowest first."""
    table = codebook.codewords
    if not isinstance(codebook.bits, int):
        return table
    return np.asarray(table[np.argsort(as_masks(codebook.labels()))])


def csv_text(table: Array, antennas: int = 1) -> str:
    """Return a complex table, (M, antennas·L), as CSV with a header and one word on each line."""
    header = ",".join(column_names(2 * table.shape[1], antennas))
    return "\n".join([header, *text_rows(table, ",")]) + "\n"


def is_plainly_rows(table: Array) -> bool:
    """Return whether a reader would take the rows of `table` as its words, without any mark."""
    tall = len(table) >= 2 * table.shape[1] > 2
    return (
        tall
        and bool(np.abs(table).min() > 1e-6)
        and (has_equal_energy_rows(table) or not has_equal_energy_rows(table.T))
    )

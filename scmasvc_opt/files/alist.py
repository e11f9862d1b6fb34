"""Readers of parity-check matrices in MacKay's alist format and in AFF3CT's QC format."""

import re
from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import rank_mod_2
from scmasvc_opt.files.binary_codes import generator_of
from scmasvc_opt.files.options import ambiguity_error
from scmasvc_opt.files.variables import Variable, in_memory
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LENGTH

_WHOLE_NUMBERS = re.compile(r"""[\s,;"]*(?:-?\d+(?:[\s,;"]+|$))+""")
# The longer side of a matrix. With 1,024 coded bits it bounds the dense array at 134 MB.
_MOST_CHECKS = 2**14


def _rows(lines: Sequence[str]) -> list[list[int]]:
    """Return the lines that hold only whole numbers, as lists. Any other line is skipped."""
    numeric = filter(_WHOLE_NUMBERS.fullmatch, lines)
    return [[int(digits) for digits in re.findall(r"-?\d+", line)] for line in numeric]


def _require_size(rows: int, columns: int) -> None:
    if min(rows, columns) > 2 * MAX_LENGTH or max(rows, columns) > _MOST_CHECKS:
        raise InputError(f"its {rows} × {columns} matrix is past the limit; use a shorter code")


def is_alist(lines: Sequence[str]) -> bool:
    """Return whether `lines` begin like an alist: two sizes, two largest weights, two lists."""
    head = _rows(lines[:20])[:4]
    return len(head) == 4 and head[:2] == [[*map(len, head[2:])], [*map(max, head[2:])]]


def _listed_matrix(lines: Sequence[str]) -> Array:
    """Return the matrix whose ones are listed by column, and in most files again by row."""
    if not is_alist(lines):
        raise InputError("it does not begin as an alist does, with its sizes and its weights")
    (columns, rows), _, column_weights, row_weights, *lists = _rows(lines)
    _require_size(rows, columns)
    # Zeros pad the lists, whose entries count from 1. An empty list may have no line.
    ones = [[entry - 1 for entry in entries if entry] for entries in lists if any(entries)]
    matrix, filled = np.zeros((rows, columns)), np.flatnonzero(column_weights)
    for column, entries in zip(filled, ones, strict=False):
        matrix[[row for row in entries if 0 <= row < rows], column] = 1
    by_row = [sorted(entries) for entries in ones[len(filled) :]]
    if (
        [*map(len, ones[: len(filled)])] != [weight for weight in column_weights if weight]
        or [matrix.sum(0).tolist(), matrix.sum(1).tolist()] != [column_weights, row_weights]
        or by_row not in ([], [np.flatnonzero(row).tolist() for row in matrix if row.any()])
    ):
        raise InputError(
            "its lists of columns and rows contradict each other or their weights; "
            "write the alist again (is the file cut short?)"
        )
    return matrix


def _may_be_generator(matrix: Array, stem: str) -> bool:
    """Return whether the file's name, or else the form [I | P], suggests a generator matrix."""
    words = set(re.findall(r"[a-z]+", stem.lower()))
    if words & {"g", "gen", "generator", "genmat", "gmatrix"}:
        return True
    is_systematic = np.array_equal(matrix[:, : len(matrix)], np.eye(len(matrix)))
    return is_systematic and not words & {"h", "pcm", "parity", "check", "checks"}


def alist_variable(lines: Sequence[str], stem: str) -> Variable:
    """Return an alist's matrix H, (checks, coded bits), with any ambiguity of its layout.

    MacKay's header gives the bits first, and some tools give the checks first. If the header
    implies more checks than bits, the dimension of that code tells the two cases apart. A
    transposed regular LDPC matrix gives a dimension of up to 2, from its few dependent rows, while
    redundant checks leave a code of a usual rate. `stem` is the file's name without its suffix.
    """
    matrix, notes, ambiguities = _listed_matrix(lines), ["alist"], {}
    rows, columns = matrix.shape
    if rows > columns:
        dimension = columns - rank_mod_2(matrix.T.astype(int))
        if dimension <= 2 or 4 * dimension < columns:
            matrix = matrix.T
            notes = ["alist, with the checks first in its header"] if dimension <= 2 else notes
        if 2 < dimension < columns / 4:
            readings = {
                "words=rows": f"{columns} checks on {rows} bits",
                "words=columns": f"{rows} checks on {columns} bits",
            }
            ambiguities["words"] = ambiguity_error("its alist", readings)
    if _may_be_generator(matrix, stem):
        readings = {"values=generator": "a generator", "values=parity_check": "parity checks"}
        ambiguities["values"] = ambiguity_error("its alist", readings)
    words = None if "words" in ambiguities else "rows"
    return in_memory(matrix, *notes, words=words, values="parity_check", ambiguities=ambiguities)


def is_quasi_cyclic(lines: Sequence[str]) -> bool:
    """Return whether `lines` hold the columns, rows and lifting size, then a table of shifts."""
    head, *body = _rows(lines) or [[]]
    return (
        len(head) == 3
        and head[0] > max(head[1], 3)
        and len(body) - head[1] in (0, 1)
        and head[1] > 0
        and all(len(row) == head[0] and -1 <= min(row) <= max(row) < head[2] for row in body)
    )


def quasi_cyclic_variable(lines: Sequence[str]) -> Variable:
    """Return the parity-check matrix H of a quasi-cyclic code, built from its table of shifts.

    Row r of a block has its one in column r + shift, and a shift of −1 is a zero block. A last line
    may have a 0 for each block of columns that is punctured, and a 1 for the others. The generator
    of the bits that are sent is then returned in place of H.
    """
    head, *body = _rows(lines) or [[]]
    columns, rows, lifting = head if len(head) == 3 else (0, 0, 0)
    if (
        min(columns, rows, lifting) < 1
        or len(body) - rows not in (0, 1)
        or any(len(row) != columns or min(row) < -1 for row in body)
        or any(set(pattern) - {0, 1} for pattern in body[rows:])
    ):
        raise InputError(
            "it does not match its first line; a .qc file has 'columns rows lifting', then a line "
            "of shifts for each row, with -1 for a zero block (is the file cut short?)"
        )
    _require_size(rows * lifting, columns * lifting)
    identity, note = np.eye(lifting, dtype=np.uint8), f"QC matrix with lifting size {lifting}"
    matrix = np.block(
        [[np.roll(identity, s % lifting, 1) * (s >= 0) for s in row] for row in body[:rows]]
    )
    if len(body) == rows or all(body[rows]):
        return in_memory(matrix, note, words="rows", values="parity_check")
    sent = np.repeat(body[rows], lifting) == 1
    note += f", {np.sum(~sent)} bits punctured"
    return in_memory(generator_of(matrix)[:, sent], note, words="rows", values="generator")

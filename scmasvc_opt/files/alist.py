"""MacKay's alist format, in which AFF3CT and the code databases keep parity-check matrices."""

import re
from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codes.codebook import Array
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LENGTH

_WHOLE_NUMBERS = re.compile(r"[\s,;]*\d[\d\s,;]*")


def _rows(lines: Sequence[str]) -> list[list[int]]:
    """The lines of whole numbers. A title is passed over."""
    numeric = filter(_WHOLE_NUMBERS.fullmatch, lines)
    return [[int(digits) for digits in re.findall(r"\d+", line)] for line in numeric]


def is_alist(lines: Sequence[str]) -> bool:
    """Whether they begin with two sizes, two largest weights, and two such lists of weights."""
    head = _rows(lines[:20])[:4]
    return len(head) == 4 and head[:2] == [[*map(len, head[2:])], [*map(max, head[2:])]]


def parity_checks(lines: Sequence[str]) -> Array:
    """H, (checks, coded bits). The file lists its ones by column and again by row."""
    if not is_alist(lines):
        raise InputError("it does not begin as an alist does, with its sizes and its weights")
    (columns, rows), _, column_weights, row_weights, *lists = _rows(lines)
    if max(columns, rows) > 2 * MAX_LENGTH:
        raise InputError(f"its {rows} × {columns} matrix is past the limit; use a shorter code")
    # Zeros pad the lists, whose entries count from 1.
    ones = [[entry - 1 for entry in entries if entry] for entries in lists]
    by_column = {(row, column) for column, each in enumerate(ones[:columns]) for row in each}
    by_row = {(row, column) for row, each in enumerate(ones[columns:]) for column in each}
    if [*map(len, ones)] != column_weights + row_weights or by_column != by_row:
        raise InputError(
            "its lists of columns and rows contradict each other or their weights; "
            "write the alist again (is the file cut short?)"
        )
    matrix = np.zeros((rows, columns))
    matrix[tuple(np.array(list(by_row)).T)] = 1
    return matrix.T if rows > columns else matrix

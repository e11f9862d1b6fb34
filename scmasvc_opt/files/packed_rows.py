"""Matrices in text with one character for each entry: rows such as 1000011, or +--+."""

import re
from collections.abc import Sequence

from scmasvc_opt.foundation.errors import InputError

_SEPARATORS = re.compile(r"""[\s,;|"']+""")
_NUMERIC = re.compile(r"[-+.\deij()*]*\d[-+.\deij()*]*", re.IGNORECASE)
_SIGNS = {"+": "1", "-": "-1", "0": "0"}
_LEAST_UNEVEN_WIDTH = 4  # 1, 10 and 100 may well be numbers


def _spaced(lines: Sequence[str], rows: dict[int, str]) -> list[str]:
    """Return `lines` with the packed `rows`, keyed by line index, as space-separated numbers."""
    width = max(map(len, rows.values()))
    for index, row in rows.items():
        if len(row) < width:
            raise InputError(
                f"line {index + 1} has {len(row)} entries where others have {width}; complete it "
                "(is the file cut short, or has a spreadsheet dropped leading zeros?)"
            )
    return [
        " ".join(_SIGNS.get(entry, entry) for entry in rows[index]) if index in rows else line
        for index, line in enumerate(lines)
    ]


def unpacked_signs(lines: Sequence[str]) -> list[str] | None:
    """Return `lines` with rows of +, − and 0 as numbers, or None if they hold no such matrix."""
    bare = [_SEPARATORS.sub("", line) for line in lines]
    rows = {index: row for index, row in enumerate(bare) if re.fullmatch(r"[-+0]{2,}", row)}
    others = sum(bool(_NUMERIC.fullmatch(row)) for i, row in enumerate(bare) if i not in rows)
    if len(rows) < 2 or others > 1 or not any("+" in row for row in rows.values()):
        return None
    return _spaced(lines, rows)


def unpacked_bits(lines: Sequence[str]) -> list[str] | None:
    """Return `lines` with rows of bits as numbers, or None if they hold no such matrix.

    Digits are bits where some begin with a zero, or where each line is one run of zeros and ones.
    """
    runs = [_SEPARATORS.sub(" ", line).split() for line in lines]
    numeric = [i for i, each in enumerate(runs) if each and all(map(_NUMERIC.fullmatch, each))]
    binary = [index for index in numeric if not "".join(runs[index]).strip("01")]
    if 2 * len(binary) <= len(numeric):
        return None
    rows = {index: "".join(runs[index]) for index in binary}
    widths = set(map(len, rows.values()))
    has_leading_zero = any(len(run) > 1 and run[0] == "0" for i in binary for run in runs[i])
    # A comma may be a decimal one, as in 0,01.
    if any("," in lines[index].strip(',; \t"') for index in binary):
        return None
    is_one_run = (
        len(binary) > 1
        and all(len(runs[index]) == 1 for index in binary)
        and all(len(runs[index]) > 1 for index in numeric if index not in rows)  # a line of sizes
        and max(widths) >= (_LEAST_UNEVEN_WIDTH if len(widths) > 1 else 2)
    )
    return _spaced(lines, rows) if has_leading_zero or is_one_run else None

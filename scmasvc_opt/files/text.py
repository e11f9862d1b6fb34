"""A reader of tables in text files, such as CSV, pasted output and AFF3CT's .cb format."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.alist import alist_variable, is_alist, is_quasi_cyclic, quasi_cyclic_variable
from scmasvc_opt.files.octave import is_octave, octave_variables
from scmasvc_opt.files.packed_rows import unpacked_bits, unpacked_signs
from scmasvc_opt.files.source_code import source_variables
from scmasvc_opt.files.text_cells import number, split_cells, text_of
from scmasvc_opt.files.text_columns import (
    named_parts,
    numbered_parts,
    part,
    with_quotes_on_one_line,
    without_remarks,
)
from scmasvc_opt.files.variables import Variable, in_memory
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_ENTRIES, MAX_TRANSMIT_ANTENNAS

# A spreadsheet's #DIV/0! or #N/A is a damaged cell, and no comment.
_COMMENT = re.compile(r"(^|\s)(#(?![A-Z/0]+[!?]|N/A|#*[,;])|//|%).*|(?<=[;\]])%.*")
_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?"
_SOURCE = re.compile(rf"\[(?:(?:(?!\]\s*[a-z]{{2}})[^\d])*+(?>{_NUMBER})){{4}}", re.IGNORECASE)
_ROW_WITH_REMARK = re.compile(rf"""^((?:[-+]?{_NUMBER}[,;\t]){{2,}}+)"?[^\W\d].*""", re.IGNORECASE)
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and|to) \d+)?:?\s*")
_PAGE = re.compile(r"\s*\w*\(:,\s*:,\s*\d+\)\s*=\s*")
_QUADRATURE = re.compile(r"[qQ]\d+")
_SCALE = re.compile(r"\s*(1\.0+e[-+]\d+)\s*\*\s*")


@dataclass
class _Row:
    line: int
    cells: list[str]

    def __post_init__(self) -> None:
        while self.cells and not self.cells[-1]:
            self.cells.pop()
        is_header = any(map(_QUADRATURE.fullmatch, self.cells))  # then I1 is a name, and not 1i
        self.values = [
            number(cell) if cell and not (is_header and cell[0] in "iI") else None
            for cell in self.cells
        ]
        self.numbers = sum(value is not None for value in self.values)
        self.is_data = self.numbers > 0 and self.numbers == sum(map(bool, self.cells))


def text_variables(path: Path) -> dict[str, Variable]:
    """Return the arrays of a text file by name. A single unnamed table has the empty name."""
    if path.stat().st_size > 16 * MAX_ENTRIES:
        raise InputError("it is too large for a text table; save it as .npy or .mat")
    text, suffix = "\n".join(text_of(path.read_bytes()).splitlines()), path.suffix.lower()
    if is_octave(text):
        return octave_variables(text)
    text = text if suffix == ".m" else with_quotes_on_one_line(text)
    lines = [_COMMENT.sub("", line) for line in text.split("\n")]
    if suffix == ".alist" or is_alist(lines):
        return {"": alist_variable(lines, path.stem)}
    if suffix == ".qc" or (suffix != ".cb" and is_quasi_cyclic(lines)):
        return {"": quasi_cyclic_variable(lines)}
    if signs := unpacked_signs(lines):
        return {name: replace(v, values="real") for name, v in _printed(signs, False).items()}
    lines = unpacked_bits(lines) or lines
    bare = "\n".join(_ROW_WITH_REMARK.sub(r"\1", line) for line in lines)
    # A title may cite [3], so a closed bracket counts only if it holds several numbers.
    source = _SOURCE.search(
        re.sub(r"(?<![\[,;=])\s*\[[^\[\]\d]*\d*[^\[\]\d]*\](?![\],])(?!\s*\[)", "", bare)
    )
    variables = (
        source_variables(text, suffix == ".m") if source or (suffix == ".m" and "[" in bare) else {}
    )
    variables = variables or _printed(lines, suffix == ".cb")
    comments = (
        line.strip().lstrip("#%/ ")
        for line, kept in zip(text.split("\n"), lines, strict=True)
        if not kept.strip()
    )
    skipped = sum(
        bool(re.fullmatch(r"[-+\d\s.,;*()\[\]eij]*\d\.\d[-+\d\s.,;*()\[\]eij]*", each))
        for each in comments
    )
    note = (f"{skipped} line(s) of numbers in comments skipped",) * bool(skipped)
    return {name: replace(v, notes=v.notes + note) for name, v in variables.items()}


def _in_blocks(rows: list[_Row], aff3ct: bool) -> dict[str, Variable]:
    """Return the table in `rows`, or several tables if empty lines appear to separate them."""
    cells, remarks = without_remarks([row.cells for row in rows], [row.numbers for row in rows])
    if remarks:
        shorter = (_Row(row.line, kept) for row, kept in zip(rows, cells, strict=True))
        rows = [row for row in shorter if row.cells]
    whole, data = _table(rows, aff3ct), _data(rows)[1]
    whole = replace(whole, notes=(*whole.notes, *(f"column '{n[:30]}' skipped" for n in remarks)))
    data, filled = data[len(data) - whole.shape[0] :], {row.line for row in rows}
    gaps = [len(set(range(a.line, b.line)) - filled) for a, b in pairwise(data)]
    usual = min(gaps, default=0)
    cuts = [index for index, gap in enumerate(gaps, 1) if gap > usual]
    if whole.axes or not cuts:
        return {"": whole}
    blocks = np.split(whole.read(), cuts)
    sizes = {len(block) for block in blocks}
    if min(sizes) < 4 or (len(sizes) > 1 and any(size.bit_count() > 1 for size in sizes)):
        return {"": replace(whole, notes=(*whole.notes, f"{len(blocks)} blocks of rows joined"))}
    parts = {
        f"block{index}": in_memory(block, *whole.notes, words=whole.words, values=whole.values)
        for index, block in enumerate(blocks, 1)
    }
    return parts | {"all": replace(whole, on_request=True)}


def _printed(lines: list[str], aff3ct: bool) -> dict[str, Variable]:
    """Return the arrays in lines of plain numbers, also as MATLAB prints them.

    MATLAB prints a large array in pages and in blocks of columns, under a common factor.
    """
    pages: list[list[list[tuple[int, str]]]] = [[[]]]
    scales = [1.0]
    for index, line in enumerate(lines, 1):
        if _PAGE.fullmatch(line):
            pages.append([[]])
            scales.append(1.0)
        elif _COLUMNS.fullmatch(line):
            pages[-1].append([])
        elif factor := _SCALE.fullmatch(line):
            scales[-1] = float(factor[1])
        else:
            pages[-1][-1].append((index, line))
    if pages == [pages[0][:1]] and scales == [1.0]:
        return _in_blocks(_rows(pages[0][0]), aff3ct)
    if len(pages) > 1 and any(row.is_data for block in pages[0] for row in _rows(block)):
        raise InputError("it has numbers before its first page; remove them, or label their page")
    arrays = [
        [scale * _array(_data(_rows(block))[1]) for block in page[len(page) > 1 :]]
        for page, scale in list(zip(pages, scales, strict=True))[len(pages) > 1 :]
    ]
    try:
        stacked = np.stack([np.hstack(blocks) for blocks in arrays], -1)
    except ValueError:
        raise InputError("its blocks of columns differ in size; paste the whole matrix") from None
    return {"": in_memory(stacked if len(arrays) > 1 else stacked[..., 0])}


def _rows(numbered: list[tuple[int, str]]) -> list[_Row]:
    cells = split_cells([line for _, line in numbered])
    rows = (_Row(index, row) for (index, _), row in zip(numbered, cells, strict=True))
    return [row for row in rows if row.cells]


def _data(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Return the header's cells and the rows of numbers. Only titles and footers are skipped."""
    data_rows = [index for index, row in enumerate(rows) if row.is_data]
    if not data_rows and not any(row.numbers > 1 for row in rows):
        raise InputError("it holds no rows of numbers; give a table with one codeword a line")
    header = rows[data_rows[0] - 1].cells if data_rows and data_rows[0] else []
    width = len(rows[data_rows[-1]].cells) if data_rows else 0
    for index, row in enumerate(rows):
        if row.is_data or (row.cells == header and data_rows[0] <= index):
            continue
        inside = data_rows[0] < index < data_rows[-1] if data_rows else row.numbers > 1
        cut_off = (
            data_rows
            and index > data_rows[-1]
            and re.fullmatch(r"[-+\d.eij ]*\d[-+.e ]*", row.cells[0])
        )
        if (
            inside
            or cut_off
            or (2 * row.numbers >= width and len(row.cells) <= width + 1 and row.numbers)
        ):
            bad = next(
                c for c, value in zip(row.cells, row.values, strict=True) if c and value is None
            )
            raise InputError(
                f"line {row.line} has '{bad[:30]}', which is no number; "
                "correct it, or start the line with # to skip it"
            )
    # A row of units may stand between the names of the columns and their numbers.
    above = [row.cells for row in rows[: data_rows[0]] if len(row.cells) >= width > 1]
    names = [cells for cells in above if {"r", "i"} <= set(map(part, cells))]
    return names[-1] if names else header, [rows[index] for index in data_rows]


def _array(rows: list[_Row]) -> Array:
    width = max((len(row.cells) for row in rows[:3]), default=0)
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    for row in rows:
        if len(row.cells) != width or row.numbers != width - margin:
            raise InputError(
                f"line {row.line} has {row.numbers} numbers where others have {width - margin}; "
                "complete it (is the file cut short?)"
            )
    return np.array([row.values[margin:] for row in rows])


def _counts_up(values: Array, rest: Array) -> bool:
    """Return whether `values` are row or column numbers, and cannot be data like the `rest`."""
    if len(values) < 3 or values[0] not in (0, 1) or not (np.diff(values) == 1).all():
        return False
    whole = np.isrealobj(rest) and (rest == rest.round()).all()
    return rest.size > 0 and not (whole and np.abs(rest).max() >= len(values) - 1)


def _table(rows: list[_Row], aff3ct: bool) -> Variable:
    header, data = _data(rows)
    first = [value for value in data[0].values if value is not None]
    notes = []
    if len(data) > 1 and (aff3ct or len(first) != data[1].numbers):
        body = _array(data[1:])
        sizes = [int(n) for n in first if isinstance(n, float) and n.is_integer() and n > 0]
        if len(first) == len(sizes) == 3 and body.shape == (sizes[0] * sizes[1], 2 * sizes[2]):
            cube = (body[:, ::2] + 1j * body[:, 1::2]).reshape(sizes).transpose(1, 2, 0)
            return in_memory(cube, "AFF3CT layout", axes="resources,codewords,users")
        if aff3ct:
            raise InputError(
                "it does not match its first line; a .cb file has 'users resources codewords', "
                "then a row of re/im pairs for each user and resource"
            )
        numbered = not data[0].cells[0] and first == list(range(len(first)))  # as pandas writes
        if numbered or tuple(first) == body.shape:
            data, notes = data[1:], [f"line {data[0].line} taken as a header"]
    array = _array(data)
    *others, last = (value for row in data for value in row.values[1:] or row.values)
    if len(others) > 6 and isinstance(last, float) and all(isinstance(v, complex) for v in others):
        raise InputError(
            f"line {data[-1].line} ends in the only number without an imaginary part; "
            "is the file cut short? If not, add +0i"
        )
    if not notes and _counts_up(array[0], array[1:]):
        array, notes = array[1:], [f"line {data[0].line} taken as a header"]
    if _counts_up(array[:, 0], array[:, 1:]):
        array = array[:, 1:]
        notes.append("the first column taken as row numbers")
    for antennas in range(1, MAX_TRANSMIT_ANTENNAS + 1):  # as our own files have them
        if order := numbered_parts(header, array.shape[1], antennas):
            shape = (len(array), antennas, -1) if antennas > 1 else array.shape
            return in_memory(array[:, order].reshape(shape), *notes, words="rows", values="pairs")
    if layout := named_parts(header, array.shape[1]):
        return in_memory(array[:, layout[1]], *notes, values=layout[0])
    return in_memory(array, *notes)

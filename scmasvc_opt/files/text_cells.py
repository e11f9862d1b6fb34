"""The splitting of a text file's bytes into lines, cells and numbers."""

import csv
import re
import unicodedata
from collections.abc import Callable, Sequence

import charset_normalizer

from scmasvc_opt.foundation.errors import InputError

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf)"
_UNIT_FIRST = re.compile(rf"[ij]\*?({_REAL})$")
_PAIR = re.compile(rf"\(\s*([-+]?{_REAL})\s*,\s*([-+]?{_REAL})\s*\)", re.IGNORECASE)
_SPACED_SIGN = re.compile(r"(?<=[\w.)]) *([-+]) +(?=[-\d.ijIJ])")
_DETACHED_IMAGINARY = re.compile(rf"[-+]{_REAL}\*?[ij]", re.IGNORECASE)
_DECIMAL_COMMA_ROW = re.compile(r"[^,]*\d,\d[^,]*(?:[-+\s][^,]*\d,\d[^,]*)*")
_QUOTED, _WORD = re.compile(r'"[^"\n]*"'), re.compile(r"[a-cf-hk-z]", re.IGNORECASE)
# A table has too few letters to tell code pages apart, and they differ only in its titles.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1", "gb18030"]
_DASHES = dict.fromkeys(map(ord, "−–—‐‑\x96\x97"), "-") | {0xFEFF: None, 0x200B: None, 0x1A: None}


def text_of(data: bytes) -> str:
    """Decode the bytes of a text file, and replace typographic dashes and spaces by plain ones."""
    match = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0).best()
    if match is None or "\0" in str(match):
        raise InputError(
            "it is neither text nor a known format; give .npz, .npy, .mat, .cb or text"
        )
    return unicodedata.normalize("NFKC", str(match)).translate(_DASHES)


def number(cell: str) -> complex | float | None:
    """Return the value of text such as `0.5`, `0.5 - 0.2i` or `(1+2j)`, or None for other text."""
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        pass
    text = re.sub(r"\s*([-+*ij()])\s*", r"\1", cell.strip().lower())
    text = text.replace("+-", "-")
    if re.fullmatch(r"\(.*[ij]\)", text):  # (0.5) may mean −0.5, so it is refused
        text = text[1:-1]
    text = re.sub(r"(?<=[\d.])d(?=[-+\d])", "e", _UNIT_FIRST.sub(r"\1j", text))
    text = re.sub(r"(\*1?)?[ij]$", "j", text)
    try:
        return complex(text) if text.endswith("j") else float(text)
    except ValueError:
        return None


def _on_spaces(line: str) -> list[str]:
    return _SPACED_SIGN.sub(r"\1", line).replace('"', " ").split()


def _joined(cells: list[str]) -> list[str]:
    return [real + imaginary for real, imaginary in zip(cells[::2], cells[1::2], strict=True)]


def _splits_complex(cells: list[str]) -> bool:
    """Return whether `cells` are complex numbers cut in two, like NumPy's `0.5 -0.2j`."""
    return (
        len(cells) % 2 == 0
        and all(map(_DETACHED_IMAGINARY.fullmatch, cells[1::2]))
        and not any(cell[-1] in "ijIJ" for cell in cells[::2])
    )


def split_cells(lines: Sequence[str]) -> list[list[str]]:
    """Split each line into cells, and turn decimal commas into points.

    The lines that hold numbers decide the delimiter and the decimal mark.
    """
    lines = [_PAIR.sub(r"\1+\2j", line).replace("+-", "-").rstrip("; \t") for line in lines]
    numeric = [re.fullmatch(r"[-+\d\s.,;|*()\"'eEdDijIJ]*", line) is not None for line in lines]
    sample = [line.strip() for line, good in zip(lines, numeric, strict=True) if good and line]
    sample = [line for line in sample or lines if re.search(r"\d", line)][:200]
    everything = _QUOTED.sub(
        lambda text: "" if _WORD.search(text[0]) else text[0], "\n".join(sample)
    )
    delimiter = next((mark for mark in ";|" if mark in everything), None)
    spaced = re.search(
        r"[\dijIJ)]\s+[-+(]?\d", _SPACED_SIGN.sub(r"\1", everything.replace("\n", ";"))
    )
    decimal_commas = "." not in everything and (
        delimiter is not None
        or '"' in everything
        or bool(
            spaced and all("," not in row or _DECIMAL_COMMA_ROW.fullmatch(row) for row in sample)
        )
    )
    if delimiter is None and "," in everything and ('"' in everything or not decimal_commas):
        delimiter = "\t" if re.search(r'"\t"', everything) else ","
    split: Callable[[str], list[str]] = _on_spaces
    if delimiter:
        dialect = delimiter

        def split(line: str) -> list[str]:
            return next(csv.reader([line], delimiter=dialect, skipinitialspace=True), [])

    rows = [[cell.strip(" \t'") for cell in split(line)] for line in lines]
    if decimal_commas:
        rows = [[cell.replace(",", ".") for cell in row] for row in rows]
    data = [row for row, good in zip(rows, numeric, strict=True) if good and row]
    if not delimiter and all(map(_splits_complex, data)):
        return [_joined(row) if good else row for row, good in zip(rows, numeric, strict=True)]
    return rows

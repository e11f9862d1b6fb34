"""Which way an array lies: its words, its real and imaginary parts, its SCMA axes."""

import re
from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import InputError
from scmasvc_opt.scma import used

SCMA_AXES = ("users", "codewords", "resources")


def as_complex(array: Array, values: str | None) -> tuple[Array, list[str]]:
    """Join the re/im columns of a real array, where `values` says that it has them."""
    if np.iscomplexobj(array):
        return array, []
    width = array.shape[-1]
    if values is None and width % 2 == 0:
        raise InputError(
            f"its {width} real columns may be {width} real symbols or {width // 2} complex ones; "
            "add values=pairs (re, im, re, ...), values=halves (re ..., im ...) or values=real"
        )
    array = array.astype(np.float64)
    if values in (None, "real"):
        return array, ["real values"]
    if width % 2:
        raise InputError(f"its {width} columns do not pair up; use values=real")
    if values == "pairs":
        return array[..., 0::2] + 1j * array[..., 1::2], ["re/im column pairs"]
    return array[..., : width // 2] + 1j * array[..., width // 2 :], [
        "real, then imaginary columns"
    ]


def _has_level_rows(table: Array) -> bool:
    energies = np.square(np.abs(table / max(np.abs(table).max(), 1e-300))).sum(1)
    return bool(np.ptp(energies) <= 2e-3 * energies.max())


def _mostly_repeats(table: Array) -> bool:
    return 2 * len({row.tobytes() for row in table + 0}) <= len(table)


def word_axis(table: Array) -> tuple[str, str]:
    """`rows` or `columns`, and the evidence. It asks where the evidence is missing or divided."""
    rows, columns = table.shape
    if rows == 1:
        raise InputError(
            f"it holds one codeword, and a codebook needs at least two; "
            f"if these are {columns} words of length 1, add words=columns"
        )
    level_rows, level_columns = _has_level_rows(table), _has_level_rows(table.T)
    whole_rows, whole_columns = rows.bit_count() == 1, columns.bit_count() == 1
    if rows > columns:
        could_be_long = whole_columns and columns > 1 and rows <= 512
        looks_long = (level_columns and not level_rows) or (not whole_rows and rows < 2 * columns)
        if not (could_be_long and looks_long) or (level_rows and not level_columns):
            return "rows", "there are more rows than columns"
        if level_columns and not level_rows and not whole_rows:
            return "columns", "only they have equal energies and number a power of two"
    elif columns > 512:
        return "columns", "rows would be too long"
    elif level_rows and not level_columns and (whole_rows or not whole_columns):
        if columns < 4 * rows or not whole_columns or _mostly_repeats(table.T):
            return "rows", "only they have equal energies"
    elif level_columns and not level_rows and (whole_columns or not whole_rows):
        return "columns", "only they have equal energies"
    elif _mostly_repeats(table.T) and not _mostly_repeats(table):
        return "rows", "the columns repeat"
    elif whole_rows != whole_columns:
        return "rows" if whole_rows else "columns", "only their number is a power of two"
    raise InputError(
        f"its {rows} × {columns} table may be {rows} words of length {columns} or {columns} of "
        f"length {rows}; add words=rows or words=columns"
    )


def named_axes(axes: str | Sequence[str]) -> list[int]:
    names = re.findall(r"\w+", axes) if isinstance(axes, str) else list(map(str, axes))
    if sorted(names) != sorted(SCMA_AXES):
        raise InputError(
            f"axes={axes} is not possible; give resources, codewords and users in the file's "
            "order, as in axes=[resources,codewords,users]"
        )
    return [names.index(name) for name in SCMA_AXES]


def scma_axes(cube: Array) -> list[int] | None:
    """The axes of users, codewords and resources, if the zeros tell.

    A user's codewords share their support, so whole lines along that axis are zero. Of the other
    two the longer holds the users, since SCMA is overloaded.
    """
    idle = [1 - used(cube, axis).mean() if cube.shape[axis] > 1 else 0 for axis in range(3)]
    words = int(np.argmax(idle))
    resources, users = sorted(set(range(3)) - {words}, key=lambda axis: cube.shape[axis])
    if idle.count(idle[words]) > 1 or cube.shape[resources] == cube.shape[users]:
        return None
    return [users, words, resources]

"""Which way a table lies: its words, and its real and imaginary parts."""

import math

import numpy as np

from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import InputError
from scmasvc_opt.files.options import doubt
from scmasvc_opt.limits import MAX_LENGTH

PARTS = {"pairs": "re, im, re, ...", "halves": "re ..., im ..."}


def joined(array: Array, values: str) -> Array:
    """Complex numbers from the `pairs` or `halves` along the last axis."""
    width = array.shape[-1]
    if width % 2:
        raise InputError(f"its {width} numbers to a word do not pair up; use values=real")
    real, imaginary = (
        (array[..., ::2], array[..., 1::2]) if values == "pairs" else np.split(array, 2, -1)
    )
    return np.asarray(real.astype(np.float64) + 1j * imaginary.astype(np.float64))


def parts_doubt(width: int, where: str) -> InputError:
    return InputError(
        f"its {width} real {where} may be {width} real symbols or {width // 2} complex ones; add "
        + ", ".join(f"values={name} ({order})" for name, order in PARTS.items())
        + " or values=real"
    )


def has_level_rows(table: Array) -> bool:
    energies = np.square(np.abs(table / max(np.abs(table).max(), 1e-300))).sum(1)
    return bool(np.ptp(energies) <= 2e-3 * energies.max())


def _mostly_repeats(table: Array) -> bool:
    return 2 * len({row.tobytes() for row in table + 0}) <= len(table)


def require_points(numbers: Array) -> None:
    """A flat list is a constellation, unless it could as well be longer words in a row."""
    count = len(numbers)
    sizes = [2**bits for bits in range(2, count.bit_length() - 1) if not count % 2**bits]
    one_modulus = has_level_rows(numbers[:, None])
    level = [m for m in sizes if not one_modulus and has_level_rows(numbers.reshape(m, -1))]
    ordered = np.sort(numbers - numbers.mean())
    symmetric = np.allclose(ordered, -ordered[::-1], atol=1e-3 * np.abs(ordered).max())
    like_points = count.bit_count() == 1 and (symmetric or (np.iscomplexobj(numbers) and not level))
    if count <= 8 or not sizes or (like_points and not _mostly_repeats(numbers[:, None])):
        return
    size = (level or sizes)[-1]
    parts = "" if np.iscomplexobj(numbers) else ", with values=pairs where they are re, im, re, ..."
    raise InputError(
        f"its list of {count} numbers may be words of any length; give shape=[M,L]{parts}, as in "
        f"shape=[{size},{count // size}], or shape=[{count},1] for a constellation"
    )


def word_axis(table: Array) -> tuple[str, str]:
    """`rows` or `columns`, and the evidence. It asks where the evidence is missing or divided."""
    rows, columns = table.shape
    if rows == 1:
        raise InputError(
            f"it holds one codeword, and a codebook needs at least two; if these are {columns} "
            "words of length 1, add words=columns, and for longer ones shape=[M,L]"
        )
    level_rows, level_columns = has_level_rows(table), has_level_rows(table.T)
    whole_rows, whole_columns = rows.bit_count() == 1, columns.bit_count() == 1
    if rows > columns:
        could_be_long = whole_columns and columns > 1 and rows <= MAX_LENGTH
        looks_long = (level_columns and not level_rows) or (not whole_rows and rows < 2 * columns)
        if not (could_be_long and looks_long) or (level_rows and not level_columns):
            return "rows", "there are more rows than columns"
        if level_columns and not level_rows and not whole_rows:
            return "columns", "only they have equal energies and number a power of two"
    elif columns > MAX_LENGTH:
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
    raise doubt(
        f"its {rows} × {columns} table",
        {
            "words=rows": f"{rows} words of length {columns}",
            "words=columns": f"{columns} of length {rows}",
        },
    )


def parts_go_down(table: Array, values: str, words: str | None) -> bool:
    """Whether the re and im parts of a real table follow each other down its columns."""
    rows, columns = table.shape
    if words == "rows" or rows % 2 or columns == 1:
        return False
    if columns % 2:
        return words == "columns" or has_level_rows(table.T)
    across = joined(table, values)
    if words is None and word_axis(across)[0] == "rows":
        return False
    level_down, level_across = has_level_rows(table.T), has_level_rows(across.T)
    if level_across and not level_down:
        return False
    if words is None and (not level_down or has_level_rows(table.reshape(-1, 1))):
        down, side = f"{columns},{rows // 2}", f"{columns // 2},{rows}"
        readings = {f"shape=[{down}]": "down the columns", f"shape=[{side}]": "along the rows"}
        raise doubt("its re and im parts", {f"words=columns {k}": v for k, v in readings.items()})
    return True


def reshaped(array: Array, size: int, words: str | None) -> Array:
    """`size` rows from an array whose words lie along its first axis (`rows`) or its last."""
    if words is None and sum(n > 1 for n in array.shape) > 1:
        axes = [axis for axis, n in enumerate(array.shape) if n == size]
        if len(axes) != 1:
            readings = {"words=rows": "along its first axis", "words=columns": "along its last"}
            raise doubt(f"the {size} words of its {array.shape} array", readings)
        return np.moveaxis(array, axes[0], 0).reshape(size, -1)
    if words != "columns":
        return array.reshape(size, -1)
    if math.prod(array.shape) == max(array.shape):
        return array.reshape(-1, size).T
    return np.moveaxis(array, -1, 0).reshape(size, -1)

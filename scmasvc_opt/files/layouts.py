"""Inference of a table's layout: the axis of its words, and its real and imaginary parts."""

import math

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.options import ambiguity_error
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LENGTH

PARTS = {
    "pairs": "re, im, re, ...",
    "halves": "re ..., im ... in each word",
    "split": "re of all words, then im",
}


def joined(array: Array, values: str) -> Array:
    """Return complex numbers from real ones that are laid out as `values` says.

    `pairs` and `halves` lie along the last axis, and `split` along the first.
    """
    axis = 0 if values == "split" else -1
    if array.shape[axis] % 2:
        raise InputError(f"its {array.shape[axis]} numbers do not pair up; use values=real")
    if values == "pairs":
        real, imaginary = array[..., ::2], array[..., 1::2]
    else:
        real, imaginary = np.split(array, 2, axis)
    return np.asarray(real.astype(np.float64) + 1j * imaginary.astype(np.float64))


def as_words(numbers: Array, size: int, values: str | None) -> Array:
    """Return a table of `size` words from a flat list of numbers in the layout `values`."""
    rows = numbers.reshape(2 * size if values == "split" else size, -1)
    return joined(rows, values) if values in PARTS else rows


def parts_ambiguity_error(width: int, where: str) -> InputError:
    """Return the error that asks whether `width` real numbers are symbols or re/im parts."""
    return InputError(
        f"its {width} real {where} may be {width} real symbols or {width // 2} complex ones; add "
        + ", ".join(f"values={name} ({order})" for name, order in PARTS.items())
        + " or values=real"
    )


def has_equal_energy_rows(table: Array) -> bool:
    """Return whether all rows of `table` have the same energy, within 0.2%."""
    energies = np.square(np.abs(table / max(np.abs(table).max(), 1e-300))).sum(1)
    return bool(np.ptp(energies) <= 2e-3 * energies.max())


def _mostly_repeats(table: Array) -> bool:
    return 2 * len({row.tobytes() for row in table + 0}) <= len(table)


def equal_energy_readings(numbers: Array, size: int) -> list[str]:
    """Return each `values` option that reads a flat list as `size` words of equal energy.

    Equal energies are unlikely to arise by chance, so they are evidence for that layout.
    """
    if has_equal_energy_rows(numbers[:, None]):  # then every layout has equal energies
        return []
    kinds = ["real", *PARTS] if np.isrealobj(numbers) else ["complex"]
    possible = [kind for kind in kinds if not len(numbers) % (size * (2 if kind in PARTS else 1))]
    return [kind for kind in possible if has_equal_energy_rows(as_words(numbers, size, kind))]


def _is_grid(points: Array) -> bool:
    """Return whether `points` are distinct and evenly spaced on each axis, as in PAM and QAM."""
    unit = points / np.abs(points).max()
    steps = np.concatenate([np.diff(np.unique(part.round(3))) for part in (unit.real, unit.imag)])
    return len(np.unique(unit.round(3))) == len(points) and bool(np.ptp(steps) < 3e-3)


def require_points(numbers: Array) -> None:
    """Refuse to read a flat list as a constellation if it may be longer words in a row.

    The list passes if it cannot be split into three or more words, or is a PAM or QAM grid. It is
    refused if some split gives words of equal energy. Otherwise it passes if it has at most 8
    numbers, or if they seldom repeat and look like points: real ones are sorted, and complex ones
    number a power of two or no multiple of 4.
    """
    count, real = len(numbers), np.isrealobj(numbers)
    lengths = range(2, min(count // 3, 2 * MAX_LENGTH) + 1)
    sizes = [count // length for length in lengths if not count % length]
    if not sizes or (numbers == numbers[0]).all() or _is_grid(numbers):
        return
    readings: dict[str, str] = {}
    for size in [*sizes, 2]:
        # The shortest words of one energy are the evidence, unless they are single symbols.
        if readings and not any(",1]" in option for option in readings):
            break
        for kind in equal_energy_readings(numbers, size) if size > 2 or readings else ():
            length = count // size // (2 if kind in PARTS else 1)
            option = f"shape=[{size},{length}]" + (f" values={kind}" if real else "")
            readings[option] = f"{size} words of equal energy ({PARTS.get(kind, kind)})"
    if readings:
        points = {f"shape=[{count},1]": "a constellation"}
        raise ambiguity_error(
            f"without shape=[M,L], its list of {count} numbers", readings | points
        )
    if real:
        like_points = bool((np.diff(numbers) > 0).all() or (np.diff(numbers) < 0).all())
    else:
        like_points = count % 4 != 0 or count.bit_count() == 1
    if count <= 8 or (like_points and not _mostly_repeats(numbers[:, None])):
        return
    parts = ", with values=pairs, halves or split if they are re and im parts" if real else ""
    raise InputError(
        f"its list of {count} numbers may be M words of any length L; give shape=[M,L]{parts}, "
        f"or shape=[{count},1] for a constellation"
    )


def word_axis(table: Array) -> tuple[str, str]:
    """Return whether a table's words are its `rows` or its `columns`, and the reason.

    If the evidence is missing or contradictory, the error asks for the option `words`.

    The evidence is that codewords tend to have equal energies, to number a power of two, and to
    differ from each other. A tall table has its words in the rows, unless its columns look like a
    few long words. A table that is too wide for the limit on L has them in the columns.
    """
    rows, columns = table.shape
    if rows == 1:
        raise InputError(
            f"it holds one codeword, and a codebook needs at least two; if these are {columns} "
            "words of length 1, add words=columns, and for longer ones shape=[M,L]"
        )
    equal_rows, equal_columns = has_equal_energy_rows(table), has_equal_energy_rows(table.T)
    rows_fit_bits, columns_fit_bits = rows.bit_count() == 1, columns.bit_count() == 1
    if rows > columns:
        could_be_long = columns_fit_bits and columns > 1 and rows <= MAX_LENGTH
        looks_long = (equal_columns and not equal_rows) or (
            not rows_fit_bits and rows < 2 * columns
        )
        if not (could_be_long and looks_long) or (equal_rows and not equal_columns):
            return "rows", "there are more rows than columns"
        if equal_columns and not equal_rows and not rows_fit_bits:
            return "columns", "only they have equal energies and number a power of two"
    elif columns > MAX_LENGTH:
        return "columns", "rows would be too long"
    elif equal_rows and not equal_columns and (rows_fit_bits or not columns_fit_bits):
        if columns < 4 * rows or not columns_fit_bits or _mostly_repeats(table.T):
            return "rows", "only they have equal energies"
    elif equal_columns and not equal_rows and (columns_fit_bits or not rows_fit_bits):
        return "columns", "only they have equal energies"
    elif _mostly_repeats(table.T) and not _mostly_repeats(table):
        return "rows", "the columns repeat"
    elif rows_fit_bits != columns_fit_bits:
        return "rows" if rows_fit_bits else "columns", "only their number is a power of two"
    raise ambiguity_error(
        f"its {rows} × {columns} table",
        {
            "words=rows": f"{rows} words of length {columns}",
            "words=columns": f"{columns} of length {rows}",
        },
    )


def parts_go_down(table: Array, values: str, words: str | None) -> bool:
    """Return whether the re and im parts of a real table follow each other down its columns."""
    rows, columns = table.shape
    if words == "rows" or rows % 2 or columns == 1 or values == "split":
        return False
    if columns % 2:
        return words == "columns" or has_equal_energy_rows(table.T)
    across = joined(table, values)
    if words is None and word_axis(across)[0] == "rows":
        return False
    equal_down, equal_across = has_equal_energy_rows(table.T), has_equal_energy_rows(across.T)
    if equal_across and not equal_down:
        return False
    if words is None and (not equal_down or has_equal_energy_rows(table.reshape(-1, 1))):
        down, side = f"{columns},{rows // 2}", f"{columns // 2},{rows}"
        readings = {f"shape=[{down}]": "down the columns", f"shape=[{side}]": "along the rows"}
        raise ambiguity_error(
            "its re and im parts", {f"words=columns {k}": v for k, v in readings.items()}
        )
    return True


def reshaped(array: Array, size: int, words: str | None) -> Array:
    """Return `array` as `size` rows. Its words lie along its first axis (`rows`) or its last."""
    if words is None and sum(n > 1 for n in array.shape) > 1:
        axes = [axis for axis, n in enumerate(array.shape) if n == size]
        if len(axes) != 1:
            readings = {"words=rows": "along its first axis", "words=columns": "along its last"}
            raise ambiguity_error(f"the {size} words of its {array.shape} array", readings)
        return np.moveaxis(array, axes[0], 0).reshape(size, -1)
    if words != "columns":
        return array.reshape(size, -1)
    if math.prod(array.shape) == max(array.shape):
        return array.reshape(-1, size).T
    return np.moveaxis(array, -1, 0).reshape(size, -1)

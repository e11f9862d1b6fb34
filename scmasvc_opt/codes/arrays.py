"""Checks of the arrays that a user gives, and small measures of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from scmasvc_opt.foundation.errors import InputError

Array = NDArray[Any]

Encoder = Callable[[torch.Tensor], torch.Tensor]


def rows_at(table: torch.Tensor, numbers: torch.Tensor) -> torch.Tensor:
    """Return `table[numbers]` through `index_select`, which is faster than indexing."""
    return table.index_select(0, numbers.flatten()).view(*numbers.shape, *table.shape[1:])


def as_array(name: str, values: ArrayLike) -> Array:
    """Convert an array, a tensor or nested lists to an array, and refuse non-finite entries."""
    if isinstance(values, torch.Tensor):
        values = values.detach().resolve_conj().cpu().numpy()
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make them equal") from None
    if given.dtype.kind not in "biufc":
        raise InputError(f"{name} has entries of type {given.dtype}; give numbers")
    if not np.isfinite(given).all():
        first = tuple(int(i) for i in np.argwhere(~np.isfinite(given))[0])
        raise InputError(f"{name} has a NaN or infinite entry at {first}; make every entry finite")
    return given


def frozen(name: str, values: ArrayLike, dtype: type, axes: int) -> Array:
    """Return a read-only copy of `values` with this `dtype` and number of `axes`, or refuse."""
    given = as_array(name, values)
    if given.ndim != axes or given.size == 0:
        raise InputError(f"{name} has shape {given.shape}; give numbers on {axes} axes")
    array: Array = np.array(given if dtype is np.complex128 else given.real, dtype, order="C")
    if dtype is not np.complex128 and not np.array_equal(array, given):
        raise InputError(f"{name} holds values that are not {array.dtype}; correct them")
    array.flags.writeable = False
    return array


def root_mean_square(table: Array) -> float:
    """Return the RMS amplitude of `table` without overflow, and refuse a table of zeros."""
    magnitudes = np.abs(table)
    peak = magnitudes.max()
    if peak == 0:
        raise InputError("every entry is zero; a codebook needs energy")
    return float(peak * np.sqrt(np.mean(np.square(magnitudes / peak))))


def real_numbers(values: Array) -> int:
    """Count the real numbers that are needed to store `values`.

    A nonzero entry takes one if all are real or all have the same modulus, and two otherwise.
    """
    sizes = np.abs(values[np.abs(values) > 1e-12])
    simple = not values.imag.any() or np.ptp(sizes) < 1e-9
    return len(sizes) * (1 if simple else 2)


def used(cube: Array, axis: int) -> Array:
    """Return a mask of where `cube` has an entry along `axis` that is above rounding error."""
    return np.asarray(np.abs(cube).max(axis) > 1e-9 * np.abs(cube).max())

"""From an array of measured gains, as sounders and simulators store it, to draws of h."""

import math
from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import InputError, require_choice, require_integer, warn

AXES = ("draws", "antennas", "symbols", "subcarriers")
# Draws, receivers, their antennas, transmitters, their antennas, OFDM symbols and subcarriers.
_SIONNA = ("draws", "draws", "antennas", "draws", "draws", "symbols", "subcarriers")
_EMPTY = 1e-6  # of the mean power


def _usual_axes(shape: tuple[int, ...]) -> Sequence[str]:
    """Those that the shape leaves no doubt about."""
    if len(shape) == len(_SIONNA):
        return _SIONNA
    between = [size for size in shape[1:-1] if size > 1]
    if len(shape) < 2 or len(between) > 1:
        example = ",".join(["draws"] * (len(shape) - 3) + list(AXES[1:]))
        cure = f"name them, as in channel.axes=[{example}]" if between else "give (draws, L)"
        raise InputError(f"h has shape {shape}, which does not say what its axes are; {cure}")
    return ("draws", *["antennas"] * (len(shape) - 2), "subcarriers")


def arranged(gains: Array, axes: Sequence[str] | None) -> tuple[Array, list[str]]:
    """`gains` as (draws, antennas, symbols, subcarriers), and how they were read.

    Axes of one name are joined, so the links of several transmitters count as draws.
    """
    names = list(_usual_axes(gains.shape) if axes is None else axes)
    for name in names:
        require_choice("channel.axes", name, AXES)
    if len(names) == gains.squeeze().ndim:
        gains = gains.squeeze()
    if len(names) != gains.ndim or "draws" not in names:
        raise InputError(
            f"h has shape {gains.shape}; give channel.axes a name for each axis, "
            f"from {', '.join(AXES)}, and call one draws"
        )
    groups = [[axis for axis, name in enumerate(names) if name == wanted] for wanted in AXES]
    sizes = [math.prod(gains.shape[axis] for axis in group) for group in groups]
    grid = gains.transpose([axis for group in groups for axis in group]).reshape(sizes)
    how = [f"axes [{','.join(names)}]"] if axes is None and gains.ndim > 3 else []
    return grid, [*how, "{} draws, {} antenna(s), {} symbol(s) of {} subcarriers".format(*sizes)]


def empty_subcarriers(grid: Array) -> Array:
    """Which subcarriers of (draws, antennas, symbols, subcarriers) carry nothing."""
    powers = (np.abs(grid / np.abs(grid).max()) ** 2).mean((0, 1, 2))
    return np.asarray(powers < _EMPTY * powers.mean())


def first_full_run(grid: Array, count: int) -> int:
    """Where `count` subcarriers in a row are not empty, or else 0."""
    empty = empty_subcarriers(grid)
    return next((i for i in range(len(empty) - count + 1) if not empty[i : i + count].any()), 0)


def band(grid: Array, count: int | None, first: int | None) -> tuple[Array, list[str]]:
    """`count` subcarriers from number `first` on, and a note of them."""
    width = grid.shape[-1]
    start = require_integer("channel.first_subcarrier", first or 0, 0, width - 1)
    taken = width - start if count is None else count
    taken = require_integer("channel.subcarriers", taken, 1, width - start)
    empty = int(empty_subcarriers(grid)[start : start + taken].sum())
    cure = f"channel.first_subcarrier={first_full_run(grid, taken)}"
    if empty == taken:
        raise InputError(f"subcarriers {start} to {start + taken - 1} of h are empty; use {cure}")
    if count is not None and empty:
        warn(
            f"{empty} of the {taken} subcarriers taken from h are empty, as guard bands are; "
            f"see {cure}"
        )
    note = [f"subcarriers {start} to {start + taken - 1}"] if taken < width else []
    return grid[..., start : start + taken], note

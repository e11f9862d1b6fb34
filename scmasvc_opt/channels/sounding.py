"""From an array of measured gains, as sounders and simulators store it, to draws of h."""

import math
from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.errors import InputError, require_choice, require_integer, warn

AXES = ("draws", "antennas", "symbols", "subcarriers")
# Draws, receivers, their antennas, transmitters, their antennas, OFDM symbols and subcarriers.
_SIONNA = ("draws", "draws", "antennas", "draws", "draws", "symbols", "subcarriers")
_EMPTY, _JUNK = 1e-6, 100.0  # the limits of a subcarrier's power, as a share of the median
_PATHS_FALL_DB = 5.0  # the fall of power from the first third of the gains to the last


def _usual_axes(shape: tuple[int, ...]) -> Sequence[str]:
    """Return the names of the axes where the `shape` of h implies them, and refuse it otherwise."""
    if len(shape) == len(_SIONNA):
        return _SIONNA
    between = [size for size in shape[1:-1] if size > 1]
    if len(shape) < 2 or len(between) > 1:
        example = ",".join(["draws"] * (len(shape) - 3) + list(AXES[1:]))
        cure = f"name them, as in channel.axes=[{example}]" if between else "give (draws, L)"
        raise InputError(f"h has shape {shape}, which does not say what its axes are; {cure}")
    return ("draws", *["antennas"] * (len(shape) - 2), "subcarriers")


def _require_complex(gains: Array) -> None:
    """Refuse or warn of real gains of both signs, which are often the parts of complex ones."""
    if np.iscomplexobj(gains) or gains.min() >= 0:
        return
    if gains.ndim < 3 or 2 not in gains.shape[1:]:
        warn("h is read as real gains; if its numbers are re and im parts, store complex ones")
        return
    others = ["draws", *["antennas"] * (gains.ndim - 3), "subcarriers"]
    axis = gains.shape.index(2, 1)
    parts, real = (
        ",".join([*others[:axis], name, *others[axis:]]) for name in ("parts", "antennas")
    )
    raise InputError(
        f"the real h of shape {gains.shape} may hold the re and im parts of complex gains, or "
        f"real gains of two antennas; add channel.axes=[{parts}] or channel.axes=[{real}]"
    )


def _warn_of_paths(grid: Array) -> None:
    """Warn if the gains look like paths: uncorrelated and falling, unlike a frequency response."""
    for axis in (2, 3):
        gains = np.moveaxis(grid / np.abs(grid).max(), axis, -1).reshape(-1, grid.shape[axis])
        gains = gains[:, gains.any(0)]
        if min(gains.shape) < 4:
            continue
        powers = (np.abs(gains) ** 2).mean(0)
        products = (gains[:, 1:] * gains[:, :-1].conj()).mean(0)
        correlation = np.median(np.abs(products) / np.sqrt(powers[1:] * powers[:-1]))
        early, late = (np.median(part) for part in np.array_split(powers, 3)[::2])
        if correlation < 0.5 and 10 * math.log10(early / late) > _PATHS_FALL_DB:
            warn(
                f"the {len(powers)} gains of h are uncorrelated, and their powers fall by "
                f"{10 * math.log10(powers.max() / powers.min()):.0f} dB, so they look like paths "
                "and not like a frequency response; get one as the sum over the paths of "
                "a·exp(−j2π·f·τ), as Sionna's cir_to_ofdm_channel does"
            )


def arranged(gains: Array, axes: Sequence[str] | None) -> tuple[Array, list[str]]:
    """Return `gains` as (draws, antennas, symbols, subcarriers), and notes on how they were read.

    Axes of one name are joined, so the links of several transmitters count as draws.
    """
    if axes is None:
        _require_complex(gains)
    names = list(_usual_axes(gains.shape) if axes is None else axes)
    for name in names:
        require_choice("channel.axes", name, (*AXES, "parts"))
    if len(names) == gains.squeeze().ndim:
        gains = gains.squeeze()
    if len(names) != gains.ndim or "draws" not in names:
        raise InputError(
            f"h has shape {gains.shape}; give channel.axes a name for each axis, "
            f"from {', '.join(AXES)}, and call one draws"
        )
    if "parts" in names:
        axis = names.index("parts")
        if np.iscomplexobj(gains) or gains.shape[axis] != 2 or names.count("parts") > 1:
            raise InputError(
                f"h is {gains.dtype} of shape {gains.shape}; call one axis parts only where it "
                "holds the real and the imaginary part"
            )
        gains = np.moveaxis(gains, axis, -1) @ [1, 1j]
        names.remove("parts")
    groups = [[axis for axis, name in enumerate(names) if name == wanted] for wanted in AXES]
    sizes = [math.prod(gains.shape[axis] for axis in group) for group in groups]
    grid = gains.transpose([axis for group in groups for axis in group]).reshape(sizes)
    _warn_of_paths(grid)
    how = [f"axes [{','.join(names)}]"] if axes is None and gains.ndim > 3 else []
    return grid, [*how, "{} draws, {} antenna(s), {} symbol(s) of {} subcarriers".format(*sizes)]


def empty_subcarriers(grid: Array) -> Array:
    """Return a mask of the subcarriers of (draws, antennas, symbols, subcarriers) with no gains.

    They are zero, or have the large or constant numbers that capture tools leave on null carriers.
    """
    unit = grid / np.abs(grid).max()
    powers = (np.abs(unit) ** 2).mean((0, 1, 2))
    usual = np.median(powers[powers > _EMPTY**2 * powers.max()])
    constant = unit.var(0).mean((0, 1)) <= _EMPTY * powers
    junk = (powers > _JUNK * usual) | (constant & (constant.mean() < 0.5))
    return np.asarray((powers < _EMPTY * usual) | junk)


def first_full_run(grid: Array, count: int) -> int:
    """Return the first subcarrier of a run of `count` that are not empty, or else 0."""
    empty = empty_subcarriers(grid)
    return next((i for i in range(len(empty) - count + 1) if not empty[i : i + count].any()), 0)


def band(grid: Array, count: int | None, first: int | None) -> tuple[Array, list[str]]:
    """Return `count` subcarriers of `grid` from number `first` on, and a note that names them."""
    width = grid.shape[-1]
    start = require_integer("channel.first_subcarrier", first or 0, 0, width - 1)
    taken = width - start if count is None else count
    taken = require_integer("channel.subcarriers", taken, 1, width - start)
    empty = int(empty_subcarriers(grid)[start : start + taken].sum())
    cure = f"channel.first_subcarrier={first_full_run(grid, taken)}"
    if empty == taken:
        raise InputError(
            f"subcarriers {start} to {start + taken - 1} of h are empty or junk; use {cure}"
        )
    if count is not None and empty:
        warn(
            f"{empty} of the {taken} subcarriers taken from h are empty or junk, as null "
            f"carriers are; see {cure}"
        )
    note = [f"subcarriers {start} to {start + taken - 1}"] if taken < width else []
    return grid[..., start : start + taken], note

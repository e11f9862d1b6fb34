"""From a file of any known format to a codebook, with an account of how it was read."""

import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np
from scipy.io.matlab import MatReadError

from scmasvc_opt.codebook import Array, Codebook, as_array, root_mean_square
from scmasvc_opt.errors import InputError, choose, require_choice
from scmasvc_opt.files import layouts, matlab
from scmasvc_opt.files.numpy_files import npy_variables, npz_variables
from scmasvc_opt.files.stored import FORMAT_VERSION, require_known_version, stored_codebook
from scmasvc_opt.files.text import text_variables
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.scma import ScmaCodebook

_DAMAGE = (
    EOFError, IndexError, KeyError, MatReadError, OSError, RuntimeError, SyntaxError, TokenError,
    TypeError, ValueError, struct.error, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


@dataclass(frozen=True)
class ReadOptions:
    """What settles a file that can be read in more than one way. See `load`."""

    variable: str | None = None
    words: str | None = None
    values: str | None = None
    axes: str | Sequence[str] | None = None
    user: int | None = None

    def __post_init__(self) -> None:
        if self.words is not None:
            require_choice("words", self.words, ("rows", "columns"))
        if self.values is not None:
            require_choice("values", self.values, ("real", "pairs", "halves"))


@dataclass(frozen=True)
class Reading:
    """A codebook, how it was found, and the SCMA codebook that it comes from, if any.

    The codebook is None only where all users of `scma` together are past the size limit.
    """

    found: Codebook | None
    notes: Sequence[str] = ()
    scma: ScmaCodebook | None = None

    @property
    def codebook(self) -> Codebook:
        if self.found is None:
            assert self.scma is not None
            return Codebook.from_table(self.scma.superposition())  # raises the reason
        return self.found


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """The arrays of `path`, whose content decides the format. Any fault in the block names it."""
    try:
        with path.open("rb") as file:
            head = file.read(520)
        if not head:
            raise InputError("the file is empty; write it again")
        if head.startswith(b"PK\x03\x04"):
            with npz_variables(path) as variables:
                yield variables
        elif head.startswith(b"\x93NUMPY"):
            yield npy_variables(path)
        elif b"\x89HDF" in (head[:4], head[512:516]):
            with matlab.v73_variables(path) as variables:
                yield variables
        elif head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            yield matlab.v5_variables(path)
        elif path.suffix.lower() in (".npz", ".npy") or head.startswith(b"MATLAB "):
            raise EOFError
        else:
            yield text_variables(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its rights") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: the file is damaged or cut short; write it again") from error


def _pick(variables: Mapping[str, Variable], wanted: str | None) -> str:
    if len(variables) == 1 and (wanted is None or "" in variables):
        return next(iter(variables))
    if wanted is not None and variables:
        choose("variable", wanted, variables)
        return wanted
    if "codewords" in variables:
        return "codewords"
    numeric = {name: v for name, v in variables.items() if v.numeric and len(v.shape) <= 3}
    tables = {name: v for name, v in numeric.items() if sum(n > 1 for n in v.shape) > 1}
    cubes = [name for name, variable in tables.items() if len(variable.shape) == 3]
    if len(cubes) == 1 and all(_adds_nothing(v, tables[cubes[0]]) for v in tables.values()):
        return cubes[0]
    if len(tables) == 1:
        return next(iter(tables))
    if not numeric:
        raise InputError(
            "it holds no numeric array (cells, structs and pickles are not opened); "
            "save the table as a variable of its own"
        )
    listed = ", ".join(f"{name} {v.shape}" for name, v in (tables or numeric).items())
    raise InputError(f"it holds several arrays, {listed}; name one with variable=NAME")


def _adds_nothing(other: Variable, cube: Variable) -> bool:
    """Whether `other` is the cube, a flat copy of it, or an indicator matrix beside it."""
    if len(other.shape) == 2 and set(other.shape) <= set(cube.shape):
        return bool(np.isin(other.read(), (0, 1)).all())
    return np.prod(other.shape) == np.prod(cube.shape) and np.array_equal(
        np.sort(other.read(), None), np.sort(cube.read(), None)
    )


def _scaling(table: Array) -> list[str]:
    scale = 1 / root_mean_square(table)
    return [] if abs(scale - 1) < 5e-6 else [f"scaled by {scale:.6g} to mean energy 1 per symbol"]


def _from_cube(
    cube: Array, axes: str | Sequence[str] | None, user: int | None, name: str
) -> Reading:
    root_mean_square(cube)
    order = layouts.scma_axes(cube) if axes is None else layouts.named_axes(axes)
    if order is None:
        pairs = ", or values=pairs if the last axis is re/im" * (cube.shape[2] == 2)
        raise InputError(
            f"the zeros of its {cube.shape} array do not tell the SCMA axes apart; "
            f"give their order, as in axes=[resources,codewords,users]{pairs}"
        )
    users = cube.transpose(order)
    scma = ScmaCodebook(users)
    axes_read = " × ".join(f"{cube.shape[a]} {layouts.SCMA_AXES[order.index(a)]}" for a in range(3))
    notes = [f"an SCMA codebook of {axes_read}"]
    if user is None and not scma.can_superimpose:
        return Reading(None, notes, scma)
    table = scma.superposition() if user is None else scma.constellation(user)
    notes.append("all users superimposed" if user is None else f"user {user} on its own resources")
    original = table * (root_mean_square(users) / root_mean_square(scma.users))
    return Reading(Codebook.from_table(table, name), notes + _scaling(original), scma)


def read_file(path: Path, options: ReadOptions) -> Reading:
    with open_variables(path) as variables:
        ours = "format_version" in variables
        if ours:
            require_known_version(variables, FORMAT_VERSION)
            if "codewords" not in variables:
                raise InputError("it has no codewords; is it a checkpoint? Give codebook.npz")
        key = "codewords" if ours else _pick(variables, options.variable)
        variable, named = variables[key], key == "codewords"
        array = as_array(key or "the table", variable.read())
        notes = [f"variable {key}"] * bool(key and not ours) + list(variable.notes)
        if array.size == 0 or not 1 <= array.ndim <= 3:
            raise InputError(f"its array has shape {array.shape}; give a table of codewords")
        if array.ndim == 3 and array.shape[2] == 2 and options.values == "pairs":
            array = array[..., 0] + 1j * array[..., 1]
            options = ReadOptions(words=options.words)
        if array.ndim == 3:
            reading = _from_cube(array, variable.axes or options.axes, options.user, path.stem)
            return Reading(reading.found, [*notes, *reading.notes], reading.scma)

        array = np.atleast_2d(array)
        root_mean_square(array)
        values = options.values or variable.values or ("real" if named else None)
        table, how = layouts.as_complex(array, values)
        words = "rows" if ours else variable.words or options.words or ("rows" if named else None)
        words, why = (words, None) if words else layouts.word_axis(table)
        table = table if words == "rows" else table.T
        if not ours:
            because = f" ({why})" if why else ""
            notes += [
                *how,
                f"{len(table)} words of length {table.shape[1]} in the {words}{because}",
            ]
        code = stored_codebook(variables if named else {}, table, path.stem)
        return Reading(code, notes + _scaling(table))

"""Reading a codebook from a file of any known format, with notes on how it was interpreted."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scmasvc_opt.codes.arrays import Array, as_array, root_mean_square, used
from scmasvc_opt.codes.code import Code, code_of_parts
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files import binary_codes, layouts, scma_layouts
from scmasvc_opt.files.bit_labels import in_order_of, may_be_labels
from scmasvc_opt.files.containers import open_variables
from scmasvc_opt.files.options import Options, listed
from scmasvc_opt.files.picking import by_packet, pick
from scmasvc_opt.files.scma_layouts import MATRIX_AXES
from scmasvc_opt.files.stored import own_codebook, stored_codebook
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError, require_integer, warn
from scmasvc_opt.foundation.limits import MAX_SUM_BITS, MAX_TRANSMIT_ANTENNAS

ONE_USER_NOTE = "user {} on its own resources, at mean energy 1 per symbol"
_BINARY = {"bits": "words", "generator": "generators", "parity_check": "parity checks"}


@dataclass(frozen=True)
class Reading:
    """A codebook, with notes for the user on how its source was interpreted."""

    codebook: Codebook
    notes: Sequence[str] = ()


def _scaling(scale: float, energy: str = "1 per symbol") -> list[str]:
    return [] if abs(scale - 1) < 5e-6 else [f"scaled by {scale:.6g} to mean energy {energy}"]


class _Layout:
    """The conversion of one array to a table (M, L), users' codewords (J, M, K), or a long code.

    Where `has_matrix_words`, an array of three axes is (M, T, L) instead.

    Options decide first, then what the file itself marks, such as a header that names re and im. An
    array called `codewords` has its words in the rows. Other real tables hold real symbols only if
    their number of columns is odd, since an even number may be re and im parts. Zeros and ones need
    `values`, unless they are one-hot `codewords`. The zeros may then show a flattened SCMA
    codebook, and last `layouts.word_axis` weighs the shape and the energies. What stays ambiguous
    is refused, with the option that picks each reading.
    """

    def __init__(self, name: str, variable: Variable, options: Options) -> None:
        self._variable, self._options, self.notes = variable, options, list[str]()
        for key, error in variable.ambiguities.items():
            if options.peek(key) is None:
                raise error
        self._named = name == "codewords"
        self.array = as_array(name or "the table", variable.read())
        if self.array.size == 0 or not 1 <= self.array.ndim <= 4:
            raise InputError(f"its array has shape {self.array.shape}; give a table of codewords")
        root_mean_square(self.array)
        real = np.isrealobj(self.array)
        self._values = (options.take("values") or variable.values) if real else "complex"
        self._shape = options.take("shape")
        self._words = variable.words or options.peek("words")
        self._axes = variable.axes or options.peek("axes")
        if self.array.ndim == 3 and variable.words and not self._axes:  # as `save` writes them
            self._axes = MATRIX_AXES
        self.has_matrix_words = "antennas" in listed(self._axes)

    def read(self) -> Array | Code:
        if self._shape:
            return self._by_shape()
        array = self.array
        if array.ndim > 2 and self._values in layouts.PARTS:
            self.notes.append(f"re/im {self._values}")
            array, self._values = layouts.joined(array, self._values), "complex"
            array = array[..., 0] if array.shape[-1] == 1 and not self.has_matrix_words else array
        if self.has_matrix_words or (array.ndim > 2 and not self._is_one_table(array)):
            return self._cube(array)
        table = np.atleast_2d(array.squeeze() if array.ndim > 2 else array)
        if self._values in _BINARY:
            words = self._words or binary_codes.binary_word_axis(table, self._values)
            return self._symbols(self._oriented(table, words))
        return self._by_evidence(table)

    def _is_one_table(self, array: Array) -> bool:
        """Return whether an array of 3 or 4 axes is one table, with no sign of several users."""
        if array.squeeze().ndim > 2 or self._axes:
            return False
        return bool(self._words) or array.ndim > 3 or scma_layouts.scma_axes(array) is None

    def _oriented(self, table: Array, words: str, why: str = "") -> Array:
        self._options.take_if("words", words)
        table = table if words == "rows" else table.T
        size = f"{len(table)} {_BINARY.get(str(self._values), 'words')}"
        self.notes.append(f"{size} of length {table.shape[1]} in the {words}{why and f' ({why})'}")
        return table

    def _symbols(self, table: Array) -> Array | Code:
        if self._values in layouts.PARTS:
            self.notes.append(f"re/im {self._values} within each word")
            return layouts.joined(table, self._values)
        if self._values in _BINARY:
            modulation = self._options.take("modulation") or "bpsk"
            self.notes.append(f"a binary code, sent as {modulation.upper()}")
            return binary_codes.modulated(table, self._values, modulation)
        return table

    def _require_amplitudes(self, table: Array) -> None:
        one_hot = self._named and (table.sum(-1) == 1).all()
        if self._values is None and binary_codes.is_binary(table) and not one_hot:
            raise binary_codes.binary_ambiguity_error()

    def _by_evidence(self, table: Array) -> Array:
        self._require_amplitudes(table)
        words = self._words or ("rows" if self._named else None)
        if table.shape[1] == 1 and not words and self._values in layouts.PARTS:
            self.notes.append(f"re/im {self._values}")
            order = "pairs" if self._values == "halves" else self._values
            table, self._values = layouts.joined(table.ravel(), order)[:, None], "complex"
        if 1 in table.shape and not words:
            layouts.require_points(table.ravel())
        if self._values == "split" and words == "columns":
            self.notes.append("re of all words, then im")
            table = layouts.joined(table.T, "split").T
        elif self._values in layouts.PARTS:
            marked = self._values == self._variable.values
            down = not marked and layouts.parts_go_down(table, self._values, words)
            table = (
                layouts.joined(table.T, self._values).T
                if down
                else layouts.joined(table, self._values)
            )
            downwards = down or self._values == "split"
            way = "down the columns" if downwards else "along the rows"
            self.notes.append(f"re/im {self._values} {way}")
            words = "columns" if down else words
        elif self._values is None and not self._named and table.shape[1] % 2 == 0:
            raise layouts.parts_ambiguity_error(table.shape[1], "columns")
        elif self._values != "complex":
            self.notes.append("real values")
        if not words and (flat := scma_layouts.flat_scma(table, self._options)):
            self.notes.append(f"by its zeros a flattened SCMA codebook of {flat}")
            return flat.users
        return self._oriented(table, *((words, "") if words else layouts.word_axis(table)))

    def _by_shape(self) -> Array | Code:
        array, shape = self.array, self._shape
        self._require_amplitudes(array)
        qpsk = self._values == "bits" and self._options.peek("modulation") == "qpsk"
        numbers = math.prod(shape) * (2 if qpsk or self._values in layouts.PARTS else 1)
        if array.size != numbers:
            half = self._values is None and array.size == 2 * numbers
            raise InputError(
                f"it holds {array.size} numbers, and shape={list(shape)} takes {numbers}; "
                + (
                    "add values=pairs, values=halves or values=split"
                    if half
                    else "correct the shape"
                )
            )
        if self._values in layouts.PARTS and array.size == max(array.shape) and not self._words:
            self._compare_parts(array.ravel(), shape[0])
        if self._values == "split":
            self.notes.append("re of all words, then im")
            array, self._values = layouts.joined(array.squeeze(), "split"), "complex"
        if len(shape) == 3:
            cube = array.reshape(*shape[:2], -1)
            symbols = cube if self._values in _BINARY else self._symbols(cube)
            assert isinstance(symbols, np.ndarray)
            return self._cube(symbols)
        self._options.take("words")
        if (
            self._values in layouts.PARTS
            and array.shape == (shape[1], 2 * shape[0])
            and self._words != "rows"
        ):
            array, self._values = layouts.joined(array, self._values), "complex"
        self.notes.append(f"{shape[0]} words, by shape={list(shape)}")
        return self._symbols(layouts.reshaped(array, shape[0], self._words))

    def _compare_parts(self, numbers: Array, size: int) -> None:
        equal = [
            kind for kind in layouts.equal_energy_readings(numbers, size) if kind in layouts.PARTS
        ]
        if equal and self._values not in equal:
            warn(
                f"values={self._values} gives words of unequal energies, and only "
                f"{' or '.join(f'values={kind}' for kind in equal)} gives equal ones"
            )

    def _cube(self, cube: Array) -> Array:
        if self._values in _BINARY or cube.ndim > 3:
            raise InputError(f"its array has shape {cube.shape}; give shape=[M,L]")
        return self._matrices(cube) if self.has_matrix_words else self._users(cube)

    def _matrices(self, cube: Array) -> Array:
        order = scma_layouts.named_axes(self._axes, MATRIX_AXES)
        if listed(self._options.peek("axes")) == listed(self._axes):
            self._options.take("axes")
        if cube.ndim < 3:
            raise InputError(
                f"its array has shape {cube.shape}, and matrix words need three axes; leave out "
                "axes, or add shape=[M,T,L] in the same order"
            )
        size, antennas, length = (cube.shape[axis] for axis in order)
        if antennas > MAX_TRANSMIT_ANTENNAS:
            raise InputError(
                f"by these axes, its {cube.shape} array has {antennas} antennas, and at most "
                f"{MAX_TRANSMIT_ANTENNAS} can transmit; name the axes in the file's order"
            )
        self.notes.append(f"{size} words of {length} symbols on each of {antennas} antennas")
        return cube.transpose(order)

    def _users(self, cube: Array) -> Array:
        axes = self._variable.axes or self._options.take("axes")
        order = (
            scma_layouts.named_axes(axes)
            if axes
            else scma_layouts.scma_axes(cube, self._variable.by_user)
        )
        given = self._options.peek("axes")
        if given and scma_layouts.named_axes(given) == order:
            self._options.take("axes")
        if order is None:
            pairs = ", or values=pairs if the last axis is re/im" * (
                cube.shape[2] == 2 and np.isrealobj(cube)
            )
            raise InputError(
                f"its {cube.shape} array lacks the zeros of an SCMA codebook; if its words are "
                "matrices, give the order of its axes=[symbols,antennas,codewords], or for one "
                "antenna shape=[M,L] with words=rows (first axis) or words=columns (last), "
                f"and if it is SCMA, the order of its axes=[resources,codewords,users]{pairs}"
            )
        sizes = (f"{cube.shape[a]} {scma_layouts.SCMA_AXES[order.index(a)]}" for a in range(3))
        self.notes.append(f"an SCMA codebook of {' × '.join(sizes)}")
        return cube.transpose(order)


def _of_users(cube: Array, options: Options, name: str, notes: list[str]) -> Reading:
    """Return the sum of the users in `cube`, (J, M, K), or the one that the option `user` picks."""
    if options.peek("user") is not None:
        user = require_integer("user", options.take("user"), 0, len(cube) - 1)
        code = Codebook.from_table(cube[user][:, used(cube, 1)[user]], name)
        return Reading(code, [*notes, ONE_USER_NOTE.format(user)])
    if len(cube) * math.log2(cube.shape[1]) > MAX_SUM_BITS:
        raise InputError(
            f"{len(cube)} users with {cube.shape[1]} codewords each carry more than "
            f"{MAX_SUM_BITS} bits; pick one with user=0, or use fewer"
        )
    users = code_of_parts(cube, name)
    scale = root_mean_square(users.parts().numpy()) / root_mean_square(cube)
    return Reading(users, notes + _scaling(scale, "1 per symbol of the sum"))


def read_file(path: Path, options: Options) -> Reading:
    """Read the codebook in the file at `path`, inferring any layout that `options` leave open."""
    with open_variables(path) as variables:
        if "format_version" in variables:
            code = own_codebook(variables, path.stem)
            options.take_if("variable", "CB" if "users_codewords" in variables else "codewords")
            options.take_if("words", "rows")
            return Reading(code)
        name, variable, notes = pick(variables, options, ["codewords"])
        layout = _Layout(name, variable, options)
        found = layout.read()
        if isinstance(found, Code):
            return Reading(found.renamed(path.stem), notes + layout.notes)
        if found.ndim == 3 and not layout.has_matrix_words:
            return _of_users(found, options, path.stem, notes + layout.notes)
        antennas = found.shape[1] if found.ndim == 3 else 1
        notes += layout.notes + _scaling(1 / (root_mean_square(found) * math.sqrt(antennas)))
        if (source := options.take("bit_labels")) is not None:
            labels = variables[source].read() if source in variables else _labels_file(str(source))
            table = in_order_of(labels, found, source)
            return Reading(Codebook.from_table(table, path.stem), [*notes, f"bits from {source}"])
        for other in may_be_labels(variables, len(found)):
            if other != name:
                notes.append(f"{other} may be its bit labels, which bit_labels={other} would use")
        code = stored_codebook(variables if name == "codewords" else {}, found, path.stem)
        return Reading(code, notes)


def _labels_file(source: str) -> Array:
    if not any(os.path.exists(os.path.expanduser(p)) for p in (source, source.rpartition(":")[0])):
        raise InputError(f"bit_labels={source} is no array of it, and no file; check the name")
    return read_array(source, "labels")


def read_array(source: str, *usual: str, options: Options | None = None) -> Array:
    """Read a plain array from a file, without rescaling it.

    In a file of several arrays, one with a `usual` name is taken. `FILE:NAME` picks another.
    """
    path, options = Path(os.path.expanduser(source)), options or Options()
    own = options
    if not os.path.exists(path) and ":" in path.name:
        file, _, wanted = path.name.rpartition(":")
        path, own = path.with_name(file or "."), Options(variable=wanted)
    with open_variables(path) as variables:
        arrays = variables if own.peek("variable") in variables else by_packet(variables)
        name, variable, _ = pick(arrays, own, usual, f"{path.name}:")
        if own is not options:
            own.require_all_taken([path.name])
        array = as_array(name or "the table", variable.read())
        if np.iscomplexobj(array):
            return array
        for kind in ("real", *layouts.PARTS):
            options.take_if("values", kind)
        values = str(options.peek("values") or variable.values)
        return layouts.joined(array, values) if values in layouts.PARTS else array

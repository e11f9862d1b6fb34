"""Readers of MATLAB's .mat files, versions 5 to 7.3."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.variables import MOST_BYTES, Variable

# The header's size, and the codes of data types and array classes, in version 5 of the MAT format.
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
# A chosen limit on the nesting of cells and structs, which also ends circular references.
_DEEPEST = 8
_NUMERIC_NAMES = {b"double", b"single", b"logical"} | {
    sign + b"int%d" % bits for sign in (b"", b"u") for bits in (8, 16, 32, 64)
}


def v5_variables(path: Path) -> dict[str, Variable]:
    """Return the arrays of a .mat file of version 5 to 7, by name.

    The headers are parsed here because `scipy.io.whosmat` fails on workspaces that hold objects.
    """
    variables: dict[str, Variable] = {}
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(order + "II", tag)
            start = file.tell()
            if start + size > path.stat().st_size:
                raise EOFError
            head = file.read(min(size, 4096))
            head = (
                zlib.decompressobj().decompress(head, 1024) if kind == _COMPRESSED else tag + head
            )
            described = _describe(head, order)
            if described:
                name, shape, matrix_class = described
                fetch = partial(_fetch_v5, path, name, start - 8, size + 8)
                if matrix_class in (_CELL, _STRUCT):
                    variables.update(_members(name, fetch()))
                else:
                    variables[name] = Variable(shape, 8, matrix_class != _CHAR, fetch)
            file.seek(start + size)
    return variables


def _dense(value: Any) -> Array:
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)


def _members(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """Yield the numeric arrays in a cell or a struct, under the names that MATLAB gives them."""
    if value.dtype.kind in "biufc":
        yield name, Variable(value.shape, 8, True, partial(_dense, value))
    elif type(value) is np.ndarray and (value.dtype.names or value.dtype.hasobject):
        for index, entry in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names or ():
                which = f"({index})" * (value.size > 1)
                yield from _members(f"{name}{which}.{field}", entry[field])
            if not value.dtype.names and entry is not None:
                yield from _members(f"{name}{{{index}}}", entry)


def _describe(head: bytes, order: str) -> tuple[str, tuple[int, ...], int] | None:
    """Return the name, shape and class from a matrix's header, or None for any other element."""
    kind, size = struct.unpack_from(order + "II", head)
    if kind != _MATRIX or not size:
        return None
    matrix_class = struct.unpack_from(order + "I", head, 16)[0] & 0xFF
    if matrix_class not in (_CELL, _STRUCT) and not _CHAR <= matrix_class <= _LAST_NUMERIC:
        return None
    axes = struct.unpack_from(order + "I", head, 28)[0] // 4
    shape = struct.unpack_from(f"{order}{axes}I", head, 32)
    nested = matrix_class in (_CELL, _STRUCT, _SPARSE)
    if size > (MOST_BYTES if nested else 16 * math.prod(shape) + 1024):
        raise ValueError("a matrix is larger than its shape")
    at = 32 + 8 * math.ceil(axes / 2)
    first, second = struct.unpack_from(order + "II", head, at)
    name = head[at + 4 :][: first >> 16] if first >> 16 else head[at + 8 :][:second]
    return (name.decode("latin-1"), shape, matrix_class) if name else None


def _fetch_v5(path: Path, name: str, start: int, size: int) -> Array:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        file.seek(start)
        return _dense(scipy.io.loadmat(io.BytesIO(header + file.read(size)))[name])


@contextmanager
def v73_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """Yield the arrays of a .mat file of version 7.3, by name.

    Such a file is HDF5, with the axes reversed and complex numbers as real/imag records.
    """
    with h5py.File(path, "r") as file:
        yield dict(_nodes("", file, 0))


def _children(group: Any) -> dict[str, Any]:
    """Return the members of an HDF5 group, without links that may lead out of the file."""
    own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in own if not name.startswith("#")}


def _nodes(name: str, node: Any, depth: int) -> Iterator[tuple[str, Variable]]:
    if depth > _DEEPEST:
        return
    if isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        yield name, Variable(shape, 16, True, partial(_fetch_sparse, _children(node), shape))
    elif isinstance(node, h5py.Group):
        for field, child in _children(node).items():
            yield from _nodes(f"{name}.{field}" if name else field, child, depth + 1)
    elif (
        not isinstance(node, h5py.Dataset) or node.shape is None or node.external or node.is_virtual
    ):
        return
    elif h5py.check_ref_dtype(node.dtype) and node.size <= 2**16:
        for index, reference in enumerate(np.asarray(node).ravel(), 1):
            yield from _nodes(f"{name}{{{index}}}", node.file[reference], depth + 1)
    elif "MATLAB_empty" not in node.attrs:
        yield (
            name,
            Variable(node.shape[::-1], node.dtype.itemsize, _numeric(node), partial(_fetch, node)),
        )


def _fetch_sparse(parts: dict[str, Any], shape: tuple[int, int]) -> Array:
    values, rows, starts = (_fetch(parts[key]) for key in ("data", "ir", "jc"))
    matrix = scipy.sparse.csc_array((values, rows, starts), shape)
    matrix.check_format()
    return _dense(matrix)


def _matlab_class(data: Any) -> bytes:
    name = data.attrs.get("MATLAB_class", b"double")
    return name.encode() if isinstance(name, str) else bytes(name)


def _numeric(data: Any) -> bool:
    numbers = data.dtype.kind in "biufc" or data.dtype.names == ("real", "imag")
    return numbers and _matlab_class(data) in _NUMERIC_NAMES


def _fetch(data: Any) -> Array:
    array = np.asarray(data).T
    if _matlab_class(data) == b"char":
        return np.array(array.astype("<u2").tobytes().decode("utf-16-le"))
    return array["real"] + 1j * array["imag"] if array.dtype.names else array

"""The arrays in MATLAB's .mat files, versions 5 to 7.3."""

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

from scmasvc_opt.codebook import Array
from scmasvc_opt.files.variables import Variable

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CHAR_CLASS, _NUMERIC_CLASSES = 4, range(6, 16)
_NUMERIC_NAMES = {b"double", b"single", b"logical"} | {
    sign + b"int%d" % bits for sign in (b"", b"u") for bits in (8, 16, 32, 64)
}


def v5_variables(path: Path) -> dict[str, Variable]:
    """`scipy.io.whosmat` fails on workspaces that hold objects, so the headers are read here."""
    variables = {}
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
                name, shape, numeric = described
                fetch = partial(_fetch_v5, path, name, start - 8, size + 8)
                variables[name] = Variable(shape, 8, numeric, fetch)
            file.seek(start + size)
    return variables


def _describe(head: bytes, order: str) -> tuple[str, tuple[int, ...], bool] | None:
    """The name and shape of a numeric or text matrix, and which of the two it is."""
    kind, size = struct.unpack_from(order + "II", head)
    if kind != _MATRIX or not size:
        return None
    matrix_class = struct.unpack_from(order + "I", head, 16)[0] & 0xFF
    if matrix_class != _CHAR_CLASS and matrix_class not in _NUMERIC_CLASSES:
        return None
    axes = struct.unpack_from(order + "I", head, 28)[0] // 4
    shape = struct.unpack_from(f"{order}{axes}I", head, 32)
    if size > 16 * math.prod(shape) + 1024:
        raise ValueError("a matrix is larger than its shape")
    at = 32 + 8 * math.ceil(axes / 2)
    first, second = struct.unpack_from(order + "II", head, at)
    name = head[at + 4 :][: first >> 16] if first >> 16 else head[at + 8 :][:second]
    return (name.decode("latin-1"), shape, matrix_class != _CHAR_CLASS) if name else None


def _fetch_v5(path: Path, name: str, start: int, size: int) -> Array:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        file.seek(start)
        return np.asarray(scipy.io.loadmat(io.BytesIO(header + file.read(size)))[name])


@contextmanager
def v73_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """HDF5, with the axes reversed and complex numbers as real/imag records."""
    with h5py.File(path, "r") as file:
        names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        yield {
            name: Variable(
                data.shape[::-1], data.dtype.itemsize, _numeric(data), partial(_fetch, data)
            )
            for name, data in datasets.items()
            if data.shape is not None and not data.external and not data.is_virtual
        }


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

"""The arrays in .npy and .npz files."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import InputError
from scmasvc_opt.files.variables import Variable

# A comment in the header, which is a Python literal. NumPy reads past it.
_ROWS_MARK = b"# rows are codewords"
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def _variable(opener: Opener) -> Variable:
    with opener() as file:
        marked = _ROWS_MARK in file.read(128)
        file.seek(0)
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def fetch() -> Array:
        if dtype.hasobject:
            raise InputError("it holds pickled objects, which are never opened; save plain arrays")
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(shape, dtype.itemsize, dtype.kind in "biufc", fetch, "rows" if marked else None)


def npy_variables(path: Path) -> dict[str, Variable]:
    return {"": _variable(lambda: path.open("rb"))}


@contextmanager
def npz_variables(path: Path) -> Iterator[dict[str, Variable]]:
    with zipfile.ZipFile(path) as archive:
        yield {
            member.removesuffix(".npy"): _variable(partial(archive.open, member))
            for member in archive.namelist()
            if member.endswith(".npy") and not member.startswith("__MACOSX/")
        }


def write_npy(file: BinaryIO, table: Array) -> None:
    """A table that is not plainly taller than wide gets a mark that says which way it lies."""
    size, length = table.shape
    if size >= 2 * length:
        np.save(file, table)
        return
    header = f"{{'descr': '<c16', 'fortran_order': False, 'shape': {table.shape}, }} ".encode()
    padded = (header + _ROWS_MARK).ljust(117) + b"\n"
    file.write(npy.magic(1, 0) + len(padded).to_bytes(2, "little") + padded)
    file.write(table.astype("<c16").tobytes())

"""Readers of NumPy's .npy and .npz files, and the writer of .npy tables."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError

# A header padded to this length marks the rows of our .npy tables as the codewords. Other readers
# skip the padding. Files of version 0.1 have a comment in the header instead.
_PADDED_BYTES, _COMMENT = 192, b"# rows are codewords"
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def _variable(opener: Opener) -> Variable:
    with opener() as file:
        head = file.read(_PADDED_BYTES)
        marked = _COMMENT in head[:128] or head[127:] == b" " * 64 + b"\n"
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
    """Return the single array of a .npy file, under the empty name."""
    return {"": _variable(lambda: path.open("rb"))}


@contextmanager
def npz_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """Yield the arrays of a .npz file by name. They can be read until the block ends."""
    with zipfile.ZipFile(path) as archive:
        yield {
            member.removesuffix(".npy"): _variable(partial(archive.open, member))
            for member in archive.namelist()
            if member.endswith(".npy") and not member.startswith("__MACOSX/")
        }


def write_npy(file: BinaryIO, table: Array, marked: bool) -> None:
    """Write `table` as .npy. With `marked`, the header records that its rows are the words."""
    if not marked:
        np.save(file, table)
        return
    header = f"{{'descr': '<c16', 'fortran_order': False, 'shape': {table.shape}, }}".encode()
    padded = header.ljust(_PADDED_BYTES - 11) + b"\n"
    file.write(npy.magic(1, 0) + len(padded).to_bytes(2, "little") + padded)
    file.write(table.astype("<c16").tobytes())

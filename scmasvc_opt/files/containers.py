"""Opening the arrays in a file of any known format, which is recognised by its content."""

import itertools
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

from scipy.io.matlab import MatReadError

from scmasvc_opt.files import matlab
from scmasvc_opt.files.numpy_files import npy_variables, npz_variables
from scmasvc_opt.files.text import text_variables
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError

_DAMAGE = (
    EOFError, IndexError, KeyError, MatReadError, OSError, RuntimeError, StopIteration, SyntaxError,
    TokenError, TypeError, ValueError, struct.error, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


def _is_torch(path: Path, head: bytes) -> bool:
    zipped = head.startswith(b"PK") and b"/data.pkl" in head
    return zipped or head.startswith(b"\x80\x02\x8a\n") or path.suffix.lower() in (".pt", ".pth")


def _conversion(path: Path, head: bytes) -> str:
    """Return a line of Python that converts a torch file to a NumPy file with an unused name.

    The file holds a tensor, a `state_dict`, or a checkpoint with such dicts in it.
    """
    is_tensor = b"\x80\x02ctorch._utils\n" in head  # how the pickle of a tensor begins
    stems = itertools.chain([path.stem], (f"{path.stem}_{n}" for n in itertools.count(2)))
    names = (path.with_name(stem + (".npy" if is_tensor else ".npz")) for stem in stems)
    target = str(next(name for name in names if not name.exists()))
    loaded = f"torch.load({str(path)!r}, 'cpu', weights_only=True)"
    if is_tensor:
        return f"import numpy, torch; numpy.save({target!r}, {loaded}.numpy(force=True))"
    return (
        f"import numpy, torch; numpy.savez({target!r}, **{{a + b: t.numpy(force=True) "
        f"for a, v in {loaded}.items() for b, t in ({{f'.{{k}}': t for k, t in v.items()}} "
        "if isinstance(v, dict) else {'': v}).items() if torch.is_tensor(t)})"
    )


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """Yield the arrays of the file at `path` by name, to be read on demand.

    An error within the block is raised as an `InputError` that names the file.
    """
    try:
        with path.open("rb") as file:
            head = file.read(520)
        if not head:
            raise InputError("the file is empty; write it again")
        if _is_torch(path, head):
            raise InputError(
                "a torch file is a pickle, which is never opened; convert it in Python with: "
                + _conversion(path, head)
            )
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
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its rights") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: the file is damaged or cut short; write it again") from error

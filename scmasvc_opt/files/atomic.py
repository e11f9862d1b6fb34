"""Atomic file writes, which either complete or leave the earlier file as it was."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from scmasvc_opt.foundation.errors import InputError


def require_writable(path: Path, overwrite: bool) -> None:
    """Create the folder of `path`, and fail now if the file could not be written later."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists; choose another name, or add overwrite=true")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary_beside(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"cannot write to {path.parent} ({error.strerror}); choose another folder"
        ) from None


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.partial")


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files of writes that were killed."""
    for leftover in folder.glob(f".{'[0-9a-f]' * 12}.partial"):
        leftover.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file that replaces `path` once it is complete and on the disk."""
    temporary = _temporary_beside(path)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write `text` to `path` atomically, as UTF-8."""
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def write_json(path: Path, value: Any) -> None:
    """Write `value` to `path` atomically, as strict JSON without NaN or infinity."""
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")

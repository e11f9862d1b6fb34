"""The four files of a report, and how to tell them from a user's files of the same names."""

import hashlib
import itertools
import json
from contextlib import suppress
from pathlib import Path

from scmasvc_opt.files.atomic import write_json

REPORT_FILES = ("report.csv", "report.tex", "report.png", "report.pdf")
_RECORD = ".report.json"
# Releases up to 0.4 kept no record, so their reports are recognised by these bytes in each file.
_MARKS = (b"run,status,", rb" in dB, with 95\% intervals; ", b"Matplotlib", b"Matplotlib")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def record_report(folder: Path) -> None:
    """Store the hashes of the report just written to `folder`, so that later edits are seen."""
    write_json(folder / _RECORD, {name: _digest(folder / name) for name in REPORT_FILES})


def unedited_report(folder: Path) -> list[Path]:
    """Return the files in `folder` that `report` wrote, and that nobody has changed since."""
    paths = [folder / name for name in REPORT_FILES]
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (folder / _RECORD).exists():
            digests = json.loads((folder / _RECORD).read_bytes())
            return [p for p in paths if p.is_file() and _digest(p) == digests[p.name]]
        if all(mark in path.read_bytes() for mark, path in zip(_MARKS, paths, strict=True)):
            return paths
    return []


def free_report_folder(folder: Path) -> Path:
    """Return `folder`, or a subfolder if a report would replace a user's file in `folder`."""
    inner = (folder / ("report" if n == 1 else f"report-{n}") for n in itertools.count(1))

    def is_free(place: Path) -> bool:
        taken = {place / name for name in REPORT_FILES if (place / name).exists()}
        return not place.is_file() and taken <= set(unedited_report(place))

    return next(filter(is_free, itertools.chain([folder], inner)))

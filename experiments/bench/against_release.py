"""Whole commands beside version 0.1.0, which is taken from the repository's history."""

import shutil
import subprocess
import tarfile
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.bench.scale import Cost, cost
from experiments.pages import ROOT
from scmasvc_opt.foundation.text_table import Table

RELEASE = "8e756d5"
# Each with its rounds. The short ones are taken in turns, and their median is shown.
COMMANDS = {
    "train": 3,
    "design": 3,
    "design bits=8 length=20": 1,
    "evaluate paper bits=14 length=32": 1,
    "train steps=500 restarts=1 bits=14 length=32": 1,
}


def _unpack(folder: Path) -> None:
    archive = subprocess.run(
        ["git", "archive", RELEASE, "scmasvc_opt", "conf"],
        cwd=ROOT,
        capture_output=True,
        check=True,
    )
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    shutil.move(folder / "conf", folder / "scmasvc_opt")


def _shown(taken: Cost) -> str:
    return f"{taken}, {taken.snr_db:.2f} dB"


def table() -> Table:
    rows = []
    with TemporaryDirectory() as folder:
        _unpack(Path(folder))
        for command, rounds in COMMANDS.items():
            pairs = [(cost(command, Path(folder)), cost(command)) for _ in range(rounds)]
            before, now = (sorted(side)[rounds // 2] for side in zip(*pairs, strict=True))
            rows.append(
                [command, _shown(before), _shown(now), f"{before.seconds / now.seconds:.1f}"]
            )
            print(*rows[-1], flush=True)
    return Table(["scmasvc", "Version 0.1.0", "This version", "Ratio"], rows)

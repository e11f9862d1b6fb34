"""Whole commands beside version 0.3.0, which is taken from the repository's history."""

import math
import shutil
import subprocess
import tarfile
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.bench.scale import Cost, cost
from experiments.pages import ROOT
from scmasvc_opt.foundation.text_table import Table

RELEASE = "6461981"
_LONG = "design bits=24 length=96 channel.subcarriers=48 target_bler=1e-2"
_LONG_KERNELS = (
    "evaluate pucch2 learned bits=24 length=96 channel=tdl channel.subcarriers=48 snr_db=[0] "
    "decoder=[scl,near_ml,beam] target_bler=null max_samples=256"
)
_AT_12_BITS = "paper bits=12 length=32 channel=awgn method=count snr_db=[0] target_bler=null"
# The commands of each part, by their labels.
COMMANDS = {
    "release": {
        "train": "train",
        "design": "design",
        "evaluate at 12 bits": "evaluate paper bits=12 length=32",
        "scl, 24 bits in 128": (
            "evaluate nr bits=24 length=64 channel=awgn decoder=scl method=count snr_db=[-1.3] "
            "target_bler=null precision=0.02"
        ),
        **{
            f"{name}, 12 bits": f"evaluate {_AT_12_BITS} precision=0.06 decoder={name}"
            for name in ("two_stage", "sparse_ml", "ml")
        },
    },
    "long": {
        "design, 24 bits in the cell": f"{_LONG} channel=cell false_alarm=0.01",
        "design, 24 bits on tdl": f"{_LONG} channel=tdl",
    },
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


def _compiled_cost(command: str, package_in: Path | None = None) -> Cost:
    """A brief run comes first, so that no kernel compiles while it is timed."""
    if command.startswith(_LONG):
        cost(_LONG_KERNELS, package_in)
    else:
        cost(command + " max_samples=5000" * command.startswith("evaluate"), package_in)
    return cost(command, package_in)


def table(part: str) -> Table:
    """Whole commands, and where they count at one point, the blocks in a second."""
    rows = []
    with TemporaryDirectory() as folder:
        _unpack(Path(folder))
        for label, command in COMMANDS[part].items():
            before, now = _compiled_cost(command, Path(folder)), _compiled_cost(command)
            rates = "-"
            if "method=count" in command:
                rates = f"{now.per_second / 1e3:,.0f} k, {now.per_second / before.per_second:.1f} ×"
            rows.append(
                [label, _shown(before), _shown(now), f"{before.seconds / now.seconds:.1f}", rates]
            )
            print(*rows[-1], flush=True)
    return Table(["Command", "Version 0.3.0", "This version", "Ratio", "Blocks a second"], rows)


def _shown(taken: Cost) -> str:
    return f"{taken}" if math.isnan(taken.snr_db) else f"{taken}, {taken.snr_db:.2f} dB"

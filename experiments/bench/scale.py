"""Time and peak memory of whole commands, each in a process of its own."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from scmasvc_opt.foundation.text_table import Table

_SIZES = ((6, 16), (8, 20), (10, 16), (12, 32))


class Cost(NamedTuple):
    """`snr_db` is what the last code of the run needs on its last channel.

    `per_second` is how fast the blocks of its first point were drawn.
    """

    seconds: float
    peak_bytes: int
    snr_db: float = math.nan
    per_second: float = math.nan

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_bytes / 1e9:.2f} GB"


def cost(command: str, package_in: Path | None = None) -> Cost:
    """`package_in` is a folder with another version of the package."""
    environment = os.environ | ({"PYTHONPATH": str(package_in)} if package_in else {})
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        # Linux counts the memory of the parent at the fork, so a small one stands between.
        words = [
            sys.executable,
            "-c",
            _REPORTER,
            sys.executable,
            "-m",
            "scmasvc_opt",
            *command.split(),
        ]
        done = subprocess.run(
            words, cwd=folder, env=environment, capture_output=True, text=True, check=True
        )
        taken = time.perf_counter() - started
        results = [json.loads(path.read_text()) for path in Path(folder).glob("runs/*/result.json")]
    peak = int(done.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
    if not results:
        return Cost(taken, peak)
    curve = results[0]["curves"][-1]
    rates = [point["samples"] / point["seconds"] for point in curve["points"]]
    return Cost(taken, peak, curve["required_snr_db"] or math.nan, *rates[:1])


_REPORTER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def size_table() -> Table:
    commands = ["inspect paper", "evaluate paper", "train steps=500 restarts=1"]
    rows = [
        [f"{bits}, {length}", *(str(cost(f"{c} bits={bits} length={length}")) for c in commands)]
        for bits, length in _SIZES
    ]
    return Table(["bits, L", *commands], rows)


def blocks_table() -> Table:
    counting = "evaluate paper channel=rayleigh method=count snr_db=[12] target_bler=null"
    rows = [
        [f"{blocks:.0e}", str(cost(f"{counting} max_samples={blocks}"))]
        for blocks in (10**7, 10**8)
    ]
    return Table(["Blocks", counting], rows)

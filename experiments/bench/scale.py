"""Time and peak memory of whole commands, each in a process of its own."""

import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

from scmasvc_opt.foundation.text_table import Table

_SIZES = ((6, 16), (8, 20), (10, 16), (12, 32))


class Cost(NamedTuple):
    """The wall time and the peak memory of a command."""

    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_bytes / 1e9:.2f} GB"


def cost(command: str) -> Cost:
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
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True)
        taken = time.perf_counter() - started
    peak = int(done.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
    return Cost(taken, peak)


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

"""Time and peak memory of whole commands, each in a process of its own."""

import subprocess
import sys
import tempfile
import time

from scmasvc_opt.tables import Table

_SIZES = ((6, 16), (8, 20), (10, 16), (12, 32), (14, 32))


def _cost(command: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        # Linux counts the memory of the parent at the fork, so a small one stands between.
        words = [sys.executable, "-c", _REPORTER, sys.executable, "-m", "scmasvc_opt"]
        done = subprocess.run(
            [*words, *command.split()], cwd=folder, capture_output=True, text=True, check=True
        )
    peak = int(done.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
    return f"{time.perf_counter() - started:.0f} s, {peak / 1e9:.2f} GB"


_REPORTER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def size_table() -> Table:
    commands = ["inspect paper", "evaluate paper", "train steps=500 restarts=1"]
    rows = [
        [f"{bits}, {length}", *(_cost(f"{c} bits={bits} length={length}") for c in commands)]
        for bits, length in _SIZES
    ]
    return Table(["bits, L", *commands], rows)


def blocks_table() -> Table:
    counting = "evaluate paper channel=rayleigh method=count snr_db=[12] target_bler=null"
    rows = [
        [f"{blocks:.0e}", _cost(f"{counting} max_samples={blocks}")] for blocks in (10**7, 10**8)
    ]
    return Table(["Blocks", counting], rows)

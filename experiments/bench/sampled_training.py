"""The default `train` beside `train loss=cross_entropy`, each as a command of its own."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from experiments.bench.timing import in_turns
from scmasvc_opt.foundation.text_table import Table, cell

_COMMANDS = ("train", "train loss=cross_entropy")


def table() -> Table:
    """Time both in turns, and read the SNR that each code needs from its result.json."""
    needed = {}

    def run(command: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            words = [sys.executable, "-m", "scmasvc_opt", *command.split(), f"out={folder}/run"]
            subprocess.run(words, check=True, capture_output=True)
            result = json.loads(Path(folder, "run", "result.json").read_text())
        needed[command] = result["curves"][-1]["required_snr_db"]

    times = in_turns(*(partial(run, each) for each in _COMMANDS), rounds=3)
    rows = [
        [f"`{command}`", cell(needed[command]), f"{seconds:.1f}", f"{seconds / times[0]:.1f}"]
        for command, seconds in zip(_COMMANDS, times, strict=True)
    ]
    return Table(["Command", "Es/N0 needed, dB", "Seconds", "Ratio"], rows)

"""Designs for links on which symbols mix, with each gain split by where it comes from.

`python -m experiments.matrix FOLDER` adds Grassbox's packings Cbest4x2x64.mat and Cbest6x2x64.mat
from that folder to the classic codes.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from experiments.cells import measure_all
from experiments.commands import folder_of, needed
from experiments.pages import publish
from scmasvc_opt import Rayleigh, load
from scmasvc_opt.foundation.text_table import Table, cell

_ANTENNAS = "channel.transmit_antennas=2 channel.antennas=2"


class Row(NamedTuple):
    """One design. `reference` names the code for one antenna from which the gains are counted."""

    link: str
    bits: int
    length: int
    bler: float
    reference: str

    @property
    def command(self) -> str:
        """The design, as it is typed."""
        flat = f"rayleigh channel.coherence={self.length} {_ANTENNAS}"
        channel = {
            "flat, known": flat,
            "flat, unknown": f"{flat} channel.csi=unknown",
            "tdl A30, unknown": f"tdl channel.profile=a30 {_ANTENNAS}",
            "tdl C300, unknown": f"tdl {_ANTENNAS}",
            "delay_doppler": "delay_doppler",
        }[self.link]
        size = f"bits={self.bits} length={self.length}"
        return f"design {size} channel={channel} target_bler={self.bler:g}"


ROWS = [
    Row("flat, known", 8, 2, 1e-3, "qam"),
    Row("flat, known", 6, 16, 1e-5, "paper"),
    Row("flat, known", 8, 20, 1e-5, "paper"),
    Row("tdl A30, unknown", 6, 24, 1e-5, "pucch2"),
    Row("tdl C300, unknown", 6, 24, 1e-5, "pucch2"),
    Row("flat, unknown", 6, 4, 1e-4, "paper+pilots"),
    Row("flat, unknown", 6, 6, 1e-4, "paper+pilots"),
    Row("delay_doppler", 6, 16, 1e-5, "paper"),
]


def designed(command: str) -> dict[str, Any]:
    """Run a design on one core. Return the Es/N0 of each code, the CPU seconds and the peak MB."""
    folder = folder_of(command)
    words = [sys.executable, "-m", "scmasvc_opt", *command.split(), f"out={folder}"]
    process = subprocess.Popen(
        [*words, "overwrite=true"], env=os.environ | {"OMP_NUM_THREADS": "1"}
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"scmasvc {command} failed")
    curves = json.loads((folder / "result.json").read_text())["curves"]
    return {
        "needs": {curve["codebook"]: curve["required_snr_db"] for curve in curves},
        "seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": usage.ru_maxrss / 1024,
    }


def _grassbox(row: Row, folders: list[str]) -> dict[str, float]:
    """Return the Es/N0 that Grassbox's packing needs, if `folders` hold one for this row."""
    pattern = f"*Cbest{row.length}x2x{2**row.bits}.mat"
    paths = [path for folder in folders for path in Path(folder).glob(pattern)]
    if row.link != "flat, unknown" or not paths:
        return {}
    channel = Rayleigh(row.length, antennas=2, csi="unknown", transmit_antennas=2)
    code = load(paths[0], axes=["symbols", "antennas", "codewords"])
    return {"Grassbox": needed(code, channel, row.bler)}


def main() -> None:
    """Design, measure and publish."""
    found, rows = measure_all("matrix", designed, [(row.command,) for row in ROWS]), []
    for row in ROWS:
        result = found[row.command,]
        needs = result["needs"] | _grassbox(row, sys.argv[1:])
        ours, alone = needs.pop("designed"), needs[row.reference]
        forms = (row.reference + suffix for suffix in ("", "+alamouti", "+cdd"))
        on_both = min(needs[name] for name in forms if name in needs)
        classic = min(needs, key=needs.__getitem__)
        gains = alone - on_both, on_both - needs[classic], needs[classic] - ours
        rows.append(
            [
                f"{row.link}; {row.bits}, {row.length}; {row.bler:.0e}",
                f"{row.reference} {alone:.2f}",
                f"{classic} {needs[classic]:.2f}",
                *map(cell, (ours, *gains)),
                f"{result['seconds']:.0f}",
                f"{result['megabytes']:.0f}",
            ]
        )
    header = ["Link, H; bits, L; BLER", "One antenna", "Best classic", "designed"]
    header += ["Second antenna", "Classic code", "Learning", "CPU s", "MB"]
    publish("docs/matrix.md", "designs", Table(header, rows, labels=3))


if __name__ == "__main__":
    main()

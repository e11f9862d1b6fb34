"""The evaluator beside Sionna. It stops if the two disagree on a BLER."""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from experiments.bench.sionna_link import SionnaLink
from experiments.bench.timing import in_turns
from experiments.commands import needed
from scmasvc_opt import Codebook, evaluate, load
from scmasvc_opt.evaluation.intervals import Z_95
from scmasvc_opt.evaluation.points import Point
from scmasvc_opt.foundation.text_table import Table

_BLOCKS = 2**20
_ERRORS_FOR_5_PERCENT = (Z_95 / 0.05) ** 2


def _points(code: Codebook, channel: str, snr_db: list[float], **options: object) -> list[Point]:
    found = evaluate(code, channel, snr_db=snr_db, target_bler=None, **options)  # type: ignore[arg-type]
    return list(found.curves[0].points)


def _first_point_seconds(channel: str, snr_db: float) -> float:
    """What a new process reports for its only point, with an empty kernel cache."""
    with tempfile.TemporaryDirectory() as folder:
        words = [
            "evaluate",
            "paper",
            f"channel={channel}",
            f"snr_db=[{snr_db}]",
            "target_bler=null",
        ]
        command = [sys.executable, "-m", "scmasvc_opt", *words, f"out={folder}/run"]
        subprocess.run(
            command, check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": folder}
        )
        result = json.loads(Path(folder, "run", "result.json").read_text())
    return float(result["curves"][0]["points"][0]["seconds"])


def _rows(code: Codebook, channel: str) -> Iterator[tuple[str, list[str]]]:
    peer, case = SionnaLink(code, channel), f"{code.bits} bits, {channel}"
    snr_db = needed(code, channel, 1e-3)
    theirs = peer.bler(snr_db, _BLOCKS)
    ours = _points(code, channel, [snr_db], precision=0.005)[0]
    deviation = math.hypot(math.sqrt(ours.bler / _BLOCKS), (ours.high - ours.bler) / Z_95)
    if abs(theirs - ours.bler) > 4 * deviation:
        raise AssertionError(f"{case}: Sionna has BLER {theirs:.3e}, and we have {ours.bler:.3e}")
    apart = f"{(theirs - ours.bler) / deviation:+.1f}"
    yield "agreement", [case, f"{snr_db:.2f}", f"{theirs:.3e}", f"{ours.bler:.3e}", apart]

    count = partial(
        _points, code, channel, [snr_db], method="count", precision=1e-6, max_samples=_BLOCKS
    )
    deep = [
        needed(code, channel, 10.0**-power) for power in (range(1, 10) if code.bits == 8 else [7])
    ]
    counting, estimating, simulating = in_turns(
        count, partial(_points, code, channel, deep), partial(peer.bler, snr_db, _BLOCKS), rounds=5
    )
    rates = [f"{_BLOCKS / taken / 1e6:.1f} M/s" for taken in (simulating, counting)]
    yield "counting", [f"Counting, {case}", *rates, f"{simulating / counting:.1f}"]
    per_error = simulating / _BLOCKS * _ERRORS_FOR_5_PERCENT
    if code.bits == 8:
        times = [f"{per_error / 1e-3:.2f} s (1e-3 alone)", f"{estimating:.2f} s"]
        ratio = f"{per_error / 1e-3 / estimating:.1f}"
        yield "curve", [f"Nine points, 1e-1 to 1e-9, {case}", *times, ratio]
    else:
        times = [f"{per_error / 1e-7:,.0f} s (extrapolated)", f"{estimating:.4f} s"]
        ratio = f"{round(per_error / 1e-7 / estimating, -3):,.0f}"
        yield "point", [f"One point at 1e-7, {case}", *times, ratio]
        cold = median(_first_point_seconds(channel, deep[0]) for _ in range(3))
        ratio = f"{round(per_error / 1e-7 / cold, -3):,.0f}"
        yield "point", ["The same as the first work of a command", times[0], f"{cold:.4f} s", ratio]


def tables() -> tuple[Table, Table]:
    """The ratios, and the agreement."""
    codes = [load("paper", 6, 16), load("paper", 8, 20)]
    found = [
        row for code in codes for channel in ("awgn", "rayleigh") for row in _rows(code, channel)
    ]

    def rows(*kinds: str) -> list[list[str]]:
        return [row for wanted in kinds for kind, row in found if kind == wanted]

    return (
        Table(["Work", "Sionna", "Here", "Ratio"], rows("point", "counting", "curve")),
        Table(["Code", "Es/N0 dB", "Sionna", "Here", "Deviations apart"], rows("agreement")),
    )

"""Rare events beside counting, on links that mix symbols."""

import statistics
import time
from functools import partial

from scmasvc_opt import Channel, Codebook, DelayDoppler, Rayleigh, Tdl, evaluate, load
from scmasvc_opt.evaluation.points import Point
from scmasvc_opt.foundation.text_table import Table

_BLER, _PRECISION, _ERRORS = 1e-7, 0.05, 1537  # so many errors give that precision
_COUNTED_BLOCKS, _SEEDS = 2**19, 5
_CASES = (
    ("golden", 8, 2, Rayleigh(2, transmit_antennas=2, antennas=2)),
    ("nr+alamouti", 6, 16, Rayleigh(16, transmit_antennas=2, antennas=2)),
    ("nr+alamouti", 8, 20, Rayleigh(20, transmit_antennas=2, antennas=2)),
    ("pucch2+cdd", 6, 24, Tdl(transmit_antennas=2)),
    ("nr", 6, 16, DelayDoppler(waveform="otfs")),
)


def _timed(
    code: Codebook, channel: Channel, snr_db: float, **settings: object
) -> tuple[float, Point]:
    """Return the seconds of CPU time that one point takes, and the point."""
    start = time.process_time()
    found = evaluate(code, channel, snr_db=[snr_db], target_bler=None, **settings)  # type: ignore[arg-type]
    return time.process_time() - start, found.curves[0].points[0]


def table() -> Table:
    """The time of counting is its measured rate, applied to the errors that ±5% takes."""
    rows = []
    for name, bits, length, channel in _CASES:
        code = load(name, bits, length, channel=channel)
        snr_db = evaluate(code, channel, snr_db=[], target_bler=_BLER).curves[0].required_snr_db
        assert snr_db is not None
        timed = partial(_timed, code, channel, snr_db, precision=_PRECISION)
        timed(method="count", max_samples=4096)  # compiles
        taken, counted = timed(method="count", max_samples=_COUNTED_BLOCKS)
        counting = taken / counted.samples * _ERRORS / _BLER
        runs = [timed(seed=seed) for seed in range(_SEEDS)]
        assert all(point.precision_reached for _, point in runs)
        rare = statistics.median(seconds for seconds, _ in runs)
        figures = f"{counting:,.0f} s", f"{rare:.2f} s", f"{round(counting / rare, -3):,.0f}"
        rows.append([f"{name}, {bits} bits", channel.name, f"{snr_db:.1f}", *figures])
    return Table(["Code", "Link", "Es/N0 dB", "Counting", "Rare events", "Ratio"], rows, labels=2)

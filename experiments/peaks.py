"""Designs behind a handset's amplifier, the causes of their gain, and designs without one."""

import time
from dataclasses import replace
from typing import Any

from experiments.cells import code_stamp, measure_all
from experiments.pages import ROOT, publish
from scmasvc_opt import Codebook, Tdl, design, evaluate, inspect, load, save
from scmasvc_opt.channels.tdl import whole_cell
from scmasvc_opt.foundation.text_table import Table, cell

PAGE = "docs/amplifier.md"
TARGET = 1e-2
# Bits, PRBs, OFDM symbols and hopping. The slowest come first.
CASES = [(16, 1, 14, True), (8, 1, 2, False), (24, 4, 2, False), (16, 2, 2, False)]
WITHOUT_AMPLIFIER = [(24, 4, 2, False), (16, 2, 2, False)]
CONDITIONS = {"1% false alarms": Tdl(), "the cell, 1% false alarms": whole_cell()}


def _title(bits: int, prbs: int, symbols: int, hopping: bool) -> str:
    return f"{bits}, {prbs} × {symbols}{', hopping' * hopping}"


def _file(*case: Any) -> Any:
    return ROOT / "runs" / code_stamp() / "peaks" / ("_".join(map(str, case)) + ".npz")


def designed(
    bits: int, prbs: int, symbols: int, hopping: bool, amplifier: str | None
) -> dict[str, Any]:
    """What `design` has measured of its winner, on fresh samples, and of its baselines."""
    channel, started = (
        Tdl(subcarriers=12 * prbs, hopping=hopping, amplifier=amplifier),
        time.perf_counter(),
    )
    found = design(bits, 12 * prbs * symbols, channel, target_bler=TARGET)
    seconds = time.perf_counter() - started
    save(found.codebook, _file(bits, prbs, symbols, hopping, amplifier), overwrite=True)
    points = {"designed": found.front[0], **{each.origin: each for each in found.baselines}}
    figures = {}
    for name, point in points.items():
        about = inspect(point.codebook, channel) if amplifier else {}
        figures[name] = point.figures | {
            key: about.get(key) for key in ("backoff_db", "cubic_metric_db")
        }
    return {"codes": figures, "seconds": seconds}


def under_conditions(bits: int, prbs: int, symbols: int, hopping: bool, name: str) -> list[Any]:
    """The saturated power that format 2, the plain code and the design need."""
    channel, length = (
        replace(CONDITIONS[name], subcarriers=12 * prbs, amplifier="rapp"),
        12 * prbs * symbols,
    )
    codes: list[Codebook] = [
        load(each, bits, length, channel=channel) for each in ("pucch2", "shaped_bpsk")
    ]
    codes.append(load(_file(bits, prbs, symbols, hopping, "rapp")))
    found = evaluate(codes, channel, snr_db=[], target_bler=TARGET, false_alarm=0.01, precision=0.1)
    return [curve.required_saturated_db for curve in found.curves]


def _codes(result: dict[str, Any]) -> dict[str, Any]:
    """A baseline that wins has been measured twice. Its fresh figure then stands in both places."""
    codes = dict(result["codes"])
    winner, _, remark = codes["designed"]["origin"].rpartition(", ")
    return codes | {winner: codes["designed"]} if remark == "unchanged" else codes


def _best_of_5g(codes: dict[str, Any]) -> str:
    return min(
        (name for name in codes if name.startswith("pucch")), key=lambda n: codes[n]["snr_db"]
    )


def _with_margin(code: dict[str, Any]) -> str:
    return f"{code['snr_db']:.2f} ± {code['margin_db']:.2f}"


def _publish_amplified(found: dict[tuple[Any, ...], Any]) -> None:
    needs, causes = [], []
    for case in sorted(
        CASES, key=lambda case: (case[3], case[1] * (not case[3]), -case[2], case[0])
    ):
        codes = _codes(found[*case, "rapp"])
        rival = _best_of_5g(codes)
        theirs, plain, ours = codes[rival], codes["shaped_bpsk"], codes["designed"]
        needs.append(
            [
                _title(*case),
                rival,
                *(_with_margin(each) for each in (theirs, plain, ours)),
                f"{ours['parameters']:,}",
                f"{found[*case, 'rapp']['seconds']:.0f}",
            ]
        )
        total, waveform = (
            theirs["snr_db"] - ours["snr_db"],
            theirs["backoff_db"] - plain["backoff_db"],
        )
        learning = plain["snr_db"] - ours["snr_db"]
        by_backoff, by_cubic = (
            theirs[key] - ours[key] for key in ("backoff_db", "cubic_metric_db")
        )
        parts = (
            total,
            waveform,
            total - waveform - learning,
            learning,
            total - by_backoff + by_cubic,
        )
        causes.append([_title(*case), *(cell(part, "+.1f") for part in parts)])
    size = "bits, PRBs × symbols"
    header = [size, "5G's best", "It needs", "shaped_bpsk", "designed", "Stored reals", "Seconds"]
    publish(PAGE, "needs", Table(header, needs, labels=2))
    header = [
        size,
        "Net gain",
        "Waveform",
        "No pilots or CRC",
        "Learning",
        "Net gain by cubic metric",
    ]
    publish(PAGE, "causes", Table(header, causes))


def _publish_unamplified(found: dict[tuple[Any, ...], Any]) -> None:
    rows = []
    for case in WITHOUT_AMPLIFIER[::-1]:
        codes = _codes(found[*case, None])
        shown = (codes[name] for name in (_best_of_5g(codes), "linear_qpsk", "designed"))
        ours = codes["designed"]
        rows.append(
            [
                _title(*case),
                ours["origin"].partition(", tree")[0],
                *map(_with_margin, shown),
                f"{ours['parameters']:,}",
            ]
        )
    header = ["bits, PRBs × symbols", "Winner", "pucch2, best receiver", "linear_qpsk", "designed"]
    publish(PAGE, "unamplified", Table([*header, "Stored reals"], rows, labels=2))


def main() -> None:
    cells = [(*case, "rapp") for case in CASES] + [(*case, None) for case in WITHOUT_AMPLIFIER]
    _file().parent.mkdir(parents=True, exist_ok=True)
    found = measure_all("peaks", designed, cells)
    _publish_amplified(found)
    _publish_unamplified(found)
    cases = [(8, 1, 2, False, name) for name in CONDITIONS]
    rows = [
        [_title(*case[:4]), case[4], *map(cell, needs), cell(needs[0] - needs[2], "+.1f")]
        for case, needs in measure_all("peaks, conditions", under_conditions, cases).items()
    ]
    header = ["bits, PRBs × symbols", "With", "pucch2", "shaped_bpsk", "designed", "Net gain"]
    publish(PAGE, "conditions", Table(header, rows, labels=2))


if __name__ == "__main__":
    main()

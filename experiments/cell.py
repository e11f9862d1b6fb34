"""Codes designed for a real cell, and the gain over PUCCH format 2 against the payload."""

import math
from dataclasses import replace
from typing import Any

from experiments import long
from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.long import Case, needs, needs_near
from experiments.pages import FIGURES, publish
from scmasvc_opt import Tdl, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.tdl import whole_cell
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.reporting.style import COLUMN_INCHES, Plot, line_style

SIZES = [(48, 144), (24, 96), (16, 48), (8, 24), (6, 24), (4, 24), (3, 24)]
# Each link's `channel.detector`. Those in the cell have 1% false alarms.
LINKS = {"clean link": None, "cell, separate": "separate", "cell, joint": "joint"}


def _case(bits: int, length: int) -> Case:
    return Case("pucch2", bits, length, length // 2)


def command_for(bits: int, length: int, link: str) -> str:
    """What designs the code. A long one serves under both detectors, and at 48 bits everywhere."""
    detector = LINKS[link]
    if bits > 24:
        return _case(bits, length).command
    channel = "channel=cell false_alarm=0.01" if detector else "channel=tdl"
    keys = f"bits={bits} length={length} {channel} channel.subcarriers={length // 2}"
    if bits > 11:
        return f"design {keys} target_bler=1e-2"
    if detector == "joint":
        keys += " channel.detector=joint"
    effort = "normal" if detector and bits > 3 else "quick"
    return f"design {keys} target_bler=1e-2 max_ripple_db=1 effort={effort}"


def _fall_per_db(curve: dict[str, Any]) -> float:
    """Of the log BLER, between the last two points of a curve in result.json."""
    before, last = curve["points"][-2:]
    return float(math.log(before["bler"] / last["bler"]) / (last["snr_db"] - before["snr_db"]))


def measured(bits: int, length: int, link: str) -> dict[str, Any]:
    """The Es/N0 in dB that the baseline needs under its best and its usual receiver, and ours."""
    command, detector, is_long = command_for(bits, length, link), LINKS[link], bits > 11
    result = result_of(command)
    channel = replace(whole_cell(), detector=detector) if detector else Tdl()
    channel = replace(channel, subcarriers=length // 2)
    baseline, ours = load("pucch2", bits, length, channel=channel), load(folder_of(command))
    limits = {"false_alarm": 0.01 if detector else None}
    usual = needs(baseline, channel, "scl" if is_long else "lmmse", 0.04, **limits)
    if is_long:
        fall = _fall_per_db(result["curves"][-1])
        best = needs_near(
            RateEstimator(baseline, as_link(channel), false_alarm=0.01), usual - 1, 0.12, fall
        )
        own = needs_near(
            RateEstimator(ours, as_link(channel), false_alarm=0.01), best - 0.3, 0.06, fall
        )
    else:
        best, own = (needs(code, channel, None, 0.03, **limits) for code in (baseline, ours))
    return {"best": min(best, usual), "usual": usual, "ours": own, "seconds": result["seconds"]}


def _all_figures() -> dict[tuple[Any, ...], Any]:
    """By (bits, L, link). Long codes on the clean link have the figures of `make long`."""
    clean, *_ = LINKS
    cases = [tuple(_case(*size)) for size in SIZES if size[0] > 11]
    found = {
        (bits, length, clean): figures | {"usual": figures["scl"]}
        for (_, bits, length, *_), figures in measure_all("long", long.measured, cases).items()
    }
    cells = [(*size, link) for link in reversed(LINKS) for size in SIZES]
    return found | measure_all("cell", measured, [each for each in cells if each not in found])


def main() -> None:
    """Design, measure and publish."""
    found = _all_figures()
    figure, rows = Plot(COLUMN_INCHES, 3.6), []
    axes = figure.subplots()
    for index, link in enumerate(LINKS):
        cases = {size: found[*size, link] for size in reversed(SIZES)}
        for baseline, width in (("usual", 0.7), ("best", 1.6)):
            style: dict[str, Any] = line_style(index) | {
                "linewidth": width,
                "linestyle": "-" if baseline == "best" else ":",
            }
            gains = [each[baseline] - each["ours"] for each in cases.values()]
            axes.plot(
                [bits for bits, _ in cases],
                gains,
                label=f"{link}: over the {baseline} receiver",
                **style,
            )
        for (bits, length), f in cases.items():
            figures = (
                f["usual"],
                f["best"],
                f["ours"],
                f["usual"] - f["ours"],
                f["best"] - f["ours"],
            )
            rows.append([link, f"{bits}, {length}", *map(cell, figures)])
    ticks = sorted(bits for bits, _ in SIZES)
    axes.set(xscale="log", xlabel="payload (bits)", ylabel="gain over pucch2 (dB)")
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", frameon=False, fontsize=7)
    figure.write(FIGURES / "payload.png", dpi=150)
    header = [
        "Link",
        "bits, L",
        "pucch2, usual",
        "pucch2, best",
        "designed",
        "Gain over usual",
        "Over best",
    ]
    publish("docs/cell.md", "cell", Table(header, rows, labels=2))


if __name__ == "__main__":
    main()

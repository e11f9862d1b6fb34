"""Codes that are learned for the paper's Algorithm 1, its cost, and what F is worth."""

import itertools
from collections.abc import Callable
from typing import Any

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import FIGURES, publish
from scmasvc_opt import Codebook, TwoStage, evaluate, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.choosing import decoding_cost, design_decoder
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.reporting.style import line_style, panels

PAGE = "docs/two_stage.md"
TARGET = 1e-4
# The command, bits, length, channel and β. The slowest come first.
CASES = [
    ("train", 12, 32, "awgn", 3),
    ("train", 10, 24, "rayleigh", 3),
    ("train", 6, 16, "rayleigh", 2),
    ("train", 6, 16, "rayleigh", 1),
    ("train", 10, 24, "awgn", 3),
    ("design", 6, 16, "awgn", 1),
    ("train", 8, 20, "awgn", 2),
    ("train", 6, 16, "awgn", 1),
    ("train", 4, 12, "awgn", 1),
]
BUDGET = "design experiment=budget8_rayleigh"
INDICATORS = ("paper", "steiner", "projective", "affine", "quasi_cyclic", "search")
BETAS = (1, 2, 3, 5, 16)


def _command(command: str, bits: int, length: int, channel: str, beta: int) -> str:
    size = f"bits={bits} length={length} channel={channel} target_bler={TARGET}"
    return f"{command} {size} decoder=two_stage decoder.beta={beta}"


def _needs(code: Codebook, channel: str, decoder: Any, precision: float = 0.05) -> float | None:
    found = evaluate(
        code, channel, decoder, snr_db=[], target_bler=TARGET, precision=precision, seed=1
    )
    return found.curves[0].required_snr_db


def learned(*case: Any) -> dict[str, Any]:
    """One row. The codes are measured again, more closely and on other samples."""
    seconds, (_, bits, length, channel, beta) = result_of(_command(*case))["seconds"], case
    paper, ours, decoder = (
        load("paper", bits, length),
        load(folder_of(_command(*case))),
        TwoStage(beta),
    )
    links = [as_link(channel)]
    return {
        "needs": [
            _needs(c, channel, d) for c, d in ((paper, decoder), (ours, decoder), (paper, "ml"))
        ],
        "operations": [decoding_cost(ours, links, decoder), decoding_cost(paper, links)],
        "seconds": seconds,
    }


def within_budget() -> dict[str, Any]:
    """The front of the design, and the paper's code under its decoders."""
    paper, links = load("paper", 8, 20), [as_link("rayleigh")]
    decoders = [TwoStage(1), TwoStage(3), design_decoder(paper, links)]
    theirs = [
        [d.name, decoding_cost(paper, links, d), _needs(paper, "rayleigh", d, 0.1)]
        for d in decoders
    ]
    result = result_of(BUDGET)
    return {"front": result["front"], "paper": theirs, "seconds": result["seconds"]}


def on_indicator(name: str, channel: str) -> list[Any]:
    """The geometry of the paper's untrained recipe on that F, and what it needs."""
    code = load("paper", channel=channel, indicator=None if name == "paper" else name)
    return [code.geometry, *(_needs(code, channel, each, 0.1) for each in (TwoStage(3), "ml"))]


def over_beta(name: str) -> list[float]:
    """The BLER at each of `BETAS`, at 5 dB on Rayleigh fading."""
    is_paper = name == "paper"
    code = load("paper" if is_paper else folder_of(_command("train", 6, 16, "rayleigh", int(name))))
    decoders = [TwoStage(beta) for beta in BETAS]
    found = evaluate(code, "rayleigh", decoders, snr_db=[5], target_bler=None, precision=0.15)
    return [curve.points[0].bler for curve in found.curves]


def _figure(curves: dict[tuple[Any, ...], Any], budget: dict[str, Any]) -> None:
    figure, grid = panels(1, 2, 4.2, 3.4)
    left, right = grid[0]
    for index, ((name,), rates) in enumerate(curves.items()):
        label = "paper*" if name == "paper" else f"learned for β = {name}"
        left.loglog(BETAS, rates, label=label, **line_style(index))
    left.set(xlabel="β", ylabel="BLER at 5 dB", title="6 bits, L = 16, Rayleigh")
    left.set_xticks(BETAS, map(str, BETAS))
    left.xaxis.minorticks_off()
    right.plot(
        *zip(*(each[1:] for each in budget["paper"]), strict=True), label="paper*", **line_style(0)
    )
    front = sorted((point["operations"], point["snr_db"]) for point in budget["front"])
    right.plot(*zip(*front, strict=True), "o", color="black", label="front of the design")
    right.set(xlabel="real multiplications for a block", ylabel="$E_s/N_0$ for BLER 1e-4 (dB)")
    right.set(title="8 bits, L = 20, Rayleigh")
    for axes in grid[0]:
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(FIGURES / "two_stage_learned.png", dpi=130)


def _measured(kind: str, *arguments: Any) -> Any:
    kinds: dict[str, Callable[..., Any]] = {
        "budget": within_budget,
        "learned": learned,
        "F": on_indicator,
    }
    return kinds[kind](*arguments)


def main() -> None:
    indicators = list(itertools.product(["F"], INDICATORS, ("awgn", "rayleigh")))
    found = measure_all(
        "two_stage", _measured, [("budget",), *(("learned", *c) for c in CASES), *indicators]
    )
    rows = []
    for case in sorted(CASES, key=lambda case: (case[0] == "design", *case[1:])):
        each = found["learned", *case]
        costs = [f"{count:,}" for count in each["operations"]]
        rows.append(
            [
                case[0],
                f"{case[1]}, {case[2]}",
                case[3],
                str(case[4]),
                *map(cell, each["needs"]),
                *costs,
                f"{each['seconds']:.0f}",
            ]
        )
    header = ["Command", "bits, L", "Channel", "β", "paper", "learned", "paper under ML"]
    costs = ["Operations", "Those of exact ML", "Seconds"]
    publish(PAGE, "learned", Table([*header, *costs], rows, labels=3))
    shown = [row[1:6] for row in rows if row[0] == "train" and row[1] == "6, 16"]
    publish("README.md", "two_stage", Table(header[1:6], shown, labels=2))

    budget = found["budget",]
    best = budget["front"][0]
    rows = [["paper", name, f"{count:,}", cell(needs)] for name, count, needs in budget["paper"]]
    rows.append(
        [
            f"designed, {best['origin']}",
            best["decoder"],
            f"{best['operations']:,}",
            cell(best["snr_db"]),
        ]
    )
    notes = [f"The design took {budget['seconds']:.0f} seconds on one core."]
    publish(
        PAGE, "budget", Table(["Code", "Decoder", "Operations", "Es/N0 dB"], rows, notes, labels=2)
    )

    rows = []
    for name in INDICATORS:
        (geometry, *awgn), (_, *rayleigh) = (found["F", name, on] for on in ("awgn", "rayleigh"))
        rows.append([name, geometry, *map(cell, awgn + rayleigh)])
    header = ["F", "Geometry", "awgn, β = 3", "ML", "rayleigh, β = 3", "ML"]
    publish(PAGE, "indicators", Table(header, rows, labels=2))
    _figure(measure_all("over_beta", over_beta, [("paper",), ("1",), ("2",)]), budget)


if __name__ == "__main__":
    main()

"""Design a code for every size from 3 to 11 bits."""

import itertools
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from experiments.cells import measure_all
from experiments.commands import needed
from experiments.pages import FIGURES
from scmasvc_opt import Codebook, design
from scmasvc_opt.foundation.defaults import TARGET_BLER
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.metrics.finite_blocklength import snr_db_at, sphere_packing_bound
from scmasvc_opt.registry import existing_baselines

BITS, LENGTHS, CHANNELS = range(3, 12), (12, 16, 24), ("awgn", "rayleigh")
TIE_DB = 0.015


def _needs(code: Codebook, channel: str) -> float | None:
    return needed(code, channel, precision=0.005)


def designed(bits: int, length: int, channel: str) -> dict[str, Any]:
    best = design(bits, length, channel, effort="normal" if bits < 10 else "quick").front[0]
    baselines = [code for code in existing_baselines(bits, length) if code.name in ("paper", "nr")]
    return {"designed": best.snr_db} | {code.name: _needs(code, channel) for code in baselines}


def _with_gaps(bits: int, length: int, channel: str, found: dict[str, Any]) -> dict[str, float]:
    gaps: dict[str, float] = {
        name: found[name] - found["designed"] for name in ("paper", "nr") if name in found
    }
    if channel == "awgn":
        limit = snr_db_at(partial(sphere_packing_bound, 2**bits, length), TARGET_BLER)
        gaps["limit"] = found["designed"] - limit
    return {"designed": found["designed"], **gaps}


def _gain(value: float | None) -> str:
    if value is None or value >= TIE_DB:
        return cell(value)
    return "tie" if value > -TIE_DB else f"loss of {-value:.2f}"


def _table(atlas: dict[tuple[Any, ...], dict[str, float]]) -> Table:
    rows = []
    for length, bits in itertools.product(LENGTHS, BITS):
        awgn, fading = (atlas[bits, length, channel] for channel in CHANNELS)
        first, second = (
            [cell(each["designed"]), _gain(each.get("paper")), _gain(each.get("nr"))]
            for each in (awgn, fading)
        )
        rows.append([str(length), str(bits), *first, cell(awgn["limit"]), *second])
    gains = ["over paper", "over nr"]
    return Table(["L", "bits", "AWGN", *gains, "above limit", "Rayleigh", *gains], rows, labels=0)


def _figure(atlas: dict[tuple[Any, ...], dict[str, float]]) -> Figure:
    figure = Figure((11, 6), layout="constrained")
    axes = figure.subplots(2, 3)
    titles = {"paper": "gain over paper", "nr": "gain over nr", "limit": "above sphere packing"}
    for (row, channel), (column, key) in itertools.product(enumerate(CHANNELS), enumerate(titles)):
        panel = axes[row, column]
        if key not in atlas[BITS[0], LENGTHS[0], channel]:
            panel.axis("off")
            panel.legend(*axes[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
            continue
        for length, style in zip(LENGTHS, ("o-", "s--", "^:"), strict=True):
            values = [atlas[bits, length, channel].get(key, float("nan")) for bits in BITS]
            panel.plot(BITS, values, style, label=f"L = {length}")
        panel.axhline(0, color="black", linewidth=0.8)
        panel.set(title=f"{channel}: {titles[key]}", xlabel="bits", ylabel="dB at BLER 1e-5")
        panel.grid(alpha=0.3)
    return figure


def main() -> None:
    cells = list(itertools.product(BITS, LENGTHS, CHANNELS))
    found = measure_all("atlas", designed, cells)
    atlas = {key: _with_gaps(*key, found[key]) for key in cells}
    print(_table(atlas))
    _figure(atlas).savefig(FIGURES / "atlas.png", dpi=110)


if __name__ == "__main__":
    main()

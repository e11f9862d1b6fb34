"""BLER over Es/N0, one panel for each channel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scmasvc_opt.evaluation.bounds import BOUND_TITLES, OF_A_TABLE, bound, holds_on
from scmasvc_opt.evaluation.results import Curve, Evaluation
from scmasvc_opt.reporting.style import Plot, as_text, line_style

_BOUND_DASHES = {
    "union": (0, (1, 1)),
    "two_exponential": (0, (4, 2, 1, 2)),
    "high_snr": (0, (8, 3)),
    "normal": (0, (2, 2)),
    "sphere_packing": "-",
}


def bound_values(name: str, curve: Curve) -> list[float]:
    """At the SNRs of the curve's points."""
    if name == "union":
        return [point.union_bound for point in curve.points]
    return [bound(name, *curve.subject, point.snr_db) for point in curve.points]


def _draw_curve(axes: Axes, curve: Curve, style: dict[str, Any], label: str) -> None:
    points = sorted(curve.points, key=lambda point: point.snr_db)
    rows = [
        (p.snr_db, p.bler, p.bler - p.low, p.high - p.bler) for p in points if not p.upper_limit
    ]
    snr_db, bler, below, above = np.array(rows).reshape(-1, 4).T
    axes.errorbar(snr_db, bler, (below, above), capsize=2, label=label, **style)
    limits = np.array([(p.snr_db, p.high) for p in points if p.upper_limit])
    if len(limits):
        arrow: dict[str, Any] = {"marker": r"$\downarrow$", "markersize": 11, "linestyle": "none"}
        axes.plot(*limits.T, color=style["color"], label="upper limit", **arrow)


def _draw_bounds(axes: Axes, curves: Sequence[tuple[Curve, str]], names: Sequence[str]) -> None:
    for name in names:
        style: dict[str, Any] = {"linestyle": _BOUND_DASHES.get(name), "zorder": 1}
        sizes = set()
        for curve, colour in curves:
            if not holds_on(name, curve.subject[1]):
                continue
            if name in OF_A_TABLE:
                pairs = sorted(
                    zip((p.snr_db for p in curve.points), bound_values(name, curve), strict=True)
                )
                axes.plot(*np.array(pairs).reshape(-1, 2).T, color=colour, linewidth=0.9, **style)
                axes.plot([], [], color="0.3", linewidth=0.9, label=BOUND_TITLES[name], **style)
            elif (curve.size, curve.length) not in sizes:
                sizes.add((curve.size, curve.length))
                grid = np.linspace(*axes.get_xlim(), 80).clip(-100, 100)
                values = [bound(name, *curve.subject, snr_db) for snr_db in grid]
                axes.plot(grid, values, color="0.6", linewidth=2, label=BOUND_TITLES[name], **style)


def plot_bler(evaluation: Evaluation, bounds: Sequence[str] = ()) -> Plot:
    """The curves with their 95% intervals, and any `bounds` (see `bound`) where they hold."""
    channels = evaluation.channels
    several_decoders = len({curve.decoder for curve in evaluation.curves}) > 1
    one_code = len({curve.codebook for curve in evaluation.curves}) == 1

    def label(curve: Curve) -> str:
        parts = [curve.label] * (not (several_decoders and one_code))
        return as_text(", ".join(parts + [curve.decoder] * several_decoders))

    labels = list(dict.fromkeys(map(label, evaluation.curves)))
    figure = Plot(4.4 * len(channels) + 1.0 + 0.075 * max(20, *map(len, labels)), 4.6)
    entries: dict[str, Any] = dict.fromkeys(labels)
    for axes, channel in zip(
        figure.subplots(1, len(channels), squeeze=False)[0], channels, strict=True
    ):
        curves = evaluation.on(channel)
        styles = [line_style(labels.index(label(curve))) for curve in curves]
        for curve, style in zip(curves, styles, strict=True):
            _draw_curve(axes, curve, style, label(curve))
        ends = [min(p.bler for p in curve.points) for curve in curves if curve.points]
        lowest = 10.0 ** math.floor(math.log10(min(ends, default=0.5) / 1.2))
        if ends and max(ends) < 1e-9:  # curves that all go on past the default range
            lowest = max(lowest, 10.0 ** math.floor(math.log10(max(ends))))
        shared = "" if several_decoders else f", decoder {curves[0].decoder}"
        shared += f", {curves[0].label}" * (several_decoders and one_code)
        axes.set(yscale="log", ylim=(lowest, 1), xlim=axes.get_xlim())
        axes.set(xlabel="$E_s/N_0$ (dB)", ylabel="BLER", title=as_text(channel + shared))
        axes.grid(alpha=0.3)
        _draw_bounds(axes, [(c, s["color"]) for c, s in zip(curves, styles, strict=True)], bounds)
        handles, names = axes.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    if any(curve.reconstructed for curve in evaluation.curves):
        entries["* reconstructed"] = Line2D([], [], linestyle="none")
    figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
    return figure

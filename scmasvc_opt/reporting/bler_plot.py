"""The plot of error rates over SNR, one journal column wide, with a panel for each channel."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.evaluation.bounds import BOUND_TITLES, OF_A_TABLE, bound, holds_on, why_not
from scmasvc_opt.evaluation.estimate import rate_fields
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.information import capacity
from scmasvc_opt.evaluation.results import Curve, Evaluation, distinct_labels, ebn0_db
from scmasvc_opt.foundation.errors import CodebookWarning, InputError, require_choice
from scmasvc_opt.foundation.target import INFORMATION, MEASURES
from scmasvc_opt.reporting.style import (
    COLUMN_INCHES,
    Labels,
    Plot,
    as_mathtext,
    as_text,
    labels_by_name,
    line_style,
)

_BOUND_DASHES = {
    "union": (0, (1, 1)),
    "two_exponential": (0, (4, 2, 1, 2)),
    "high_snr": (0, (8, 3)),
    "normal": (0, (2, 2)),
    "sphere_packing": "-",
}
_X_TITLES = {"snr": "$E_s/N_0$ (dB)", "ebn0": "$E_b/N_0$ (dB)"}
_FONT_SIZE = 8


def bound_values(name: str, curve: Curve) -> list[float | None]:
    """Return the bound `name` at the SNR of each point of `curve`, or None where unknown."""
    if name != "union":
        return [bound(name, *curve.subject, point.snr_db) for point in curve.points]
    found = [point.union_bound for point in curve.points]
    if None not in found or curve.false_alarm or curve.max_undetected:
        return found
    ml = RateEstimator(*curve.subject, Ml())  # for points that skipped the bound as too costly
    return [
        ml.union_bound(point.snr_db, 0) if value is None else value
        for point, value in zip(curve.points, found, strict=True)
    ]


@dataclass(frozen=True)
class Layout:
    """The validated arguments of `plot_bler`, which also draw the plot."""

    bounds: Sequence[str] = ()
    x: str = "snr"
    y: str = "bler"
    labels: Labels = None

    def __post_init__(self) -> None:
        require_choice("plot.x", self.x, _X_TITLES)
        require_choice("plot.y", self.y, MEASURES)
        for name in self.bounds:
            require_choice("bound", name, BOUND_TITLES)
        if self.bounds and self.y != "bler":
            raise InputError("the bounds are on the BLER; leave them out, or use plot.y=bler")

    def require_possible(self, codebooks: Sequence[Codebook]) -> None:
        """Refuse labels or a measure that do not fit `codebooks`, before any simulation runs."""
        self._titles(list(dict.fromkeys(code.name for code in codebooks)))
        self._require_rates(codebooks)

    def _require_rates(self, codebooks: Sequence[Codebook]) -> None:
        for code in codebooks:
            if self.y == "ber" and not isinstance(code.bits, int):
                raise InputError(
                    f"'{code.name}' has no whole number of bits, and no BER; use plot.y=bler"
                )

    def _titles(self, names: Sequence[str]) -> dict[str, str]:
        return {
            name: as_mathtext(text) for name, text in labels_by_name(self.labels, names).items()
        }

    def _shift(self, curve: Curve) -> float:
        return ebn0_db(0.0, curve.subject[0]) if self.x == "ebn0" else 0.0

    def _draw_curve(self, axes: Axes, curve: Curve, style: dict[str, Any], label: str) -> float:
        """Draw one curve with its intervals, and return the lowest rate drawn."""
        rows = [
            (
                p.snr_db + self._shift(curve),
                *(getattr(p, f) for f in rate_fields(self.y)),
                p.upper_limit and self.y not in INFORMATION,
            )
            for p in sorted(curve.points, key=lambda point: point.snr_db)
        ]
        level, rate, low, high, limit = np.array(rows, float).reshape(-1, 5).T
        seen = limit == 0
        half_widths = (rate - low)[seen].clip(0), (high - rate)[seen].clip(0)
        axes.errorbar(level[seen], rate[seen], half_widths, capsize=1.5, label=label, **style)
        if not seen.all():
            arrow: dict[str, Any] = {
                "marker": r"$\downarrow$",
                "markersize": 8,
                "linestyle": "none",
            }
            axes.plot(level[~seen], high[~seen], color=style["color"], label="upper limit", **arrow)
        if self.y == "bler" and any(point.ml_low for point in curve.points):
            least = np.array(
                [p.ml_low or np.nan for p in sorted(curve.points, key=lambda p: p.snr_db)]
            )
            dotted: dict[str, Any] = {"linestyle": (0, (1, 2)), "linewidth": 1.2}
            axes.plot(level, least, color=style["color"], **dotted)
            axes.plot([], [], color="0.3", label="lower bound on ML", **dotted)
        return float(np.nanmin(rate[rate > 0], initial=1.0))

    def _draw_bound(self, axes: Axes, curves: Sequence[tuple[Curve, str]], name: str) -> None:
        style: dict[str, Any] = {"linestyle": _BOUND_DASHES[name], "zorder": 1}
        causes = {id(curve): why_not(name, *curve.subject) for curve, _ in curves}
        for cause in dict.fromkeys(filter(None, causes.values())):
            warnings.warn(f"{cause}, so it is not drawn", CodebookWarning, stacklevel=4)
        # A bound that depends only on the size would seem to hold for every code of that size.
        sizes = {(curve.size, curve.length) for curve, _ in curves if causes[id(curve)]}
        for curve, colour in curves:
            if name in OF_A_TABLE and not causes[id(curve)]:
                levels = [point.snr_db + self._shift(curve) for point in curve.points]
                line = np.array([levels, bound_values(name, curve)], float)
                axes.plot(*line[:, line[0].argsort()], color=colour, linewidth=0.8, **style)
                axes.plot([], [], color="0.3", linewidth=0.8, label=BOUND_TITLES[name], **style)
            elif name not in OF_A_TABLE and (curve.size, curve.length) not in sizes:
                sizes.add((curve.size, curve.length))
                grid = np.linspace(*axes.get_xlim(), 40).clip(-100, 100)
                values = [bound(name, *curve.subject, level - self._shift(curve)) for level in grid]
                axes.plot(
                    grid, values, color="0.6", linewidth=1.6, label=BOUND_TITLES[name], **style
                )

    def _draw_capacity(self, axes: Axes, curves: Sequence[Curve]) -> None:
        """Draw the capacity of the curves' channel for each length, and scale the axis to them."""
        if any(getattr(point, self.y) is None for curve in curves for point in curve.points):
            raise InputError(f"these curves have no {self.y}; evaluate with target_{self.y}")
        axes.set(ylim=(0, 1.05 * math.log2(max(curve.size for curve in curves))))
        grid = np.linspace(*axes.get_xlim(), 40).clip(-100, 100)
        for curve in {(each.length, self._shift(each)): each for each in curves}.values():
            bits = capacity(curve.subject[1], curve.length, list(grid - self._shift(curve)))
            if bits is not None:
                axes.plot(grid, bits, color="0.6", linewidth=1.6, zorder=1, label="capacity")

    def _legend_texts(self, curves: Sequence[Curve]) -> dict[int, str]:
        marked = distinct_labels(curves)
        names = [
            label.removesuffix("*" * c.reconstructed)
            for label, c in zip(marked, curves, strict=True)
        ]
        titles = self._titles(list(dict.fromkeys(names)))
        several_decoders = len({curve.decoder for curve in curves}) > 1
        return {
            id(curve): (
                titles[name] + "*" * curve.reconstructed if name in titles else as_text(label)
            )
            + " (outside the standard)" * curve.outside_standard
            + f", {as_text(curve.decoder)}" * several_decoders
            for curve, name, label in zip(curves, names, marked, strict=True)
        }

    def draw(self, evaluation: Evaluation) -> Plot:
        self._require_rates([curve.subject[0] for curve in evaluation.curves])
        channels, texts = evaluation.channels, self._legend_texts(evaluation.curves)
        order = list(dict.fromkeys(texts.values()))
        figure = Plot(COLUMN_INCHES, 1.0)
        entries: dict[str, Any] = dict.fromkeys(order)
        for axes, channel in zip(
            figure.subplots(len(channels), squeeze=False)[:, 0], channels, strict=True
        ):
            curves = evaluation.on(channel)
            styles = [line_style(order.index(texts[id(curve)])) for curve in curves]
            ends = [
                self._draw_curve(axes, c, s, texts[id(c)])
                for c, s in zip(curves, styles, strict=True)
            ]
            lowest = 10.0 ** math.floor(math.log10(min(ends) / 1.2))
            if max(ends) < 1e-9:  # curves that all go on past the default range
                lowest = max(lowest, 10.0 ** math.floor(math.log10(max(ends))))
            decoders = {curve.decoder for curve in evaluation.curves}
            title = f"{channel}, decoder {curves[0].decoder}" if len(decoders) == 1 else channel
            title += curves[0].conditions
            axes.set(xlim=axes.get_xlim())
            if self.y in INFORMATION:
                self._draw_capacity(axes, curves)
            else:
                axes.set(yscale="log", ylim=(lowest, 1))
            axes.set_xlabel(_X_TITLES[self.x], fontsize=_FONT_SIZE)
            unit = " (bits for a word)" * (self.y in INFORMATION)
            axes.set_ylabel(self.y.upper() + unit, fontsize=_FONT_SIZE)
            axes.set_title("\n".join(map(as_text, textwrap.wrap(title, 48))), fontsize=_FONT_SIZE)
            axes.tick_params(labelsize=_FONT_SIZE - 1)
            if lowest < 1e-4:
                axes.minorticks_off()
            axes.grid(alpha=0.3)
            coloured = [(c, s["color"]) for c, s in zip(curves, styles, strict=True)]
            for name in self.bounds:
                if holds_on(name, curves[0].subject[1]):
                    self._draw_bound(axes, coloured, name)
            handles, names = axes.get_legend_handles_labels()
            entries.update(zip(names, handles, strict=True))
        if any(curve.reconstructed for curve in evaluation.curves):
            entries["* reconstructed"] = Line2D([], [], linestyle="none")
        columns = 1 + (max(map(len, entries)) <= 22)
        figure.legend(
            entries.values(), entries, loc="outside lower center", frameon=False, ncols=columns,
            fontsize=_FONT_SIZE - 1, handlelength=3,
        )  # fmt: skip
        figure.set_figheight(2.6 * len(channels) + 0.15 * (1 + -(-len(entries) // columns)))
        return figure


def plot_bler(
    evaluation: Evaluation,
    bounds: Sequence[str] = (),
    *,
    x: str = "snr",
    y: str = "bler",
    labels: Labels = None,
) -> Plot:
    """Plot the error-rate curves of an evaluation, with their 95% intervals.

    Args:
        evaluation: The result of `evaluate`.
        bounds: The names of bounds, as in `bound`. Each is drawn where it holds.
        x: `snr` for Es/N0, or `ebn0`.
        y: `bler`, `ber`, or `gmi` or `mi` beside the capacity where each symbol has a known gain.
        labels: The legend's text for each codebook, in their order or by name, with $mathtext$.

    Returns:
        A matplotlib figure with a panel for each channel.

    Examples:
        >>> from scmasvc_opt import evaluate, load
        >>> len(plot_bler(evaluate(load("nr"), "awgn", snr_db=[0, 1], target_bler=None)).axes)
        1
    """
    return Layout(bounds, x, y, labels).draw(evaluation)

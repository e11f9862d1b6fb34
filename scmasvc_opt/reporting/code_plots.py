"""Plots of codebooks side by side, and of a design's Pareto front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import words_of
from scmasvc_opt.metrics.distances import distance_spectrum
from scmasvc_opt.reporting.style import Plot, as_text, line_style, panels, shortened
from scmasvc_opt.training.front import Design

# Limits that keep a figure legible. A spectrum with more lines becomes a histogram.
_MOST_LINES = 150
_MOST_DIMENSIONS = 4
# Titles are given a y, without which matplotlib measures every tick label to place them.


def title_of(code: Codebook) -> str:
    """Return the name of `code` for a plot, with a star if the code is reconstructed."""
    return as_text(code.name + "*" * bool(code.metadata.get("reconstructed")))


def listed(codebooks: Codebook | Sequence[Codebook]) -> Sequence[Codebook]:
    """Return one codebook or several as a sequence."""
    return [codebooks] if isinstance(codebooks, Codebook) else codebooks


def plot_spectrum(codebooks: Codebook | Sequence[Codebook]) -> Plot:
    """Plot the distance spectrum: the share of pairs at each distance, binned if there are many.

    Args:
        codebooks: One code or several, of up to 16 bits.

    Returns:
        A matplotlib figure with a panel for each code.

    Examples:
        >>> from scmasvc_opt import load
        >>> len(plot_spectrum([load("paper"), load("nr")]).axes)
        2
    """
    codes = listed(codebooks)
    columns = len(codes) if len(codes) <= 3 else 3
    rows = -(-len(codes) // columns)
    figure, grid = panels(rows, columns, 3.1, 2.1, sharex=True)
    for index, (axes, code) in enumerate(zip(grid.flat, codes, strict=False)):
        lines, shares = (part.numpy() for part in distance_spectrum(code.tensor()))
        colour, at_med = line_style(index)["color"], f", {shares[0]:.1%} of pairs"
        if len(lines) > _MOST_LINES:
            axes.stairs(*np.histogram(lines, 40, weights=shares), fill=True, color=colour)
            at_med = ", in bins"
        else:
            axes.vlines(lines, 0, shares, color=colour)
            axes.plot(lines, shares, ".", color=colour)
        axes.axvline(lines[0], color="0.5", linestyle=":", zorder=0)
        axes.set_title(
            f"{shortened(title_of(code), 44)}\nMED {lines[0]:.2f}{at_med}", y=1, fontsize=8
        )
        axes.set_ylim(bottom=0)
        axes.tick_params(labelbottom=True)
    for axes in grid.flat[len(codes) :]:
        axes.remove()
    marked = any(code.metadata.get("reconstructed") for code in codes)
    figure.supxlabel("Euclidean distance" + "    (* reconstructed)" * marked, fontsize=10)
    figure.supylabel("share of pairs", fontsize=10)
    return figure


def plot_constellation(codebooks: Codebook | Sequence[Codebook]) -> Plot:
    """Plot each code's mother constellation by dimension, and the symbols that the code sends.

    Args:
        codebooks: One code or several.

    Returns:
        A matplotlib figure.

    Examples:
        >>> from scmasvc_opt import load
        >>> len(plot_constellation(load("paper")).axes)
        4
    """
    codes = listed(codebooks)
    mothers: list[Array] = [
        c.factors.constellation[:_MOST_DIMENSIONS] if c.factors else np.empty(0) for c in codes
    ]
    columns = 1 + max(map(len, mothers))
    figure, grid = panels(len(codes), columns, 1.9, 1.9)
    for index, (row, code, mother) in enumerate(zip(grid, codes, mothers, strict=True)):
        colour = line_style(index)["color"]
        sent = words_of(code).numpy().ravel()[: 2**14]
        for axes in row[len(mother) : -1]:
            axes.remove()
        for k, (axes, points) in enumerate(zip(row, mother, strict=False)):
            axes.plot(points.real, points.imag, "o", color=colour, markersize=5)
            for q, point in enumerate(np.ravel(points)[: 16 * (np.size(points) <= 16)]):
                axes.annotate(str(q), (point.real, point.imag), (4, 3), textcoords="offset points")
            limit = 1.3 * np.abs(mother).max()
            axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
            axes.set_title(f"{shortened(title_of(code))}\ndimension {k}", y=1, fontsize=8)
        row[-1].plot(sent.real, sent.imag, ".", color=colour, markersize=3, alpha=0.5)
        limit = 1.1 * max(float(words_of(each).abs().max()) for each in codes)
        row[-1].set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
        row[-1].set_title(f"{shortened(title_of(code))}\nsymbols sent", y=1, fontsize=8)
    figure.supxlabel("real part", fontsize=10)
    figure.supylabel("imaginary part", fontsize=10)
    return figure


def plot_front(design: Design) -> Plot:
    """Plot the required SNR over decoding cost and over storage, numbered by rank in the front."""
    figure, grid = panels(1, 2, 4.2, 3.6, sharey=True)
    costs = {"operations": "real multiplications per block", "parameters": "stored real numbers"}
    worst = max(point.snr_db for point in design.front) + 0.5
    most = 100 * max(point.operations for point in design.front)
    baselines = [p for p in design.baselines if p.snr_db < worst and p.operations < most]
    for axes, (cost, label) in zip(grid.flat, costs.items(), strict=True):
        for name, points, marker in (
            ("front (0 is the best)", design.front, "o"),
            ("baselines (* reconstructed)", baselines, "x"),
        ):
            axes.plot(
                [getattr(p, cost) for p in points], [p.snr_db for p in points], marker, label=name
            )
        least = min(getattr(point, cost) for point in (*design.front, *baselines))
        axes.set(xscale="log" if least else "symlog", xlabel=label)  # a 5G code stores nothing
        axes.margins(0.15)
        axes.grid(alpha=0.3, which="both")
    marks = [*map(str, range(len(design.front))), *(title_of(p.codebook) for p in baselines)]
    for axes, cost in zip(grid.flat, costs, strict=True):
        _annotate_apart(
            axes, marks, [(getattr(p, cost), p.snr_db) for p in (*design.front, *baselines)]
        )
    figure.axes[0].set_ylabel("$E_s/N_0$ needed, plus any back-off (dB)")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=2, frameon=False
    )
    return figure


def _annotate_apart(
    axes: Axes, marks: Sequence[str], positions: Sequence[tuple[float, float]]
) -> None:
    """Write each mark beside its point, at the nearest spot that is free of marks and points."""
    axes.autoscale_view()
    centres = axes.transData.transform(np.array(positions)) * 72 / axes.figure.dpi  # in points
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in centres]
    for mark, position, (x, y) in zip(marks, positions, centres, strict=True):
        width = 5.5 * len(mark) + 2
        rises = [side * 11 * step - 5 for step in range(len(marks) + 1) for side in (1, -1)]
        spots = [
            Bbox.from_bounds(x + dx, y + dy, width, 10.5) for dy in rises for dx in (5, -5 - width)
        ]
        spot = next((each for each in spots if not each.count_overlaps(taken)), spots[0])
        taken.append(spot)
        offset = spot.x0 - x + 1, spot.y0 - y + 2
        axes.annotate(mark, position, offset, textcoords="offset points", fontsize=8)
        if abs(offset[1]) > 6:  # a line leads to a mark that had to move
            end = axes.transData.inverted().transform(
                np.array([spot.x0 if spot.x0 > x else spot.x1, spot.y0 + 5]) * axes.figure.dpi / 72
            )
            axes.add_artist(Line2D(*zip(position, end, strict=True), color="0.6", linewidth=0.5))

"""Pictures of codebooks side by side, and of a design's front."""

from collections.abc import Sequence

import numpy as np

from scmasvc_opt.codebook import Array, Codebook
from scmasvc_opt.metrics.distances import distance_spectrum
from scmasvc_opt.reporting.style import Plot, as_text, line_style, panels
from scmasvc_opt.training.front import Design

_MOST_LINES = 150
_MOST_DIMENSIONS = 4
_TITLE = {"fontsize": 10, "y": 1}  # without y, matplotlib measures every tick label to place it


def title_of(code: Codebook) -> str:
    return as_text(code.name + "*" * bool(code.metadata.get("reconstructed")))


def listed(codebooks: Codebook | Sequence[Codebook]) -> Sequence[Codebook]:
    return [codebooks] if isinstance(codebooks, Codebook) else codebooks


def plot_spectrum(codebooks: Codebook | Sequence[Codebook]) -> Plot:
    """The share of pairs at each distance. A spectrum of very many lines is drawn in bins."""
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
        axes.set_title(f"{title_of(code)}: MED {lines[0]:.2f}{at_med}", **_TITLE)
        axes.set_ylim(bottom=0)
        axes.tick_params(labelbottom=True)
    for axes in grid.flat[len(codes) :]:
        axes.remove()
    marked = any(code.metadata.get("reconstructed") for code in codes)
    figure.supxlabel("Euclidean distance" + "    (* reconstructed)" * marked, fontsize=10)
    figure.supylabel("share of pairs", fontsize=10)
    return figure


def plot_constellation(codebooks: Codebook | Sequence[Codebook]) -> Plot:
    """A row for each code: the dimensions of its mother constellation, then the symbols sent."""
    codes = listed(codebooks)
    mothers: list[Array] = [
        c.factors.constellation[:_MOST_DIMENSIONS] if c.factors else np.empty(0) for c in codes
    ]
    columns = 1 + max(map(len, mothers))
    figure, grid = panels(len(codes), columns, 1.9, 1.9)
    for index, (row, code, mother) in enumerate(zip(grid, codes, mothers, strict=True)):
        colour = line_style(index)["color"]
        sent = code.codewords.ravel()[: 2**14]
        for axes in row[len(mother) : -1]:
            axes.remove()
        for k, (axes, points) in enumerate(zip(row, mother, strict=False)):
            axes.plot(points.real, points.imag, "o", color=colour, markersize=5)
            for q, point in enumerate(np.ravel(points)[: 16 * (np.size(points) <= 16)]):
                axes.annotate(str(q), (point.real, point.imag), (4, 3), textcoords="offset points")
            reach = 1.3 * np.abs(mother).max()
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
            axes.set_title(f"{title_of(code)}: dimension {k}", **_TITLE)
        row[-1].plot(sent.real, sent.imag, ".", color=colour, markersize=3, alpha=0.5)
        reach = 1.1 * max(np.abs(each.codewords).max() for each in codes)
        row[-1].set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        row[-1].set_title(f"{title_of(code)}: symbols sent", **_TITLE)
    figure.supxlabel("real part", fontsize=10)
    figure.supylabel("imaginary part", fontsize=10)
    return figure


def plot_front(design: Design) -> Plot:
    """The SNR needed over decoding cost and over storage. Numbers are places in the front."""
    figure, grid = panels(1, 2, 4.2, 3.6, sharey=True)
    costs = {"operations": "real multiplications per block", "parameters": "stored real numbers"}
    worst = max(point.snr_db for point in design.front) + 0.5
    baselines = [point for point in design.baselines if point.snr_db < worst]
    for axes, (cost, label) in zip(grid.flat, costs.items(), strict=True):
        groups = (
            (
                "front (0 is the best)",
                design.front,
                "o",
                (5, 4),
                map(str, range(len(design.front))),
            ),
            (
                "baselines (* reconstructed)",
                baselines,
                "x",
                (-5, -11),
                (title_of(p.codebook) for p in baselines),
            ),
        )
        for name, points, marker, offset, marks in groups:
            places = [(getattr(point, cost), point.snr_db) for point in points]
            axes.plot(*np.array(places).reshape(-1, 2).T, marker, label=name)
            for place, mark in zip(places, marks, strict=True):
                axes.annotate(mark, place, offset, textcoords="offset points", fontsize=8)
        axes.set(xscale="log", xlabel=label)
        axes.margins(0.1)
        axes.grid(alpha=0.3, which="both")
    figure.axes[0].set_ylabel("$E_s/N_0$ needed (dB)")
    figure.axes[0].legend()
    return figure

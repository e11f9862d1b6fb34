"""Pictures of a code while it learns, beside the fixed codes.

Axes and baselines are painted once, and each step adds only the marks of the new code. That keeps
a picture at some milliseconds.
"""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.image import imsave

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook, MultiUser, words_of
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.metrics.distances import distance_spectrum
from scmasvc_opt.reporting.code_plots import title_of
from scmasvc_opt.reporting.style import Plot, as_text, line_style, panels, shortened

# A figure, and what adds a code's marks to it.
Canvas = tuple[Plot, Callable[[Codebook], Sequence[Artist]]]

_MOST_DIMENSIONS, _MOST_COLUMNS, _MOST_LABELS = 4, 64, 16
_MOST_WORDS_WHILE_LEARNING = 1024
_BINS = 60


def _factors(code: Codebook) -> Factors:
    assert code.factors
    return code.factors


class _Frames:
    def __init__(self, figure: Plot, marks: Callable[[Codebook], Sequence[Artist]]) -> None:
        self._canvas: Any = FigureCanvasAgg(figure)
        self._canvas.draw()
        self._background, self._marks = self._canvas.copy_from_bbox(figure.bbox), marks

    def png(self, code: Codebook) -> bytes:
        self._canvas.restore_region(self._background)
        for mark in self._marks(code):
            self._canvas.figure.draw_artist(mark)
            mark.remove()
        file = io.BytesIO()
        imsave(file, np.asarray(self._canvas.buffer_rgba()), pil_kwargs={"compress_level": 3})
        return file.getvalue()


class LearningPictures:
    """The new code `name` has the colour after those of the `fixed` ones, as in the BLER plot.

    Attributes:
        count: How many steps have been drawn.
    """

    def __init__(self, fixed: Sequence[Codebook], name: str) -> None:
        self._fixed = [(code, line_style(index)["color"]) for index, code in enumerate(fixed)]
        self._title, self._colour = as_text(shortened(name)), line_style(len(fixed))["color"]
        self._reference = [(code, colour) for code, colour in self._fixed if code.factors][:1]
        self._frames: dict[tuple[str, str], _Frames] = {}
        self.count = 0

    def of(self, code: Codebook, last: bool) -> Iterator[tuple[str, bytes]]:
        """The name and the PNG of each of its pictures. Some are too dear until the `last`."""
        self.count += 1
        kinds: dict[str, Callable[[Codebook], Canvas]] = {}
        if code.factors:
            kinds = {
                "constellation": self._constellation,
                "phases": self._phases,
                "gram": self._gram,
            }
        elif last:
            kinds["constellation"] = self._symbols
        has_spectrum = not (code.is_long or isinstance(code, MultiUser))
        if has_spectrum and (last or code.size <= _MOST_WORDS_WHILE_LEARNING):
            kinds["distance_spectrum"] = self._spectrum
        for tag, build in kinds.items():
            key = tag, "" if build == self._spectrum else code.geometry
            if key not in self._frames:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Glyph")  # a name may be in any script
                    self._frames[key] = _Frames(*build(code))
            yield tag, self._frames[key].png(code)

    def _constellation(self, first: Codebook) -> Canvas:
        codes = [*(code for code, _ in self._reference), first]
        columns = min(_MOST_DIMENSIONS, max(_factors(code).sparsity for code in codes))
        figure, grid = panels(len(codes), columns, 1.7, 1.7)
        titles = [*(title_of(code) for code, _ in self._reference), self._title]
        for row, title in zip(grid, titles, strict=True):
            for k, axes in enumerate(row):
                ticks = [-1, 0, 1]
                axes.set(xlim=(-2.2, 2.2), ylim=(-2.2, 2.2), xticks=ticks, yticks=ticks)
                axes.set_title(f"{title}\ndimension {k}", y=1, fontsize=9)
        figure.supxlabel("mother constellation: real part", fontsize=10)
        figure.supylabel("imaginary part", fontsize=10)

        def draw(row: Any, code: Codebook, colour: str) -> list[Artist]:
            mother, marks = _factors(code).constellation, []
            mother = mother / np.sqrt(np.mean(abs(mother) ** 2))
            for axes, points in zip(row, mother, strict=False):
                marks += axes.plot(points.real, points.imag, "o", color=colour, markersize=5)
                for q, point in enumerate(points if len(points) <= _MOST_LABELS else ()):
                    marks.append(axes.text(point.real + 0.1, point.imag + 0.1, q, fontsize=8))
            return marks

        for code, colour in self._reference:
            draw(grid[0], code, colour)
        return figure, lambda code: draw(grid[-1], code, self._colour)

    def _symbols(self, first: Codebook) -> Canvas:
        figure, grid = panels(1, 1, 3, 3)
        axes, reach = grid[0, 0], 1.1 * float(words_of(first).abs().max())
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="real part")
        axes.set(ylabel="imaginary part", title=f"{self._title}: symbols sent")

        def draw(code: Codebook) -> list[Artist]:
            sent = words_of(code).numpy().ravel()[: 2**14]
            return list(axes.plot(sent.real, sent.imag, ".", color=self._colour, markersize=3))

        return figure, draw

    def _phases(self, first: Codebook) -> Canvas:
        figure, grid = panels(1, 1, 5, 2.4)
        axes, codes = grid[0, 0], [*(code for code, _ in self._reference), first]
        count = min(_MOST_COLUMNS, max(_factors(code).positions for code in codes))
        axes.set(xlim=(-0.5, count - 0.5), ylim=(-0.3, 6.6), xlabel="position", ylabel="phase in P")
        axes.set_yticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])

        def angles(code: Codebook) -> Array:
            return _factors(code).phases[:count] % (2 * np.pi)

        for code, colour in self._reference:
            style = {"color": colour, "markerfacecolor": "none", "markersize": 9}
            axes.plot(angles(code), "o", label=title_of(code), **style)
        axes.plot([], "o", color=self._colour, label=self._title)
        figure.legend(loc="upper center", ncols=2, frameon=False)
        return figure, lambda code: axes.plot(angles(code), "o", color=self._colour)

    def _gram(self, first: Codebook) -> Canvas:
        figure, grid = panels(1, 1 + len(self._reference), 2.4, 2.4)
        figure.supxlabel("|CᴴC| over its mean diagonal: white is 0, full colour is 1", fontsize=10)

        def draw(axes: Any, code: Codebook, colour: str) -> list[Artist]:
            columns = _factors(code).spreading[:, :_MOST_COLUMNS]
            gram = abs(columns.conj().T @ columns)
            shades = LinearSegmentedColormap.from_list("", ["white", colour])
            return [axes.imshow(gram / gram.diagonal().mean(), shades, vmin=0, vmax=1)]

        shown = [(*each, title_of(each[0])) for each in self._reference]
        for axes, (code, colour, title) in zip(
            grid[0], [*shown, (first, self._colour, self._title)], strict=True
        ):
            draw(axes, code, colour)
            axes.set_title(title, y=1, fontsize=10)
            axes.locator_params(integer=True)
        return figure, lambda code: draw(grid[0, -1], code, self._colour)

    def _spectrum(self, first: Codebook) -> Canvas:
        figure, grid = panels(1, 1, 5, 2.6)
        axes, edges = grid[0, 0], np.linspace(0, 2.2 * first.length**0.5, _BINS + 1)
        least = 0.5 / min(first.size, 1024) ** 2
        axes.set(yscale="log", ylim=(least, 1.5), xlim=(0, edges[-1]))
        axes.set(xlabel="Euclidean distance", ylabel="share of pairs")
        axes.minorticks_off()

        def draw(code: Codebook, colour: str, row: int, title: str, **style: Any) -> list[Artist]:
            lines, shares = (part.numpy() for part in distance_spectrum(code.tensor()))
            heights = np.histogram(lines, edges, weights=shares)[0]
            text = f"{title}: MED {lines[0]:.2f}"
            return [
                axes.stairs(heights.clip(least / 2), edges, color=colour, **style),
                axes.text(0.02, 0.92 - 0.09 * row, text, color=colour, transform=axes.transAxes),
            ]

        shown = self._reference or [each for each in self._fixed if not each[0].is_long][:1]
        for code, colour in shown:
            draw(code, colour, 0, title_of(code), fill=True, alpha=0.3)
        return figure, lambda code: draw(code, self._colour, len(shown), self._title, linewidth=2)

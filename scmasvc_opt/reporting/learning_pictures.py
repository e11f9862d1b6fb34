"""Pictures of a code while it learns, beside the baselines.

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
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.image import imsave
from matplotlib.patches import Circle

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.codes.words import words_of
from scmasvc_opt.metrics.distances import distance_spectrum
from scmasvc_opt.reporting.code_plots import title_of
from scmasvc_opt.reporting.style import Plot, line_style

# A figure, and the function that adds a code's marks to it.
Canvas = tuple[Plot, Callable[[Codebook], Sequence[Artist]]]

# Limits that keep a small picture legible.
_MOST_DIMENSIONS, _MOST_COLUMNS, _MOST_LABELS = 4, 256, 16
# A spectrum takes a pass over all pairs, so a larger code gets one only at the end of the run.
_MOST_WORDS_WHILE_LEARNING = 1024
_BINS = 60
_TITLE = "this run"  # TensorBoard prints the run's name above the picture
_RING: dict[str, Any] = {"marker": "o", "linestyle": "", "fillstyle": "none", "markersize": 9}
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center_baseline"}
_CARD = 3.8, 2.1  # inches at 100 dpi. TensorBoard shrinks a larger picture by dropping pixels


def _factors(code: Codebook) -> Factors:
    assert code.factors
    return code.factors


def _card(panels: int, **margins: float) -> tuple[Plot, Any]:
    """Return a figure that fits a TensorBoard card, and its axes. Margins are figure fractions."""
    figure = Plot(*_CARD)
    figure.set_layout_engine(None)
    usual = {"left": 0.17, "right": 0.98, "bottom": 0.21, "top": 0.88}
    return figure, figure.subplots(1, panels, squeeze=False, gridspec_kw=usual | margins)[0]


class _Frames:
    """A figure whose background is drawn once, and reused for the picture of each code."""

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
    """The pictures of a learning code beside the `fixed` baselines, in the BLER plot's colours."""

    def __init__(self, fixed: Sequence[Codebook]) -> None:
        self._fixed = [(code, line_style(index)["color"]) for index, code in enumerate(fixed)]
        self._colour = line_style(len(fixed))["color"]
        self._reference = [(code, colour) for code, colour in self._fixed if code.factors][:1]
        self._frames: dict[tuple[str, str], _Frames] = {}

    def of(self, code: Codebook, last: bool) -> Iterator[tuple[str, bytes]]:
        """Yield each picture's name and PNG. Slow pictures are drawn only for the `last` code."""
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

    def _legend(self, figure: Plot) -> None:
        for code, colour in self._reference:
            figure.axes[0].plot([], color=colour, label=title_of(code), **_RING)
        figure.axes[0].plot([], "o", color=self._colour, label=_TITLE)
        figure.legend(loc="upper center", ncols=2, frameon=False, borderaxespad=0)

    def _constellation(self, first: Codebook) -> Canvas:
        count = min(_MOST_DIMENSIONS, _factors(first).sparsity)
        figure, row = _card(count, left=0, right=1, bottom=0.11, top=0.78, wspace=0)
        for k, axes in enumerate(row):
            axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect=1)
            axes.set_title(f"dimension {k}", y=1, pad=2, fontsize=10)
            axes.set_axis_off()
            axes.add_patch(Circle((0, 0), 1, fill=False, color="0.8"))
            axes.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color="0.8", linewidth=1)
        figure.supxlabel("complex plane; the circle is the largest modulus", fontsize=9)

        def points_of(code: Codebook) -> Iterator[tuple[Any, Array]]:
            mother = _factors(code).constellation
            return zip(row, mother / abs(mother).max(), strict=False)

        def draw(code: Codebook) -> list[Artist]:
            marks: list[Artist] = []
            for axes, points in points_of(code):
                if len(points) > _MOST_LABELS:
                    marks += axes.plot(points.real, points.imag, ".", color=self._colour)
                    continue
                for q, z in enumerate(points):  # a dot hides the number of one below it
                    marks += axes.plot(z.real, z.imag, "o", color=self._colour, markersize=12)
                    marks.append(axes.text(z.real, z.imag, q, color="w", size=9, **_CENTRED))
            return marks

        for code, colour in self._reference:
            for axes, points in points_of(code):
                axes.plot(points.real, points.imag, color=colour, **_RING | {"markersize": 14})
        self._legend(figure)
        return figure, draw

    def _symbols(self, first: Codebook) -> Canvas:
        figure, (axes,) = _card(1)
        limit = 1.1 * float(words_of(first).abs().max())
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit), xlabel="real part", aspect=1)
        axes.set(ylabel="imaginary part", title=f"{_TITLE}: symbols sent")

        def draw(code: Codebook) -> list[Artist]:
            sent = words_of(code).numpy().ravel()[: 2**14]
            return list(axes.plot(sent.real, sent.imag, ".", color=self._colour, markersize=3))

        return figure, draw

    def _phases(self, first: Codebook) -> Canvas:
        figure, (axes,) = _card(1)
        codes = [*(code for code, _ in self._reference), first]
        count = min(_MOST_COLUMNS, max(_factors(code).positions for code in codes))
        axes.set(xlim=(-0.5, count - 0.5), ylim=(-0.3, 6.6), xlabel="position", ylabel="phase in P")
        axes.set_yticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
        axes.locator_params("x", integer=True)

        def angles(code: Codebook) -> Array:
            return _factors(code).phases[:count] % (2 * np.pi)

        for code, colour in self._reference:
            axes.plot(angles(code), color=colour, **_RING)
        self._legend(figure)
        return figure, lambda code: axes.plot(angles(code), "o", color=self._colour)

    def _gram(self, first: Codebook) -> Canvas:
        figure, row = _card(
            1 + len(self._reference), left=0.08, right=0.83, bottom=0.1, wspace=0.25
        )
        scale = ScalarMappable(Normalize(0, 1), "Blues")
        bar = figure.add_axes((0.85, 0.2, 0.025, 0.6))
        figure.colorbar(scale, bar, ticks=[0, 1], label="|CᴴC| over its largest")

        def draw(axes: Any, code: Codebook) -> list[Artist]:
            columns = _factors(code).spreading[:, :_MOST_COLUMNS]
            gram = abs(columns.conj().T @ columns)
            return [axes.imshow(gram / gram.max(), scale.cmap, scale.norm)]

        shown = [*((code, title_of(code)) for code, _ in self._reference), (first, _TITLE)]
        for axes, (code, title) in zip(row, shown, strict=True):
            draw(axes, code)
            axes.set_title(title, y=1, fontsize=10)
            axes.locator_params(nbins=4, integer=True)
        return figure, lambda code: draw(row[-1], code)

    def _spectrum(self, first: Codebook) -> Canvas:
        figure, (axes,) = _card(1, top=0.97)
        edges = np.linspace(0, 2.2 * first.length**0.5, _BINS + 1)
        least = 0.5 / min(first.size, 1024) ** 2
        axes.set(yscale="log", ylim=(least, 50), xlim=(0, edges[-1]))
        axes.set(xlabel="Euclidean distance", ylabel="share of pairs")
        axes.minorticks_off()

        def draw(code: Codebook, colour: str, row: int, title: str, **style: Any) -> list[Artist]:
            lines, shares = (part.numpy() for part in distance_spectrum(code.tensor()))
            heights = np.histogram(lines, edges, weights=shares)[0]
            text = f"{title}: MED {lines[0]:.2f}"
            return [
                axes.stairs(heights.clip(least / 2), edges, color=colour, **style),
                axes.text(0.02, 0.9 - 0.11 * row, text, color=colour, transform=axes.transAxes),
            ]

        shown = self._reference or [each for each in self._fixed if not each[0].is_long][:1]
        for code, colour in shown:
            draw(code, colour, 0, title_of(code), fill=True, alpha=0.3)
        return figure, lambda code: draw(code, self._colour, len(shown), _TITLE, linewidth=2)

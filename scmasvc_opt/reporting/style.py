"""The style of all plots. Lines differ in marker and dash as well as colour, to read in grey."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from scmasvc_opt.files.atomic import replacing
from scmasvc_opt.foundation.errors import InputError, require_choice

COLUMN_INCHES = 3.5  # the column width of an IEEE journal
_COLOURS = "#000000 #0072B2 #D55E00 #009E73 #CC79A7 #E69F00 #56B4E9 #7B3294 #8C510A".split()  # noqa: SIM905
_MARKERS = "os^DvP<X>*"
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
Labels = Sequence[str] | Mapping[str, str] | None


class Plot(Figure):
    """A figure that needs no pyplot, and shows itself in a notebook."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__((width, height), layout="constrained")

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **settings)

    def rendered(self, form: str = "png", dpi: int = 100) -> bytes:
        """Return the figure as the bytes of a file in the format `form`."""
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name may be in any script
            self.savefig(buffer, format=form, dpi=dpi)
        return buffer.getvalue()

    def write(self, path: Path, dpi: int = 200) -> bytes:
        """Write the figure to `path` in the format of its suffix, and return the bytes."""
        content = self.rendered(path.suffix[1:], dpi)
        with replacing(path) as file:
            file.write(content)
        return content

    def _repr_png_(self) -> bytes:
        return self.rendered(dpi=80 if self.get_figwidth() > COLUMN_INCHES else 130)


def panels(
    rows: int, columns: int, width: float, height: float, sharex: bool = False, sharey: bool = False
) -> tuple[Plot, Any]:
    """Return a figure and its grid of axes, each `width` by `height` inches plus room for text.

    The margins are fixed, since fitting them to the text takes longer than drawing does.
    """
    left, right, below, above, gap = 0.85, 0.2, 0.65, 0.4, 0.7
    wide = left + columns * (width + gap) - gap + right
    high = below + rows * (height + gap) - gap + above
    figure = Plot(wide, high)
    figure.set_layout_engine(None)
    margins = {"left": left / wide, "right": 1 - right / wide, "wspace": gap / width}
    margins |= {"bottom": below / high, "top": 1 - above / high, "hspace": gap / height}
    return figure, figure.subplots(
        rows, columns, sharex=sharex, sharey=sharey, squeeze=False, gridspec_kw=margins
    )


def line_style(index: int) -> dict[str, Any]:
    """Return the colour, marker and dash of line number `index`, as matplotlib arguments."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 4,
        "markerfacecolor": "none",
        "linewidth": 1.0,
    }


def as_mathtext(label: str) -> str:
    """Return a user's `label` for matplotlib, and refuse it if its $mathtext$ is invalid."""
    try:
        if label.count("$") > label.count(r"\$"):
            MathTextParser("path").parse(label)
    except ValueError:
        raise InputError(f"the label '{label}' is no valid mathtext; correct it") from None
    return " " * label.startswith("_") + label


def as_text(label: str) -> str:
    """Escape and shorten `label`, so that matplotlib neither reads it as mathtext nor hides it."""
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    label = label if len(label) <= 60 else f"{label[:28]}…{label[-28:]}"
    return " " * label.startswith("_") + label.replace("$", r"\$")


def labels_by_name(labels: Labels, names: Sequence[str]) -> dict[str, str]:
    """Return the user's label for each of the codes `names` that has one."""
    given = [labels] if isinstance(labels, str) else labels or {}
    if not isinstance(given, Mapping):
        if len(given) != len(names):
            raise InputError(
                f"labels has {len(given)} entries; give one for each of {', '.join(names)}"
            )
        given = dict(zip(names, given, strict=True))
    for name in given:
        require_choice("codebook in labels", name, names)
    return {name: str(text) for name, text in given.items()}


def shortened(title: str, most: int = 28) -> str:
    """Shorten `title` to `most` letters by cutting out its middle."""
    return title if len(title) <= most else f"{title[: most // 2 - 1]}…{title[-most // 2 :]}"

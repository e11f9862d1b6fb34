"""The properties that `inspect` finds of several codes, side by side."""

from collections.abc import Sequence
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.results import RECONSTRUCTED_NOTE
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.text_table import Table, cell, flattened
from scmasvc_opt.metrics.distances import distance_spectrum
from scmasvc_opt.reporting.style import COLUMN_INCHES, Labels, Plot, labels_by_name, line_style
from scmasvc_opt.reporting.summary import Row, Summary

_COLUMNS = {
    "bits": ("bits", ".4g"),
    "length": ("length", "d"),
    "transmit_antennas": ("antennas", "d"),
    "med": ("MED", ".3f"),
    "superimposed_med": ("users' MED", ".4f"),
    "diversity": ("diversity", "d"),
    "mpd": ("MPD", ".3g"),
    "determinant": ("determinant", ".3g"),
    "coherence": ("coherence", ".4f"),
    "papr_db": ("PAPR", ".2f"),
    "waveform_papr_db": ("waveform", ".2f"),
    "backoff_db": ("back-off", ".2f"),
    "parameters": ("stored", "d"),
}
# The legend has two columns if no name has more letters than this.
_HALF_A_LEGEND = 24
_CAPTION = (
    "Distances at mean energy 1 per symbol, the PAPR of the symbols and of the OFDM waveform "
    "in dB, and the real numbers stored"
)


class Inspection(Summary, Sequence[Row]):
    """The properties of each of `codebooks` from `inspect`, as a list that prints as a table."""

    def __init__(self, codebooks: Sequence[Codebook], found: Sequence[Row], labels: Labels) -> None:
        self.codebooks, self._found = list(codebooks), list(found)
        given = [code.name for code in codebooks]
        names = [
            f"{name} ({given[: index + 1].count(name)})" if given.count(name) > 1 else name
            for index, name in enumerate(given)
        ]
        texts = labels_by_name(labels, names)
        super().__init__(texts.values())
        self._names = [
            texts.get(name, name) + "*" * bool(each["reconstructed"])
            for name, each in zip(names, found, strict=True)
        ]
        for name, each in zip(names, found, strict=True):
            row = flattened(each | {"structure": each.get("structure") or {}})
            scalars = {key: value for key, value in row.items() if not isinstance(value, list)}
            self.rows.append(scalars | {"name": name, "label": texts.get(name)})
        unlisted = [name for name, each in zip(names, found, strict=True) if "spectrum" not in each]
        self.has_figure = len(unlisted) < len(found)
        if unlisted:
            self.notes.append(f"too many words to list their distances: {', '.join(unlisted)}")
        if any(each.get("sampled_words", each["size"]) != each["size"] for each in found):
            self.notes.append("the peaks of a long code are the highest that a search has found")
        if any("users" in each for each in found):
            self.notes.append("users' MED: that of the superimposed words, at energy 1 per user")
        if any("determinant" in each for each in found):
            self.notes.append("where a determinant is shown, the diversity is the least rank")
        if len({each.get("diversity") for each in found} - {None}) > 1:
            self.notes.append("the MPD compares only at equal diversity")
        if any(each["reconstructed"] for each in found):
            self.notes.append(RECONSTRUCTED_NOTE)

    def __len__(self) -> int:
        return len(self._found)

    def __getitem__(self, index: Any) -> Any:
        return self._found[index]

    def table(self) -> Table:
        """Return a row for each code, with the columns that at least one of them has."""
        keys = [key for key in _COLUMNS if any(each.get(key) is not None for each in self)]
        rows = [
            [name, *(cell(each.get(key), _COLUMNS[key][1]) for key in keys)]
            for name, each in zip(self._names, self, strict=True)
        ]
        return Table(["code", *(_COLUMNS[key][0] for key in keys)], rows, [_CAPTION, *self.notes])

    def figure(self) -> Plot:
        """Return a plot of the distance spectra: the share of pairs within each distance d."""
        if not self.has_figure:
            raise InputError("none of these codes has a spectrum; that needs 16 bits or fewer")
        columns = 2 if max(map(len, self._names)) <= _HALF_A_LEGEND else 1
        figure = Plot(COLUMN_INCHES, 2.5 + 0.15 * len(self) / columns)
        axes = figure.subplots()
        for index, (name, code, each) in enumerate(
            zip(self._names, self.codebooks, self, strict=True)
        ):
            if "spectrum" in each:
                distances, shares = (part.numpy() for part in distance_spectrum(code.tensor()))
                style = line_style(index)
                style.update(drawstyle="steps-post", markevery=[0], label=self._legend(name))
                axes.plot(distances, shares.cumsum(), **style)
        axes.set_yscale("log")
        axes.set_xlabel("Euclidean distance $d$, marked at the MED", fontsize=8)
        axes.set_ylabel("share of pairs within $d$", fontsize=8)
        axes.tick_params(which="both", labelsize=7)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=7)
        return figure

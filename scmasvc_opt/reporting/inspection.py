"""What `inspect` finds of several codes, side by side."""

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
    "med": ("MED", ".3f"),
    "superimposed_med": ("users' MED", ".4f"),
    "diversity": ("diversity", "d"),
    "mpd": ("MPD", ".3g"),
    "coherence": ("coherence", ".4f"),
    "papr_db": ("PAPR", ".2f"),
    "waveform_papr_db": ("waveform", ".2f"),
    "backoff_db": ("back-off", ".2f"),
    "parameters": ("stored", "d"),
}
_CAPTION = (
    "Distances at mean energy 1 per symbol, the PAPR of the symbols and of the OFDM waveform "
    "in dB, and the real numbers stored"
)


class Inspection(Summary, Sequence[Row]):
    """A list of what `inspect` finds of each of `codebooks`. It prints as one table."""

    def __init__(self, codebooks: Sequence[Codebook], found: Sequence[Row], labels: Labels) -> None:
        texts = labels_by_name(labels, [code.name for code in codebooks])
        super().__init__(texts.values())
        self.codebooks, self._found = list(codebooks), list(found)
        self._names = [
            texts.get(each["name"], each["name"]) + "*" * bool(each["reconstructed"])
            for each in found
        ]
        self.rows = [
            {key: value for key, value in flattened(each).items() if not isinstance(value, list)}
            for each in found
        ]
        for row in self.rows:
            row.pop("structure", None)  # where a code has one, its parts have columns
        self.has_figure = any("spectrum" in each for each in found)
        long = [
            name for name, each in zip(self._names, found, strict=True) if "spectrum" not in each
        ]
        facts = {
            f"too many words to list, so without a spectrum, and with peaks from a search: "
            f"{', '.join(long)}": long,
            "users' MED: that of the superimposed words, at energy 1 per user": any(
                "users" in each for each in found
            ),
            "the MPD compares only at equal diversity": len(
                {e.get("diversity") for e in found} - {None}
            )
            > 1,
            RECONSTRUCTED_NOTE: any(each["reconstructed"] for each in found),
        }
        self.notes = [text for text, holds in facts.items() if holds]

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
        """Return the distance spectra: the share of pairs that are no farther apart than d."""
        if not self.has_figure:
            raise InputError("none of these codes has a spectrum; that needs 16 bits or fewer")
        figure = Plot(COLUMN_INCHES, 2.5 + 0.15 * len(self))
        axes = figure.subplots()
        for index, (name, code, each) in enumerate(
            zip(self._names, self.codebooks, self, strict=True)
        ):
            if "spectrum" in each:
                distances, shares = (part.numpy() for part in distance_spectrum(code.tensor()))
                style = line_style(index) | {"where": "post", "markevery": [0]}
                axes.step(distances, shares.cumsum(), label=self._legend(name), **style)
        axes.set_yscale("log")
        axes.set_xlabel("Euclidean distance $d$, marked at the MED", fontsize=8)
        axes.set_ylabel("share of pairs within $d$", fontsize=8)
        axes.tick_params(which="both", labelsize=7)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", frameon=False, fontsize=7, handlelength=3)
        return figure

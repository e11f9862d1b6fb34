"""Results across settings: one tidy CSV, a LaTeX table and a figure."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from scmasvc_opt.evaluation.results import RECONSTRUCTED_NOTE
from scmasvc_opt.files.results import StoredRun
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.reporting.csv_table import as_cell
from scmasvc_opt.reporting.style import (
    COLUMN_INCHES,
    Labels,
    Plot,
    as_mathtext,
    as_text,
    labels_by_name,
    line_style,
    shortened,
)

Row = dict[str, Any]
# For each y: how the keys of its interval's ends begin, and its title.
QUANTITIES = {
    "required_snr_db": ("required", "Es/N0 needed"),
    "gain_db": ("gain", "Gain"),
    "required_saturated_db": ("saturated", "Saturated power over N0"),
    "net_gain_db": ("net_gain", "Net gain"),
}
_BEHIND_AN_AMPLIFIER = ("required_saturated_db", "net_gain_db")
_INTERNAL = ("gain_over_label", "baseline")
_TERMINAL_WIDTH = 100
_CONDITIONS = ("target_bler", "target_ber", "false_alarm", "max_undetected")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {"[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "×": r"$\times$"}
_LATEX |= {letter: f"\\{letter}" for letter in "&%$#_{}"}


def as_latex(text: str) -> str:
    """`text` so that LaTeX prints it as it is."""
    return "".join(_LATEX.get(letter, letter if letter.isprintable() else " ") for letter in text)


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Study:
    """The curves of `runs` as series of `y` over the setting `x`.

    Attributes:
        rows: One for each curve and one for each run without curves, as the CSV has them.
        notes: What a reader must know of the runs: those that are unfinished, or differ.
    """

    def __init__(
        self, runs: Sequence[StoredRun], x: str | None, y: str | None, labels: Labels = None
    ) -> None:
        finished = [run for run in runs if run.rows]
        self._curves = [
            run.settings | row | {"run": str(run.folder)} for run in finished for row in run.rows
        ]
        if not self._curves:
            raise InputError(
                f"no run is finished ({', '.join(str(r.folder) for r in runs)}); resume them first"
            )
        amplified = [curve["backoff_db"] is not None for curve in self._curves]
        self.y = y or ("required_saturated_db" if all(amplified) else "required_snr_db")
        require_choice("y", self.y, QUANTITIES)
        if self.y in _BEHIND_AN_AMPLIFIER and not all(amplified):
            raise InputError(f"y={y} needs channel.amplifier in every run; use y=required_snr_db")
        self._is_gain = self.y.endswith("gain_db")
        texts = labels_by_name(labels, list(dict.fromkeys(c["code"] for c in self._curves)))
        for curve in self._curves:
            curve["label"] = texts.get(curve["code"], curve["label"])
            over = (
                texts.get(curve["gain_over"]) or curve.pop("gain_over_label") or curve["gain_over"]
            )
            curve["reference"] = f"{over} under {curve['gain_over_decoder']}"
        self._mathtext = {c["label"]: as_mathtext(c["label"]) for c in self._curves if c["label"]}
        # A run's own settings, as its last curve has them: a file's bits are not the config's.
        settings = [
            run.settings
            | {
                k: v
                for k, v in run.rows[-1].items()
                if k in ("bits", "length", *_CONDITIONS) or k.startswith("channel.")
            }
            for run in finished
        ]
        keys = list(dict.fromkeys(key for each in settings for key in each))
        self._varying = [
            k for k in keys if len({_shown(each[k]) for each in settings if k in each}) > 1
        ]
        numeric = [
            k
            for k in self._varying
            if k != "seed" and all(_is_number(each.get(k)) for each in settings)
        ]
        self.x = str(x) if x is not None else next(iter(numeric + self._varying), "bits")
        require_choice("x", self.x, keys)
        self.notes = [
            f"{run.status}, so without figures: {run.folder}" for run in runs if not run.rows
        ]
        if any(amplified) and self.y not in _BEHIND_AN_AMPLIFIER:
            self.notes.append("the amplifier's back-off is not in these figures")
        self._name_series(settings)
        columns = [
            "run",
            "status",
            self.x,
            "series",
            *self._varying,
            *(k for k in finished[0].rows[0] if "." not in k and k not in _INTERNAL),
        ]
        others = [
            run.settings | {"run": str(run.folder), "status": run.status}
            for run in runs
            if not run.rows
        ]
        self.rows = [
            {key: row.get(key) for key in columns}
            for row in [c | {"status": "finished"} for c in self._curves] + others
        ]

    def _name_series(self, settings: Sequence[Row]) -> None:
        """Curves share a series only where all but `x` is alike, or a note says what is not."""
        x, curves = self.x, self._curves

        def differs_at_one_x(rows: Sequence[Row], key: str, *same: str) -> bool:
            seen: dict[tuple[str, ...], str] = {}
            values = (
                (tuple(_shown(r.get(k)) for k in (x, *same)), _shown(r[key]))
                for r in rows
                if key in r
            )
            return any(seen.setdefault(place, value) != value for place, value in values)

        others = [key for key in self._varying if key not in (x, "channel", "decoder", "codebooks")]
        parting = [key for key in others if key in _CONDITIONS or differs_at_one_x(settings, key)]
        for curve in curves:  # its channel, without the settings that stand elsewhere
            own = (
                "|".join(re.escape(k[8:]) for k in (x, *others) if k.startswith("channel.")) or "$^"
            )
            name = re.sub(rf"\b({own})=[^,)]*(, )?", "", curve["channel"])
            curve["link"] = name.replace(", )", ")").replace("()", "")
        by_link = x != "channel" and len({curve["link"] for curve in curves}) > 1
        decoders = {(curve["code"], curve["decoder"]) for curve in curves}
        several_decoders = len(decoders) > len({code for code, _ in decoders})
        by_decoder = several_decoders and x.partition(".")[0] != "decoder"
        references = {curve["reference"] for curve in curves}
        by_reference = self._is_gain and len(references) > 1 and x != "codebooks"
        by_reference = by_reference and x.partition(".")[0] != "decoder"
        baselines = [curve for curve in curves if curve["baseline"]]
        # A baseline goes only by the keys that change it, and stands once for all jobs.
        its_keys = [key for key in parting if not differs_at_one_x(baselines, key, "baseline")]
        once = {(c["baseline"] or id(c), _shown(c.get(x))): c for c in reversed(curves)}
        curves[:] = [curve for curve in curves if any(curve is each for each in once.values())]
        taken = set()
        for curve in curves:
            keys = its_keys if curve["baseline"] else parting
            parts = [(curve["label"] or curve["code"]) + ("*" if curve["reconstructed"] else "")]
            parts += [curve["decoder"]] if by_decoder else []
            parts += [f"over {curve['reference']}"] if by_reference else []
            parts += [curve["link"]] if by_link else []
            parts += [f"{key}={_shown(curve[key])}" for key in keys if key in curve]
            if (", ".join(parts), _shown(curve.get(x))) in taken:
                parts.append(curve["run"])
            curve["series"] = ", ".join(parts)
            taken.add((curve["series"], _shown(curve.get(x))))
        mixed = [key for key in parting if key in _CONDITIONS]
        lacking = dict.fromkeys(curve["run"] for curve in curves if x not in curve)
        along = [key for key in others if key not in parting]
        facts = {
            f"mixed runs, kept in separate series: they differ in {', '.join(mixed)}": mixed,
            f"these change with {x} too: {', '.join(along)}": along,
            f"runs without {x}: {', '.join(lacking)}": lacking,
            RECONSTRUCTED_NOTE: any(curve["reconstructed"] for curve in curves),
        }
        self.notes += [text for text, holds in facts.items() if holds]
        self.notes += [
            f"{c['series']} in {c['run']}: {c['note'] or 'it has no target'}"
            for c in curves
            if c[self.y] is None or c["note"]
        ]

    @property
    def conditions(self) -> str:
        """What all curves share of their link, their target and their limits."""
        keys = ("link", *_CONDITIONS, *(["reference"] if self._is_gain else []))
        values = {key: list(dict.fromkeys(_shown(c[key]) for c in self._curves)) for key in keys}
        shared = [
            f"{key}={' or '.join(v)}"
            for key, v in values.items()
            if v != ["none"] and (len(v) == 1 or key == "reference")
        ]
        return ", ".join(shared).replace("link=", "").replace("reference=", "gain_over=")

    @property
    def _quantity(self) -> tuple[str, str, str]:
        """The keys of the ends of the interval of `y`, and its title."""
        name, title = QUANTITIES[self.y]
        return f"{name}_low_db", f"{name}_high_db", title

    def _grid(self) -> tuple[list[Any], dict[str, dict[str, Row]]]:
        """The values of `x` in order, and each series' curve at each of them."""
        places = list({_shown(c.get(self.x)): c.get(self.x) for c in self._curves}.values())
        series: dict[str, dict[str, Row]] = {}
        for curve in self._curves:
            series.setdefault(curve["series"], {})[_shown(curve.get(self.x))] = curve
        return sorted(places) if all(map(_is_number, places)) else places, series

    def table(self) -> Table:
        """A row for each value of `x`, with the half-width of each 95% interval."""
        (places, series), (low, high, what) = self._grid(), self._quantity

        def figure(curve: Row | None) -> str:
            if curve is None or curve[self.y] is None:
                return "-"
            return f"{cell(curve[self.y])} ± {math.ceil(50 * (curve[high] - curve[low])) / 100:.2f}"

        rows = [
            [p, *(figure(each.get(p)) for each in series.values())] for p in map(_shown, places)
        ]
        return Table(
            [self.x, *series],
            rows,
            [f"{what} in dB, with 95% intervals; {self.conditions}", *self.notes],
        )

    def csv(self) -> str:
        """The `rows`."""
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]))
        writer.writeheader()
        writer.writerows(
            {k: as_cell(v) if isinstance(v, str) else v for k, v in r.items()} for r in self.rows
        )
        return text.getvalue()

    def latex(self) -> str:
        """The `table`, for the package booktabs."""
        table = self.table()
        header = " & ".join(map(as_latex, table.header))
        numbers = (
            [
                as_latex(row[0]),
                *("--" if c == "-" else f"${c.replace('±', chr(92) + 'pm')}$" for c in row[1:]),
            ]
            for row in table.rows
        )
        lines = [
            r"\begin{table}", r"\centering", rf"\caption{{{as_latex('. '.join(table.notes))}.}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}", r"\toprule", rf"{header} \\",
            r"\midrule", *(" & ".join(row) + r" \\" for row in numbers), r"\bottomrule",
            r"\end{tabular}", r"\end{table}",
        ]  # fmt: skip
        return "\n".join(lines) + "\n"

    def figure(self) -> Plot:
        """Each series with its intervals, one column of a journal wide."""
        (places, series), (low, high, title) = self._grid(), self._quantity
        numeric, labels = all(map(_is_number, places)), list(map(_shown, places))
        figure = Plot(COLUMN_INCHES, 2.7 + 0.15 * len(series))
        axes = figure.subplots()
        for index, (name, curves) in enumerate(series.items()):
            spots = [
                (p if numeric else i, curves[_shown(p)])
                for i, p in enumerate(places)
                if _shown(p) in curves
            ]
            known = [
                (at, c[self.y], c[self.y] - c[low], c[high] - c[self.y])
                for at, c in spots
                if c[self.y] is not None
            ]
            at, values, *reach = np.array(known, float).reshape(-1, 4).T
            style: dict[str, Any] = line_style(index) | ({} if numeric else {"linestyle": "none"})
            label = next(iter(curves.values()))["label"] or ""
            legend = self._mathtext.get(label, "") + as_text(name.removeprefix(label))
            axes.errorbar(at, values, np.abs(reach), capsize=1.5, label=legend, **style)
        if not numeric:
            axes.set_xticks(range(len(places)), map(as_text, labels))
        elif places[0] > 0 and places[-1] >= 100 * places[0]:
            axes.set_xscale("log")
        elif all(isinstance(place, int) for place in places):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(as_text(self.x), fontsize=8)
        axes.set_ylabel(f"{title} (dB)".replace("Es/N0", "$E_s/N_0$"), fontsize=8)
        axes.set_title("\n".join(map(as_text, textwrap.wrap(self.conditions, 48))), fontsize=8)
        axes.tick_params(labelsize=7)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", frameon=False, fontsize=7, handlelength=3)
        return figure

    def _listing(self) -> Table:
        """The `table` with a row for each curve, where each baseline stands once."""
        table, (places, series) = self.table(), self._grid()
        rows, shown = [], set()
        for column, (name, curves) in enumerate(series.items(), 1):
            is_constant = len({curve["baseline"] for curve in curves.values()} - {None}) == 1
            for place, cells in zip(map(_shown, places), table.rows, strict=True):
                if place in curves and not (is_constant and name in shown):
                    at = "any" if is_constant and len(curves) > 1 else place
                    rows.append([shortened(name, 60), shortened(at, 20), cells[column]])
                    shown.add(name)
        return Table(["code", self.x, "dB"], rows, table.notes, labels=2)

    def __repr__(self) -> str:
        table = self.table()
        has_baselines = any(curve["baseline"] for curve in self._curves)
        if has_baselines or len(repr(table).partition("\n")[0]) > _TERMINAL_WIDTH:
            table = self._listing()
        wrap = partial(
            textwrap.wrap, width=_TERMINAL_WIDTH, break_long_words=False, break_on_hyphens=False
        )
        return repr(replace(table, notes=[line for note in table.notes for line in wrap(note)]))

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

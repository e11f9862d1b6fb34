"""A report over one setting: a series for each code, in a table and a figure."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from scmasvc_opt.foundation.errors import require_choice
from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.reporting.study import (
    CONDITIONS,
    Entry,
    Study,
    is_number,
    limit_shown,
    shown,
    varying_keys,
)
from scmasvc_opt.reporting.style import COLUMN_INCHES, Plot, as_text, line_style
from scmasvc_opt.reporting.summary import TERMINAL_WIDTH, Row


class Series(Study):
    """A report of the quantity `y` over the setting `x`, with a series for each code."""

    x: str

    def _name_entries(self) -> list[str]:
        """Name the entries so that a series differs only in `x`, and return notes on exceptions."""
        x, settings, curves = self.x, self._settings, [entry.first for entry in self._entries]
        require_choice("x", x, list(dict.fromkeys(key for each in settings for key in each)))

        def differs_at_one_x(rows: Sequence[Row], key: str, *same: str) -> bool:
            seen: dict[tuple[str, ...], str] = {}
            values = (
                (tuple(shown(r.get(k)) for k in (x, *same)), shown(r[key]))
                for r in rows
                if key in r
            )
            return any(seen.setdefault(at, value) != value for at, value in values)

        apart = (x, "channel", "decoder", "codebooks", "seed")
        others = [key for key in varying_keys(settings) if key not in apart]
        distinguishing = [
            key for key in others if key in CONDITIONS or differs_at_one_x(settings, key)
        ]
        own = "|".join(re.escape(k[8:]) for k in (x, *others) if k.startswith("channel.")) or "$^"
        for curve in curves:  # the channel's name, without the settings that are shown elsewhere
            name = re.sub(rf"\b({own})=[^,)]*(, )?", "", curve["channel"])
            curve["link"] = name.replace(", )", ")").replace("()", "")
        by_link = x != "channel" and len({curve["link"] for curve in curves}) > 1
        decoders = {(curve["code"], curve["decoder"]) for curve in curves}
        several_decoders = len(decoders) > len({code for code, _ in decoders})
        by_decoder = several_decoders and x.partition(".")[0] != "decoder"
        references = {curve["reference"] for curve in curves}
        by_reference = self._is_gain and len(references) > 1 and x != "codebooks"
        by_reference = by_reference and x.partition(".")[0] != "decoder"
        # A baseline is named only by the keys that change it.
        baselines = [run.settings | r for run in self._runs for r in run.rows if r["baseline"]]
        its_keys = [
            key for key in distinguishing if not differs_at_one_x(baselines, key, "baseline")
        ]
        taken = set()
        for entry, curve in zip(self._entries, curves, strict=True):
            keys = its_keys if curve["baseline"] else distinguishing
            parts = [entry.code]
            parts += [curve["decoder"]] if by_decoder else []
            parts += [f"over {curve['reference']}"] if by_reference else []
            parts += [curve["link"]] if by_link else []
            parts += [f"{key}={shown(curve[key])}" for key in keys if key in curve]
            if (", ".join(parts), shown(curve.get(x))) in taken:
                parts.append(curve["run"])
            entry.name = ", ".join(parts)
            taken.add((entry.name, shown(curve.get(x))))
        mixed = [key for key in distinguishing if key in CONDITIONS]
        lacking = dict.fromkeys(curve["run"] for curve in curves if x not in curve)
        along = [key for key in others if key not in distinguishing]
        facts = {
            f"mixed runs, kept in separate series: they differ in {', '.join(mixed)}": mixed,
            f"these change with {x} too: {', '.join(along)}": along,
            f"runs without {x}: {', '.join(lacking)}": lacking,
        }
        return [text for text, holds in facts.items() if holds]

    @property
    def conditions(self) -> str:
        """The size, link, decoder, target and limits that all curves share, as text."""
        curves = [entry.first for entry in self._entries]
        first, varying = curves[0], varying_keys(curves)
        is_one_size = "bits" not in varying and "length" not in varying
        parts = [f"{shown(first['bits'])} bits in {first['length']}"] if is_one_size else []
        parts += [first[key] for key in ("link", "decoder") if key not in varying]
        limits = (key for key in CONDITIONS if key not in varying and first[key] is not None)
        parts += [limit_shown(key, first[key]) for key in limits]
        if self._is_gain:
            parts.append(f"over {' or '.join(dict.fromkeys(c['reference'] for c in curves))}")
        return ", ".join(parts)

    def _grid(self) -> tuple[list[Any], dict[str, dict[str, Entry]]]:
        """Return the values of `x` in order, and each series' entries by those values."""
        values = [entry.first.get(self.x) for entry in self._entries]
        ticks = list({shown(value): value for value in values}.values())
        series: dict[str, dict[str, Entry]] = {}
        for entry, value in zip(self._entries, values, strict=True):
            series.setdefault(entry.name, {})[shown(value)] = entry
        return sorted(ticks) if all(map(is_number, ticks)) else ticks, series

    def table(self) -> Table:
        """Return a table with a row for each `x` and a column for each series, if that fits.

        Otherwise, and for repeats, each entry has a row. A baseline that ignores `x` has only one.
        """
        (values, series), notes = self._grid(), self._caption(self.conditions)
        ticks, rows = list(map(shown, values)), []
        for name, entries in series.items():
            own = [[name, at, *self._cells(entries[at])] for at in ticks if at in entries]
            baselines = {entry.first["baseline"] for entry in entries.values()}
            is_constant = len(own) > 1 == len(baselines) and None not in baselines
            rows += [[name, "any", *own[0][2:]]] if is_constant else own
        cells = {(name, at): figure for name, at, figure, *_ in rows}
        columns = [[at, *(cells.get((name, at), "-") for name in series)] for at in ticks]
        grid = Table([self.x, *series], columns, notes)
        is_whole = len(rows) == len(self._entries) and not self._has_repeats
        if is_whole and len(grid.lines()[1]) <= TERMINAL_WIDTH:
            return grid
        return Table(["code", self.x, *self._header], rows, notes, labels=2)

    def figure(self) -> Plot:
        """Return a figure of each series over `x`, with error bars."""
        ticks, series = self._grid()
        numeric, labels = all(map(is_number, ticks)), list(map(shown, ticks))
        figure = Plot(COLUMN_INCHES, 2.7 + 0.15 * len(series))
        axes, (title, bar) = figure.subplots(), self._error_bars(self._entries)
        for index, (name, entries) in enumerate(series.items()):
            known = [
                (tick if numeric else number, entry.mean, *bar(entry))
                for number, tick in enumerate(ticks)
                if (entry := entries.get(shown(tick))) and entry.values
            ]
            at, values, *bars = np.array(known, float).reshape(-1, 4).T
            style: dict[str, Any] = line_style(index) | ({} if numeric else {"linestyle": "none"})
            axes.errorbar(at, values, bars, capsize=1.5, label=self._legend(name), **style)
        if not numeric:
            axes.set_xticks(range(len(ticks)), map(as_text, labels))
            axes.set_xlim(-0.5, len(ticks) - 0.5)
        elif ticks[0] > 0 and ticks[-1] >= 100 * ticks[0]:
            axes.set_xscale("log")
        elif all(isinstance(tick, int) for tick in ticks):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(as_text(self.x), fontsize=8)
        axes.set_ylabel(title, fontsize=8)
        axes.set_title("\n".join(map(as_text, textwrap.wrap(self.conditions, 48))), fontsize=8)
        axes.tick_params(labelsize=7)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", frameon=False, fontsize=7, handlelength=3)
        return figure

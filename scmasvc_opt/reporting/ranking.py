"""A report that ranks codes, within groups that were measured alike."""

import math
import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.reporting.study import CONDITIONS, Entry, Study, shown, varying_keys
from scmasvc_opt.reporting.style import COLUMN_INCHES, Plot, as_text, line_style

_MOST_KEYS = 3  # in the name of a run that its folder identifies anyway
_LONGEST_NAME = 32  # letters that leave room for the bars in a figure one column wide
_NOT_OF_A_CODE = ("seed", "codebooks", "channel", "decoder", "bits", "length", *CONDITIONS)


def _title(entry: Entry) -> str:
    """Return the size, channel, decoder, target and thresholds of an entry."""
    curve = entry.first
    size = f"{shown(curve['bits'])} bits in {curve['length']}"
    limits = [
        f"{key[7:].upper()} {curve[key]:g}" if "target" in key else f"{key}={curve[key]:g}"
        for key in CONDITIONS
        if curve[key] is not None
    ]
    return ", ".join([size, curve["channel"], curve["decoder"], *limits])


def _need(entry: Entry) -> float:
    """Return the mean dB that rank an entry. A gain cannot, as each run has its own reference."""
    y = "required_saturated_db" if "net" in entry.y or "saturated" in entry.y else "required_snr_db"
    mean = Entry(entry.curves, y).mean
    return math.inf if mean is None else mean


class Ranking(Study):
    """The entries from the best, in groups of one size, channel, decoder, target and thresholds."""

    def _name_entries(self) -> list[str]:
        """A code goes by the settings that part it from those of the same name in its group."""
        self._groups: dict[str, list[Entry]] = {}
        self._is_sweep = len({run.sweep for run in self._runs if run.rows}) == 1
        settings = dict(
            zip((str(run.folder) for run in self._runs if run.rows), self._settings, strict=True)
        )
        links: dict[str, list[dict[str, str]]] = {}
        for entry in self._entries:
            links.setdefault(_title(entry), []).append(entry.first["link_keys"])
        for entry in self._entries:
            # The name of a measured channel, or of a user's own, does not hold all its settings.
            alike, own = links[_title(entry)], entry.first["link_keys"]
            hidden = [f"{k}={v}" for k, v in own.items() if any(o.get(k) != v for o in alike)]
            title = ", ".join([_title(entry), *hidden])
            title += "; saturated power" if entry.y != self.y else ""
            self._groups.setdefault(title, []).append(entry)
        for title, entries in self._groups.items():
            entries.sort(key=_need)
            references = {entry.first["reference"] for entry in entries}
            for rank, entry in enumerate(entries, 1):
                own = settings[entry.first["run"]]
                keys = varying_keys(
                    [settings[e.first["run"]] for e in entries if e.code == entry.code]
                )
                keys = [
                    key
                    for key in keys
                    if key in own
                    and key.partition(".")[0] not in _NOT_OF_A_CODE
                    and not any(key.startswith(f"{group}.") for group in keys)
                ]
                keys = keys if self._is_sweep or len(keys) <= _MOST_KEYS else []
                parts = [entry.code, *(f"{key}={shown(own[key])}" for key in keys)]
                parts += [f"over {entry.first['reference']}"] * (
                    self._is_gain and len(references) > 1
                )
                entry.name = ", ".join(parts)
                for curve in entry.curves:
                    curve.update(group=title, rank=rank if _need(entry) < math.inf else None)
        return []

    def _heading(self, title: str) -> str:
        references = {entry.first["reference"] for entry in self._groups[title]}
        return (
            f"{title}, over {min(references)}" if self._is_gain and len(references) == 1 else title
        )

    @property
    def conditions(self) -> str:
        """What all curves share, or else that only those of a group do."""
        first, *others = self._groups
        return "ranked only within each group" if others else self._heading(first)

    def table(self) -> Table:
        """Return the entries of each group from the best. Unrelated runs show their folders."""
        rows = []
        for title, entries in self._groups.items():
            rows += [[self._heading(title)]] * (len(self._groups) > 1)
            for entry in entries:
                folder = [(entry.measured or entry.curves)[0]["run"]] * (not self._is_sweep)
                rows.append(
                    [str(entry.first["rank"] or "-"), entry.name, *folder, *self._cells(entry)]
                )
        folder = ["best run" if self._has_repeats else "run"] * (not self._is_sweep)
        header = ["rank", "code", *folder]
        return Table(header + self._header, rows, self._caption(self.conditions), len(header))

    def figure(self) -> Plot:
        """Return a panel for each group, with its best entry at the top."""
        heights = [0.17 * len(entries) + 0.95 for entries in self._groups.values()]  # inches
        is_wide = max(len(entry.name) for entry in self._entries) > _LONGEST_NAME
        figure = Plot(COLUMN_INCHES * (1 + is_wide), sum(heights))
        panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)
        for panel, (title, entries) in zip(panels.flat, self._groups.items(), strict=True):
            axes, (quantity, bar) = panel.subplots(), self._error_bars(entries)
            known = [(at, each.mean, *bar(each)) for at, each in enumerate(entries) if each.values]
            places, means, *bars = np.array(known, float).reshape(-1, 4).T
            style: dict[str, Any] = line_style(0) | {"linestyle": "none"}
            axes.errorbar(means, places, xerr=bars, capsize=2, **style)
            uses = Counter(entry.name for entry in entries)
            names = (
                e.name + f", {Path(e.first['run']).name}" * (uses[e.name] > 1) for e in entries
            )
            axes.set_yticks(range(len(entries)), map(self._legend, names))
            axes.set_ylim(len(entries) - 0.5, -0.5)
            axes.set_xlabel(quantity, fontsize=8, loc="right")
            axes.tick_params(labelsize=7)
            axes.grid(alpha=0.3)
            lines = textwrap.wrap(self._heading(title), 56)
            panel.suptitle("\n".join(map(as_text, lines)), fontsize=8)
        return figure

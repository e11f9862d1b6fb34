"""A report that ranks codes within groups that were measured under the same conditions."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.reporting.study import CONDITIONS, Entry, Study, limit_shown, shown, varying_keys
from scmasvc_opt.reporting.style import COLUMN_INCHES, Plot, as_text, line_style
from scmasvc_opt.reporting.summary import Row

# Outside a sweep, a name shows at most this many settings, since the folder identifies the run.
_MOST_KEYS = 3
_LONGEST_NAME = 32  # letters that leave room for the bars in a figure one column wide
_OF_A_GROUP = ("channel", "decoder", "bits", "length", *CONDITIONS)
_NOT_IN_A_NAME = ("seed", "codebooks", "start", "loss_digest", *_OF_A_GROUP)


def _title(entry: Entry) -> str:
    """Return the size, channel, decoder, target and thresholds of an entry."""
    curve = entry.first
    size = f"{shown(curve['bits'])} bits in {curve['length']}"
    limits = [limit_shown(key, curve[key]) for key in CONDITIONS if curve[key] is not None]
    return ", ".join([size, curve["channel"], curve["decoder"], *limits])


def _required_db(entry: Entry) -> float:
    """Return the mean required dB by which entries rank. Gains differ in their references."""
    y = "required_saturated_db" if "net" in entry.y or "saturated" in entry.y else "required_snr_db"
    mean = Entry(entry.curves, y).mean
    return math.inf if mean is None else mean


def _is_evaluated_too(entry: Entry, others: Sequence[Entry]) -> bool:
    """Return whether a baseline `entry` repeats a result of `evaluate` within the intervals."""
    if not (entry.first["baseline"] and entry.values):
        return False
    twins = (e for e in others if e.code == entry.code and e.values and not e.first["baseline"])
    return any(
        abs(_required_db(e) - _required_db(entry)) <= max(e.half_widths) + max(entry.half_widths)
        for e in twins
    )


def _distinguishing_settings(own: Row, of_namesakes: Sequence[Row]) -> list[str]:
    """Return as `key=value` the settings that distinguish a code from others of its name."""
    keys = varying_keys(of_namesakes)
    return [
        f"{key}={shown(own[key])}"
        for key in keys
        if own.get(key) is not None
        and key.partition(".")[0] not in _NOT_IN_A_NAME
        and not any(key.startswith(f"{group}.") for group in keys)
    ]


class Ranking(Study):
    """A report that ranks codes in groups of one size, channel, decoder, target and thresholds."""

    def _grouped(self) -> dict[str, list[Entry]]:
        """Return the comparable entries under each group's title, best first."""
        groups: dict[str, list[Entry]] = {}
        links: dict[str, list[dict[str, str]]] = {}
        for entry in self._entries:
            links.setdefault(_title(entry), []).append(entry.first["link_keys"])
        for entry in self._entries:
            # The name of a measured channel, or of a user's own, does not hold all its settings.
            own, alike = entry.first["link_keys"], links[_title(entry)]
            hidden = [f"{k}={v}" for k, v in own.items() if any(o.get(k) != v for o in alike)]
            title = ", ".join([_title(entry), *hidden]) + "; saturated power" * (entry.y != self.y)
            groups.setdefault(title, []).append(entry)
        return {
            title: sorted(
                (e for e in entries if not _is_evaluated_too(e, entries)), key=_required_db
            )
            for title, entries in groups.items()
        }

    def _name_entries(self) -> list[str]:
        """Name each code by the settings that distinguish it from its namesakes in the group."""
        self._groups = self._grouped()
        ranked = {id(entry) for entries in self._groups.values() for entry in entries}
        self._entries = [entry for entry in self._entries if id(entry) in ranked]
        finished = [run for run in self._runs if run.rows]
        self._is_sweep = len({run.sweep for run in finished}) == 1
        settings = {str(run.folder): own for run, own in zip(finished, self._settings, strict=True)}
        for title, entries in self._groups.items():
            by_reference = self._is_gain and len({e.first["reference"] for e in entries}) > 1
            for rank, entry in enumerate(entries, 1):
                namesakes = [settings[e.first["run"]] for e in entries if e.code == entry.code]
                parts = _distinguishing_settings(settings[entry.first["run"]], namesakes)
                # Outside a sweep a row has its folder, and a run's keys do not affect a baseline.
                if not self._is_sweep and (len(parts) > _MOST_KEYS or entry.first["baseline"]):
                    parts = []
                parts += [f"over {entry.first['reference']}"] if by_reference else []
                entry.name = ", ".join([entry.code, *parts])
                for curve in entry.curves:
                    curve.update(group=title, rank=rank if _required_db(entry) < math.inf else None)
        return []

    def _heading(self, title: str) -> str:
        references = {entry.first["reference"] for entry in self._groups[title]}
        return (
            f"{title}, over {min(references)}" if self._is_gain and len(references) == 1 else title
        )

    @property
    def conditions(self) -> str:
        """The conditions that all curves share, or a remark that they differ between groups."""
        first, *others = self._groups
        return "ranked only within each group" if others else self._heading(first)

    def table(self) -> Table:
        """Return each group's entries, best first. Unrelated runs show their folders."""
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
        """Return a figure with a panel for each group, whose best entry is at the top."""
        counts = [len(entries) for entries in self._groups.values()]
        is_wide = max(len(entry.name) for entry in self._entries) > _LONGEST_NAME
        figure = Plot(COLUMN_INCHES * (1 + is_wide), 0.19 * sum(counts) + 0.75 * len(counts))
        panels = figure.subplots(len(counts), squeeze=False, height_ratios=counts)
        for axes, (title, entries) in zip(panels.flat, self._groups.items(), strict=True):
            quantity, bar = self._error_bars(entries)
            known = [(at, each.mean, *bar(each)) for at, each in enumerate(entries) if each.values]
            positions, means, *bars = np.array(known, float).reshape(-1, 4).T
            style: dict[str, Any] = line_style(0) | {"linestyle": "none"}
            axes.errorbar(means, positions, xerr=bars, capsize=2, **style)
            uses = Counter(entry.name for entry in entries)
            names = (
                e.name + f", {Path(e.first['run']).name}" * (uses[e.name] > 1) for e in entries
            )
            axes.set_yticks(range(len(entries)), map(self._legend, names))
            axes.set_ylim(len(entries) - 0.5, -0.5)
            axes.set_xlabel(quantity, fontsize=8, loc="right")
            axes.tick_params(labelsize=7)
            axes.locator_params("x", nbins=5)
            axes.grid(alpha=0.3)
            lines = textwrap.wrap(self._heading(title), 56)
            axes.set_title("\n".join(map(as_text, lines)), fontsize=8, loc="right")
        return figure

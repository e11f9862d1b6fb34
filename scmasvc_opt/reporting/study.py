"""The curves of finished runs as entries of a report, where runs over seeds are repeats."""

import math
import statistics
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.evaluation.results import RECONSTRUCTED_NOTE
from scmasvc_opt.files.results import StoredRun
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.target import INFORMATION, MEASURES
from scmasvc_opt.foundation.text_table import cell
from scmasvc_opt.reporting.style import Labels, labels_by_name
from scmasvc_opt.reporting.summary import Row, Summary

# For each y: the prefix of the keys that hold its interval's ends, and its title.
QUANTITIES = {
    "required_snr_db": ("required", "Es/N0 needed"),
    "gain_db": ("gain", "Gain"),
    "required_saturated_db": ("saturated", "Saturated power over N0"),
    "net_gain_db": ("net_gain", "Net gain"),
}
CONDITIONS = (*(f"target_{each}" for each in MEASURES), "false_alarm", "max_undetected")
_BEHIND_AN_AMPLIFIER = ("required_saturated_db", "net_gain_db")
_OF_A_REPEAT = ("experiment_id", "seedless", "bits", "length", "channel", "decoder", *CONDITIONS)
_INTERNAL = ("gain_over_label", "baseline", "experiment_id", "code_seed", "seedless", "link_keys")


def shown(value: Any) -> str:
    """Return a setting as text."""
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def is_number(value: Any) -> bool:
    """Return whether a setting can be plotted on a numeric axis."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def limit_shown(key: str, rate: float) -> str:
    """Return one of `CONDITIONS` as text for a caption, such as `BLER 1e-05`."""
    name = key.removeprefix("target_")
    return (
        f"{name.upper()}{'/m' * (name in INFORMATION)} {rate:g}"
        if name != key
        else f"{key}={rate:g}"
    )


def varying_keys(rows: Sequence[Row]) -> list[str]:
    """Return the keys that have several values among the rows that hold them."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if len({shown(row[key]) for row in rows if key in row}) > 1]


@dataclass
class Entry:
    """One code in one setting, with a curve for each seed. Its values are those of `y`, in dB."""

    curves: list[Row]
    y: str
    name: str = ""

    @property
    def first(self) -> Row:
        """The first curve, whose settings represent the entry."""
        return self.curves[0]

    @property
    def code(self) -> str:
        """The code's label or name, with a star where it is reconstructed."""
        name = self.first["seedless" if len(self.curves) > 1 else "code"]
        return str(self.first["label"] or name) + "*" * self.first["reconstructed"]

    @property
    def measured(self) -> list[Row]:
        """The curves that have a value of `y`, best first."""
        known = (curve for curve in self.curves if curve[self.y] is not None)
        return sorted(known, key=lambda curve: curve[self.y], reverse=self.y.endswith("gain_db"))

    @property
    def values(self) -> list[float]:
        """The values of `y` in dB, best first."""
        return [curve[self.y] for curve in self.measured]

    @property
    def mean(self) -> float | None:
        """The mean of `y` over the seeds in dB, or None if no curve has a value."""
        return statistics.fmean(self.values) if self.values else None

    @property
    def deviation(self) -> float | None:
        """The sample standard deviation over the seeds in dB, or None for a single run."""
        return statistics.stdev(self.values) if len(self.values) > 1 else None

    @property
    def half_widths(self) -> tuple[float, float]:
        """The dB by which the widest 95% interval of a run extends below and above its value."""
        name, y = QUANTITIES[self.y][0], self.y
        sides = [(c[y] - c[f"{name}_low_db"], c[f"{name}_high_db"] - c[y]) for c in self.measured]
        return max(((abs(below), abs(above)) for below, above in sides), key=sum)


def _entries(curves: Sequence[Row], x: str | None) -> list[list[Row]]:
    """Group the curves that differ only in their seed. A baseline is kept once at each `x`."""
    once = {(c["baseline"] or id(c), shown(c.get(x or ""))): id(c) for c in reversed(curves)}
    kept, groups, seen = set(once.values()), dict[Any, list[Row]](), Counter[Any]()
    for curve in (curve for curve in curves if id(curve) in kept):
        alike = tuple(curve[key] for key in _OF_A_REPEAT)
        seen[alike, curve["code_seed"]] += 1  # a seed that was run again is no further repeat
        key = id(curve) if x == "seed" else (alike, seen[alike, curve["code_seed"]])
        groups.setdefault(key, []).append(curve)
    return list(groups.values())


def settings_of(runs: Sequence[StoredRun]) -> list[Row]:
    """Return each finished run's settings, with the size and conditions of its last curve."""
    if not any(run.rows for run in runs):
        folders = ", ".join(str(run.folder) for run in runs)
        raise InputError(f"no run is finished ({folders}); resume them first")
    keys = ("bits", "length", *CONDITIONS)
    return [
        run.settings
        | {k: v for k, v in run.rows[-1].items() if k in keys or k.startswith("channel.")}
        for run in runs
        if run.rows
    ]


class Study(Summary):
    """The result of `report`: the quantity `y` of `runs`, over the setting `x` if one is given.

    Attributes:
        rows: The rows of the CSV file: one for each curve, and one for each run without curves.
        notes: Remarks on runs that are unfinished, or that differ in their conditions.
    """

    def __init__(
        self, runs: Sequence[StoredRun], x: str | None, y: str | None, labels: Labels = None
    ) -> None:
        self._runs, self._settings, self.x = runs, settings_of(runs), x
        curves = [run.settings | row | {"run": str(run.folder)} for run in runs for row in run.rows]
        amplified = [curve["backoff_db"] is not None for curve in curves]
        self.y = y or ("required_saturated_db" if all(amplified) else "required_snr_db")
        require_choice("y", self.y, QUANTITIES)
        if self.y in _BEHIND_AN_AMPLIFIER and not all(amplified):
            raise InputError(f"y={y} needs channel.amplifier in every run; use y=required_snr_db")
        self._is_gain = self.y.endswith("gain_db")
        codes = list(dict.fromkeys(curve["code"] for curve in curves))
        given = [labels] if isinstance(labels, str) else labels or {}
        of_codes = (
            given.keys() <= {*codes} if isinstance(given, Mapping) else len(given) == len(codes)
        )
        texts = labels_by_name(given, codes) if of_codes else {}
        for curve in curves:
            curve["label"] = texts.get(curve["code"], curve["label"])
            over = texts.get(curve["gain_over"]) or curve["gain_over_label"] or curve["gain_over"]
            curve["reference"] = f"{over} under {curve['gain_over_decoder']}"
        # Each group is ranked on its own, so each can use the quantity that suits it.
        saturated = "required_saturated_db" if x is y is None else self.y
        self._entries = [
            Entry(own, self.y if own[0]["backoff_db"] is None else saturated)
            for own in _entries(curves, x)
        ]
        remarks = self._name_entries()
        if not of_codes:
            names = list(dict.fromkeys(entry.name.replace("*", "") for entry in self._entries))
            texts = labels_by_name(given, names)
            for entry in self._entries:
                if text := texts.get(entry.name.replace("*", "")):
                    entry.name = text + "*" * entry.first["reconstructed"]
        super().__init__([*texts.values(), *filter(None, (curve["label"] for curve in curves))])
        self._has_repeats = any(len(entry.curves) > 1 for entry in self._entries)
        self.notes = [*remarks, *self._notes()]
        self.rows = self._rows()

    @abstractmethod
    def _name_entries(self) -> list[str]:
        """Give each entry its name, and return notes on how the entries differ."""

    def _notes(self) -> list[str]:
        notes = [f"{r.status}, so without figures: {r.folder}" for r in self._runs if not r.rows]
        entries = self._entries
        if any(
            e.first["backoff_db"] is not None and e.y not in _BEHIND_AN_AMPLIFIER for e in entries
        ):
            notes.append("the amplifier's back-off is not in these figures")
        if any(entry.first["reconstructed"] for entry in entries):
            notes.append(RECONSTRUCTED_NOTE)
        remarks: dict[tuple[str, str], list[str]] = {}
        for entry in entries:
            for curve in entry.curves:
                if curve[entry.y] is None or curve["note"]:
                    cause = curve["note"] or "it has no target"
                    remarks.setdefault((entry.name, cause), []).append(curve["run"])
        return notes + [
            f"{name} in {', '.join(folders)}: {cause}" for (name, cause), folders in remarks.items()
        ]

    def _rows(self) -> list[Row]:
        varying = varying_keys(self._settings)
        own = next(run.rows[0] for run in self._runs if run.rows)
        columns = ["run", "status", self.x or next(iter(varying), "bits"), "series", *varying]
        columns += [key for key in own if "." not in key and key not in _INTERNAL]
        columns += ["repeats", "mean_db", "std_db", "best_db", "best_run"]
        columns += [] if self.x else ["group", "rank"]
        rows = []
        for entry in self._entries:
            best = next(iter(entry.measured), {})
            shared = {"status": "finished", "series": entry.name, "repeats": len(entry.values)}
            shared |= {"mean_db": entry.mean, "std_db": entry.deviation}
            shared |= {"best_db": best.get(entry.y), "best_run": best.get("run")}
            rows += [curve | shared for curve in entry.curves]
        rows += [
            run.settings | {"run": str(run.folder), "status": run.status}
            for run in self._runs
            if not run.rows
        ]
        return [{key: row.get(key) for key in columns} for row in rows]

    @property
    def _header(self) -> list[str]:
        return ["mean ± sd", "best", "runs", "95%"] if self._has_repeats else ["dB"]

    def _cells(self, entry: Entry) -> list[str]:
        """Return the table cells of `entry`: its SNR, or the statistics of its repeats."""
        if not entry.values:
            return ["-"] * len(self._header)
        mean, margin = cell(entry.mean), cell(math.ceil(50 * sum(entry.half_widths)) / 100)
        if not self._has_repeats:
            return [f"{mean} ± {margin}"]
        count, tried = len(entry.values), len(entry.curves)
        runs = str(count) if count == tried else f"{count} of {tried}"
        if entry.deviation is None:
            return [mean, "-", runs, margin]
        return [f"{mean} ± {cell(entry.deviation)}", cell(entry.values[0]), runs, margin]

    def _caption(self, conditions: str) -> list[str]:
        """Return the notes of the table."""
        title = QUANTITIES[self.y][1]
        if not self._has_repeats:
            return [f"{title} in dB, with 95% intervals; {conditions}", *self.notes]
        return [
            f"{title} in dB, as mean and standard deviation (sd) over seeds; {conditions}",
            "95%: half the width of the interval to which a single run is measured",
            *self.notes,
        ]

    @staticmethod
    def _error_bars(entries: Sequence[Entry]) -> tuple[str, Callable[[Entry], Sequence[float]]]:
        """Return the axis title for `entries`, and a function that gives a bar's two sides.

        Where there are repeats the bars are deviations, and a single run has none, as NaN.
        """
        title = f"{QUANTITIES[entries[0].y][1]} (dB)".replace("Es/N0", "$E_s/N_0$")
        if all(len(entry.curves) == 1 for entry in entries):
            return f"{title}, 95% intervals", lambda entry: entry.half_widths
        return f"{title}, mean ± sd", lambda entry: [entry.deviation or math.nan] * 2

"""The results of `inspect` and `report`: one table as text, CSV and LaTeX, and one figure."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scmasvc_opt.files.atomic import require_writable, write_text
from scmasvc_opt.foundation.text_table import Table, as_csv
from scmasvc_opt.reporting.latex import latex_table
from scmasvc_opt.reporting.style import Plot, as_mathtext, as_text

Row = dict[str, Any]
TERMINAL_WIDTH = 100


class Summary(ABC):
    """A result that prints as a table. `labels` are the user's texts, which may hold `$mathtext$`.

    Attributes:
        rows: The rows of the CSV file, with all digits.
        notes: The remarks that are printed below the table.
    """

    has_figure = True

    def __init__(self, labels: Iterable[str]) -> None:
        self.rows: list[Row] = []
        self.notes: list[str] = []
        self._written = ""
        self._labels = {label: as_mathtext(label) for label in sorted(labels, key=len)[::-1]}

    @abstractmethod
    def table(self) -> Table:
        """Return the table, with its caption as the first note."""

    @abstractmethod
    def figure(self) -> Plot:
        """Return the figure, one column of a journal wide."""

    def csv(self) -> str:
        """Return the `rows` as CSV text."""
        return as_csv(list(dict.fromkeys(key for row in self.rows for key in row)), self.rows)

    def latex(self, key: str = "tab:codes") -> str:
        """Return the `table` for the package booktabs, with `key` as its label."""
        # Mathtext has no command that reads a file, and TeX would take these signs for its own.
        found = (re.findall(r"(?<!\\)\$[^$]+\$", label) for label in self._labels)
        formulas = {each for own in found for each in own if not re.search(r"[%#&]|\^\^", each)}
        return latex_table(self.table(), key, {each for each in formulas if each.isascii()})

    def _legend(self, name: str) -> str:
        """Return `name` for matplotlib. Only a label at its start may be mathematics."""
        label = next((each for each in self._labels if name.startswith(each)), "")
        return self._labels.get(label, "") + as_text(name.removeprefix(label))

    def write(self, folder: Path, stem: str, overwrite: bool) -> None:
        """Write `stem`.csv, .tex, .png and .pdf, or none of them if one may not be replaced."""
        suffixes = ("csv", "tex", "png", "pdf")[: 4 if self.has_figure else 2]
        paths = [folder / f"{stem}.{suffix}" for suffix in suffixes]
        for path in paths:
            require_writable(path, overwrite)
        write_text(paths[0], self.csv())
        write_text(paths[1], self.latex(f"tab:{folder.resolve().name}:{stem}"))
        if self.has_figure:
            figure = self.figure()
            for path in paths[2:]:
                figure.write(path)
        self._written = f"Files in {folder}: {', '.join(path.name for path in paths)}"

    def __repr__(self) -> str:
        table = self.table()
        wrap = textwrap.TextWrapper(TERMINAL_WIDTH, break_long_words=False, break_on_hyphens=False)
        notes = [line for note in (*table.notes, self._written) for line in wrap.wrap(note)]
        return repr(replace(table, notes=notes))

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

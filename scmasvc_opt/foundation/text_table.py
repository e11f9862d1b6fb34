"""Tables as text for a terminal, as HTML for a notebook, and as CSV."""

import csv
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any


def flattened(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings as one flat dict with dotted keys, such as `channel.antennas`."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        name = f"{prefix}{key}"
        flat |= flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def cell(value: float | None, form: str = ".2f") -> str:
    """Return a number as text: `-` for None, and a zero without a sign."""
    if value is None:
        return "-"
    text = format(value, form)
    return format(0, form.replace("+", "")) if float(text) == 0 else text


def one_line(text: str) -> str:
    """Return `text` with a space for each line break and control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Return `columns` of `rows` as CSV. Text that looks like a formula gets an apostrophe."""

    def entry(value: Any) -> Any:
        is_formula = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    csv.writer(text).writerows([columns, *([entry(r.get(key)) for key in columns] for r in rows)])
    return text.getvalue()


@dataclass(frozen=True)
class Table:
    """A table of text cells. A row of one cell is a heading for the rows below it.

    Attributes:
        labels: The number of text columns at the left. The others hold right-aligned figures.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1

    def is_heading(self, row: Sequence[str]) -> bool:
        """Return whether `row` is a heading for the rows below it."""
        return len(row) == 1 < len(self.header)

    @cached_property
    def _margins(self) -> list[str]:
        """The longest `± margin` text in each column, or an empty text where a column has none."""
        columns = zip(self.header, *(r for r in self.rows if not self.is_heading(r)), strict=True)
        parts = ([text.partition(" ± ")[1:] for text in cells] for _, *cells in columns)
        return [max(map("".join, each), key=len, default="") for each in parts]

    def missing_margin(self, column: int, text: str) -> str:
        """Return the `± margin` text whose width a cell without one must pad, to stay aligned."""
        return "" if "±" in text or column < self.labels else self._margins[column]

    def _tabulated(self, rows: Sequence[Any], **style: Any) -> str:
        from tabulate import tabulate  # it takes a tenth of a second to import

        sides = ["left" if index < self.labels else "right" for index in range(len(self.header))]
        return tabulate(
            rows, colalign=sides, disable_numparse=True, preserve_whitespace=True, **style
        )

    def lines(self) -> list[str]:
        """Return the table for a terminal, without its notes."""
        body = [
            [
                one_line(text) + " " * len(self.missing_margin(at, text))
                for at, text in enumerate(row)
            ]
            for row in self.rows
            if not self.is_heading(row)
        ]
        # As a row of the body, the header gets no padding that would widen each column.
        rule, header, *lines, _ = self._tabulated([[*map(one_line, self.header)], *body]).split(
            "\n"
        )
        for index, row in enumerate(self.rows):
            if self.is_heading(row):
                lines.insert(index, "\n" * bool(index) + one_line(row[0]))
        return [header, rule, *lines]

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *map(one_line, self.notes)])

    def _repr_html_(self) -> str:
        blanks = [""] * (len(self.header) - 2)
        rows = [["", *row, *blanks] if self.is_heading(row) else row for row in self.rows]
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return self._tabulated(rows, headers=self.header, tablefmt="html") + notes

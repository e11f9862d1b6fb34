"""A table of text cells that renders for a terminal, a notebook or a Markdown page."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


def flattened(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings as one row, under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        name = f"{prefix}{key}"
        flat |= flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def cell(value: float | None, form: str = ".2f") -> str:
    if value is None:
        return "-"
    text = format(value, form)
    return format(0, form.replace("+", "")) if float(text) == 0 else text


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold text and stand left. The others stand right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1

    def __repr__(self) -> str:
        lines = [[_one_line(text) for text in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        padded = (
            "  ".join(
                text.ljust(width) if index < self.labels else text.rjust(width)
                for index, (text, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )
        return "\n".join([*padded, *map(_one_line, self.notes)])

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return html.escape(_one_line(text), quote=False).replace("|", "\\|").replace("*", "\\*")

        rule = ["---" if index < self.labels else "--:" for index in range(len(self.header))]
        lines = [f"| {' | '.join(map(escaped, row))} |" for row in (self.header, rule, *self.rows)]
        return "\n\n".join(["\n".join(lines), *map(escaped, self.notes)])

    def _repr_html_(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in cells)}</tr>"

        body = row(self.header, "th") + "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table>{body}</table>{notes}"


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)

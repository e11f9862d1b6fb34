"""One table for a terminal, a notebook, Markdown and LaTeX, and rows of figures as CSV."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import Any

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "…": r"\ldots{}"}
_LATEX |= {"[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "×": r"$\times$", "√": r"$\surd$"}
_LATEX |= {letter: f"\\{letter}" for letter in "&%$#_{}"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those for which LaTeX has a command
# What fits IEEEtran in \footnotesize: the characters across a column, and the rows down a page.
_COLUMN_WIDTH, _PAGE_ROWS = 62, 50


def flattened(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings as one row, under dotted keys."""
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


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def as_latex(text: str) -> str:
    """Escape `text` so that pdflatex prints it as it is. A letter that it lacks becomes U+…."""

    def escaped(letter: str) -> str:
        if letter in _GREEK:
            name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
            return f"$\\{name.title() if letter.isupper() else name}$"
        is_known = letter <= "ÿ" and letter not in "«»ÐÞðþ"
        return _LATEX.get(letter, letter if is_known else f"U+{ord(letter):04X}")

    return "".join(map(escaped, _one_line(text)))


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Return these columns of `rows`. Text that a spreadsheet would run gets an apostrophe."""

    def entry(value: Any) -> Any:
        is_formula = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    csv.writer(text).writerows([columns, *([entry(r.get(key)) for key in columns] for r in rows)])
    return text.getvalue()


@dataclass(frozen=True)
class Table:
    """Cells of text. A row of one cell is a heading for the rows below it.

    Attributes:
        labels: So many columns at the left hold text. The others hold figures, and stand right.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1

    def _is_heading(self, row: Sequence[str]) -> bool:
        return len(row) == 1 < len(self.header)

    @cached_property
    def _margins(self) -> list[str]:
        """The longest part from ± on, in each column of figures."""
        columns = zip(self.header, *(r for r in self.rows if not self._is_heading(r)), strict=True)
        parts = ([text.partition(" ± ")[1:] for text in cells] for _, *cells in columns)
        return [max(map("".join, each), key=len, default="") for each in parts]

    def _missing_margin(self, column: int, text: str) -> str:
        """Return the ± part for which a figure without one leaves room, to align its column."""
        return "" if "±" in text or column < self.labels else self._margins[column]

    def lines(self) -> list[str]:
        """Return the table for a terminal, without its notes."""
        from tabulate import SEPARATING_LINE, tabulate  # it takes a tenth of a second to import

        def padded(column: int, text: str) -> str:
            return _one_line(text) + " " * len(self._missing_margin(column, text))

        body = [
            list(starmap(padded, enumerate(row))) for row in self.rows if not self._is_heading(row)
        ]
        sides = ["left" if index < self.labels else "right" for index in range(len(self.header))]
        # As a row of the body, the header gets no padding that would widen each column.
        laid_out = tabulate(
            [list(map(_one_line, self.header)), SEPARATING_LINE, *body],
            colalign=sides,
            disable_numparse=True,
            preserve_whitespace=True,
        )
        lines = laid_out.split("\n")[1:-1]
        for index, row in enumerate(self.rows):
            if self._is_heading(row):
                lines.insert(index + 2, "\n" * bool(index) + _one_line(row[0]))
        return lines

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *map(_one_line, self.notes)])

    def markdown(self) -> str:
        """Return the table for a Markdown page."""

        def escaped(text: str) -> str:
            return html.escape(_one_line(text), quote=False).replace("|", "\\|").replace("*", "\\*")

        rule = ["---" if index < self.labels else "--:" for index in range(len(self.header))]
        lines = [f"| {' | '.join(map(escaped, row))} |" for row in (self.header, rule, *self.rows)]
        return "\n\n".join(["\n".join(lines), *map(escaped, self.notes)])

    def latex(self, formulas: Collection[str] = ()) -> str:
        """Return floats for the package booktabs, with the first note as their caption.

        `formulas` are pieces such as `$N=24$` that stay mathematics. All other text is escaped.
        """
        count = len(self.header)

        def text(plain: str) -> str:
            pieces = re.split(f"({'|'.join(map(re.escape, formulas)) or '(?!)'})", plain)
            return "".join(each if each in formulas else as_latex(each) for each in pieces)

        def entry(column: int, plain: str) -> str:
            if column < self.labels or not re.fullmatch(r"[-+\d.e ±]+", plain):
                return text(plain)
            room = self._missing_margin(column, plain)
            figure = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot10^{\1\2}", plain)
            figure = r"\mbox{--}" if plain == "-" else figure
            return (
                "$" + (figure + rf"\phantom{{{{}}{room}}}" * bool(room)).replace("±", r"\pm") + "$"
            )

        def line(row: Sequence[str]) -> str:
            if self._is_heading(row):
                return rf"\addlinespace\multicolumn{{{count}}}{{l}}{{\emph{{{text(row[0])}}}}} \\"
            return " & ".join(starmap(entry, enumerate(row))) + r" \\"

        kind = "table" if max(map(len, self.lines())) <= _COLUMN_WIDTH else "table*"
        caption, *notes = (f"{text(note)}." for note in self.notes or [""])
        lines = []
        for start in range(0, len(self.rows), _PAGE_ROWS):
            lines += [
                rf"\begin{{{kind}}}", r"\centering", rf"\caption{{{caption}}}", r"\footnotesize",
                rf"\begin{{tabular}}{{{'l' * self.labels}{'r' * (count - self.labels)}}}",
                r"\toprule", " & ".join(map(text, self.header)) + r" \\", r"\midrule",
                *map(line, self.rows[start : start + _PAGE_ROWS]), r"\bottomrule", r"\end{tabular}",
                r"\smallskip", *(rf"\par {note}" for note in notes), rf"\end{{{kind}}}",
            ]  # fmt: skip
        return "\n".join(lines) + "\n"

    def _repr_html_(self) -> str:
        def line(row: Sequence[str], tag: str = "td") -> str:
            if self._is_heading(row):
                wide = f'colspan="{len(self.header)}" style="text-align:left"'
                return f"<tr><th {wide}>{html.escape(row[0])}</th></tr>"
            return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in row)}</tr>"

        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table>{line(self.header, 'th')}{''.join(map(line, self.rows))}</table>{notes}"

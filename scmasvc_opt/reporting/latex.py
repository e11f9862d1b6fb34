"""Text and tables as LaTeX. A user's text is escaped, so that it is printed and never run."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import starmap

from scmasvc_opt.foundation.text_table import Table, one_line

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "…": r"\ldots{}"}
_LATEX |= {"[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "×": r"$\times$", "√": r"$\surd$"}
_LATEX |= {letter: f"\\{letter}" for letter in "&%$#_{}"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those for which LaTeX has a command
# The characters per column and the rows per page that fit IEEEtran in \footnotesize.
_COLUMN_WIDTH, _PAGE_ROWS = 62, 50


def as_latex(text: str) -> str:
    """Escape `text` so that pdflatex prints it literally. An unsupported letter becomes U+…."""

    def escaped(letter: str) -> str:
        if letter in _GREEK:
            name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
            return f"$\\{name.title() if letter.isupper() else name}$"
        is_known = letter <= "ÿ" and letter not in "«»ÐÞðþ"
        return _LATEX.get(letter, letter if is_known else f"U+{ord(letter):04X}")

    return "".join(map(escaped, one_line(text)))


def _figure(text: str, room: str) -> str:
    """Return a number as mathematics, followed by a blank as wide as the ± part `room`."""
    number = r"\mbox{--}" if text == "-" else re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot10^{\1\2}", text)
    blank = rf"\phantom{{{{}}{room}}}" if room else ""
    return f"${number}{blank}$".replace("±", r"\pm")


def _typeset(caption: str) -> str:
    """Return an escaped caption with its SNR and its target rate as mathematics."""
    caption = re.sub(r"\b(BLER|BER) 1e-0?(\d+)", r"\1 $10^{-\2}$", caption)
    return caption.replace("Es/N0", "$E_s/N_0$")


def latex_table(table: Table, key: str, formulas: Collection[str] = ()) -> str:
    """Return `table` as a booktabs float, or as one float for each page if it is long.

    Args:
        table: The table, whose first note is the caption.
        key: The label for `\\ref`. Only its letters, digits and `:-` are kept.
        formulas: Pieces such as `$N=24$` that stay mathematics. All other text is escaped.
    """
    count, labels = len(table.header), table.labels

    def text(plain: str) -> str:
        pieces = re.split(f"({'|'.join(map(re.escape, formulas)) or '(?!)'})", plain)
        return "".join(each if each in formulas else as_latex(each) for each in pieces)

    def entry(column: int, plain: str) -> str:
        is_figure = column >= labels and re.fullmatch(r"[-+\d.e ±]+", plain)
        return _figure(plain, table.missing_margin(column, plain)) if is_figure else text(plain)

    def line(row: Sequence[str]) -> str:
        if table.is_heading(row):
            title = _typeset(text(row[0]))
            return rf"\addlinespace\multicolumn{{{count}}}{{l}}{{\emph{{{title}}}}} \\"
        return " & ".join(starmap(entry, enumerate(row))) + r" \\"

    kind = "table" if max(map(len, table.lines())) <= _COLUMN_WIDTH else "table*"
    caption, *notes = (f"{_typeset(text(note))}." for note in table.notes or [""])
    label = rf"\label{{{re.sub('[^A-Za-z0-9:]+', '-', key)}}}"
    lines = []
    for start in range(0, len(table.rows), _PAGE_ROWS):
        lines += [
            rf"\begin{{{kind}}}\centering",
            rf"\caption{{{caption}}}" + ("" if start else label) + r"\smallskip",
            rf"\footnotesize\begin{{tabular}}{{{'l' * labels}{'r' * (count - labels)}}}\toprule",
            " & ".join(map(text, table.header)) + r" \\ \midrule",
            *map(line, table.rows[start : start + _PAGE_ROWS]),
            r"\bottomrule\end{tabular}\smallskip",
            *(rf"\par {note}" for note in notes),
            rf"\end{{{kind}}}",
        ]
    return "\n".join(lines) + "\n"

"""The header of a text table, which tells its real, imaginary and remark columns apart."""

import re
from collections.abc import Sequence
from statistics import median

from scmasvc_opt.files.text_cells import number
from scmasvc_opt.foundation.errors import InputError

_REMARKS = re.compile(r"(note|comment|remark|description|annotation)s?", re.IGNORECASE)
# A damaged number, or a spreadsheet's mark for one, is no remark.
_DAMAGED = re.compile(r"[-+.(#\d]|(n/?a|none|null)$", re.IGNORECASE)


def part(name: str) -> str:
    """Return `r` if a column's name means a real part, `i` for an imaginary part, and else `?`."""
    words = set(re.findall(r"[a-z]+", name.lower()))
    if words & {"re", "real", "i"}:
        return "r"
    return "i" if words & {"im", "imag", "imaginary", "q"} else "?"


def with_quotes_on_one_line(text: str) -> str:
    """Return `text` without the line breaks within quoted remarks, as spreadsheets write them."""

    def joined(quote: re.Match[str]) -> str:
        before, after = text[quote.start() - 1 : quote.start()], text[quote.end() : quote.end() + 1]
        is_cell = before in (",", ";", "\t") and after in ",;\t\n"
        return quote[0].replace("\n", " ") if is_cell and quote[0][1].isalpha() else quote[0]

    return re.sub(r'(?<![^,;\t\n])"(?:[^"]|"")*+"', joined, text)


def _is_remarks(name: str, cells: Sequence[str]) -> bool:
    if _REMARKS.fullmatch(name):
        return True
    is_text = all(number(cell) is None and not _DAMAGED.match(cell) for cell in cells if cell)
    return bool(name) and part(name) == "?" and any(cells) and is_text


def without_remarks(rows: list[list[str]], counts: list[int]) -> tuple[list[list[str]], list[str]]:
    """Return `rows` without the named columns that hold text, and those names.

    `counts` says how many cells of each row are numbers.
    """
    usual = median([count for count in counts if count] or [0])
    body = [index for index, count in enumerate(counts) if 2 * count > usual]
    fewest = min((counts[index] for index in body), default=0)
    above = [index for index in range(body[0] if body else 0) if len(rows[index]) > fewest]
    if not above:
        return rows, []
    top = max(above, key=lambda index: (sum(map(bool, rows[index])), index))
    header, last = rows[top], len(rows[top]) - 1
    dropped = [
        column
        for column, name in enumerate(header)
        if _is_remarks(name, [cell for i in body for cell in rows[i][column : column + 1]])
    ]
    # A last remark may hold the separator itself, and so go on for further cells.
    kept = [[c for i, c in enumerate(row) if min(i, last) not in dropped] for row in rows[top:]]
    return rows[:top] + kept, [header[column] for column in dropped]


def column_names(width: int, antennas: int) -> list[str]:
    """Return our names for `width` real columns: x0_re, x0_im, ..., or antenna0_x0_re, ..."""
    prefixes = [f"antenna{t}_" for t in range(antennas)] if antennas > 1 else [""]
    symbols = range(width // (2 * antennas))
    return [f"{p}x{symbol}_{half}" for p in prefixes for symbol in symbols for half in ("re", "im")]


def numbered_parts(header: Sequence[str], width: int, antennas: int) -> list[int] | None:
    """Return the index of each of our `column_names` in `header`, or None if it has others."""
    names = [re.sub(r"[ _-]+", "_", name.lower()) for name in header[-width:]]
    wanted = column_names(width, antennas)
    return [names.index(name) for name in wanted] if sorted(names) == sorted(wanted) else None


def named_parts(header: Sequence[str], width: int) -> tuple[str, list[int]] | None:
    """Return the layout that `header` names, `pairs` or `halves`, or None if it names none.

    The layout comes with the order of the columns that puts each real part first.
    """
    parts, half = "".join(map(part, header)).lstrip("?"), width // 2
    if set(parts) != {"r", "i"}:
        return None
    columns = list(range(width))
    layout = {
        "r" * half + "i" * half: ("halves", columns),
        "i" * half + "r" * half: ("halves", columns[half:] + columns[:half]),
        "ri" * half: ("pairs", columns),
        "ir" * half: ("pairs", [column ^ 1 for column in columns]),
    }.get(parts[-2 * half :])
    if layout and len(parts) - width in (0, 1) and width % 2 == 0:  # row numbers may be called i
        return layout
    if len(parts) < 3:  # a title such as "re/im" or "I Q"
        return None
    raise InputError(
        f"its header's real and imaginary columns do not pair up over its {width} columns; "
        "complete them, in the order re, im, re, im"
    )

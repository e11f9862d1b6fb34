"""The pinned table of accepted cases, which is kept in tests/families/*/accepted.txt.

A line stands for every combination of its words. After a deliberate change, rewrite the files with
`python -m tests.conformance.table [CODE ...]`, and read the difference.
"""

import itertools
import random
import sys
import warnings
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from scmasvc_opt import InputError
from scmasvc_opt.channels import as_link
from tests.conformance.examples import (
    CHANNELS,
    CODES,
    DECODERS,
    METHODS,
    THRESHOLDS,
    curve_of,
    example,
)
from tests.families import FAMILIES, FOLDER


class Case(NamedTuple):
    code: str
    channel: str
    decoder: str
    thresholds: str
    method: str

    def __str__(self):
        return "-".join(self)


AXES = {
    "code": list(CODES),
    "decoder": list(DECODERS),
    "thresholds": list(THRESHOLDS),
    "method": list(METHODS),
    "channel": list(CHANNELS),
}


def is_accepted(case):
    """A refusal must be one line, with a cause and a cure."""
    try:
        curve_of(case)
    except InputError as error:
        assert "\n" not in str(error) and ";" in str(error), error
        return False
    return True


def accepted_now(code):
    links = itertools.product([code], CHANNELS, DECODERS)
    return {
        case
        for link in links
        if is_accepted(Case(*link, "none", "count"))
        for rest in itertools.product(THRESHOLDS, METHODS)
        if is_accepted(case := Case(*link, *rest))
    }


@cache
def pinned():
    cases = set()
    for path in FOLDER.glob("*/accepted.txt"):
        for line in path.read_text().splitlines()[1:]:
            cells = zip(AXES.values(), (cell.split() for cell in line.split("|")), strict=True)
            words = [every if cell == ["all"] else cell for every, cell in cells]
            cases |= {Case(**dict(zip(AXES, w, strict=True))) for w in itertools.product(*words)}
    return sorted(cases)


def as_text(cases):
    """A heading, and a line for each block of cases that is a product."""
    blocks = [tuple((getattr(case, axis),) for axis in AXES) for case in cases]
    axes = list(AXES.values())
    for axis in (3, 2, 4, 1):  # join the methods, the thresholds, the channels, then the decoders
        joined = defaultdict(set)
        for block in blocks:
            joined[block[:axis], block[axis + 1 :]].update(block[axis])
        blocks = [
            (*before, tuple(sorted(words, key=axes[axis].index)), *after)
            for (before, after), words in joined.items()
        ]
    rows = [
        ["all" if list(w) == every else " ".join(w) for w, every in zip(block, axes, strict=True)]
        for block in blocks
    ]
    rows = [list(AXES), *sorted(rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join(" | ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def family_of(case):
    """That of the code. Any family may decode a table, and such a row must leave with it."""
    return DECODERS[case.decoder] if CODES[case.code] in ("tables", "nr") else CODES[case.code]


def is_long(case):
    return example(case.code).size > 2**12


def cost(case):
    """Its time over a small table's. A search is slow without h, or with a threshold."""
    if not (is_long(case) or case.decoder == "beam"):
        return 1
    has_gains = as_link(CHANNELS[case.channel]).csi.has_gains
    return 2 * (1 if case.thresholds == "none" else 3) * (1 if has_gains else 3)


def covering(cases):
    """Few and quick `cases` that hold every pair of features that any of them holds."""
    cases = random.Random(0).sample(cases, len(cases))
    pairs = {case: set(itertools.combinations(enumerate(case), 2)) for case in cases}
    costs = {case: cost(case) for case in cases}
    chosen = []
    while pairs := {case: own for case, own in pairs.items() if own}:
        chosen.append(max(pairs, key=lambda case: len(pairs[case]) / costs[case]))
        covered = pairs[chosen[-1]]
        pairs = {case: own - covered for case, own in pairs.items()}
    return sorted(chosen)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    codes = sys.argv[1:] or CODES
    found = {case for case in pinned() if case.code not in codes}.union(*map(accepted_now, codes))
    for family in FAMILIES:
        if own := [case for case in found if family_of(case) == family]:
            (FOLDER / family / "accepted.txt").write_text(as_text(own))

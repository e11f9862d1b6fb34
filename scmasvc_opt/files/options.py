"""The options that say how a codebook is read or built, and the error for an ambiguous file.

A reader lists the interpretations that a file allows, and drops those that its content rules out.
If more than one is left, `ambiguity_error` names them, each with the option that picks it.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from scmasvc_opt.foundation.errors import InputError, require_choice, require_integer

_CHOICES = {
    "words": ("rows", "columns"),
    "values": ("real", "pairs", "halves", "split", "bits", "generator", "parity_check"),
    "modulation": ("bpsk", "qpsk"),
    "powers": ("equal", "free"),
    "loss": ("union_bound", "med"),
}
_MULTI_USER = "rotated_qam and the multi-user learned codes"
PURPOSES = {
    "variable": "files of named arrays",
    "words": "tables that do not say which way they lie",
    "values": "arrays of real numbers",
    "shape": "arrays from elsewhere",
    "modulation": "binary codes",
    "bit_labels": "tables from elsewhere",
    "axes": "matrix words, and SCMA codebooks that do not name their axes",
    "user": "SCMA codebooks",
    "positions": "svc, and paper with an indicator",
    "symbols": "paper with an indicator",
    "matrix": "svc",
    "pucch": "pucch2 and pucch3",
    "users": _MULTI_USER,
    "resources": _MULTI_USER,
    "codewords": _MULTI_USER,
    "sparsity": "svc, rotated_qam, and paper with an indicator",
    "indicator": "paper and rotated_qam",
    "powers": "the multi-user learned codes",
    "loss": "the multi-user learned codes",
}


class Options:
    """The options for reading a code. It records which were used, so that none is ignored."""

    def __init__(self, **given: Any) -> None:
        self._given = {key: value for key, value in given.items() if value is not None}
        self._taken: set[str] = set()
        for key in self._given.keys() & _CHOICES:
            require_choice(key, self._given[key], _CHOICES[key])
        if "shape" in self._given:
            sizes = listed(self._given["shape"])
            if len(sizes) not in (2, 3) or not all(size.isdigit() for size in sizes):
                raise InputError(f"shape={given['shape']} is not possible; give shape=[M,L]")
            self._given["shape"] = tuple(require_integer("shape", int(size)) for size in sizes)

    def peek(self, key: str) -> Any:
        """Return the option `key`, or None if it was not given, without marking it as used."""
        return self._given.get(key)

    def take(self, key: str) -> Any:
        """Return the option `key`, or None if it was not given, and mark it as used."""
        self._taken.add(key)
        return self.peek(key)

    def take_if(self, key: str, value: Any) -> None:
        """Mark the option `key` as used if it agrees with the `value` that the source fixes."""
        if self.peek(key) == value:
            self.take(key)

    def require_all_taken(self, sources: Sequence[object]) -> None:
        """Refuse any given option that was not used in reading `sources`."""
        for key, value in self._given.items():
            if key not in self._taken:
                setting = f"{key}={value}" if isinstance(value, str | int) else key
                raise InputError(
                    f"{setting} does not apply to {' or '.join(map(str, sources)) or 'this run'}, "
                    f"as it is for {PURPOSES[key]}; leave it out"
                )


def listed(value: Any) -> list[str]:
    """Return the entries of a list, or of text such as `[a,b]`, as strings."""
    if isinstance(value, str):
        return re.findall(r"[^\s,\[\]'\"]+", value)
    return [str(each) for each in value] if isinstance(value, Sequence) else [str(value)]


def ambiguity_error(subject: str, readings: Mapping[str, str]) -> InputError:
    """Return the error that asks the user to pick one interpretation of `subject`.

    `readings` maps each option, such as `words=rows`, to what the file would then hold.
    """
    return InputError(
        f"{subject} may be {', or '.join(readings.values())}; add {' or '.join(readings)}"
    )

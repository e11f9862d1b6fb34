"""The migration of an old journal's curves to keys that name their code, channel and decoder."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import is_same_code
from scmasvc_opt.files.checkpoint import COMPARED, DEFINITIONS
from scmasvc_opt.files.containers import open_variables
from scmasvc_opt.files.migration.settings import DECODER, Values
from scmasvc_opt.files.stored import own_codebook
from scmasvc_opt.foundation.errors import InputError

_CURVE = re.compile(r"((?:comparison/)?curve (?:\d+|of .+ #\d+))(/.*)")
_BASELINES_OF_0_3 = re.compile(r"(paper|nr|pucch[23]|rotated_qam)(\+pilots)?( \(usual\))?")
_MOST_5G_WORDS_OF_0_2 = 2**11  # it had no polar code


class Compared(Protocol):
    """The codes that a `train` or `design` compares. `runs.compared.Compared` implements this."""

    name: str
    like: Codebook
    codes: Mapping[str, Codebook]
    offered: Sequence[Codebook]

    def curves_of(self, name: str) -> list[str]: ...

    def curves_of_new(self, code: Codebook) -> list[str]: ...


def with_todays_curves(
    stored: Values, entries: Values, definitions: Values, code_file: Path
) -> dict[str, Any]:
    """Return `entries` with each curve under its current key, dropping curves of other codes."""
    names, found = dict[str, str](), dict[str, Any]()
    if COMPARED not in definitions:
        names = _of_an_evaluation(stored, definitions["curves"])
    elif any(key.startswith("comparison/") for key in entries):
        compared, code = definitions[COMPARED], _measured_code(stored, entries, code_file)
        names = _of_a_comparison(stored, compared, code, len(definitions["channels"]))
        if code:  # the comparison drops the curves of the new code if it gets another one
            found[f"comparison/code of {compared.name!r}"] = code
    for key, value in entries.items():
        if not (curve := _CURVE.fullmatch(key)):
            found[key] = value
        elif curve[1] in names:
            found[names[curve[1]] + curve[2]] = value
    return found


def _renaming(stored: Values, named: Sequence[str], numbered: Sequence[str]) -> dict[str, str]:
    """Map the old keys of curves to the current ones. An empty key in `numbered` skips a number.

    Up to 0.3.0 the curves were numbered, and the threshold of `max_undetected` was too high.
    """
    numbered = numbered if stored.get("max_undetected") is None else []
    return {key: key for key in named} | {
        f"curve {n}": key for n, key in enumerate(numbered) if key
    }


def _of_an_evaluation(stored: Values, curves: Sequence[str]) -> dict[str, str]:
    """Map the old curve keys of an `evaluate` run to the current ones.

    The default decoder of 0.2.0 was ML for every code, so its curves hold only under ML.
    """
    was_ml = DEFINITIONS not in stored and stored.get(DECODER) == "Ml"
    is_alike = not was_ml or all(" under ml " in curve for curve in curves)
    return _renaming(stored, curves, curves if is_alike else [])


def _of_a_comparison(
    stored: Values, compared: Compared, new: Codebook | None, channels: int
) -> dict[str, str]:
    """Map the old curve keys of a `train` or `design` run to the current ones.

    On each channel the baselines were numbered first, then a user's start, and then the `new` code.
    """
    codes, unknown = compared.codes, [""] * channels
    # Today `paper` may be the paper's constellation, where it was a whole code.
    replaced = [
        code.name for code in compared.offered if not is_same_code(code, codes.get(code.name, code))
    ]
    curves = {name: compared.curves_of(name) for name in codes if name not in replaced}
    curves[compared.name] = compared.curves_of_new(new) if new else unknown
    order = [code.name for code in compared.offered if _was_numbered(code, stored)]
    if stored.get("init", "paper") not in ("paper", "random", *order):
        order.append("start")
    rows = [curves.get(name, unknown) for name in (*order, compared.name)]
    named = [key for row in curves.values() for key in row]
    names = _renaming(stored, named, [key for keys in zip(*rows, strict=True) for key in keys])
    return {f"comparison/{old}": f"comparison/{key}" for old, key in names.items()}


def _was_numbered(baseline: Codebook, stored: Values) -> bool:
    """Return whether the release that wrote `stored` had `baseline` in its comparison.

    Those releases also compared codes that lie outside the standard.
    """
    name = baseline.name
    is_polar = name.startswith(("nr", "pucch")) and baseline.size > _MOST_5G_WORDS_OF_0_2
    if DEFINITIONS not in stored and (is_polar or name == "pucch3"):  # up to 0.2.0
        return False
    return bool(_BASELINES_OF_0_3.fullmatch(name))


def _measured_code(stored: Values, entries: Values, code_file: Path) -> Codebook | None:
    """Return the new code of the old comparison, or None where that cannot be known."""
    with suppress(InputError), open_variables(code_file) as variables:
        code = own_codebook(variables, "")
        if code.metadata.get("finished", True):  # it was saved just before the comparison
            return code
    # Without that file it is a training's best code, unless a later step may have replaced that.
    best = entries.get("train/factors/best") or entries.get("train/table/best")
    needs = {key: value[0] for key, value in entries.items() if key.startswith("train/needs/")}
    has_lost = bool(needs) and needs.get("train/needs/trained") != min(needs.values())
    was_sampled = any(value for key, value in entries.items() if key.endswith("/sampled"))
    is_final = not (has_lost or was_sampled or stored.get("relabel"))
    return best["codebook"] if best and is_final else None

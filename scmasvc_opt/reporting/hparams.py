"""A code's row in the HParams table of TensorBoard.

The table opens with the first five columns in which rows differ, in ASCII order. So the result's
name begins with a space, the conditions' names begin with a capital, and the run's keys follow.
"""

import re
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.reporting.charts import channel_label, size_of

# Settings that other columns show, or that only serve a resume.
_LEFT_OUT = re.compile(
    r"bits|length|name|command|decoder|channel(, .*)?|target.*|input.*|pucch.*|loss\..*channel.*"
)
_OF_EVERY_CODE = ("channel.", "false_alarm", "max_undetected", "max_operations")
_ALWAYS_NUMBERS = ("seed", "steps", "restarts")


def _cell(key: str, value: Any) -> Any:
    """Return a setting's value as a number or as text for the HParams table.

    A column of numbers and text cannot be sorted, and an empty cell does not count as differing.
    So a key that may be null, such as `max_papr_db`, is text throughout.
    """
    is_never_null = "." in key or key in _ALWAYS_NUMBERS or isinstance(value, bool)
    if isinstance(value, int | float) and is_never_null:
        return value
    return "null" if value is None else str(value)


def hparams_row(
    curves: Sequence[Curve], settings: Mapping[str, Any], is_learned: bool
) -> dict[str, Any]:
    """Return the row of a code from its curve on each channel, and its run's flat `settings`."""
    first = curves[0]
    row: dict[str, Any] = {
        "Channel": " and ".join(channel_label(curve.subject[1]) for curve in curves),
        "Decoder": first.decoder,
        "Size": size_of(first.subject[0]),
        "Target": f"{first.target or 'none'}{first.conditions}",
    }
    if all(curve.required_snr_db is not None for curve in curves):
        row[" Es/N0 needed, dB"] = fmean(curve.required_snr_db or 0.0 for curve in curves)
        if any(curve.backoff_db is not None for curve in curves):
            row[" Es/N0 plus back-off, dB"] = fmean(curve.needed_db or 0.0 for curve in curves)
    for name, value in settings.items():
        key = name.removesuffix("._target_")
        is_copy = key.startswith("loss.") and value == settings.get(key.rpartition(".")[2])
        if _LEFT_OUT.fullmatch(key) or is_copy or (value is None and "." in key):
            continue
        if is_learned or key.startswith(_OF_EVERY_CODE):
            row[key] = _cell(key, value)
    return row

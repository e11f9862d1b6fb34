"""The measured points of a curve, and their tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.evaluation.estimate import rate_fields
from scmasvc_opt.foundation.target import INFORMATION
from scmasvc_opt.foundation.text_table import Table, cell


@dataclass(frozen=True)
class Point:
    """The error rates at one SNR. The 95% interval of `bler` goes from `low` to `high`.

    Attributes:
        snr_db: Es/N0 in dB.
        method: `count`, `rare_event`, or `paired` (ML by rare events plus a counted difference).
        upper_limit: Too little was seen for an estimate, and each rate is its interval's top.
        precision_reached: False where `max_samples` ran out first.
        errors: Block errors, where they were counted.
        ber: The bit error rate, where the bits are whole, within `ber_low` and `ber_high`.
        gmi, mi: The information that the bits' LLRs carry and that of whole words, in bits for a
            word, within `gmi_low` and `gmi_high` and so on. They are measured where asked for.
        union_bound: The union bound on the BLER under ML, if any. A simulated point of
            a large table has none, as it would take longer than the point. Ask `bound`.
        ser: For a multi-user code, the share of users' codewords that are wrong.
        users: For a multi-user code, `ser` and `ber` of each user, with their intervals.
        undetected: The share of blocks that are delivered wrong, as against refused.
        ml_low: Where the decoder is not ML, the least BLER that ML could reach.
        pattern_dropped: Under `two_stage`, the share of blocks whose pattern its first stage drops.
        ber_by_bit: The BER of each bit, in the order of the code's `labels`, within
            `ber_by_bit_low` and `ber_by_bit_high`. Their mean is `ber`, except in an upper limit.
    """

    snr_db: float
    ebn0_db: float
    bler: float
    low: float
    high: float
    method: str
    samples: int
    seconds: float
    upper_limit: bool
    precision_reached: bool
    errors: int | None
    ber: float | None
    union_bound: float | None
    ber_low: float | None = None
    ber_high: float | None = None
    ser: float | None = None
    ser_low: float | None = None
    ser_high: float | None = None
    users: Sequence[dict[str, float]] | None = None
    undetected: float | None = None
    ml_low: float | None = None
    pattern_dropped: float | None = None
    ber_by_bit: Sequence[float] | None = None
    ber_by_bit_low: Sequence[float] | None = None
    ber_by_bit_high: Sequence[float] | None = None
    gmi: float | None = None
    gmi_low: float | None = None
    gmi_high: float | None = None
    mi: float | None = None
    mi_low: float | None = None
    mi_high: float | None = None


def points_table(points: Sequence[Point]) -> Table:
    """Return the rates of a curve with their intervals, a row for each point."""
    first = vars(points[0]) if points else {}
    informs = any(first.get(name) is not None for name in INFORMATION)
    wanted = (*INFORMATION, "bler") if informs else ("bler", "ber", "ser")
    measures = [name for name in wanted if name == "bler" or first.get(name) is not None]
    extras = {}
    if any(point.undetected not in (None, point.bler) for point in points):
        extras["undetected"] = "undetected"
    if any(point.pattern_dropped is not None for point in points):
        extras["pattern dropped"] = "pattern_dropped"
    if any(point.ml_low is not None for point in points):
        extras["ML at least"] = "ml_low"
    rows = [
        [
            cell(point.snr_db),
            cell(point.ebn0_db),
            *(text for name in measures for text in _rate(vars(point), name)),
            *(cell(getattr(point, name), ".2e") for name in extras.values()),
            point.method,
            f"{point.samples:,}",
            _remark(point),
        ]
        for point in points
    ]
    rates = (text for name in measures for text in (name.upper(), "95% interval"))
    return Table(["Es/N0 dB", "Eb/N0 dB", *rates, *extras, "method", "samples", ""], rows, labels=0)


def users_table(points: Sequence[Point]) -> Table | None:
    """Return a table of each user's rates at the last estimated point. None for one user."""
    seen = [point for point in points if point.users and not point.upper_limit]
    if not seen or not seen[-1].users:
        return None
    first = seen[-1].users[0]
    measures = [name for name in ("ber", "ser") if name in first]
    rows = [
        [str(number), *(text for name in measures for text in _rate(user, name))]
        for number, user in enumerate(seen[-1].users)
    ]
    rates = (text for name in measures for text in (name.upper(), "95% interval"))
    return Table(["user", *rates], rows, [f"at Eb/N0 {seen[-1].ebn0_db:.2f} dB"], labels=0)


def _rate(rates: Mapping[str, Any], measure: str) -> tuple[str, str]:
    value, low, high = (rates[name] for name in rate_fields(measure))
    if measure in INFORMATION:
        return f"{value:.4f}", f"{low:.4f} .. {high:.4f}"
    interval = "-" if low is None else f"{low:.2e} .. {high:.2e}"
    sign = "< " if value is not None and rates.get("upper_limit") else ""
    return sign + cell(value, ".3e"), interval


def _remark(point: Point) -> str:
    remarks = {"upper limit": point.upper_limit, "max_samples ran out": not point.precision_reached}
    return ", ".join(text for text, applies in remarks.items() if applies)

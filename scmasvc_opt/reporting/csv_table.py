"""Every point of an evaluation as a row of a CSV file."""

from dataclasses import fields

from scmasvc_opt.evaluation.estimate import rate_fields
from scmasvc_opt.evaluation.points import Point
from scmasvc_opt.evaluation.results import Evaluation
from scmasvc_opt.foundation.text_table import as_csv

_BY_BIT = rate_fields("ber_by_bit")


def points_csv(evaluation: Evaluation) -> str:
    """Return the CSV text. The BER of each bit has a column of its own, such as `ber_bit_0`."""
    rows, bits = [], dict[str, float]()
    for curve in evaluation.curves:
        for point in curve.points:
            by_bit = zip(*(getattr(point, name) or () for name in _BY_BIT), strict=True)
            rates = {
                name: value
                for bit, rate in enumerate(by_bit)
                for name, value in zip(rate_fields(f"ber_bit_{bit}"), rate, strict=True)
            }
            rows.append(vars(curve) | vars(point) | rates)
            bits |= rates
    names = [entry.name for entry in fields(Point) if entry.name not in ("users", *_BY_BIT)]
    before = "codebook", "channel", "decoder", "required_snr_db"
    return as_csv([*before, *names, "false_alarm", "max_undetected", "required_ml_db", *bits], rows)

"""Every point of an evaluation as a row of a CSV file."""

from dataclasses import fields

from scmasvc_opt.evaluation.results import Evaluation, Point
from scmasvc_opt.foundation.text_table import as_csv


def points_csv(evaluation: Evaluation) -> str:
    """Return the CSV text. The BER of each bit has a column of its own, such as `ber_bit_0`."""
    rows, bits = [], dict[str, float]()
    for curve in evaluation.curves:
        for point in curve.points:
            rates = {
                f"ber_bit_{bit}": ber for bit, ber in enumerate(vars(point).get("ber_by_bit") or ())
            }
            rows.append(vars(curve) | vars(point) | rates)
            bits |= rates
    names = [entry.name for entry in fields(Point) if entry.name not in ("users", "ber_by_bit")]
    before = "codebook", "channel", "decoder", "required_snr_db"
    return as_csv([*before, *names, "false_alarm", "max_undetected", "required_ml_db", *bits], rows)

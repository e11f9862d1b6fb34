"""Every point of an evaluation as a row of a CSV file."""

import csv
import io
from dataclasses import fields

from scmasvc_opt.evaluation.results import Evaluation, Point


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe marks text."""
    return "'" + name if name.lstrip()[:1] in ("=", "+", "-", "@") or name[:1] in "\t\r" else name


def points_csv(evaluation: Evaluation) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    names = [entry.name for entry in fields(Point) if entry.name != "users"]
    writer.writerow(["codebook", "channel", "decoder", "required_snr_db", *names])
    for curve in evaluation.curves:
        labels = _as_text(curve.codebook), curve.channel, curve.decoder, curve.required_snr_db
        writer.writerows(
            (*labels, *(getattr(point, name) for name in names)) for point in curve.points
        )
    return text.getvalue()

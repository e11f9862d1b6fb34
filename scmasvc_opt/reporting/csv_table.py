"""Every point of an evaluation as a row of a CSV file."""

import csv
import io
from dataclasses import fields

from scmasvc_opt.evaluation.results import Evaluation, Point

_OF_THE_CURVE = ("false_alarm", "max_undetected", "required_ml_db")


def as_cell(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe marks text."""
    return "'" + name if name.lstrip()[:1] in ("=", "+", "-", "@") or name[:1] in "\t\r" else name


def points_csv(evaluation: Evaluation) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    names = [entry.name for entry in fields(Point) if entry.name != "users"]
    writer.writerow(["codebook", "channel", "decoder", "required_snr_db", *names, *_OF_THE_CURVE])
    for curve in evaluation.curves:
        labels = (
            *map(as_cell, (curve.codebook, curve.channel, curve.decoder)),
            curve.required_snr_db,
        )
        last = [getattr(curve, name) for name in _OF_THE_CURVE]
        writer.writerows(
            (*labels, *(getattr(p, name) for name in names), *last) for p in curve.points
        )
    return text.getvalue()

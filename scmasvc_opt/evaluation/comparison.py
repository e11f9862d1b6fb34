"""A new code beside the fixed ones of its size: distances, BLER curves and gains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch

from scmasvc_opt.channels import Awgn, Channel, Rayleigh
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions.baselines import existing_baselines
from scmasvc_opt.evaluation.evaluator import Plan, measure_curves
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.evaluation.properties import distances
from scmasvc_opt.evaluation.results import Evaluation, gain_db
from scmasvc_opt.journal import Journal
from scmasvc_opt.tables import Table, cell


def yardsticks(bits: float, length: int) -> list[Codebook]:
    return existing_baselines(bits, length, ("paper", "nr"))


@dataclass(frozen=True)
class Comparison:
    """The new code is the last of `codebooks`, and gains are over the first."""

    codebooks: Sequence[Codebook]
    metrics: Sequence[dict[str, Any]]
    evaluation: Evaluation

    def to_dict(self) -> dict[str, Any]:
        named = {code.name: each for code, each in zip(self.codebooks, self.metrics, strict=True)}
        return {"metrics": named, **self.evaluation.to_dict()}

    def table(self) -> Table:
        header = ["codebook", "MED", "MED/√L", "diversity", "MPD", "PAPR dB"]
        rows = [
            [
                curve.label,
                cell(m["med"], ".3f"),
                cell(m["unit_med"], ".3f"),
                str(m["diversity"]),
                f"{m['mpd']:.3g}",
                cell(m["papr_db"]),
            ]
            for curve, m in zip(self.evaluation.curves, self.metrics, strict=False)
        ]
        for channel in self.evaluation.channels:
            curves = self.evaluation.on(channel)
            header += [f"{channel} dB", "gain"]
            for row, curve in zip(rows, curves, strict=True):
                row += [cell(curve.required_snr_db), cell(gain_db(curve, curves[0]), "+.2f")]
        return Table(header, rows, self.evaluation.notes("Es/N0"))


def compare(
    codebooks: Sequence[Codebook],
    channels: Sequence[Channel],
    plan: Plan,
    device: torch.device,
    journal: Journal,
) -> Comparison:
    """On AWGN and Rayleigh, and on any other of `channels`."""
    every = dict.fromkeys([Awgn(), Rayleigh(), *channels])
    meters = [Meter(code, channel, device=device) for channel in every for code in codebooks]
    evaluation = measure_curves(meters, plan, journal)
    metrics = []
    for index, code in enumerate(codebooks):
        needs = {c.channel: c.required_snr_db for c in evaluation.curves[index :: len(codebooks)]}
        found = distances(code)
        metrics.append(
            found | {"unit_med": found["med"] / code.length**0.5, "required_snr_db": needs}
        )
    return Comparison(codebooks, metrics, evaluation)

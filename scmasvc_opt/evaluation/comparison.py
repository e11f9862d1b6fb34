"""A new code beside the fixed ones of its size: distances, BLER curves and gains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import is_same_code
from scmasvc_opt.evaluation.curves import curve_keys, measure_curves
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.properties import distances
from scmasvc_opt.evaluation.results import AMPLIFIER_HEADER, Evaluation, amplifier_cells, gain_db
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.metrics.distances import coherence

_COLUMNS = {
    "med": ("MED", ".3f"),
    "unit_med": ("MED/√L", ".3f"),
    "coherence": ("coherence", ".4f"),
    "diversity": ("diversity", "d"),
    "mpd": ("MPD", ".3g"),
    "papr_db": ("PAPR dB", ".2f"),
}
_USERS_COLUMNS = {"superimposed_med": ("superimposed MED", ".4f")}


@dataclass(frozen=True)
class Comparison:
    """A new code, the last of `codebooks`, compared with baselines. Gains are over the first."""

    codebooks: Sequence[Codebook]
    metrics: Sequence[dict[str, Any]]
    evaluation: Evaluation

    def to_dict(self) -> dict[str, Any]:
        named = {code.name: each for code, each in zip(self.codebooks, self.metrics, strict=True)}
        return {"metrics": named, **self.evaluation.to_dict()}

    def table(self) -> Table:
        several = self.evaluation.has_several_users
        known = {key for key in _COLUMNS if all(m.get(key) is not None for m in self.metrics)}
        columns = {key: column for key, column in _COLUMNS.items() if key in known}
        columns = _USERS_COLUMNS if "superimposed_med" in self.metrics[-1] else columns
        header = ["codebook", "decoder", *(title for title, _ in columns.values())]
        rows = [
            [
                curve.label,
                curve.decoder,
                *(cell(found[key], form) for key, (_, form) in columns.items()),
            ]
            for curve, found in zip(self.evaluation.curves, self.metrics, strict=False)
        ]
        for channel in self.evaluation.channels:
            curves = self.evaluation.on(channel)
            amplified = curves[0].backoff_db is not None
            header += [f"{channel} dB", "+/-", "gain", *(AMPLIFIER_HEADER if amplified else ())]
            for row, curve in zip(rows, curves, strict=True):
                required_db = curve.required_ebn0_db if several else curve.required_snr_db
                row += [
                    cell(required_db),
                    cell(curve.margin_db, ".3f"),
                    cell(gain_db(curve, curves[0], several), "+.2f"),
                    *(amplifier_cells(curve, curves[0]) if amplified else ()),
                ]
        return Table(header, rows, self.evaluation.notes("Eb/N0" if several else "Es/N0"), labels=2)


def _note_new_code(code: Codebook, estimators: Sequence[RateEstimator], journal: Journal) -> None:
    """Record the new code in the journal, and forget the curves of a different earlier one."""
    key = f"code of {code.name!r}"
    if not is_same_code(code, journal.get(key, code)):
        for curve in curve_keys(estimators):
            journal.forget(curve)
    journal.put(key, code)


def compare(
    codebooks: Sequence[Codebook], estimators: Sequence[RateEstimator], plan: Plan, journal: Journal
) -> Comparison:
    """Measure and compare `codebooks`. `estimators` has them all for each channel in turn."""
    count = len(codebooks)
    _note_new_code(codebooks[-1], estimators[count - 1 :: count], journal)
    evaluation, metrics = measure_curves(estimators, plan, journal), []
    for index, code in enumerate(codebooks):
        required_db = {c.channel: c.required_snr_db for c in evaluation.curves[index::count]}
        found = distances(code, (each.channel for each in estimators))
        unit_med = found["med"] and found["med"] / code.length**0.5
        has_lines = code.size <= 2**12 and code.transmit_antennas == 1
        found["coherence"] = coherence(code.tensor()) if has_lines else None
        metrics.append(found | {"unit_med": unit_med, "required_snr_db": required_db})
    return Comparison(codebooks, metrics, evaluation)

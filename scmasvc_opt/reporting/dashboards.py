"""What each command shows in TensorBoard."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.evaluation.evaluator import snr_needed
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.evaluation.properties import distances
from scmasvc_opt.evaluation.results import Evaluation
from scmasvc_opt.reporting.code_plots import plot_constellation, plot_spectrum
from scmasvc_opt.reporting.events import Events, run_name
from scmasvc_opt.reporting.style import Plot
from scmasvc_opt.training.front import Design
from scmasvc_opt.training.goal import Goal, Progress

_LIVE_PRECISION = 0.03
Scalars = dict[str, float | None]


class LearningDashboard:
    """The best code so far over the steps, with each fixed code as a level line beside it."""

    def __init__(
        self,
        folder: Path,
        name: str,
        fixed: Sequence[Codebook],
        losses: Sequence[float | None],
        goal: Goal,
    ) -> None:
        self._goal, self._folder = goal, folder
        self._bound_snr_db: dict[str, float] = {}
        self.events = Events(folder / run_name(name))
        self._fixed = [
            (Events(folder / run_name(code.name)), self._measure(code) | {"code/loss": loss})
            for code, loss in zip(fixed, losses, strict=True)
        ]
        self._best: Codebook | None = None
        self._values: Scalars = {}

    def _measure(self, code: Codebook) -> Scalars:
        """Union bounds are taken at the whole dB nearest to what the first code measured needs."""
        goal, found = self._goal, distances(code)
        values: Scalars = {f"code/{key}": found[key] for key in ("med", "papr_db")}
        if found["mpd"] and (code.factors or found["diversity"] == code.length):
            values["code/mpd_log10"] = math.log10(found["mpd"])  # that of nr is of few symbols
        for channel in goal.channels:
            needs = snr_needed(code, channel, goal.target_bler, _LIVE_PRECISION, 0, goal.device)
            snr_db = self._bound_snr_db.setdefault(channel.name, round(needs.snr_db or 10))
            union = Meter(code, channel, device=goal.device).union_bound(snr_db, 0)
            values[f"code/esn0_needed_{channel.name}"] = needs.snr_db
            tag = f"code/union_bound_log10_{snr_db}dB_{channel.name}"
            values[tag] = math.log10(union) if union else None
        return values

    def update(self, progress: Progress) -> None:
        if progress.best is not None and progress.best is not self._best:
            self._best, self._values = progress.best, self._measure(progress.best)
        self.events.scalars(progress.step, self._values | {"code/loss": progress.loss})
        for events, values in self._fixed:
            events.scalars(progress.step, values)

    def finish(self, comparison: Comparison, bler: Plot, settings: Mapping[str, Any]) -> None:
        codes = comparison.codebooks
        self.events.picture("pictures/bler", bler)
        self.events.picture("pictures/distance_spectrum", plot_spectrum(codes))
        with_factors = [code for code in codes[:-1] if code.factors]
        self.events.picture(
            "pictures/constellation", plot_constellation([*with_factors, codes[-1]])
        )
        runs = [*(events for events, _ in self._fixed), self.events]
        for events, code, metrics in zip(runs, codes, comparison.metrics, strict=True):
            needs = metrics["required_snr_db"].items()
            results = {f"esn0_needed_{channel}": snr_db for channel, snr_db in needs}
            results |= {key: metrics[key] for key in ("med", "mpd", "diversity", "papr_db")}
            own = settings if events is self.events else dict.fromkeys(settings, "-")
            events.settings({**own, "bits": code.bits, "length": code.length}, results)

    def add_front(self, design: Design, figure: Plot) -> None:
        """One run for each point. The step on its charts is the cost."""
        self.events.picture("pictures/front", figure)
        for index, point in enumerate(design.front):
            events = Events(self._folder / f"front_{index}") if index else self.events
            events.scalars(point.operations, {"front/esn0_db_over_multiplications": point.snr_db})
            events.scalars(point.parameters, {"front/esn0_db_over_parameters": point.snr_db})


def log_evaluation(folder: Path, evaluation: Evaluation, figure: Plot) -> None:
    """One run for each codebook. Steps are whole numbers, so they count hundredths of a dB."""
    folders: dict[str, Path] = {}
    for index, name in enumerate(dict.fromkeys(curve.codebook for curve in evaluation.curves)):
        path = folder / run_name(name)
        folders[name] = path.with_name(f"{path.name}_{index}") if path in folders.values() else path
        events = Events(folders[name])
        curves = [curve for curve in evaluation.curves if curve.codebook == name]
        for curve in curves:
            tag = f"log10_bler_over_esn0_in_hundredths_of_db/{curve.channel}"
            for point in sorted(curve.points, key=lambda point: point.snr_db):
                if not point.upper_limit:
                    events.scalars(round(100 * point.snr_db), {tag: math.log10(point.bler)})
        needs = {f"esn0_needed_{curve.channel}": curve.required_snr_db for curve in curves}
        events.settings({"codebook": name, "decoder": curves[0].decoder}, needs)
        if not index:
            events.picture("pictures/bler", figure)

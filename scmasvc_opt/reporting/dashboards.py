"""What each command shows in TensorBoard."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from scmasvc_opt.channels import distinct_names
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.evaluation.evaluator import snr_needed
from scmasvc_opt.evaluation.properties import distances
from scmasvc_opt.evaluation.results import Curve, Evaluation
from scmasvc_opt.progress import activity
from scmasvc_opt.reporting.code_plots import plot_constellation, plot_spectrum
from scmasvc_opt.reporting.events import Events, run_name
from scmasvc_opt.reporting.signal_plots import plot_signal, plot_users
from scmasvc_opt.reporting.style import Plot
from scmasvc_opt.training.front import Design
from scmasvc_opt.training.goal import Goal, Progress

_LIVE_PRECISION = 0.05
_CHEAP_SECONDS = 2.0
_LOWEST_STEP = -100_000
_DISTANCES = ("med", "superimposed_med", "mpd", "papr_db")
Scalars = dict[str, float | None]


class LearningDashboard:
    """The best code so far over the steps, with each fixed code as a level line beside it.

    A chart of the code has a point only at a step where it was measured. `is_mine` says whether
    this run is the one to show a fixed code, which the jobs of a sweep share.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        fixed: Sequence[Codebook],
        losses: Sequence[float | None],
        goal: Goal,
        is_mine: Callable[[Codebook, float | None], bool] = lambda code, loss: True,
    ) -> None:
        self._goal, self._folder, self._name = goal, folder, name
        self._channels = dict(zip(distinct_names(goal.channels), goal.channels, strict=True))
        self._bound_snr_db: dict[str, float] = {}
        self._levels: dict[str, Scalars] = {}
        self._distances_are_cheap = True
        for index, (code, loss) in enumerate(zip(fixed, losses, strict=True)):
            mine = is_mine(code, loss)
            needs = self._needs(code) if mine or not index else {}  # the first sets the SNRs
            if mine:
                self._levels[code.name] = self._distances(code) | needs | {"code/loss": loss}
        self._best: Codebook | None = None
        self._seen: Codebook | None = None
        self._measured: Codebook | None = None
        self._step, self._logged, self._due = 0, -1, 0.0

    @cached_property
    def _runs(self) -> dict[str, Events]:
        """They are opened at the step where the work goes on."""
        names = (*self._levels, self._name)
        return {name: Events(self._folder / run_name(name), self._step) for name in names}

    @property
    def _own(self) -> Events:
        return self._runs[self._name]

    def _distances(self, code: Codebook) -> Scalars:
        started = time.monotonic()
        found = distances(code)
        self._distances_are_cheap = time.monotonic() - started < _CHEAP_SECONDS
        values: Scalars = {f"code/{key}": found.get(key) for key in _DISTANCES if key != "mpd"}
        if found["mpd"] and (code.factors or found["diversity"] == code.length):
            values["code/mpd_log10"] = math.log10(found["mpd"])  # that of nr is of few symbols
        if self._goal.limits.subcarriers:
            values["code/ripple_db"] = self._goal.limits.ripple_db(code)
        return values

    @activity("measuring a code for TensorBoard")
    def _needs(self, code: Codebook) -> Scalars:
        """Union bounds are taken at the whole dB nearest to what the first code measured needs."""
        goal, values = self._goal, Scalars()
        for name, channel in () if code.is_long else self._channels.items():  # that is too dear
            meter = goal.meter(code, channel)
            rough = (0.2, 0, 2**18) if meter.is_simulated else (_LIVE_PRECISION, 0)
            needs = snr_needed(meter, goal.target, *rough)
            snr_db = self._bound_snr_db.setdefault(name, round(needs.snr_db or 10))
            union = meter.union_bound(snr_db, 0)
            values[f"code/esn0_needed_{name}"] = needs.snr_db
            values[f"code/union_bound_log10_{snr_db}dB_{name}"] = (
                math.log10(union) if union else None
            )
        return values

    def update(self, progress: Progress) -> None:
        """A new best code's SNR, and distances that are dear, take at most a fifth of the time."""
        self._best, self._step = progress.best or self._best, max(self._step, progress.step)
        # A resume passes its finished parts without a loss, and those are in the folder already.
        if progress.loss is None or self._step <= self._logged:
            return
        values: Scalars = {"code/loss": progress.loss}
        if progress.best and progress.best is not self._seen and self._distances_are_cheap:
            self._seen = progress.best
            values |= self._distances(progress.best)
        started = time.monotonic()
        if self._best and self._best is not self._measured and started >= self._due:
            self._measured = self._best
            values |= self._needs(self._best) | (
                {} if self._best is self._seen else self._distances(self._best)
            )
            self._due = started + 5 * (time.monotonic() - started)
        self._log(values)

    def _log(self, values: Scalars) -> None:
        self._own.scalars(self._step, values)
        if self._step > self._logged:
            for name, levels in self._levels.items():
                self._runs[name].scalars(self._step, levels)
        self._logged = self._step

    def _pictures(self, codes: Sequence[Codebook]) -> Iterator[tuple[str, Plot]]:
        if codes[-1].users > 1:
            yield "users", plot_users(codes[-1])
            return
        if not any(code.is_long for code in codes):
            yield "distance_spectrum", plot_spectrum(codes)
        yield (
            "constellation",
            plot_constellation([*(c for c in codes[:-1] if c.factors), codes[-1]]),
        )
        if self._goal.limits.subcarriers or self._goal.limits.max_waveform_papr_db is not None:
            yield "waveform_papr", plot_signal(codes, self._goal.channels[0])

    def finish(self, comparison: Comparison, bler_png: bytes, settings: Mapping[str, Any]) -> None:
        codes = comparison.codebooks
        self._log(self._distances(codes[-1]) | self._needs(codes[-1]))
        self._own.picture("pictures/bler", bler_png)
        for name, figure in self._pictures(codes):
            self._own.picture(f"pictures/{name}", figure.rendered())
        for code, metrics in zip(codes, comparison.metrics, strict=True):
            if code.name not in self._runs:
                continue
            events, needs = self._runs[code.name], metrics["required_snr_db"].items()
            results = {f"esn0_needed_{channel}": snr_db for channel, snr_db in needs}
            if code.is_long:
                events.scalars(self._step, {f"code/{tag}": value for tag, value in results.items()})
            results |= {key: metrics.get(key) for key in (*_DISTANCES, "diversity")}
            own = settings if events is self._own else {}
            events.settings(
                {**own, "codebook": code.name, "bits": code.bits, "length": code.length}, results
            )

    def add_front(self, design: Design, png: bytes) -> None:
        """One run for each point. The step on its charts is the cost."""
        self._own.picture("pictures/front", png)
        for index, point in enumerate(design.front):
            events = Events(self._folder / f"front_{index}") if index else self._own
            events.scalars(point.operations, {"front/esn0_db_over_multiplications": point.snr_db})
            events.scalars(point.parameters, {"front/esn0_db_over_parameters": point.snr_db})


def log_evaluation(folder: Path, evaluation: Evaluation, png: bytes) -> None:
    """One run for each codebook. Steps are whole numbers, so they count hundredths of a dB."""
    folders: dict[str, Path] = {}
    several_decoders = len({curve.decoder for curve in evaluation.curves}) > 1
    runs: dict[str, list[Curve]] = {}
    for curve in evaluation.curves:
        runs.setdefault(curve.codebook + f" {curve.decoder}" * several_decoders, []).append(curve)
    for index, (name, curves) in enumerate(runs.items()):
        path = folder / run_name(name)
        folders[name] = path.with_name(f"{path.name}_{index}") if path in folders.values() else path
        events = Events(folders[name], _LOWEST_STEP)
        for curve in curves:
            points = sorted((p for p in curve.points if not p.upper_limit), key=lambda p: p.snr_db)
            for point, measure in itertools.product(points, ("bler", "ber")):
                tag = f"log10_{measure}_over_esn0_in_hundredths_of_db/{curve.channel}"
                if getattr(point, measure):
                    events.scalars(
                        round(100 * point.snr_db), {tag: math.log10(getattr(point, measure))}
                    )
        needs = {f"esn0_needed_{curve.channel}": curve.required_snr_db for curve in curves}
        events.settings({"codebook": curves[0].codebook, "decoder": curves[0].decoder}, needs)
        if not index:
            events.picture("pictures/bler", png)

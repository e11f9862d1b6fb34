"""What each command shows in TensorBoard."""

import math
import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from scmasvc_opt.channels import distinct_names
from scmasvc_opt.channels.amplifier import backoff_of
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.properties import distances
from scmasvc_opt.evaluation.required_snr import Crossings, RequiredSnr
from scmasvc_opt.evaluation.results import Curve, Evaluation
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.reporting.events import FIRST_STEP, Events, run_name
from scmasvc_opt.reporting.learning_pictures import LearningPictures
from scmasvc_opt.reporting.signal_plots import plot_signal
from scmasvc_opt.training.baselines import System
from scmasvc_opt.training.front import Design
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import estimator_of
from scmasvc_opt.training.search import Progress

_LIVE_PRECISION = 0.05
_SHARE = 0.2  # of a run's time, the most that its dashboard takes
_LEAST_PICTURES = 5
_TAIL = 20  # steps that repeat the final values, so that smoothed lines reach them
_DISTANCES = ("med", "superimposed_med", "mpd", "papr_db")
Scalars = dict[str, float | None]


class _Charts:
    """The values of the charts under `code/`, for one code after another."""

    def __init__(self, goal: Goal, fixed: Sequence[System]) -> None:
        self._goal, self._goals = goal, {code.name: own for code, own in fixed}
        self._channels = dict(zip(distinct_names(goal.channels), goal.channels, strict=True))
        self._latest: dict[str, RequiredSnr] = {}
        self._bound_snr_db: dict[str, int] = {}

    def _estimator(self, code: Codebook, channel: str) -> RateEstimator:
        return estimator_of(self._goals.get(code.name, self._goal), code, self._channels[channel])

    def _distances(self, code: Codebook, found: Mapping[str, Any]) -> Scalars:
        values: Scalars = {f"code/{key}": found.get(key) for key in _DISTANCES if key != "mpd"}
        if found["mpd"] and (code.factors or found["diversity"] == code.length):
            values["code/mpd_log10"] = math.log10(found["mpd"])  # that of nr is of few symbols
        if self._goal.limits.subcarriers:
            values["code/ripple_db"] = self._goal.limits.ripple_db(code)
        for name, channel in self._channels.items():
            values[f"code/backoff_db_{name}"] = backoff_of(channel, code)
        return values

    def _union_bound(self, estimator: RateEstimator, name: str, needed_db: float | None) -> Scalars:
        """It is taken at the whole dB nearest to what the first code measured needs."""
        snr_db = self._bound_snr_db.setdefault(name, round(needed_db or 10))
        union = estimator.union_bound(snr_db, 0)
        return {f"code/union_bound_log10_{snr_db}dB_{name}": math.log10(union) if union else None}

    @activity("measuring a code for TensorBoard")
    def quickly(self, code: Codebook) -> Scalars:
        """While a run goes on. An SNR that would take long to find is left for the end."""
        values, target = self._distances(code, distances(code)), self._goal.target
        for name in self._channels:
            estimator = self._estimator(code, name)
            if estimator.is_dear:
                continue
            precision = 0.2 if estimator.is_simulated else _LIVE_PRECISION
            crossings = Crossings(estimator, target.measure, 0, 2**18, Journal())
            needs = crossings.near(target, precision, self._latest.get(name, RequiredSnr()))
            self._latest[name] = needs
            values[f"code/esn0_needed_{name}"] = needs.snr_db
            values |= self._union_bound(estimator, name, needs.snr_db)
        return values

    def at_the_end(self, code: Codebook, metrics: Mapping[str, Any]) -> Scalars:
        """From the comparison at the end of a run."""
        values = self._distances(code, metrics)
        for name, snr_db in metrics["required_snr_db"].items():
            values[f"code/esn0_needed_{name}"] = snr_db
            if snr_db is not None and (backoff_db := values[f"code/backoff_db_{name}"]) is not None:
                values[f"code/saturated_needed_{name}"] = snr_db + backoff_db
            if name in self._bound_snr_db:
                values |= self._union_bound(self._estimator(code, name), name, snr_db)
        return values


class LearningDashboard:
    """The best code so far over the steps, with each fixed code as a level line beside it.

    Args:
        levels: For each fixed code that this run is to show, its value of the loss, if known.
        in_sweep: Other jobs may take more steps, so the level lines go on to the most there can be.
    """

    is_complete = False  # the run had finished before, so a resume adds nothing

    def __init__(
        self,
        folder: Path,
        name: str,
        fixed: Sequence[System],
        levels: Scalars,
        goal: Goal,
        loss_title: str,
        in_sweep: bool,
    ) -> None:
        self._goal, self._folder, self._name = goal, folder, name
        self._fixed = [each.code for each in fixed]
        self._charts, self._pictures = _Charts(goal, fixed), LearningPictures(self._fixed, name)
        self._loss_tag, self._in_sweep = f"loss/{loss_title}", in_sweep
        self._values = {each: {self._loss_tag: score} for each, score in levels.items()}
        self._values[name] = {}
        self._best: Codebook | None = None
        self._measured: Codebook | None = None
        self._steps: list[int] = []
        self._step = self._most_steps = 0
        self._started, self._spent = time.monotonic(), 0.0

    @cached_property
    def _runs(self) -> dict[str, Events]:
        """They are opened at the step where the work goes on."""
        first = self._step or FIRST_STEP
        return {name: Events(self._folder / run_name(name), first) for name in self._values}

    def update(self, progress: Progress) -> None:
        """Each step shows the latest best code that there was time to measure."""
        self._best, self._step = progress.best or self._best, max(self._step, progress.step)
        self._most_steps = max(self._most_steps, progress.total)
        if progress.score is not None:
            self._values[self._name][self._loss_tag] = progress.score
        # A resume passes its finished parts without a loss, and those are in the folder already.
        is_passing = progress.loss is None and progress.step > 0 and not self._steps
        if self.is_complete or is_passing or self._step in self._steps[-1:] or not self._best:
            return
        started = time.monotonic()
        if not self._steps:
            for code in self._fixed:
                if code.name in self._values or code is self._fixed[0]:  # the first sets the SNRs
                    self._values.get(code.name, {}).update(self._charts.quickly(code))
        has_time = self._spent < _SHARE * (started - self._started)
        is_early = progress.best is not None and self._pictures.count < _LEAST_PICTURES
        is_new = self._best is not self._measured
        if is_new and (has_time or not self._steps):
            self._measured = self._best
            self._values[self._name] |= self._charts.quickly(self._best)
        if self._steps:  # the baselines and the first picture are needed in any case
            self._spent += time.monotonic() - started
        if is_early or (is_new and self._spent < _SHARE / 4 * (started - self._started)):
            started = time.monotonic()
            self._draw(self._best, last=False)
            self._spent += 0.0 if is_early else time.monotonic() - started
        self._log(self._values)

    def _log(self, values: Mapping[str, Scalars]) -> None:
        for name, own in values.items():
            self._runs[name].scalars(self._step, own)
        self._steps.append(self._step)

    def _draw(self, code: Codebook, last: bool) -> None:
        for tag, png in self._pictures.of(code, last):
            self._runs[self._name].picture(f"pictures/{tag}", png, self._step)

    def finish(
        self,
        comparison: Comparison,
        bler_png: bytes,
        structure_png: bytes | None,
        settings: Mapping[str, Any],
    ) -> None:
        """Add the code that was kept, the curves, and a row of the hparams table for each code."""
        if self.is_complete:
            return
        codes, own = comparison.codebooks, self._runs[self._name]
        self._step += 1  # after the last round, whose best code need not be the one that is kept
        for index, (code, metrics) in enumerate(zip(codes, comparison.metrics, strict=True)):
            if code.name not in self._runs:
                continue
            events, values = self._runs[code.name], self._values[code.name]
            final = self._charts.at_the_end(code, metrics)
            if events is own:
                for step in range(self._step, self._step + _TAIL):
                    events.scalars(step, values | final)
            else:
                late = {tag: value for tag, value in final.items() if values.get(tag) is None}
                for step in self._steps:
                    events.scalars(step, late)
                last = max(self._step + _TAIL - 1, self._most_steps * self._in_sweep)
                events.scalars(last, values | late)
            for curve in comparison.evaluation.curves[index :: len(codes)]:
                events.curve(curve, [self._goal.target.measure])
            needs = metrics["required_snr_db"].items()
            results = {f"esn0_needed_{channel}": snr_db for channel, snr_db in needs}
            results |= {key: metrics.get(key) for key in (*_DISTANCES, "diversity")}
            about = {"codebook": code.name, "bits": code.bits, "length": code.length}
            events.settings({**(settings if events is own else {}), **about}, results)
        own.picture("pictures/bler", bler_png, self._step)
        self._draw(codes[-1], last=True)
        limits = self._goal.limits
        if limits.subcarriers or limits.max_waveform_papr_db is not None:
            figure = plot_signal(codes, self._goal.channels[0])
            own.picture("pictures/waveform_papr", figure.rendered(), self._step)
        if structure_png:
            own.picture("pictures/structure", structure_png, self._step)

    def add_front(self, design: Design, png: bytes) -> None:
        """One run for each point. The step on its charts is the cost."""
        if self.is_complete:
            return
        self._runs[self._name].picture("pictures/front", png, self._step)
        for index, point in enumerate(design.front):
            events = Events(self._folder / f"front_{index}") if index else self._runs[self._name]
            events.scalars(point.operations, {"front/esn0_db_over_multiplications": point.snr_db})
            events.scalars(point.parameters, {"front/esn0_db_over_parameters": point.snr_db})


def log_evaluation(folder: Path, evaluation: Evaluation, png: bytes) -> None:
    """One run for each codebook."""
    folders: dict[str, Path] = {}
    several_decoders = len({curve.decoder for curve in evaluation.curves}) > 1
    runs: dict[str, list[Curve]] = {}
    for curve in evaluation.curves:
        runs.setdefault(curve.codebook + f" {curve.decoder}" * several_decoders, []).append(curve)
    for index, (name, curves) in enumerate(runs.items()):
        path = folder / run_name(name)
        folders[name] = path.with_name(f"{path.name}_{index}") if path in folders.values() else path
        events = Events(folders[name])
        for curve in curves:
            events.curve(curve)
        needs = {f"esn0_needed_{curve.channel}": curve.required_snr_db for curve in curves}
        events.settings({"codebook": curves[0].codebook, "decoder": curves[0].decoder}, needs)
        if not index:
            events.picture("pictures/bler", png)

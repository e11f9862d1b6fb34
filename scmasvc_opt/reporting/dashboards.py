"""The TensorBoard output of each command."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import identifying_words
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.evaluation.results import Curve, Evaluation, distinct_labels
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.target import MEASURES
from scmasvc_opt.reporting.charts import RESULT, Charts, curve_conditions
from scmasvc_opt.reporting.events import FIRST_STEP, Board, Events, Scalars
from scmasvc_opt.reporting.hparams import hparams_row
from scmasvc_opt.reporting.learning_pictures import LearningPictures
from scmasvc_opt.reporting.level_lines import LevelLines
from scmasvc_opt.reporting.signal_plots import plot_signal
from scmasvc_opt.training.front import FrontPoint
from scmasvc_opt.training.search import Progress

# Measuring codes for the charts may take at most this share of a run's time.
_MOST_TIME_SHARE = 0.2
# The pictures of each kind in a run of full length. TensorBoard keeps ten by default.
_PICTURES = 10
# The final values are repeated for this many steps, so that smoothed lines reach them.
_TAIL = 20


class LearningDashboard:
    """A run's listener that charts the best code so far, and each baseline as a horizontal line.

    Args:
        journal: The run's journal. It keeps `name` for a resume, and whether logging is complete.
        settings: The run's settings, under dotted keys.
        shared: In a sweep, the folder in which the jobs agree on which of them logs a baseline.
    """

    def __init__(
        self,
        folder: Path,
        journal: Journal,
        name: str,
        charts: Charts,
        settings: Mapping[str, Any],
        shared: Path | None,
    ) -> None:
        self._journal, self._charts, self._shared = journal, charts, shared
        self._settings = {**settings, "loss": charts.loss.title} if charts.loss else settings
        self._is_complete = folder.exists() and journal.get("shown", False)
        self._board = Board(folder)
        self._name = journal.once("name in TensorBoard", lambda _: name)
        self._pictures = LearningPictures(charts.baselines)
        self._lines: dict[str, LevelLines] = {}
        self._values: Scalars = {}
        self._latest = Progress(0, 0)
        self._measured: Codebook | None = None
        self._logged, self._next_picture = -1, 0  # steps
        self._started, self._spent = time.monotonic(), 0.0

    @cached_property
    def _events(self) -> Events:
        """The learned code's event file, opened at the step where training starts or resumes."""
        return Events(self._board.run(self._name), self._latest.step or FIRST_STEP)

    def _begin(self, baselines: Sequence[Codebook]) -> None:
        """Draw the `baselines` that neither this job nor another of the sweep has drawn."""
        for code in (each for each in baselines if each.name not in self._lines):
            words = identifying_words(code).numpy().round(6) + 0  # machines round differently
            alike = fingerprint(code.name, words, self._charts.conditions())
            record = self._shared / f"{alike}.json" if self._shared else None
            self._lines[code.name] = lines = LevelLines(self._board.run(code.name), record)
            values = self._charts.live_values(code) | self._charts.loss_of(code, self._latest)
            lines.begin(values, self._latest.total)

    def __call__(self, progress: Progress) -> None:
        """Show at this step the latest best code that there was time to measure."""
        step, is_first = max(progress.step, self._latest.step), self._logged < 0
        leader = progress if progress.best else self._latest
        self._latest = Progress(step, progress.total, None, leader.best, leader.score)
        if progress.score is not None:
            self._values[self._charts.loss_tag] = progress.score
        # A resume reports its finished parts without a loss, and they are logged already.
        is_passing = is_first and progress.loss is None and step > 0
        if self._is_complete or is_passing or step == self._logged:
            return
        if is_first:
            self._begin(self._charts.baselines)
        self._logged, started = step, time.monotonic()
        if not (best := leader.best):
            return
        has_time = self._spent <= _MOST_TIME_SHARE * (started - self._started)
        if has_time and best is not self._measured:
            self._values |= self._charts.live_values(best)
            self._measured = best
            self._spent += time.monotonic() - started
        self._events.scalars(self._values, step)
        if step >= self._next_picture:  # the gaps double at first, where a code changes most
            self._next_picture = step + min(step, progress.total // _PICTURES)
            self._draw(dict(self._pictures.of(best, last=False)), step)

    def _draw(self, pictures: Mapping[str, bytes], step: int) -> None:
        for name, png in pictures.items():
            self._events.picture(name, png, step)

    def finish(
        self,
        comparison: Comparison,
        pictures: Mapping[str, bytes],
        front: Sequence[FrontPoint] = (),
    ) -> None:
        """End each chart at its value in `comparison`, and add curves, `pictures` and HParams."""
        if self._is_complete:
            return
        charts, codes, goal = self._charts, comparison.codebooks, self._charts.goal
        self._begin(codes[:-1])  # a design's winner may bring a baseline of its own geometry
        # Final values follow the last round, whose best code need not be the one that is kept.
        tail = range(self._latest.step + 1, self._latest.step + 1 + _TAIL)

        def add_results(events: Events, index: int, is_learned: bool) -> None:
            curves = comparison.evaluation.curves[index :: len(codes)]
            for curve in curves:
                events.curve(curve, goal.target.measure, charts.conditions(curve.channel))
            events.hparams(hparams_row(curves, self._settings, is_learned))

        for index, code in enumerate(codes[:-1]):
            with self._lines[code.name].finishing(tail[-1]) as (values, events):
                if events:
                    values |= charts.final_values(code, comparison.metrics[index])
                    add_results(events, index, False)
        final = charts.final_values(codes[-1], comparison.metrics[-1])
        self._events.scalars(self._values | final, *tail)
        add_results(self._events, len(codes) - 1, True)
        pictures = {**pictures, **dict(self._pictures.of(codes[-1], last=True))}
        if goal.limits.subcarriers or goal.limits.max_waveform_papr_db is not None:
            pictures["waveform_papr"] = plot_signal(codes, goal.channels[0]).rendered()
        self._draw(pictures, tail[0])
        for index, point in enumerate(front):  # a run for each point, whose step is its cost
            events = Events(self._board.run(f"front_{index}")) if index else self._events
            costs = {"multiplications": point.operations, "parameters": point.parameters}
            for unit, cost in costs.items():
                tag = f"{charts.conditions()}/front: esn0_db over {unit}"
                events.scalars({tag: point.snr_db}, cost)
        self._journal.put("shown", True)


def log_evaluation(folder: Path, evaluation: Evaluation, png: bytes) -> None:
    """Write a TensorBoard run for each codebook, or for each codebook and decoder if several."""
    board, runs = Board(folder), dict[str, list[Curve]]()
    several = len({curve.decoder for curve in evaluation.curves}) > 1
    for curve, label in zip(evaluation.curves, distinct_labels(evaluation.curves), strict=True):
        runs.setdefault(label.removesuffix("*") + f" {curve.decoder}" * several, []).append(curve)
    for index, (name, curves) in enumerate(runs.items()):
        events = Events(board.run(name), FIRST_STEP)
        for curve in curves:
            group = curve_conditions(curve, "several decoders" if several else curve.decoder)
            for measure in MEASURES:
                events.curve(curve, measure, group)
            events.scalars({f"{group}/{RESULT}": curve.required_snr_db}, 0)
        events.hparams(hparams_row(curves, {}, False))
        if not index:
            events.picture("bler", png)

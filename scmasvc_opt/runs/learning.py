"""The steps that `train` and `design` share: recording progress, and comparing the new code."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from scmasvc_opt.api.saving import save
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.premises import premises_record
from scmasvc_opt.evaluation.bounds import why_not
from scmasvc_opt.evaluation.comparison import Comparison, compare
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source
from scmasvc_opt.foundation.defaults import plain
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.registry import baselines_for, family_of
from scmasvc_opt.reporting.bler_plot import plot_bler
from scmasvc_opt.reporting.charts import Charts
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.runs.run import Folder, Run, claimed, opened
from scmasvc_opt.training.baselines import System, with_decoders
from scmasvc_opt.training.goal import Goal, with_goal
from scmasvc_opt.training.measuring import estimator_of
from scmasvc_opt.training.search import Listener, Progress

_ROUGH_PRECISION = 0.1  # relative, of an error rate; on a curve of diversity 2 that is about 0.2 dB
_LOWEST_RATE_FACTOR = 1e-3  # of the target; deep enough to show a code that has lost diversity


def fixed_codes(
    goal: Goal, name: str, like: Codebook, shown: Sequence[Codebook] = ()
) -> list[System]:
    """Return the baselines of a new code such as `like`, and after them the codes `shown`.

    A code in `shown` replaces a baseline of the same name. The new code's `name` must be free.
    """
    own = [System(code, goal.for_baselines) for code in shown]
    baselines = with_decoders(baselines_for(like, goal), like, goal)
    named = {each.code.name: each for each in (*baselines, *own)}
    if name in ("paper", "nr", "start", *named):
        raise InputError(f"name={name} is taken by a code in the comparison; use another")
    return list(named.values())


def definitions_of(goal: Goal) -> dict[str, Any]:
    """Return the goal's channels and decoder, which a resume must repeat."""
    return {"channels": goal.channels, "decoders": [goal.decoder] if goal.decoder else []}


def training_record(code: Codebook) -> dict[str, Any]:
    """Return which factors of a new code learned, and which results of the paper hold for it."""
    return {**code.metadata.get("training", {}), **premises_record(code)}


def with_record(code: Codebook, name: str, goal: Goal, run: Run, **metadata: Any) -> Codebook:
    """Return `code` as a run stores it, with metadata on how and for what it was learned."""
    record = {"config": plain(run.config), "training": training_record(code)}
    return with_goal(goal, code, name, **record, **metadata)


def to_all(*listeners: Listener) -> Listener:
    """Return a listener that passes the progress to each of `listeners` in turn."""

    def listen(progress: Progress) -> None:
        for listener in listeners:
            listener(progress)

    return listen


def history_keeper(journal: Journal) -> Listener:
    """Return a listener that notes the step and the loss of each round under `history`."""

    def listen(progress: Progress) -> None:
        history = journal.get("history", [])
        if progress.loss is not None and (not history or progress.step > history[-1]["step"]):
            journal.put("history", [*history, {"step": progress.step, "loss": progress.loss}])

    return listen


def code_keeper(folder: Folder, name: str, goal: Goal) -> Listener:
    """Return a listener that keeps the best code so far in the folder's codebook.npz."""
    saved: Codebook | None = None

    def listen(progress: Progress) -> None:
        nonlocal saved
        if progress.best is not None and progress.best is not saved:
            saved = progress.best
            code = with_record(saved, name, goal, folder.run, finished=False)
            save(code, folder.path / CODEBOOK_FILE, overwrite=True)

    return listen


def callback_listener(callback: Listener | None, name: str) -> Listener:
    """Return a listener that calls the user's `callback`, if any, with the best code named."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback={callback!r} cannot be called; give a function")

    def listen(progress: Progress) -> None:
        if callback is not None:
            callback(replace(progress, best=progress.best and progress.best.renamed(name)))

    return listen


@contextmanager
def optional_folder(
    run: Callable[[], Run], out: Source | None, resume: bool, overwrite: bool
) -> Iterator[Folder | None]:
    """Open the folder that `out` names in a call from Python, or yield None where it names none."""
    flags = require_flag("resume", resume), require_flag("overwrite", overwrite)
    if out is None:
        if any(flags):
            raise InputError("resume and overwrite are for a run's folder; add out=")
        yield None
        return
    path, record = Path(os.path.expanduser(out)), run()
    with claimed(record, path, *flags) as entries, opened(record, path, entries) as folder:
        yield folder


def comparison_estimators(systems: Sequence[System], goal: Goal) -> list[RateEstimator]:
    """Return an error-rate estimator for each channel and code, ordered by channel first."""
    return [estimator_of(own, code, channel) for channel in goal.channels for code, own in systems]


def comparison_plan(estimators: Sequence[RateEstimator], goal: Goal) -> Plan:
    """Return the plan for the final curves, kept coarse enough not to outlast the learning.

    The required SNRs are the result, and the other points only draw the plot around them. So
    expensive curves end three decades below the target, and long codes get less precise points.
    """
    plan = Plan(target=goal.target, precision=goal.precision or Plan.precision, seed=goal.seed)
    if all(each.cheap_precision <= 0.01 for each in estimators):
        return plan
    roughness = max(each.workload.roughness for each in estimators)
    return replace(
        plan,
        precision=goal.precision or _ROUGH_PRECISION,
        point_precision=goal.precision or roughness * _ROUGH_PRECISION,
        lowest_rate=max(plan.lowest_rate, goal.target.rate * _LOWEST_RATE_FACTOR),
    )


def compare_and_store(
    code: Codebook, fixed: Sequence[System], goal: Goal, folder: Folder
) -> Comparison:
    """Measure the new `code` beside the `fixed` ones, save it, and return the comparison."""
    systems, journal = [*fixed, System(code, goal)], folder.journal.section("comparison")
    save(code, folder.path / CODEBOOK_FILE, overwrite=True)
    estimators = comparison_estimators(systems, goal)
    codes = [each.code for each in systems]
    comparison = compare(codes, estimators, comparison_plan(estimators, goal), journal)
    measured = code.renamed(code.name, metrics=comparison.metrics[-1])
    save(measured, folder.path / CODEBOOK_FILE, overwrite=True)
    return comparison


def _draw_bler(comparison: Comparison, goal: Goal, folder: Folder) -> bytes:
    """Write bler.png, with the sphere-packing bound where it holds, and return the picture."""
    y, limit, codes = goal.target.measure, "sphere_packing", comparison.codebooks
    holds = any(not any(why_not(limit, each, on) for each in codes) for on in goal.channels)
    bounds = [limit] if holds and y == "bler" else []
    figure = plot_bler(comparison.evaluation, bounds, x="ebn0" if y == "ber" else "snr", y=y)
    return figure.write(folder.path / "bler.png")


def result_of(comparison: Comparison, folder: Folder) -> dict[str, Any]:
    """Return the fields of result.json that `train` and `design` share."""
    record = training_record(comparison.codebooks[-1])
    return comparison.to_dict() | {"history": folder.journal.get("history", []), "training": record}


def open_dashboard(folder: Folder, name: str, charts: Charts) -> LearningDashboard:
    """Return the listener that shows the run of the code `name` in TensorBoard."""
    run, board = folder.run, folder.path / "tensorboard"
    return LearningDashboard(
        board, folder.journal, run.title or name, charts, plain(run.identity), run.shared
    )


def final_pictures(comparison: Comparison, goal: Goal, folder: Folder) -> dict[str, bytes]:
    """Write bler.png, and return it with any picture that the new code's family draws of it."""
    code, pictures = comparison.codebooks[-1], {"bler": _draw_bler(comparison, goal, folder)}
    picture = family_of(code).picture
    return pictures | ({"structure": picture.draw(code).rendered()} if picture else {})

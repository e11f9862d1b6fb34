"""The `scmasvc evaluate` command, which measures error-rate curves and the required SNR."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from scmasvc_opt.api.sources import read_several
from scmasvc_opt.cli.building import (
    build,
    channels_of,
    loss_name,
    options_of,
    wanted_of,
)
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.decoders.base import decoders_of
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.evaluation.estimator import RateEstimator, fitting_estimators
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.results import Curve, Evaluation
from scmasvc_opt.foundation.devices import find_device
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.target import MEASURES, as_target
from scmasvc_opt.reporting import console
from scmasvc_opt.reporting.bler_plot import Layout
from scmasvc_opt.runs.evaluating import evaluation_run, run_evaluation
from scmasvc_opt.runs.run import digest


def _with_joint_ml(estimator: RateEstimator) -> Iterator[RateEstimator]:
    """Yield `estimator`. After message passing add joint ML, if that is cheap to estimate."""
    yield estimator
    is_usual = isinstance(estimator.decoder, type(decoders_of(estimator.codebook).design))
    if is_usual and estimator.method == "auto":
        try:
            joint = replace(estimator, rule=Ml())
        except InputError:
            return
        if not (joint.must_count or joint.why_slow):
            yield joint


def _show_curve(curve: Curve) -> None:
    if curve.points:
        console.show(f"\n{curve!r}")


def job(config: Config) -> Job:
    """Return the evaluation that `config` describes, with all of its input checked."""
    target = as_target(*(config[f"target_{measure}"] for measure in MEASURES))
    plan = Plan(
        config["snr_db"],
        target,
        *(config[key] for key in ("precision", "max_samples", "seed", "ebn0_db")),
    )
    channels = channels_of(config)
    decoder = build(config, "decoder")
    bounds = config["bounds"] or []
    if not isinstance(config["plot"], dict) or config["plot"].keys() - {"x", "y"}:
        raise InputError("plot has the keys x and y; write, for example, plot.x=ebn0 plot.y=ber")
    x = config["plot"].get("x") or ("snr" if plan.ebn0_db is None else "ebn0")
    y = config["plot"].get("y") or ("bler" if bounds else plan.measure)
    layout = Layout(
        [str(name) for name in (bounds if isinstance(bounds, list) else [bounds])],
        x,
        y,
        config["labels"],
    )
    plan = replace(plan, plotted=y)
    wanted = [wanted_of(config, channel) for channel in channels]
    loaded, notes = read_several(config["codebooks"], wanted, options_of(config, loss_name(config)))
    codes = list(loaded.values())
    if config["word_bits"] is not None:
        codes = [[rounded(code, config["word_bits"]) for code in each] for each in codes]
    estimators = fitting_estimators(
        [(each[index], channel) for index, channel in enumerate(channels) for each in codes],
        decoder if isinstance(decoder, list) else [decoder],
        device=find_device(config["device"]),
        **{key: config[key] for key in ("method", "false_alarm", "max_undetected")},
    )
    if not isinstance(decoder, list):
        estimators = [each for estimator in estimators for each in _with_joint_ml(estimator)]
    run = evaluation_run(estimators, plan, layout)
    run = replace(run, inputs=digest(*(each[0] for each in codes)))
    work = partial(run_evaluation, estimators, plan, layout, _show_curve)

    def show(evaluation: Evaluation) -> None:
        if target or evaluation.has_several_users:
            console.show(f"\n{evaluation}" if target else "\n" + "\n".join(evaluation.notes("SNR")))

    return Job(config, run, notes, work, show)

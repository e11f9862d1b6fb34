"""An evaluation in a run folder, which stores its curves as plots, CSV and TensorBoard data."""

import itertools
from collections.abc import Callable, Sequence

from scmasvc_opt.evaluation.bounds import holds_on, why_not
from scmasvc_opt.evaluation.curves import curve_keys, measure_curves, require_possible
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.results import Curve, Evaluation
from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.reporting.bler_plot import Layout, bound_values
from scmasvc_opt.reporting.csv_table import points_csv
from scmasvc_opt.reporting.dashboards import log_evaluation
from scmasvc_opt.runs.run import Folder, Run, digest
from scmasvc_opt.training.search import Listener, Progress


def evaluation_run(estimators: Sequence[RateEstimator], plan: Plan, layout: Layout) -> Run:
    """Return the `Run` that an evaluation's folder records, or refuse an impossible request."""
    codes = [estimator.codebook for estimator in estimators]
    for name in layout.bounds:
        if not any(holds_on(name, estimator.channel) for estimator in estimators):
            raise InputError(
                f"the bound {name} is not defined on {estimators[0].channel.name}; leave it out"
            )
    layout.require_possible(codes)
    require_possible(estimators, plan)
    definitions = {
        "curves": curve_keys(estimators),
        "channels": [each.channel for each in estimators],
        "decoders": [each.decoder for each in estimators],
        "labels": [code.bit_places() for code in codes if isinstance(code.bits, int)],
        "patterns": [code.factors.patterns for code in codes if code.factors],
        "words": digest(*{id(code): code for code in codes}.values()),
    }
    return Run("evaluate", ("bler.csv", "bler.png", "bler.pdf"), "", definitions)


def run_evaluation(
    estimators: Sequence[RateEstimator],
    plan: Plan,
    layout: Layout,
    show_curve: Callable[[Curve], None],
    folder: Folder,
    listener: Listener,
) -> Evaluation:
    """Measure the curves, pass each to `show_curve` when it is done, and store all in `folder`."""
    done = itertools.count(1)

    def on_curve(curve: Curve) -> None:
        show_curve(curve)
        listener(Progress(next(done), len(estimators)))

    listener(Progress(0, len(estimators)))
    evaluation = measure_curves(estimators, plan, folder.journal, on_curve)
    figure, path = layout.draw(evaluation), folder.path
    figure.write(path / "bler.pdf")
    write_text(path / "bler.csv", points_csv(evaluation))
    log_evaluation(path / "tensorboard", evaluation, figure.write(path / "bler.png"))
    result = evaluation.to_dict()
    for curve, entry in zip(evaluation.curves, result["curves"], strict=True):
        names = [name for name in layout.bounds if not why_not(name, *curve.subject)]
        entry["bounds"] = {name: bound_values(name, curve) for name in names}
    folder.write_result(result)
    return evaluation

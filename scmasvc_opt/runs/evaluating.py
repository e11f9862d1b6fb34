"""An evaluation that leaves its curves as figures, a table and TensorBoard runs."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from scmasvc_opt.evaluation.bounds import holds_on, why_not
from scmasvc_opt.evaluation.curves import adopt_numbered_curves, measure_curves
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.results import Curve, Evaluation
from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.reporting.bler_plot import Layout, bound_values
from scmasvc_opt.reporting.csv_table import points_csv
from scmasvc_opt.reporting.dashboards import log_evaluation
from scmasvc_opt.runs.run import Run, digest
from scmasvc_opt.training.search import Listener, Progress


class EvaluationRun(Run[Evaluation]):
    """`on_curve` is given each curve as soon as it is measured."""

    kind = "evaluate"
    outputs = ("bler.csv", "bler.png", "bler.pdf")

    def __init__(
        self,
        estimators: Sequence[RateEstimator],
        plan: Plan,
        layout: Layout,
        on_curve: Callable[[Curve], None],
    ) -> None:
        self._estimators, self._plan, self._layout, self._on_curve = (
            estimators,
            plan,
            layout,
            on_curve,
        )
        for name in layout.bounds:
            if not any(holds_on(name, estimator.channel) for estimator in estimators):
                raise InputError(
                    f"the bound {name} is not defined on {estimators[0].channel.name}; leave it out"
                )
        labels = [m.codebook.bit_places() for m in estimators if isinstance(m.codebook.bits, int)]
        patterns = [m.codebook.factors.patterns for m in estimators if m.codebook.factors]
        self.definitions = fingerprint(
            [(m.channel, m.decoder) for m in estimators], labels, patterns
        )
        self.definitions += digest(*{id(m.codebook): m.codebook for m in estimators}.values())
        layout.require_possible([estimator.codebook for estimator in estimators])
        for estimator in estimators:
            plan.require_possible(estimator.codebook)

    def work(
        self, folder: Path, journal: Journal, listener: Listener
    ) -> tuple[Evaluation, dict[str, Any]]:
        done = itertools.count(1)

        def on_curve(curve: Curve) -> None:
            self._on_curve(curve)
            listener(Progress(next(done), len(self._estimators)))

        listener(Progress(0, len(self._estimators)))
        adopt_numbered_curves(journal, self._estimators, self._estimators)
        evaluation = measure_curves(self._estimators, self._plan, journal, on_curve)
        figure = self._layout.draw(evaluation)
        figure.write(folder / "bler.pdf")
        write_text(folder / "bler.csv", points_csv(evaluation))
        log_evaluation(folder / "tensorboard", evaluation, figure.write(folder / "bler.png"))
        result = evaluation.to_dict()
        for curve, entry in zip(evaluation.curves, result["curves"], strict=True):
            names = [name for name in self._layout.bounds if not why_not(name, *curve.subject)]
            entry["bounds"] = {name: bound_values(name, curve) for name in names}
        return evaluation, result

"""`design`: the search for the best code of a size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from numpy.typing import ArrayLike

from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.api.saving import save
from scmasvc_opt.channels import Channels
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.curves import curve_keys, measure_curves
from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source
from scmasvc_opt.foundation.defaults import BITS, LENGTH, TARGET_BLER
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.registry import AnyDecoder, baselines_of_a_design, first_recipe
from scmasvc_opt.reporting.code_plots import plot_front
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.runs.learning import History, LearningRun
from scmasvc_opt.runs.run import digest, noted_warnings
from scmasvc_opt.training.baselines import System
from scmasvc_opt.training.design import UNCHANGED, Designer
from scmasvc_opt.training.front import Design
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Listener


def _mean_needs(curves: Sequence[Curve]) -> tuple[float, float] | None:
    """As `required_snr`, from one code's curve on each channel."""
    if any(curve.margin_db is None for curve in curves):
        return None
    margin_db = math.hypot(*(curve.margin_db or 0.0 for curve in curves)) / len(curves)
    return fmean(curve.needed_db or 0.0 for curve in curves), margin_db


class DesignRun(LearningRun[Design]):
    """`size` has those arguments of `design` that say which codes may be returned."""

    kind = "design"
    outputs = (CODEBOOK_FILE, "front", "front.png", "bler.png")

    def __init__(self, goal: Goal, effort: str, loss: str, name: str, **size: Any) -> None:
        space = first_recipe(lambda recipe: recipe.space(size, goal))
        baselines = baselines_of_a_design(space.like, space.goal)
        self._designer = Designer(space, effort, loss, baselines)
        super().__init__(space.goal, name, self._designer.like)
        self.loss_title = self._designer.title
        self.inputs = "" if size["indicator"] is None else digest(self._designer.like)

    def work(
        self, folder: Path, journal: Journal, listener: Listener
    ) -> tuple[Design, dict[str, Any]]:
        self._designer.measures_winner = False  # the comparison does
        self._designer.shown_needs = partial(self._shown_needs, journal.section("comparison"))
        return super().work(folder, journal, listener)

    def _shown_needs(self, journal: Journal, baseline: Codebook) -> tuple[float, float] | None:
        """A baseline that is dear, and ranked only roughly, gets its curves now and keeps them."""
        systems = [each for each in self.fixed if each.code.name == baseline.name]
        estimators = self._estimators(systems)
        if not any(each.is_dear and each.workload.roughness > 1 for each in estimators):
            return None
        curves = measure_curves(estimators, self._plan(estimators), journal).curves
        return _mean_needs(curves) or (math.inf, 0.0)

    def _conclude(
        self, code: Codebook, folder: Path, dashboard: LearningDashboard, journal: Journal
    ) -> None:
        """A baseline that wins unchanged takes over any curves that it was ranked by."""
        origin = code.metadata["origin"]
        if origin.endswith(UNCHANGED) and not self.goal.relabel:
            theirs, ours = (
                curve_keys(self._estimators([System(each, self.goal)]))
                for each in (code.renamed(origin.removesuffix(UNCHANGED)), code)
            )
            for old, new in zip(theirs, ours, strict=True):
                journal.copy(old, new)
        super()._conclude(code, folder, dashboard, journal)

    def learn(self, journal: Journal, listener: Listener) -> Design:
        found = self._designer.run(journal, listener)
        best = replace(found.front[0], codebook=found.codebook.renamed(self.name))
        return replace(found, front=[best, *found.front[1:]])

    def with_history(self, outcome: Design, history: History) -> Design:
        return replace(outcome, history=history)

    def report(
        self, outcome: Design, folder: Path, dashboard: LearningDashboard
    ) -> tuple[Design, dict[str, Any]]:
        # The comparison has measured the winner on fresh samples, and its figure is the one given.
        curves = [c for c in self.comparison.evaluation.curves if c.codebook == self.name]
        if needs := _mean_needs(curves):
            best = replace(outcome.front[0], snr_db=needs[0], margin_db=needs[1])
            outcome = replace(outcome, front=[best, *outcome.front[1:]])
        front = []
        for index, point in enumerate(outcome.front):
            file, figures = f"front/front_{index}.npz", point.figures
            code = self.stamped(point.codebook, f"front_{index}", metrics=figures)
            save(code, folder / file, overwrite=True)
            front.append({"file": file, **figures})
        dashboard.add_front(outcome, plot_front(outcome).write(folder / "front.png"))
        return outcome, {"front": front}

    def code_of(self, outcome: Design) -> Codebook:
        return outcome.codebook


@noted_warnings()
def design(
    bits: int = BITS,
    length: int = LENGTH,
    channel: Channels = "rayleigh",
    *,
    effort: str = "normal",
    sparsity: int | None = None,
    orthogonal: bool = False,
    target_bler: float = TARGET_BLER,
    max_papr_db: float | None = None,
    relabel: bool = False,
    seed: int = 0,
    device: str = "cpu",
    target_ber: float | None = None,
    max_waveform_papr_db: float | None = None,
    alphabet: str | None = None,
    false_alarm: float | None = None,
    loss: str = "union_bound",
    users: int | None = None,
    resources: int | None = None,
    codewords: int | None = None,
    indicator: ArrayLike | Source | None = None,
    powers: str | None = None,
    structure: str | None = None,
    name: str = "designed",
    out: Source | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Listener | None = None,
    sections: int | None = None,
    max_ripple_db: float | None = None,
    max_undetected: float | None = None,
    precision: float | None = None,
    decoder: AnyDecoder = None,
    max_operations: int | None = None,
) -> Design:
    """Search for the code that needs the least SNR, and for cheaper ones that come near.

    Args:
        bits, length: Up to 64 message bits, in L ≤ 512 complex symbols.
        sections: S, for a sum of so many. By default a code is one table up to 14 bits, and above
            that the sum that does best.
        precision: Of the rate at which the final SNRs are taken, as in `evaluate`.
        decoder: As in `train`. `TwoStage(beta=None)` leaves β to `max_operations`.
        max_operations: A hard limit on the real multiplications that decode a block. Without a
            `decoder`, each code gets the best one within it.
        effort: `quick`, `normal` or `thorough`. Each is a budget in steps, so a seed repeats.
        sparsity: Keep to SCMA-SVC codes with this K. For several users, the resources of each.
        orthogonal: Keep to codes with CᴴC = α·I.
        loss: `med` seeks the largest minimum distance, and `coherence` the least coherence, in
            place of the least SNR. `cross_entropy` adds a stage on sampled blocks.
        users, resources, codewords: J, K and M of a multi-user code, in place of bits and length.
        indicator: Its factor graph, (resources, users). By default it is regular.
        powers, structure: As in `ScmaModel`.
        channel, target_bler, target_ber, false_alarm, max_undetected: The aim, as in `train`.
        max_papr_db, max_waveform_papr_db, max_ripple_db, alphabet: Hard limits, as in `train`.
        relabel, seed, device, name, out, resume, overwrite, callback: As in `train`.

    Returns:
        The best code, and the Pareto front of SNR, decoding cost and storage.

    Examples:
        >>> design(2, 2, "awgn", effort="quick").codebook.size
        4
    """
    goal = goal_for(
        channel, target_bler=target_bler, target_ber=target_ber, max_papr_db=max_papr_db,
        max_waveform_papr_db=max_waveform_papr_db, max_ripple_db=max_ripple_db, alphabet=alphabet,
        relabel=relabel, false_alarm=false_alarm, max_undetected=max_undetected,
        precision=precision, seed=seed, device=device, decoder=decoder,
        max_operations=max_operations,
    )  # fmt: skip
    size = {
        "bits": bits, "length": length, "sparsity": sparsity, "orthogonal": orthogonal,
        "users": users, "resources": resources, "codewords": codewords, "powers": powers,
        "structure": structure, "sections": sections,
    }  # fmt: skip
    run = DesignRun(goal, effort, loss, str(name), indicator=indicator, **size)
    run.config = run.goal.settings | size | {"effort": effort, "loss": loss}
    return run.called(out, resume, overwrite, callback)

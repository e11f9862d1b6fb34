"""What training and design do alike: keep the best code and a history, then compare and store."""

import os
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from scmasvc_opt.api.saving import save
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.premises import unmet_premises
from scmasvc_opt.evaluation.bounds import why_not
from scmasvc_opt.evaluation.comparison import Comparison, compare
from scmasvc_opt.evaluation.curves import adopt_numbered_curves
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, DEFINITIONS, Source, first_to_ask
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.registry import baselines_for, family_of, offered_baselines
from scmasvc_opt.reporting.bler_plot import plot_bler
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.runs.run import Outcome, Run, digest
from scmasvc_opt.training.baselines import System, shown_up_to_0_3, with_decoders
from scmasvc_opt.training.goal import Goal, with_goal
from scmasvc_opt.training.measuring import decoder_of, estimator_of
from scmasvc_opt.training.search import Listener, Progress

History = list[dict[str, float]]


def training_record(code: Codebook) -> dict[str, Any]:
    """Which factors of a new code learned, and which premises of the paper it fails."""
    premises = unmet_premises(code.factors) if code.factors else None
    found = {"orthogonal": code.is_orthogonal, "unmet_premises": premises}
    return {**code.metadata.get("training", {}), **found}


class LearningRun(Run[Outcome]):
    """It learns a code such as `like`, and shows it beside the baselines and the codes `shown`.

    A code in `shown` takes the place of a baseline of the same name.
    """

    comparison: Comparison
    loss_title: str

    def __init__(
        self, goal: Goal, name: str, like: Codebook, shown: Sequence[Codebook] = ()
    ) -> None:
        self.goal, self.name, self._like = goal, name, like
        self._own = [System(code, goal.for_baselines) for code in shown]
        named = {
            each.code.name: each
            for each in (*with_decoders(baselines_for(like, goal), like, goal), *self._own)
        }
        self.fixed = list(named.values())
        self.definitions = fingerprint(goal.channels, *[goal.decoder] * bool(goal.decoder))
        if name in ("paper", "nr", "start", *(each.code.name for each in self.fixed)):
            raise InputError(f"name={name} is taken by a code in the comparison; use another")

    @abstractmethod
    def learn(self, journal: Journal, listener: Listener) -> Outcome: ...

    @abstractmethod
    def with_history(self, outcome: Outcome, history: History) -> Outcome: ...

    @abstractmethod
    def code_of(self, outcome: Outcome) -> Codebook: ...

    def report(
        self, outcome: Outcome, folder: Path, dashboard: LearningDashboard
    ) -> tuple[Outcome, dict[str, Any]]:
        """The outcome after the comparison, and what result.json gains, with any files written."""
        return outcome, {}

    def score_of(self, code: Codebook) -> float | None:
        """The level line of a fixed code on the chart of the loss."""
        return None

    def stamped(self, code: Codebook, name: str | None = None, **metadata: Any) -> Codebook:
        about = {"config": dict(self.config), "training": training_record(code), **metadata}
        return with_goal(self.goal, code, name or self.name, **about)

    def _shows(self, folder: Path, code: Codebook) -> bool:
        """Of the jobs of a sweep that measure a fixed code alike, the first to ask shows it."""
        if self.shared is None:
            return True
        goal = self.goal
        alike = (
            code.name,
            digest(code),
            goal.channels,
            str(goal.target),
            goal.false_alarm,
            goal.max_undetected,
            decoder_of(goal, code),
        )
        return first_to_ask(self.shared / fingerprint(alike), str(folder.resolve()))

    def _followed(self, journal: Journal, listener: Listener) -> tuple[Outcome, History]:
        def listen(progress: Progress) -> None:
            history = journal.get("history", [])
            if progress.loss is not None and (not history or progress.step > history[-1]["step"]):
                journal.put("history", [*history, {"step": progress.step, "loss": progress.loss}])
            listener(progress)

        return self.learn(journal.section(self.kind), listen), journal.get("history", [])

    def work(
        self, folder: Path, journal: Journal, listener: Listener
    ) -> tuple[Outcome, dict[str, Any]]:
        # The jobs of a sweep may differ in their loss, and a baseline is shown by one of them.
        levels = {
            code.name: None if self.shared else self.score_of(code)
            for code, _ in self.fixed
            if self._shows(folder, code)
        }
        board = folder / "tensorboard"
        dashboard = LearningDashboard(
            board, self.name, self.fixed, levels, self.goal, self.loss_title, bool(self.shared)
        )
        dashboard.is_complete = board.exists() and journal.get("shown", False)
        saved: Codebook | None = None

        def listen(progress: Progress) -> None:
            nonlocal saved
            if progress.best is not None and progress.best is not saved:
                saved = progress.best
                save(self.stamped(saved, finished=False), folder / CODEBOOK_FILE, overwrite=True)
            dashboard.update(progress)
            listener(progress)

        outcome, history = self._followed(journal, listen)
        code = self.stamped(self.code_of(outcome))
        self._conclude(code, folder, dashboard, journal.section("comparison"))
        outcome, result = self.report(outcome, folder, dashboard)
        journal.put("shown", True)
        result |= self.comparison.to_dict() | {
            "history": history,
            "training": training_record(code),
        }
        return self.with_history(outcome, history), result

    def _estimators(self, systems: Sequence[System]) -> list[RateEstimator]:
        channels = self.goal.channels
        return [estimator_of(goal, code, channel) for channel in channels for code, goal in systems]

    def _plan(self, estimators: Sequence[RateEstimator]) -> Plan:
        """Closer points could take longer than the learning did. `evaluate` is there for that."""
        goal, dear = self.goal, any(each.cheap_precision > 0.01 for each in estimators)
        usual = 0.1 if dear else Plan.precision
        return Plan(target=goal.target, precision=goal.precision or usual, seed=goal.seed)

    def _conclude(
        self, code: Codebook, folder: Path, dashboard: LearningDashboard, journal: Journal
    ) -> None:
        goal, new = self.goal, System(code, self.goal)
        codes = [each.code for each in (*self.fixed, new)]
        save(code, folder / CODEBOOK_FILE, overwrite=True)
        estimators = self._estimators([*self.fixed, new])
        if journal.has_section("curve 0"):
            start = [each for each in self._own if each.code.name == "start"]
            then = self._estimators(
                [
                    *shown_up_to_0_3(offered_baselines(self._like, goal), self._like, goal),
                    *start,
                    new,
                ]
            )
            adopt_numbered_curves(journal, then, estimators)
        self.comparison = compare(codes, estimators, self._plan(estimators), journal)
        measured = code.renamed(code.name, metrics=self.comparison.metrics[-1])
        save(measured, folder / CODEBOOK_FILE, overwrite=True)

        y, limit = goal.target.measure, "sphere_packing"
        holds = any(not any(why_not(limit, each, on) for each in codes) for on in goal.channels)
        bounds = [limit] if holds and y == "bler" else []
        figure = plot_bler(
            self.comparison.evaluation, bounds, x="ebn0" if y == "ber" else "snr", y=y
        )
        shown = {
            key.removesuffix("._target_"): value
            for key, value in self.identity.items()
            if not key.startswith(("command", "input", "pucch", DEFINITIONS))
            and "loss.channel" not in key
        }
        picture = family_of(code).picture
        structure = picture.draw(code).rendered() if picture else None
        dashboard.finish(self.comparison, figure.write(folder / "bler.png"), structure, shown)

    def called(
        self, out: Source | None, resume: bool, overwrite: bool, callback: Listener | None
    ) -> Outcome:
        """As Python runs it. Without a folder it only learns."""
        if callback is not None and not callable(callback):
            raise InputError(f"callback={callback!r} cannot be called; give a function")

        def listener(progress: Progress) -> None:
            if callback is not None:
                callback(replace(progress, best=progress.best and progress.best.renamed(self.name)))

        flags = require_flag("resume", resume), require_flag("overwrite", overwrite)
        if out is not None:
            folder = Path(os.path.expanduser(out))
            return self.perform(folder, self.claim(folder, *flags), listener)
        if any(flags):
            raise InputError("resume and overwrite are for a run's folder; add out=")
        return self.with_history(*self._followed(Journal(), listener))

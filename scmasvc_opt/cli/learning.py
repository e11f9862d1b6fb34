"""What `train` and `design` do alike: show progress, keep the best code, compare and store it."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from scmasvc_opt.cli.building import goal_of
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.errors import InputError
from scmasvc_opt.evaluation.comparison import compare
from scmasvc_opt.evaluation.evaluator import Plan
from scmasvc_opt.files.loading import CODEBOOK_FILE
from scmasvc_opt.files.saving import save
from scmasvc_opt.journal import Journal
from scmasvc_opt.reporting import console
from scmasvc_opt.reporting.bler_plot import plot_bler
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.training.goal import Listener, Progress

T = TypeVar("T")


class LearningJob(Job):
    fixed: Sequence[Codebook]  # what the new code is compared with

    def __init__(self, config: Config, default_name: str) -> None:
        super().__init__(config)
        self.goal = goal_of(config)
        self.name = default_name if config["name"] is None else str(config["name"])
        if self.name in ("paper", "nr", "start"):
            raise InputError(f"name={self.name} is taken by a code in the comparison; use another")

    def stamped(self, code: Codebook, name: str | None = None, **metadata: Any) -> Codebook:
        about = {"config": self.portable_config, "seed": self.goal.seed}
        return code.renamed(name or self.name, **about, **metadata)

    def watch(self, folder: Path, dashboard: LearningDashboard, run: Callable[[Listener], T]) -> T:
        saved: Codebook | None = None

        def listen(progress: Progress) -> None:
            nonlocal saved
            if progress.best is not None and progress.best is not saved:
                save(
                    self.stamped(progress.best, finished=False),
                    folder / CODEBOOK_FILE,
                    overwrite=True,
                )
                saved = progress.best
            bar.move(progress.step, progress.total, progress.loss)
            dashboard.update(progress)

        with closing(console.ProgressBar(self.command, "step", self.in_sweep)) as bar:
            return run(listen)

    def conclude(
        self, code: Codebook, folder: Path, dashboard: LearningDashboard, journal: Journal
    ) -> dict[str, Any]:
        code, goal = self.stamped(code), self.goal
        save(code, folder / CODEBOOK_FILE, overwrite=True)
        plan = Plan(target_bler=goal.target_bler, seed=goal.seed)
        section = journal.section("comparison")
        comparison = compare([*self.fixed, code], goal.channels, plan, goal.device, section)
        measured = code.renamed(code.name, metrics=comparison.metrics[-1])
        save(measured, folder / CODEBOOK_FILE, overwrite=True)
        figure = plot_bler(comparison.evaluation, ["sphere_packing"])
        figure.write(folder / "bler.png")
        shown = {
            key.removesuffix("._target_"): value
            for key, value in self.settings.items()
            if value is not None and not key.startswith(("command", "input", "loss.channel"))
        }
        dashboard.finish(comparison, figure, shown)
        console.show(f"\n{code!r}\n\n{comparison.table()}")
        return comparison.to_dict()

"""`scmasvc design`."""

from functools import partial
from pathlib import Path
from typing import Any

from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.learning import LearningJob
from scmasvc_opt.evaluation.comparison import yardsticks
from scmasvc_opt.files.loading import CODEBOOK_FILE
from scmasvc_opt.files.saving import save
from scmasvc_opt.journal import Journal
from scmasvc_opt.reporting import console
from scmasvc_opt.reporting.code_plots import plot_front
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.training.design import Search


class Command(LearningJob):
    command = "design"
    outputs = (CODEBOOK_FILE, "front", "front.png", "bler.png")

    def __init__(self, config: Config) -> None:
        super().__init__(config, "designed")
        size = config["bits"], config["length"]
        keys = ("effort", "sparsity", "orthogonal")
        self._search = Search(*size, self.goal, *(config[key] for key in keys))
        self.fixed = yardsticks(*size)
        self.readings = {code.name: code.metadata.get("notes", []) for code in self.fixed}

    def work(self, folder: Path, journal: Journal) -> dict[str, Any]:
        no_losses = [None] * len(self.fixed)
        dashboard = LearningDashboard(
            folder / "tensorboard", self.name, self.fixed, no_losses, self.goal
        )
        design = self.watch(folder, dashboard, partial(self._search.run, journal.section("design")))
        front = []
        for index, point in enumerate(design.front):
            file = f"front/front_{index}.npz"
            figures = {key: value for key, value in vars(point).items() if key != "codebook"}
            code = self.stamped(point.codebook, f"front_{index}", metrics=figures)
            save(code, folder / file, overwrite=True)
            front.append({"file": file, **figures})
        figure = plot_front(design)
        figure.write(folder / "front.png")
        dashboard.add_front(design, figure)
        channels = " and ".join(channel.name for channel in self.goal.channels)
        mean = " (their mean)" * (len(self.goal.channels) > 1)
        console.show(f"\nSNR needed on {channels}{mean}, against decoding cost and storage:")
        console.show(f"\n{design.table()}")
        return {"front": front, **self.conclude(design.codebook, folder, dashboard, journal)}

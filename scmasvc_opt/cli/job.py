"""A run started by a command, which has a folder, shows a progress bar and prints its results."""

import gc
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scmasvc_opt.cli.configs import Config, as_yaml
from scmasvc_opt.cli.stopping import resumable
from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.run import Folder, Run, opened
from scmasvc_opt.training.search import Listener


@dataclass(frozen=True)
class Job:
    """A command whose input has been checked, and which has not yet written anything.

    Attributes:
        readings: For each source, the notes on how it was read.
        work: The function that does the run, and returns its outcome.
        show: The function that prints that outcome.
    """

    config: Config
    run: Run
    readings: Mapping[str, Sequence[str]]
    work: Callable[[Folder, Listener], Any]
    show: Callable[[Any], None]


def perform(job: Job, path: Path, entries: dict[str, Any], home: Path) -> None:
    """Run `job` in its claimed folder, from the journal `entries` on, and print the results.

    `path` is relative to `home`, because Hydra may have changed the working directory.
    """
    for source, notes in job.readings.items():
        console.show_reading(source, notes)
    if entries:
        console.show(f"Resuming the run in {path}")
    if not gc.isenabled():  # `main` switches the collector off during the imports
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()
    command, in_sweep = job.run.command, job.run.shared is not None
    unit = "curve" if command == "evaluate" else "step"
    with resumable(path):
        write_text(home / path / "config.yaml", as_yaml(job.config))
        with (
            closing(console.ProgressBar(command, unit, in_sweep)) as bar,
            opened(job.run, home / path, entries) as folder,
        ):
            outcome = job.work(folder, lambda p: bar.move(p.step, p.total, p.loss))
    job.show(outcome)
    # In a sweep, the baselines may lie in the folder of another job.
    logdir = job.run.shared.parent if job.run.shared else path / "tensorboard"
    console.show_files(path, (*job.run.outputs, "result.json", "config.yaml"), logdir, home)

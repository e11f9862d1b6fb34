"""A run as a command does it: in a folder, with a progress bar and its results printed."""

import gc
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module  # noqa: TID251
from pathlib import Path
from typing import Any

from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.building import channels_of
from scmasvc_opt.cli.configs import FOLDER, Composed, Config, as_yaml, hand_to_hydra
from scmasvc_opt.cli.stopping import resumable
from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.files.run_folder import latest_folder, new_folder
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.run import Run, noted_warnings

_WHERE_NOT_WHAT = ("out", "resume", "overwrite", "device", "plot", "labels", GIVEN)


@dataclass
class Job:
    """`readings` say how each source was read, and `show` prints the run's outcome."""

    config: Config
    run: Run[Any]
    readings: Mapping[str, Sequence[str]]
    show: Callable[[Any], None]

    def __post_init__(self) -> None:
        self.resume = require_flag("resume", self.config["resume"])
        self.overwrite = require_flag("overwrite", self.config["overwrite"])
        self.run.config = {k: v for k, v in self.config.items() if k not in _WHERE_NOT_WHAT}

    def perform(self, folder: Path, entries: dict[str, Any], home: Path, in_sweep: bool) -> None:
        """`folder` is as the user sees it from `home`. Hydra may have left that directory."""
        for source, notes in self.readings.items():
            console.show_reading(source, notes)
        if entries:
            console.show(f"Resuming the run in {folder}")
        if not gc.isenabled():  # see main
            gc.freeze()
            gc.set_threshold(50_000)
            gc.enable()
        unit = "curve" if self.run.kind == "evaluate" else "step"
        with resumable(folder):
            write_text(home / folder / "config.yaml", as_yaml(self.config))
            with closing(console.ProgressBar(self.run.kind, unit, in_sweep)) as bar:
                outcome = self.run.perform(
                    home / folder, entries, lambda p: bar.move(p.step, p.total, p.loss)
                )
        self.show(outcome)
        console.show_files(folder, (*self.run.outputs, "result.json", "config.yaml"), home)


@activity("preparing the run")
def build_job(command: str, config: Config) -> Job:
    with noted_warnings() as noted:
        job: Job = import_module(f"scmasvc_opt.cli.{command}").job(config)
        if file := config["channel"].get("file"):
            channel = channels_of(config)[0].source
            job.run.inputs += getattr(channel, "digest", "")
            job.readings = {file: getattr(channel, "notes", []), **job.readings}
    job.run.warnings = noted
    return job


def named_folder(composed: Composed, key: str) -> Path | None:
    """What `out` names, or Hydra's `key` for the same."""
    given = [each for each in (composed.config["out"], composed.folder) if each is not None]
    folders = [Path(os.path.expanduser(str(each))) for each in given]
    if len({folder.resolve() for folder in folders}) > 1:
        raise InputError(f"out={given[0]} and {key}={given[1]} name two folders; leave one out")
    return folders[0] if folders else None


def run_once(arguments: Arguments, composed: Composed) -> None:
    job, home = build_job(arguments.command, composed.config), Path.cwd()
    job.run.warnings = [*arguments.remarks, *job.run.warnings]
    folder = named_folder(composed, "hydra.run.dir")
    if folder is None and job.resume:
        folder = latest_folder(f"{arguments.command}-*", job.run.identity)
    place = folder or new_folder(arguments.command)
    entries = job.run.claim(place, job.resume, job.overwrite)
    words = [*arguments.overrides, f"hydra.run.dir=${{oc.env:{FOLDER}}}"]
    hand_to_hydra(
        arguments, words, lambda _: job.perform(place, entries, home, False), **{FOLDER: str(place)}
    )

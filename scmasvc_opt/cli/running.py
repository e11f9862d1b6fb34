"""Building the job of a `train`, `design` or `evaluate`, and running a single one in Hydra."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scmasvc_opt.cli import design, evaluate, train
from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.building import channels_of
from scmasvc_opt.cli.configs import FOLDER, Composed, Config, hand_to_hydra
from scmasvc_opt.cli.job import Job, perform
from scmasvc_opt.files.run_folder import latest_folder, new_folder
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.runs.noting import noted_warnings
from scmasvc_opt.runs.run import claimed

_JOBS = {"train": train.job, "design": design.job, "evaluate": evaluate.job}
# These keys say where and how a run is shown, and leave its outcome as it is.
_PRESENTATION_KEYS = ("out", "resume", "overwrite", "device", "plot", "labels")


@activity("preparing the run")
def build_job(command: str, config: Config, remarks: Sequence[str] = ()) -> Job:
    """Check all input of a command, and return its job. `remarks` join the run's warnings."""
    for key in ("resume", "overwrite"):
        require_flag(key, config[key])
    with noted_warnings() as noted:
        job = _JOBS[command](config)
        inputs, readings = job.run.inputs, job.readings
        if file := config["channel"].get("file"):
            channel = channels_of(config)[0].source
            inputs += getattr(channel, "digest", "")
            readings = {file: getattr(channel, "notes", []), **readings}
    settings = {key: value for key, value in job.config.items() if key not in _PRESENTATION_KEYS}
    run = replace(job.run, config=settings, inputs=inputs, warnings=[*remarks, *noted])
    return replace(job, run=run, readings=readings)


def named_folder(composed: Composed, key: str) -> Path | None:
    """Return the folder that `out` or Hydra's `key` names, or None. Refuse two different ones."""
    given = [each for each in (composed.config["out"], composed.folder) if each is not None]
    folders = [Path(os.path.expanduser(str(each))) for each in given]
    if len({folder.resolve() for folder in folders}) > 1:
        raise InputError(f"out={given[0]} and {key}={given[1]} name two folders; leave one out")
    return folders[0] if folders else None


def run_once(arguments: Arguments, composed: Composed) -> None:
    """Run the one job of a command without --multirun."""
    config, home = composed.config, Path.cwd()
    job = build_job(arguments.command, config, arguments.remarks)
    folder = named_folder(composed, "hydra.run.dir")
    if folder is None and not config.get("name"):  # nothing else tells this run from others
        typed = (word.lstrip("+") for word in arguments.overrides if not word.startswith("hydra"))
        title = " ".join(word for word in typed if word.partition("=")[0] not in _PRESENTATION_KEYS)
        job = replace(job, run=replace(job.run, title=title))
    if folder is None and config["resume"]:
        folder = latest_folder(f"{arguments.command}-*", job.run.identity)
    path = folder or new_folder(arguments.command)
    words = [*arguments.overrides, f"hydra.run.dir=${{oc.env:{FOLDER}}}"]
    with claimed(job.run, path, config["resume"], config["overwrite"]) as entries:
        hand_to_hydra(
            arguments, words, lambda _: perform(job, path, entries, home), **{FOLDER: str(path)}
        )

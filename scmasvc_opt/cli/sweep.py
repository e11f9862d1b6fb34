"""`--multirun`: every job is checked here first, and then handed to Hydra's launcher."""

import itertools
import json
import os
import shlex
import sys
from importlib import import_module
from pathlib import Path

import hydra
import torch
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from scmasvc_opt.cli.arguments import Arguments, decoded
from scmasvc_opt.cli.configs import (
    CONFIG_MODULE,
    Config,
    build_config,
    plain_errors,
    resolved,
    search_path,
)
from scmasvc_opt.cli.job import Job
from scmasvc_opt.cli.stopping import resumable
from scmasvc_opt.errors import InputError
from scmasvc_opt.files.run_folder import CHECKPOINT_FILE, latest_folder, new_folder
from scmasvc_opt.reporting import console

# Jobs inherit these, on Slurm too. The folder cannot go through Hydra's grammar.
_FOLDER, _PLAN = "SCMASVC_SWEEP_FOLDER", "SCMASVC_SWEEP_PLAN"
_QUOTE = "'"
_QUIET_HYDRA = [
    f"hydra.sweep.dir=${{oc.env:{_FOLDER}}}",
    "hydra.sweep.subdir=${hydra.job.num}",
    "hydra.output_subdir=null",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
]


def _job(command: str, config: Config, overrides: list[str], swept: list[str]) -> Job:
    """Its code is named after the values that set the job apart."""
    if "name" in config and swept:
        given = dict(override.lstrip("+").split("=", 1) for override in overrides)
        values = [f"{key}={decoded(given[key].strip(_QUOTE))}" for key in swept]
        config = config | {"name": " ".join([*filter(None, [config["name"]]), *values])}
    job: Job = import_module(f"scmasvc_opt.cli.{command}").Command(config)
    job.in_sweep = True
    return job


def _threads(launcher: DictConfig, cores: int, jobs: int) -> int:
    """What Slurm allots, or else an equal share of this machine among the jobs that run at once."""
    if launcher.get("cpus_per_task"):
        return int(launcher.cpus_per_task)
    if "n_jobs" in launcher:
        jobs = min(jobs, launcher.n_jobs if launcher.n_jobs > 0 else jobs)
    elif "submitit_folder" not in launcher:
        jobs = 1
    return max(1, cores // jobs)


def run_job(config: DictConfig) -> None:
    """The launching process has claimed the folder, so a job resumes whatever is in it."""
    state, plan = HydraConfig.get(), json.loads(os.environ[_PLAN])
    torch.set_num_threads(_threads(state.launcher, plan["cores"], plan["jobs"]))
    place = {
        "out": str(Path(plan["folder"], str(state.job.num))),
        "resume": True,
        "overwrite": True,
    }
    _job(plan["command"], resolved(config) | place, list(state.overrides.task), plan["swept"]).run()


def run_sweep(arguments: Arguments) -> None:
    with plain_errors(arguments):
        parsed = OverridesParser.create().parse_overrides(arguments.overrides)
        choices = [
            [f"{each.get_key_element()}={value}" for value in each.sweep_string_iterator()]
            if each.is_sweep_override()
            else [str(each.input_line)]
            for each in parsed
        ]
    swept = [each.key_or_group for each in parsed if each.is_sweep_override()]
    jobs = [
        _job(arguments.command, build_config(arguments, overrides), list(overrides), swept)
        for overrides in itertools.product(*choices)
    ]
    first = jobs[0]
    if first.config["out"] is not None:
        folder = Path(first.config["out"]).expanduser()
    else:
        earlier = latest_folder("sweep-*/0", first.settings) if first.resume else None
        folder = earlier.parent if earlier else new_folder("sweep")
    if (folder / str(len(jobs)) / CHECKPOINT_FILE).exists():
        raise InputError(
            f"{folder} holds a sweep of more jobs, whose last ones would be ranked with these; "
            "remove the folder, or choose another out="
        )
    for number, job in enumerate(jobs):
        job.claim(folder / str(number))

    plan = {"command": arguments.command, "swept": swept, "jobs": len(jobs)}
    plan |= {"folder": str(folder), "cores": torch.get_num_threads()}
    os.environ.update(
        {_FOLDER: str(folder.resolve()), _PLAN: json.dumps(plan), "HYDRA_FULL_ERROR": "1"}
    )
    console.show(f"Running {len(jobs)} jobs in {folder}")
    sys.argv[1:] = ["--multirun", *search_path(arguments), *_QUIET_HYDRA, *arguments.overrides]
    with resumable(folder), plain_errors(arguments):
        hydra.main(f"pkg://{CONFIG_MODULE}", arguments.command, version_base="1.3")(run_job)()
    if arguments.command != "evaluate":
        console.show(f"\nRank the codes with: scmasvc evaluate {shlex.quote(str(folder))}")

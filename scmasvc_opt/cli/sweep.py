"""Sweeps with `--multirun`: each job is checked and given a folder before any is launched."""

import json
import os
import shlex
import shutil
import warnings
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.configs import FOLDER, Composed, Composer, Config, hand_to_hydra
from scmasvc_opt.cli.job import Job, perform
from scmasvc_opt.cli.running import build_job, named_folder
from scmasvc_opt.cli.stopping import resumable
from scmasvc_opt.files.atomic import write_json
from scmasvc_opt.files.report_files import free_report_folder
from scmasvc_opt.files.run_folder import CHECKPOINT_FILE, latest_folder, locked, new_folder
from scmasvc_opt.foundation.errors import CodebookWarning, InputError
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.reporting import report
from scmasvc_opt.runs.run import claimed

# The environment variable holds only the path of the plan. submitit passes our environment to
# sbatch, and Linux limits a variable to 128 kB, which a few thousand folder names would exceed.
_PLAN, _PLAN_FILE, _SHARED = "SCMASVC_SWEEP_PLAN", ".plan.json", ".baselines"


def _job(command: str, config: Config, overrides: Sequence[str], swept: Sequence[str]) -> Job:
    """Return one job of a sweep, with its code named after the job's swept values."""
    given = dict(override.lstrip("+").partition("=")[::2] for override in overrides)
    typed = {key: given[key].strip("'") for key in swept if key in given}
    if "name" in config and swept:
        values = [f"{key}={value}" for key, value in typed.items()]
        config = config | {"name": " ".join([*map(str, filter(None, [config["name"]])), *values])}
    job = build_job(command, config)
    return replace(job, run=replace(job.run, swept=typed))


def _threads(launcher: DictConfig, cores: int, jobs: int) -> int:
    """Return a job's thread count: Slurm's allotment, or else an equal share of the `cores`."""
    if launcher.get("cpus_per_task"):
        return int(launcher.cpus_per_task)
    if "n_jobs" in launcher:
        jobs = min(jobs, launcher.n_jobs if launcher.n_jobs > 0 else jobs)
    elif "submitit_folder" not in launcher:
        jobs = 1
    return max(1, cores // jobs)


def run_job(config: DictConfig) -> None:
    """Run one job of a sweep. A requeued job resumes from the checkpoint in its folder."""
    state: Any = HydraConfig.get()
    plan = json.loads(Path(os.environ[_PLAN]).read_text())
    torch.set_num_threads(_threads(state.launcher, plan["cores"], len(plan["folders"]) or 1))
    folder = Path(plan["folders"][state.job.num] if plan["folders"] else state.runtime.output_dir)
    overrides: Any = OmegaConf.to_container(state.overrides.task)
    home, command = Path(plan["home"]), plan["command"]
    # Inputs lie where the command was given, also under hydra.job.chdir. The launching process
    # has shown the warnings of a planned job's input.
    action: Any = "ignore" if plan["folders"] else "always"
    with chdir(home), warnings.catch_warnings(action=action, category=CodebookWarning):
        plain = Composer(Arguments(command)).resolved(config, overrides) | {"out": str(folder)}
        job = _job(command, plain, overrides, plan["swept"])
    shared = Path(os.environ[_PLAN]).with_name(_SHARED)
    run = replace(job.run, shared=shared, warnings=[*plan["remarks"], *job.run.warnings])
    # The launching process has checked the folders of planned jobs, and could check no others.
    overwrite = bool(plan["folders"]) or job.config["overwrite"]
    with console.shown_warnings(), claimed(run, home / folder, True, overwrite) as entries:
        perform(replace(job, run=run), folder, entries, home)


def _folders(composed: Sequence[Composed], first: Job) -> tuple[Path, list[Path]]:
    """Return the sweep's folder and each job's folder. With ${key}, `out` may differ by job."""
    named = [named_folder(each, "hydra.sweep.dir") for each in composed]
    own = [folder for folder in named if folder]
    if len(set(own)) == len(composed) > 1 and all(each.folder is None for each in composed):
        return Path(os.path.commonpath([folder.resolve() for folder in own])), own
    if own:
        root = own[0]
    else:
        earlier = (
            latest_folder(f"sweep-*/{composed[0].subfolder}", first.run.identity)
            if first.config["resume"]
            else None
        )
        root = Path(*earlier.parts[:2]) if earlier else new_folder("sweep")
    folders = [
        (folder or root) / each.subfolder for folder, each in zip(named, composed, strict=True)
    ]
    if len(set(folders)) < len(folders):
        raise InputError(
            "several jobs would share a folder; put every swept key in hydra.sweep.subdir"
        )
    if (root / str(len(folders)) / CHECKPOINT_FILE).exists() and root / "0" in folders:
        raise InputError(
            f"{root} holds a sweep of more jobs, whose last ones would be ranked with these; "
            "remove the folder, or choose another out="
        )
    return root, folders


def _require_own_record(root: Path) -> None:
    """Refuse a folder in which Hydra's record of the sweep would replace a file of the user's."""
    path = root / "multirun.yaml"
    if path.exists() and not (path.is_file() and FOLDER.encode() in path.read_bytes()):
        raise InputError(
            f"{path} is not the record of a sweep, and Hydra would replace it; "
            "rename it, or choose another out="
        )


def _for_slurm(launcher: DictConfig, configs: Sequence[Config]) -> tuple[list[Config], list[str]]:
    """Return the configs to check on a Slurm login node, and any override that asks for a GPU.

    A login node may have no GPU, so a job for CUDA is checked on the CPU.
    """
    if not launcher._target_.endswith("SlurmLauncher"):
        return list(configs), []
    if not shutil.which("sbatch"):
        raise InputError(
            "there is no sbatch here; run this on a Slurm login node, or use hydra/launcher=cores"
        )
    on_gpu = [str(config["device"]).partition(":")[0] == "cuda" for config in configs]
    asked = any(launcher.get(key) for key in ("gpus_per_node", "gpus_per_task", "gres"))
    checked = [
        config | {"device": "cpu"} if gpu else config
        for config, gpu in zip(configs, on_gpu, strict=True)
    ]
    return checked, ["hydra.launcher.gpus_per_node=1"] * (any(on_gpu) and not asked)


def run_sweep(arguments: Arguments, composer: Composer, composed: Sequence[Composed]) -> None:
    """Check and run all jobs of a sweep, and then write and print its report."""
    command, swept = arguments.command, composer.swept
    configs, gpu = _for_slurm(composer.master.hydra.launcher, [each.config for each in composed])
    jobs = [
        _job(command, config, each.overrides, swept)
        for config, each in zip(configs, composed, strict=True)
    ]
    root, folders = _folders(composed, jobs[0])
    _require_own_record(root)
    with locked(root, ".sweep.lock"):
        for job, folder in zip(jobs, folders, strict=True):
            with claimed(job.run, folder, job.config["resume"], job.config["overwrite"]):
                pass  # so that no job starts if one of them would be refused
        if not jobs[0].config["resume"]:
            shutil.rmtree(root / _SHARED, ignore_errors=True)
        _launch(arguments, composer, composed, root, folders, gpu)
        sources = folders if composer.is_planned else [root]
        console.show(f"\n{report(sources, out=free_report_folder(root), overwrite=True)}")
    if command != "evaluate":
        console.show(f"\nRank the codes with: scmasvc evaluate {shlex.quote(str(root))}")


def _launch(
    arguments: Arguments,
    composer: Composer,
    composed: Sequence[Composed],
    root: Path,
    folders: Sequence[Path],
    gpu: Sequence[str],
) -> None:
    command, swept, plan_file = arguments.command, composer.swept, root.resolve() / _PLAN_FILE
    planned = [str(folder) for folder in folders] if composer.is_planned else []
    plan = {
        "command": command,
        "swept": swept,
        "remarks": arguments.remarks,
        "folders": planned,
        "home": str(Path.cwd()),
        "cores": torch.get_num_threads(),
    }
    write_json(plan_file, plan)
    console.show(f"Running {len(planned) or 'the'} jobs in {root}")
    words = ["--multirun", *arguments.overrides, *gpu, f"hydra.sweep.dir=${{oc.env:{FOLDER}}}"]
    words += ["hydra.sweep.subdir=."] * any(
        folder.parent.resolve() != root.resolve() or folder.name != each.subfolder
        for folder, each in zip(folders, composed, strict=True)
    )
    with resumable(root):
        try:
            hand_to_hydra(
                arguments, words, run_job, **{FOLDER: str(root.resolve()), _PLAN: str(plan_file)}
            )
        except (InputError, OSError):
            raise
        except Exception as error:
            if os.environ.get("HYDRA_FULL_ERROR") == "1":
                raise
            lines = [line for line in str(error).splitlines() if line.strip()] or [""]
            raise ChildProcessError(
                f"a job failed ({type(error).__name__}: {lines[0]}); submitted jobs have logs "
                f"in {root / '.submitit'}, and HYDRA_FULL_ERROR=1 shows the traceback"
            ) from None

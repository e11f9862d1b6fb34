import json
import os
import signal
import time
from pathlib import Path

import pytest

from scmasvc_opt import load
from scmasvc_opt.files.checkpoint import read_checkpoint

pytestmark = pytest.mark.usefixtures("brief_reports")
SWEEP = ["train", "--multirun", "bits=3", "length=4", "restarts=1", "channel=awgn"]
FOLDER = "my sweep, é=[1]"
TWO_THREADS = os.environ | {"OMP_NUM_THREADS": "2"}


def check_folders_threads_and_ranking(words, process, scmasvc, most_steps):
    out, errors = process.communicate()
    assert process.returncode == 0 and out.endswith(f"scmasvc evaluate '{FOLDER}'\n"), errors
    for number, steps in enumerate((1, most_steps)):
        folder = Path(FOLDER, str(number))
        assert load(folder).metadata["config"]["steps"] == steps
        assert "metrics" in load(folder).metadata
        assert json.loads((folder / "result.json").read_text())["threads"] == 1
    assert "overwrite=true" in scmasvc(*words).err
    ranking = scmasvc("evaluate", FOLDER, "channel=rayleigh", "snr_db=[]").out
    assert 0 < ranking.index(f"steps={most_steps} ") < ranking.index("steps=1 ")


@pytest.mark.slow
def test_each_job_has_its_folder_and_threads_and_all_are_ranked(spawn, scmasvc):
    words = [*SWEEP, "steps=1,50", "hydra/launcher=cores", f"out={FOLDER}"]
    process = spawn(*words, env=TWO_THREADS)
    check_folders_threads_and_ranking(words, process, scmasvc, 50)


def wait_for_descent(process, folder):
    """The id of the process that has begun to train in `folder`."""
    checkpoint = folder / "checkpoint.npz"
    while not (
        list(folder.glob("tensorboard/*/events*"))
        and any("descent" in key for key in read_checkpoint(checkpoint)[1])
    ):
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    return int(next(folder.glob("tensorboard/*/events*")).suffix[1:])


@pytest.mark.slow
def test_a_sweep_can_be_resumed_and_replaced(scmasvc, tmp_path):
    def sweep(*words):
        done = scmasvc(*SWEEP, "init=paper,nr", "out=a", *words)
        assert done.status == 0, done.err
        return done.out

    sweep("steps=5")
    assert sweep("steps=5", "resume=true").count("Resuming") == 2
    assert "Resuming" not in sweep("steps=6", "overwrite=true")
    assert "more jobs" in scmasvc(*SWEEP, "out=a", "overwrite=true").err
    code = load(tmp_path / "a" / "1")
    assert (code.name, code.metadata["config"]["steps"]) == ("init=nr", 6)


@pytest.mark.slow
def test_stopping_a_sweep_stops_its_workers(spawn, tmp_path):
    words = ["steps=1000000", "seed=0,1", "hydra/launcher=cores", "hydra.launcher.n_jobs=2"]
    process = spawn(*SWEEP, *words, "out=a")
    worker = wait_for_descent(process, tmp_path / "a" / "0")
    process.terminate()
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 143 and "resume=true" in errors and "Traceback" not in errors
    assert load(tmp_path / "a" / "0").size == 8
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


@pytest.mark.slow
def test_submitit_does_the_same_and_a_requeued_job_resumes(spawn, scmasvc):
    """Its local mode requeues a job that gets Slurm's warning signal."""
    launcher = ["optimizer=annealed", "hydra/launcher=submitit_local"]
    words = [*SWEEP, "steps=1,1500", *launcher, f"out={FOLDER}"]
    process = spawn(*words, env=TWO_THREADS)
    os.kill(wait_for_descent(process, Path(FOLDER, "1")), signal.SIGUSR2)
    check_folders_threads_and_ranking(words, process, scmasvc, 1500)
    assert "Resuming" in "".join(log.read_text() for log in Path(FOLDER).glob(".submitit/*/*.out"))


def test_the_slurm_config_composes(scmasvc):
    assert (
        scmasvc("train", "hydra/launcher=slurm", "hydra.launcher.partition=cpu", "--cfg").status
        == 0
    )
    assert (
        scmasvc("train", "hydra/launcher=slurm", "hydra.launcher.partitoin=cpu", "--cfg").status
        == 2
    )

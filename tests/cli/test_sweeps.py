import json
import os
import signal
import time

import pytest

from scmasvc_opt import load
from scmasvc_opt.files.checkpoint import read_checkpoint

SWEEP = ["train", "--multirun", "bits=3", "length=4", "restarts=1", "channel=awgn"]
FOLDER = "my sweep, é=[1]"


@pytest.mark.parametrize("launcher", ["cores", "submitit_local"])
def test_each_job_has_its_folder_and_threads_and_all_are_ranked(launcher, spawn, scmasvc, tmp_path):
    words = [*SWEEP, "steps=1,50", f"hydra/launcher={launcher}", f"out={FOLDER}"]
    process = spawn(*words, env=os.environ | {"OMP_NUM_THREADS": "2"})
    assert process.communicate()[0].endswith(f"scmasvc evaluate '{FOLDER}'\n")
    for number, steps in enumerate((1, 50)):
        folder = tmp_path / FOLDER / str(number)
        assert load(folder).metadata["config"]["steps"] == steps
        assert json.loads((folder / "result.json").read_text())["threads"] == 1
    assert "overwrite=true" in scmasvc(*words).err
    ranking = scmasvc("evaluate", FOLDER, "channel=rayleigh", "snr_db=[]").out
    assert 0 < ranking.index("steps=50 ") < ranking.index("steps=1 ")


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


def test_a_requeued_job_resumes(spawn, tmp_path):
    """submitit's local mode requeues a job that gets Slurm's warning signal."""
    process = spawn(
        *SWEEP, "steps=1500", "optimizer=annealed", "hydra/launcher=submitit_local", "out=a"
    )
    os.kill(wait_for_descent(process, tmp_path / "a" / "0"), signal.SIGUSR2)
    assert process.wait() == 0, process.communicate()
    assert "Resuming" in "".join(log.read_text() for log in tmp_path.glob("a/.submitit/*/*.out"))
    assert "metrics" in load(tmp_path / "a" / "0").metadata


def test_the_slurm_config_composes(scmasvc):
    assert (
        scmasvc("train", "hydra/launcher=slurm", "hydra.launcher.partition=cpu", "--cfg").status
        == 0
    )
    assert (
        scmasvc("train", "hydra/launcher=slurm", "hydra.launcher.partitoin=cpu", "--cfg").status
        == 2
    )

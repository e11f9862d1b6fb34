"""The habits that people bring from Hydra's manual."""

import json
import os
from pathlib import Path

import pytest
import yaml

from scmasvc_opt import load

QUICK = ["evaluate", "nr", "channel=awgn", "snr_db=[0]", "target_bler=null"]


def results():
    return sorted(str(path.parent) for path in Path().rglob("result.json"))


def experiment(text):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/own.yaml").write_text(f"# @package _global_\n{text}")
    return ["--config-dir", "mine", "experiment=own"]


@pytest.mark.parametrize(
    ("line", "folders"),
    [
        ("hydra.run.dir=a/${bits}", ["a/6"]),
        ("out=b${bits} bits=5 hydra.job.chdir=true", ["b5"]),
        ("hydra.mode=MULTIRUN bits=3,4 hydra.sweep.dir=a", ["a/0", "a/1"]),
        (
            "-m bits=choice(3,4) out=a hydra.sweep.subdir=b${bits} hydra.job.chdir=true",
            ["a/b3", "a/b4"],
        ),
        ("-m bits=range(3,5) out=a/${bits}", ["a/3", "a/4"]),
        ("-m decoder=glob(m*,exclude=[mmp,mpa,matching*]) out=a", ["a/0"]),
        ("~seed out=a", ["a"]),
    ],
)
@pytest.mark.usefixtures("brief_reports")
def test_runs_land_where_they_are_sent(line, folders, scmasvc, tmp_path):
    done = scmasvc(*QUICK, *line.split())
    assert (done.status, results(), Path.cwd()) == (0, folders, tmp_path), done.err


@pytest.mark.usefixtures("brief_reports")
def test_an_experiment_file_sweeps_and_names_interpolate(scmasvc):
    words = experiment("hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      bits: 1,2\n")
    done = scmasvc("train", *words, "length=3", "steps=1", "restarts=1", "name=b${bits}", "out=a")
    assert done.status == 0, done.err
    assert [load(folder).name for folder in results()] == ["b1 bits=1", "b2 bits=2"]


def test_a_setting_of_the_other_mode_is_pointed_out(scmasvc):
    assert "add --multirun" in scmasvc(*QUICK, "hydra.sweep.dir=a", "out=b").err


def test_hydras_own_flags(scmasvc):
    raw, resolved = (
        yaml.safe_load(scmasvc("train", "--cfg=job", *f).out) for f in ([], ["--resolve"])
    )
    assert (raw["loss"]["target_bler"], resolved["loss"]["target_bler"]) == ("${target_bler}", 1e-5)
    assert "shared/size" in scmasvc("train", "--info", "defaults").out
    added = ["hydra/launcher=slurm", "+hydra.launcher.additional_parameters.qos=low"]
    assert "qos: low" in scmasvc("train", *added, "--cfg", "hydra").out
    assert not list(Path().iterdir())


def test_shell_completion(scmasvc, monkeypatch):
    assert "complete " in scmasvc("--shell-completion", "install=bash").out
    for line, answer in (("scmasvc tr", "train"), ("scmasvc train channel=t", "channel=tdl")):
        monkeypatch.setenv("COMP_LINE", line)
        assert scmasvc("-sc", "query=bash").out.split() == [answer]


SLURM = [*QUICK, "-m", "seed=0,1", "hydra/launcher=slurm", "out=a"]


def test_a_missing_sbatch_gets_one_line(scmasvc, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = scmasvc(*SLURM)
    assert (done.status, done.err.count("\n")) == (2, 1) and "no sbatch" in done.err


def test_a_gpu_sweep_asks_slurm_for_a_gpu_and_its_refusal_gets_one_line(
    scmasvc, monkeypatch, tmp_path
):
    for name in ("sbatch", "srun"):
        Path(name).write_text(
            f'#!/bin/sh\ncp "$1" {tmp_path}/asked\necho no partition >&2\nexit 1\n'
        )
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    done = scmasvc(*SLURM, "device=cuda")
    assert "--gpus-per-node=1" in Path("asked").read_text()
    assert done.status == 1 and "no partition" in done.err and "Traceback" not in done.err


def test_the_figure_has_the_axes_and_labels_asked_for(scmasvc):
    words = ["ebn0_db=[2,6]", "target_ber=1e-4", "labels=[$K=3$, 5G (NR)]", "channel=awgn"]
    assert "BER 0.0001" in scmasvc("evaluate", "paper", "nr", *words, "out=a").out
    assert json.loads(Path("a/result.json").read_text())["curves"][1]["points"][1]["ebn0_db"] == 6
    assert yaml.safe_load(Path("a/config.yaml").read_text())["labels"] == ["$K=3$", "5G (NR)"]
    pdf = Path("a/bler.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf

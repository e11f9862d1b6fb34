from pathlib import Path

import numpy as np
import pytest

from scmasvc_opt.cli.arguments import parse
from scmasvc_opt.cli.configs import Composer
from scmasvc_opt.cli.running import build_job
from scmasvc_opt.cli.usage import group_options
from tests.codes import random_code

TRAIN_GROUPS = [
    "experiment",
    "channel",
    "loss",
    "optimizer",
    "constellation",
    "operators",
    "phases",
    "spreading",
]
NEEDS = {
    "channel=tdl": "length=24",
    "channel=cell": "length=24",
    "decoder=beam": "learned bits=24 length=96",
    "decoder=scl": "nr bits=16 length=24",
    "decoder=near_ml": "nr bits=16 length=24",
    "channel=measured": "channel.file=h.npy",
    "channel=matrix": "channel.file=paths.npy",
    "decoder=lmmse": "pucch2 length=24 channel=tdl",
    "decoder=osd": "g.npy values=generator",
    "loss=gmi": "target_gmi=0.8",
    "decoder=mpa": "rotated_qam",
}
CASES = [
    ("design" if option.startswith("budget") else "train", f"{group}={option}")
    for group in TRAIN_GROUPS
    for option in group_options(group)
]
CASES += [("evaluate", f"decoder={option}") for option in group_options("decoder")]


@pytest.mark.parametrize(("command", "line"), CASES)
def test_every_option_composes_and_builds_a_job(command, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", random_code(50, 16).codewords)
    np.save("paths.npy", np.eye(16)[None])
    np.save("g.npy", np.tile(np.eye(17), 2))
    words = [line, *NEEDS.get(line, "paper" * (command == "evaluate")).split()]
    run = build_job(command, Composer(parse(command, words)).jobs()[0].config).run
    assert run.identity["command"] == command and (run.inputs or command == "design")


def test_a_users_experiment_file(scmasvc):
    folder = Path("my configs, é", "experiment")
    folder.mkdir(parents=True)
    (folder / "mine.yaml").write_text("# @package _global_\nbits: 5\noptimizer:\n  lr: 0.2\n")
    (folder / "typo.yaml").write_text("# @package _global_\nbitz: 5\n")
    shown = scmasvc("train", "--config-dir", folder.parent, "+experiment=mine", "--cfg").out
    assert "bits: 5" in shown and "lr: 0.2" in shown
    assert (
        "did you mean 'bits'"
        in scmasvc("train", f"--config-dir={folder.parent}", "experiment=typo").err
    )

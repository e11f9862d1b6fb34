from importlib import import_module
from pathlib import Path

import pytest

from scmasvc_opt.cli.arguments import parse
from scmasvc_opt.cli.configs import build_config
from scmasvc_opt.cli.usage import group_options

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
CASES = [
    ("train", f"{group}={option}") for group in TRAIN_GROUPS for option in group_options(group)
]
CASES += [("evaluate", f"paper decoder={option}") for option in group_options("decoder")]


@pytest.mark.parametrize(("command", "line"), CASES)
def test_every_option_composes_and_builds_a_job(command, line):
    arguments = parse(command, line.split())
    job = import_module(f"scmasvc_opt.cli.{command}").Command(
        build_config(arguments, arguments.overrides)
    )
    assert job.settings["command"] == command and job.inputs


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

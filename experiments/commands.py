"""Running `scmasvc` commands as a user would, and reading what they leave."""

import contextlib
import io
import json
import time
from pathlib import Path
from typing import Any

from experiments.cells import code_stamp
from experiments.pages import ROOT
from scmasvc_opt import Channel, Codebook
from scmasvc_opt.channels import as_link
from scmasvc_opt.cli.main import main
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.foundation.target import Target


def needed(
    code: Codebook,
    channel: str | Channel,
    bler: float = 1e-5,
    precision: float = 0.01,
    false_alarm: float | None = None,
) -> float:
    """Es/N0 in dB under ML, from other samples than any design was chosen on."""
    estimator = RateEstimator(code, as_link(channel), false_alarm=false_alarm)
    found = snr_needed(estimator, Target("bler", bler), precision, seed=1)
    if found.snr_db is None:
        raise RuntimeError(f"{code.name} on {estimator.channel.name}: {found.note}")
    return found.snr_db


def folder_of(command: str) -> Path:
    return ROOT / "runs" / code_stamp() / "commands" / command.replace(" ", "_")


def result_of(command: str) -> Any:
    """Its result.json, and the `seconds` that it took."""
    said, started = io.StringIO(), time.perf_counter()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = main([*command.split(), f"out={folder_of(command)}", "resume=true"])
    if status:
        raise RuntimeError(said.getvalue())
    return json.loads((folder_of(command) / "result.json").read_text()) | {
        "seconds": time.perf_counter() - started
    }

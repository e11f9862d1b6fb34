"""Running `scmasvc` commands as a user would, and reading what they leave."""

import contextlib
import io
import json
from pathlib import Path
from typing import Any

from experiments.pages import ROOT
from scmasvc_opt.cli.main import main


def folder_of(command: str) -> Path:
    return ROOT / "runs" / "commands" / command.replace(" ", "_")


def result_of(command: str) -> Any:
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = main([*command.split(), f"out={folder_of(command)}", "resume=true"])
    if status:
        raise RuntimeError(said.getvalue())
    return json.loads((folder_of(command) / "result.json").read_text())

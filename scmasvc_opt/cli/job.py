"""What `train`, `design` and `evaluate` do alike: a folder, a checkpoint, and result.json."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import torch

from scmasvc_opt import __version__
from scmasvc_opt.cli.configs import Config, as_yaml, flattened
from scmasvc_opt.cli.stopping import resumable
from scmasvc_opt.errors import require_flag
from scmasvc_opt.files.atomic import write_json, write_text
from scmasvc_opt.files.run_folder import checkpointed, claim, latest_folder, new_folder
from scmasvc_opt.journal import Journal
from scmasvc_opt.reporting import console

_WHERE_NOT_WHAT = ("out", "resume", "overwrite", "device")


class Job(ABC):
    """Building a job checks all of its input, and writes nothing."""

    command: ClassVar[str]
    outputs: ClassVar[tuple[str, ...]]

    def __init__(self, config: Config) -> None:
        self.config = config
        self.resume = require_flag("resume", config["resume"])
        self.overwrite = require_flag("overwrite", config["overwrite"])
        self.inputs = ""  # a digest of what was read
        self.readings: dict[str, list[str]] = {}
        self.in_sweep = False

    @abstractmethod
    def work(self, folder: Path, journal: Journal) -> dict[str, Any]:
        """Write `outputs`, print the results, and return what result.json is to hold."""

    @property
    def portable_config(self) -> Config:
        return {key: value for key, value in self.config.items() if key not in _WHERE_NOT_WHAT}

    @property
    def settings(self) -> Config:
        """What must be the same for a resume."""
        flat = flattened(self.portable_config)
        # The class behind an option may move between releases.
        named = {k: v.rpartition(".")[2] if k.endswith("_target_") else v for k, v in flat.items()}
        return {"command": self.command, **named, "input file": self.inputs}

    def claim(self, folder: Path) -> dict[str, Any]:
        names = (*self.outputs, "result.json", "config.yaml", "tensorboard")
        return claim(folder, names, self.settings, self.resume, self.overwrite)

    def _folder(self) -> Path:
        if self.config["out"] is not None:
            return Path(str(self.config["out"])).expanduser()
        earlier = latest_folder(f"{self.command}-*", self.settings) if self.resume else None
        return earlier or new_folder(self.command)

    def run(self) -> None:
        folder = self._folder()
        entries = self.claim(folder)
        for source, notes in self.readings.items():
            console.show_reading(source, notes)
        if entries:
            console.show(f"Resuming the run in {folder}")
        with (
            resumable(folder),
            console.shown_warnings() as warnings,
            checkpointed(folder, self.settings, entries) as journal,
        ):
            write_text(folder / "config.yaml", as_yaml(self.config))
            result = self.work(folder, journal)
            about = {"version": __version__, "threads": torch.get_num_threads()}
            write_json(folder / "result.json", {**result, "warnings": warnings, **about})
        console.show_files(folder, (*self.outputs, "result.json", "config.yaml"))

"""The folder of a run, with its lock, its checkpoint and its result.json."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import identifying_words
from scmasvc_opt.files.atomic import write_json
from scmasvc_opt.files.checkpoint import DEFINITIONS
from scmasvc_opt.files.run_folder import checkpointed, claim, locked
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.runs.noting import noted_warnings
from scmasvc_opt.version import __version__


def digest(*codes: Codebook) -> str:
    """Return a hash of the codewords, without the last digits, in which machines may differ."""
    tables = (identifying_words(code).numpy() for code in codes)
    rounded = ((table.round(6) + 0).tobytes() for table in tables)
    return hashlib.blake2b(b"".join(rounded), digest_size=8).hexdigest()


@dataclass(frozen=True)
class Run:
    """The description of a `train`, `design` or `evaluate` that its run folder records.

    Attributes:
        outputs: The names of the files that the command writes, besides those of every run.
        inputs: A hash of the codes and files that were read.
        definitions: The channels, decoders, loss and model, whose hash covers a user's own code.
        config: The settings that decide the outcome.
        warnings: The warnings that were issued while the input was checked.
        swept: In a sweep, the values that set this job apart, as the user typed them.
        shared: In a sweep, a folder in which the jobs agree on which of them shows a baseline.
        title: The run's name in TensorBoard, if that is not the name of its code.
    """

    command: str
    outputs: tuple[str, ...]
    inputs: str
    definitions: Mapping[str, Any]
    config: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    swept: Mapping[str, str] = field(default_factory=dict)
    shared: Path | None = None
    title: str = ""

    @property
    def identity(self) -> dict[str, Any]:
        """The settings, inputs and definitions that a resume must repeat."""
        flat = flattened(self.config)
        # The class behind an option may move between releases.
        classes = {k: type(v)(v.rpartition(".")[2]) for k, v in flat.items() if "_target_" in k}
        return {
            "command": self.command,
            **flat | classes,
            "input file": self.inputs,
            DEFINITIONS: self.definitions,
        }


@dataclass(frozen=True)
class Folder:
    """An open run folder, whose journal is saved to the checkpoint as it grows."""

    path: Path
    run: Run
    journal: Journal

    def write_result(self, result: Mapping[str, Any]) -> None:
        """Write result.json, with the warnings so far and the conditions of the run."""
        warnings, swept = self.journal.get("warnings"), dict(self.run.swept)
        about = {"warnings": warnings, "version": __version__, "threads": torch.get_num_threads()}
        about |= {"swept": swept} if swept else {}
        write_json(self.path / "result.json", {**result, **about})


@contextmanager
def claimed(run: Run, path: Path, resume: bool, overwrite: bool) -> Iterator[dict[str, Any]]:
    """Lock the folder at `path` for `run`, and yield the journal entries of its earlier work."""
    names = (*run.outputs, "result.json", "config.yaml", "tensorboard")
    with locked(path):
        yield claim(path, names, run.identity, resume, overwrite)


@contextmanager
def opened(run: Run, path: Path, entries: dict[str, Any]) -> Iterator[Folder]:
    """Yield a claimed folder as a `Folder`, whose checkpoint also records the block's warnings."""
    with (
        noted_warnings([*run.warnings, *entries.get("warnings", ())]) as noted,
        checkpointed(path, run.identity, entries) as journal,
    ):
        # A resume skips finished work, and so would miss its warnings. The list grows in place.
        journal.put("warnings", noted)
        yield Folder(path, run, journal)

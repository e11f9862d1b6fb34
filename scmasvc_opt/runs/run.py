"""What training, design and evaluation do alike: a folder, a checkpoint, and result.json."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Generic, TypeVar

import torch

from scmasvc_opt.codes.base import identifying_words
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.atomic import write_json
from scmasvc_opt.files.run_folder import DEFINITIONS, checkpointed, claim, locked
from scmasvc_opt.foundation.errors import CodebookWarning
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.training.search import Listener
from scmasvc_opt.version import __version__

Outcome = TypeVar("Outcome")


def digest(*codes: Codebook) -> str:
    """Tells a resume whether a file has changed. The last digits may differ between machines."""
    tables = (identifying_words(code).numpy() for code in codes)
    rounded = ((table.round(6) + 0).tobytes() for table in tables)
    return hashlib.blake2b(b"".join(rounded), digest_size=8).hexdigest()


@contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """The warnings about codebooks, which are shown as usual too."""
    noted: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, CodebookWarning) and str(message) not in noted:
                noted.append(str(message))
            show(message, category, *where)

        warnings.showwarning = note  # type: ignore[assignment]
        yield noted


class Run(ABC, Generic[Outcome]):
    """Building a run checks all of its input, and writes nothing.

    Attributes:
        config: The settings that decide the outcome.
        inputs: A digest of what was read.
        definitions: A digest of the channels, losses and decoders, a user's own code included.
        shared: In a sweep, a folder in which its jobs agree on who does what.
        swept: In a sweep, the values that set this job apart, as the user typed them.
    """

    kind: ClassVar[str]
    outputs: ClassVar[tuple[str, ...]]
    config: Mapping[str, Any] = MappingProxyType({})
    inputs = definitions = ""
    shared: Path | None = None
    swept: Mapping[str, str] = MappingProxyType({})
    _lock: ExitStack

    @abstractmethod
    def work(
        self, folder: Path, journal: Journal, listener: Listener
    ) -> tuple[Outcome, dict[str, Any]]:
        """Write `outputs`, and return the outcome with what result.json is to hold."""

    @property
    def identity(self) -> dict[str, Any]:
        """What must be the same for a resume."""
        flat = flattened(self.config)
        # The class behind an option may move between releases.
        named = {k: v.rpartition(".")[2] if k.endswith("_target_") else v for k, v in flat.items()}
        if named.get("decoder._target_") == "best_decoders":
            named["decoder._target_"] = "Ml"  # what earlier releases wrote for the default
        return {
            "command": self.kind,
            **named,
            "input file": self.inputs,
            DEFINITIONS: self.definitions,
        }

    def claim(self, folder: Path, resume: bool, overwrite: bool) -> dict[str, Any]:
        """The journal's entries so far. The folder stays locked until `perform` or `release`."""
        names = (*self.outputs, "result.json", "config.yaml", "tensorboard")
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            entries = claim(folder, names, self.identity, resume, overwrite)
            self._lock = stack.pop_all()
        return entries

    def release(self) -> None:
        """Leave the folder to another process."""
        self._lock.close()

    def perform(self, folder: Path, entries: dict[str, Any], listener: Listener) -> Outcome:
        with (
            self._lock,
            _noted_warnings() as noted,
            checkpointed(folder, self.identity, entries) as journal,
        ):
            outcome, result = self.work(folder, journal, listener)
            about = {"warnings": noted, "version": __version__, "threads": torch.get_num_threads()}
            about |= {"swept": dict(self.swept)} if self.swept else {}
            write_json(folder / "result.json", result | about)
        return outcome

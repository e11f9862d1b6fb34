"""What training, design and evaluation do alike: a folder, a checkpoint, and result.json."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Generic, TypeVar

import torch

from scmasvc_opt.codes.codebook import Codebook, identifying_words
from scmasvc_opt.files.atomic import write_json
from scmasvc_opt.files.run_folder import DEFINITIONS, checkpointed, claim, locked
from scmasvc_opt.foundation.errors import CodebookWarning
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.training.search import Listener
from scmasvc_opt.version import __version__

Outcome = TypeVar("Outcome")
_NOTED: ContextVar[Sequence[str]] = ContextVar("noted warnings", default=())


def digest(*codes: Codebook) -> str:
    """Tells a resume whether a file has changed. The last digits may differ between machines."""
    tables = (identifying_words(code).numpy() for code in codes)
    rounded = ((table.round(6) + 0).tobytes() for table in tables)
    return hashlib.blake2b(b"".join(rounded), digest_size=8).hexdigest()


@contextmanager
def noted_warnings(earlier: Sequence[str] = ()) -> Iterator[list[str]]:
    """Collect each `CodebookWarning` of the block once, also those that a filter hides.

    The list begins with those of an enclosing block and with `earlier`. The caller's filters still
    decide whether a warning is shown or raised.
    """
    noted, passed_on = list(dict.fromkeys([*_NOTED.get(), *earlier])), set[str]()
    filters, show = warnings.filters, warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, CodebookWarning):
            show(message, category, *where)
            return
        if str(message) not in noted:
            noted.append(str(message))
        if str(message) not in passed_on:
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, where[0], where[1])
            passed_on.add(str(message))

    token = _NOTED.set(noted)
    try:
        with warnings.catch_warnings(action="always", category=CodebookWarning):
            warnings.showwarning = note  # type: ignore[assignment]
            yield noted
    finally:
        _NOTED.reset(token)


class Run(ABC, Generic[Outcome]):
    """Building a run checks all of its input, and writes nothing.

    Attributes:
        config: The settings that decide the outcome.
        inputs: A digest of what was read.
        definitions: A digest of the channels, losses and decoders, a user's own code included.
        shared: In a sweep, a folder in which its jobs agree on who does what.
        swept: In a sweep, the values that set this job apart, as the user typed them.
        warnings: Those that were given while it was built.
    """

    kind: ClassVar[str]
    outputs: ClassVar[tuple[str, ...]]
    config: Mapping[str, Any] = MappingProxyType({})
    inputs = definitions = ""
    shared: Path | None = None
    swept: Mapping[str, str] = MappingProxyType({})
    warnings: Sequence[str] = ()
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
            noted_warnings([*self.warnings, *entries.get("warnings", ())]) as noted,
            checkpointed(folder, self.identity, entries) as journal,
        ):
            # A resume skips finished work, and so would miss its warnings. The list grows in place.
            journal.put("warnings", noted)
            outcome, result = self.work(folder, journal, listener)
            about = {"warnings": noted, "version": __version__, "threads": torch.get_num_threads()}
            about |= {"swept": dict(self.swept)} if self.swept else {}
            write_json(folder / "result.json", result | about)
        return outcome

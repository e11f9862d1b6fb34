"""A baseline's horizontal lines, which the jobs of a sweep draw into one TensorBoard run."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.reporting.events import Events, Scalars

_LEASE_SECONDS = 30  # a lease holds between the nodes of a cluster, and lapses if its job is killed


class LevelLines:
    """A baseline's TensorBoard run, which the first job owns and other jobs add their losses to.

    Args:
        folder: The folder of the run, if this job is the first.
        record: In a sweep, the state file of all jobs that measure this baseline in the same way.
    """

    def __init__(self, folder: Path, record: Path | None) -> None:
        self._record, self._home = record, record.parent if record else folder.parent
        self._ours = os.path.relpath(folder, self._home)  # so that the sweep's folder can be moved
        self._state: dict[str, Any] = {"run": self._ours, "values": {}, "last": 0, "final": False}

    def _folder(self, state: dict[str, Any]) -> Path:
        return Path(os.path.normpath(self._home / state["run"]))

    @contextmanager
    def _locked_state(self) -> Iterator[dict[str, Any]]:
        if self._record is None:
            yield self._state
            return
        self._home.mkdir(exist_ok=True)
        with filelock.SoftFileLease(f"{self._record}.lease", lease_duration=_LEASE_SECONDS):
            state = json.loads(self._record.read_text()) if self._record.exists() else self._state
            if not self._folder(state).exists():  # its job has been overwritten
                state = self._state
            yield state
            write_text(self._record, json.dumps(state))  # a loss may be infinite

    def begin(self, values: Scalars, most_steps: int) -> None:
        """Draw a line for each of `values` that no job has drawn yet."""
        with self._locked_state() as state:
            if new := {tag: value for tag, value in values.items() if tag not in state["values"]}:
                state["values"] |= new
                Events(self._folder(state)).levels(new, most_steps)

    @contextmanager
    def finishing(self, last: int) -> Iterator[tuple[Scalars, Events | None]]:
        """Yield the values to update, and the events if this job owns the run. Then redraw.

        Once the owning job has ended, the lines extend to the last step of the longest job.
        """
        with self._locked_state() as state:
            events, is_ours = Events(self._folder(state)), state["run"] == self._ours
            yield state["values"], events if is_ours else None
            state["last"] = max(state["last"], last)
            state["final"] |= is_ours
            if state["final"]:
                events.levels(state["values"], state["last"])

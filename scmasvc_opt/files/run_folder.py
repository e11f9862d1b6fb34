"""The folder of one run: claiming it, resuming it, and keeping its checkpoint current."""

import itertools
import json
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from scmasvc_opt.errors import InputError, warn
from scmasvc_opt.files.atomic import require_writable
from scmasvc_opt.files.checkpoint import Checkpoint, read_checkpoint
from scmasvc_opt.files.loading import CODEBOOK_FILE
from scmasvc_opt.journal import Journal

CHECKPOINT_FILE = "checkpoint.npz"
_RUNS = Path("runs")
_DEFAULTS = {"antennas": 1, "csi": "known", "link": "downlink"}
_DEFAULTS |= dict.fromkeys(("rnti", "n_id", "n_id0", "slot", "start_prb", "hopping_id"), 0)
_DEFAULTS |= dict.fromkeys(("timing_us", "cfo_hz", "estimate_error", "additional_dmrs"), 0)
_DEFAULTS |= {"noise": "known", "modulation": "qpsk"}
DEFINITIONS = "channel, loss or decoder"  # earlier releases have no such key


@contextmanager
def locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    """The operating system holds the lock, so it goes with a process that is killed."""
    require_writable(folder / CHECKPOINT_FILE, overwrite=True)
    lock = filelock.FileLock(folder / name, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is at work in {folder}; wait for it, or choose another out="
        ) from None
    except NotImplementedError:
        warn(f"the file system of {folder} has no locks, so start no second run there")
    try:
        yield
    finally:
        lock.release()


def first_to_ask(path: Path, asker: str) -> bool:
    """Whether `asker` was the first process to ask for `path`, now or before a resume."""
    path.parent.mkdir(exist_ok=True)
    with suppress(FileExistsError), path.open("x") as file:
        file.write(asker)
    return path.read_text() == asker


def new_folder(label: str) -> Path:
    stamp = time.strftime(f"{label}-%Y%m%d-%H%M%S")
    require_writable(_RUNS / CHECKPOINT_FILE, True)
    for attempt in itertools.count(1):
        folder = _RUNS / (stamp if attempt == 1 else f"{stamp}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _differences(stored: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """A checkpoint from before a key existed was made with that key's default."""

    def value(among: Mapping[str, Any], key: str) -> Any:
        return _DEFAULTS.get(key.rpartition(".")[2]) if among.get(key) is None else among[key]

    now = json.loads(json.dumps(settings))
    changed = [key for key in {**stored, **now} if value(stored, key) != value(now, key)]
    named = [key for key in changed if key != DEFINITIONS]
    return named or (changed if DEFINITIONS in stored else [])


def latest_folder(pattern: str, settings: Mapping[str, Any]) -> Path | None:
    """Of the default folders that match `pattern`, the newest of a run with these settings."""
    for path in sorted(_RUNS.glob(f"{pattern}/{CHECKPOINT_FILE}"), reverse=True):
        with suppress(InputError):
            if not _differences(read_checkpoint(path)[0], settings):
                return path.parent
    return None


def claim(
    folder: Path, outputs: Sequence[str], settings: Mapping[str, Any], resume: bool, overwrite: bool
) -> dict[str, Any]:
    """Make `folder` ready for a run, and return what that run has done already."""
    checkpoint = folder / CHECKPOINT_FILE
    require_writable(checkpoint, overwrite=True)
    if resume and checkpoint.exists():
        stored, entries = read_checkpoint(checkpoint)
        changed = _differences(stored, settings)
        if not changed:
            for leftover in folder.glob(".*.partial"):
                leftover.unlink()
            return entries
        if not overwrite:
            raise InputError(
                f"the run in {folder} had another {', '.join(changed)}; "
                "repeat its command exactly, or choose another out="
            )
    earlier = [path for name in (*outputs, CHECKPOINT_FILE) if (path := folder / name).exists()]
    if earlier and not overwrite:
        go_on = "resume=true to go on, " * checkpoint.exists()
        raise InputError(
            f"{folder} already holds {earlier[0].name}; "
            f"add {go_on}overwrite=true to replace it, or choose another out="
        )
    for path in earlier:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name != CODEBOOK_FILE:  # it stays until a new one takes its place
            path.unlink()
    return {}


@contextmanager
def checkpointed(
    folder: Path, settings: Mapping[str, Any], entries: dict[str, Any]
) -> Iterator[Journal]:
    """A journal that is on the disk at the start, every few seconds, and however the block ends."""
    checkpoint = Checkpoint(folder / CHECKPOINT_FILE, settings, entries)
    checkpoint.write()
    try:
        yield checkpoint.journal
    finally:
        checkpoint.write()

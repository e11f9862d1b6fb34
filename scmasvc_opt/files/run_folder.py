"""The folder of one run: claiming it, resuming it, and keeping its checkpoint current."""

import errno
import itertools
import json
import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from scmasvc_opt.files.atomic import remove_leftovers, require_writable
from scmasvc_opt.files.checkpoint import COMPARED, DEFINITIONS, Checkpoint, read_checkpoint
from scmasvc_opt.files.migration.entries import migrated_entries
from scmasvc_opt.files.migration.settings import migrated_settings
from scmasvc_opt.files.report_files import unedited_report
from scmasvc_opt.foundation.defaults import is_given, plain
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity

CHECKPOINT_FILE = "checkpoint.npz"

CODEBOOK_FILE = "codebook.npz"
EVENT_FILE = re.compile(r"events\.out\.tfevents\.\d+\.\d+")  # other writers add their host

Source = str | os.PathLike[str]
_RUNS = Path("runs")
# A longer lease survives longer stalls of a file system, and delays a resume after a kill as long.
_LEASE_SECONDS = 15.0
# A run also removes these outputs of the command before it, so that nobody takes them for its own.
_LEFT_BY = {
    "evaluate": ("bler.csv", "bler.png", "bler.pdf"),
    "train": ("bler.png",),
    "design": ("bler.png", "front", "front.png"),
}
# The files that runs write into these folders. The user's own may lie beside them.
_WRITTEN_IN = {
    "front": re.compile(r"front_\d+\.npz"),
    "tensorboard": EVENT_FILE,
}


def _acquired(folder: Path, name: str) -> filelock.BaseFileLock:
    """Lock `folder` and return the lock, which is a lease if the file system has no locks.

    The operating system frees its lock when a process is killed. A lease is renewed every second,
    and another run takes it over once it has expired. So a job that was killed on one node can
    resume on any other.
    """
    lock = filelock.FileLock(folder / name, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    else:
        return lock
    lease = filelock.SoftFileLease(
        folder / f"{name}.lease",
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_LEASE_SECONDS / 15,
        on_compromise=lambda _: warn(f"another run has taken over {folder}; stop one of them"),
        thread_local=False,
    )
    with activity(f"waiting to see whether another run is at work in {folder}"):
        lease.acquire(timeout=1.25 * _LEASE_SECONDS)
    return lease


@contextmanager
def locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    """Lock `folder` for the block, or refuse it if another run is using it."""
    require_writable(folder / CHECKPOINT_FILE, overwrite=True)
    try:
        lock = _acquired(folder, name)
    except filelock.Timeout:
        raise InputError(
            f"another run is at work in {folder}; wait for it, or choose another out="
        ) from None
    try:
        yield
    finally:
        lock.release()


def new_folder(label: str) -> Path:
    """Create and return a new folder under runs/, named after `label` and the current time."""
    stamp = time.strftime(f"{label}-%Y%m%d-%H%M%S")
    require_writable(_RUNS / CHECKPOINT_FILE, True)
    for attempt in itertools.count(1):
        folder = _RUNS / (stamp if attempt == 1 else f"{stamp}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _as_stored(settings: Mapping[str, Any]) -> Any:
    """Return `settings` as JSON values, with a hash in place of the objects under `DEFINITIONS`."""
    digest = fingerprint(*(v for key, v in settings[DEFINITIONS].items() if key != COMPARED))
    return json.loads(json.dumps(plain({**settings, DEFINITIONS: digest})))


def _earlier_work(path: Path, settings: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the journal entries of a checkpoint, and the names of the settings that differ.

    A setting that the checkpoint lacks counts as equal if it has its default or is switched off.
    """
    (stored, entries, version), now = read_checkpoint(path), _as_stored(settings)
    then = migrated_settings(stored, now, settings[DEFINITIONS]) if version == 1 else stored
    given = {key: None for key, v in settings.items() if is_given(v) and v is not False}
    changed = [key for key, value in (given | then).items() if value != now.get(key)]
    if version == 1 and not changed:
        code_file = path.with_name(CODEBOOK_FILE)
        entries = migrated_entries(stored, entries, settings[DEFINITIONS], code_file)
    return entries, [key for key in changed if key != DEFINITIONS] or changed


def latest_folder(pattern: str, settings: Mapping[str, Any]) -> Path | None:
    """Return the newest folder under runs/ that matches `pattern` and these settings, or None."""
    for path in sorted(_RUNS.glob(f"{pattern}/{CHECKPOINT_FILE}"), reverse=True):
        with suppress(InputError):
            if not _earlier_work(path, settings)[1]:
                return path.parent
    return None


def claim(
    folder: Path, outputs: Sequence[str], settings: Mapping[str, Any], resume: bool, overwrite: bool
) -> dict[str, Any]:
    """Prepare `folder` for a run, and return the journal entries from which the run resumes.

    The outputs of an earlier run are refused, or removed if `overwrite` is set.
    """
    checkpoint = folder / CHECKPOINT_FILE
    require_writable(checkpoint, overwrite=True)
    if resume and checkpoint.exists():
        entries, changed = _earlier_work(checkpoint, settings)
        if not changed:
            remove_leftovers(folder)
            return entries
        if not overwrite:
            raise InputError(
                f"the run in {folder} had another {', '.join(changed)}; "
                "repeat its command exactly, or choose another out="
            )
    earlier = [name for name in (*outputs, CHECKPOINT_FILE) if os.path.lexists(folder / name)]
    for name in earlier:
        if (folder / name).is_dir() and name not in _WRITTEN_IN:
            raise InputError(f"{folder / name} is a folder; rename it, or choose another out=")
    if earlier and not overwrite:
        go_on = "resume=true to go on, " * checkpoint.exists()
        raise InputError(
            f"{folder} already holds {', '.join(earlier)}; "
            f"add {go_on}overwrite=true to replace {'them' if earlier[1:] else 'it'}, "
            "or choose another out="
        )
    stale = _left_by_earlier_run(folder)
    if CODEBOOK_FILE not in outputs:  # an evaluation may read the codes, so they stay
        stale = [name for name in stale if not name.startswith("front")]
    # The code stays until a new one takes its place.
    for name in {*earlier, *stale} - {CODEBOOK_FILE}:
        _remove(folder / name)
    return {}


def _left_by_earlier_run(folder: Path) -> list[str]:
    """Return the names of the outputs of the earlier run in `folder`, going by its checkpoint."""
    try:
        command = read_checkpoint(folder / CHECKPOINT_FILE)[0].get("command", "")
    except InputError:
        return []
    return [*_LEFT_BY.get(command, ()), *(path.name for path in unedited_report(folder))]


def _remove(path: Path) -> None:
    """Remove a file, or within a folder the files that runs write and any folders left empty."""
    if not path.is_dir():
        path.unlink(missing_ok=True)
    elif written := _WRITTEN_IN.get(path.name):
        for file in [each for each in path.rglob("*") if written.fullmatch(each.name)]:
            file.unlink()
            with suppress(OSError):
                for parent in file.parents[: len(file.relative_to(path).parts)]:
                    parent.rmdir()


@contextmanager
def checkpointed(
    folder: Path, settings: Mapping[str, Any], entries: dict[str, Any]
) -> Iterator[Journal]:
    """Yield a journal that is saved at the start, every few seconds, and however the block ends."""
    checkpoint = Checkpoint(folder / CHECKPOINT_FILE, _as_stored(settings), entries)
    checkpoint.write()
    try:
        yield checkpoint.journal
    finally:
        checkpoint.write()

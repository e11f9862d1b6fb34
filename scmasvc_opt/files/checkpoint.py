"""A `Journal` on disk: an .npz file of plain arrays and one JSON tree that refers to them."""

import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.atomic import replacing
from scmasvc_opt.files.containers import open_variables
from scmasvc_opt.files.stored import own_codebook, require_known_version, stored_arrays
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.journal import Journal

CHECKPOINT_VERSION = 2
DEFINITIONS = "channel, loss or decoder"  # the setting that holds the hash of these objects
COMPARED = "compared"  # the entry of the definitions for the compared codes, which is not hashed
# A shorter interval loses less work to a kill, and spends more time on writing.
_LEAST_SECONDS_BETWEEN_WRITES = 1.0


def write_checkpoint(path: Path, settings: Mapping[str, Any], entries: Mapping[str, Any]) -> None:
    """Write a run's `settings` and journal `entries` to `path` atomically."""
    arrays: dict[str, Any] = {}
    keys: dict[int, str] = {}

    def encode(value: Any) -> dict[str, str]:
        key = keys.setdefault(id(value), f"a{len(keys)}")
        if isinstance(value, Codebook):
            arrays.update({f"{key}.{name}": part for name, part in stored_arrays(value).items()})
            return {"$codebook": key}
        arrays[key] = value.cpu().numpy()
        return {"$tensor": key}

    tree = json.dumps({"settings": settings, "entries": entries}, default=encode).encode()
    with replacing(path) as file:
        np.savez(file, format_version=CHECKPOINT_VERSION, journal=np.array(tree), **arrays)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Any], int]:
    """Return a checkpoint's settings and journal entries as stored, and its format version."""
    with open_variables(path) as variables:
        if "journal" not in variables:
            raise InputError("it is no checkpoint; start again with overwrite=true")
        require_known_version(variables, CHECKPOINT_VERSION)

        def decode(node: dict[str, Any]) -> Any:
            if node.keys() == {"$tensor"}:
                return torch.tensor(variables[node["$tensor"]].read())
            if node.keys() == {"$codebook"}:
                return own_codebook(_within(variables, node["$codebook"] + "."), "")
            return node

        tree = json.loads(variables["journal"].read().item(), object_hook=decode)
        return tree["settings"], tree["entries"], int(variables["format_version"].read().item())


def _within(variables: Mapping[str, Variable], prefix: str) -> dict[str, Variable]:
    return {
        name.removeprefix(prefix): v for name, v in variables.items() if name.startswith(prefix)
    }


class Checkpoint:
    """A journal that is saved to `path` as it changes, using at most 5% of the run's time."""

    def __init__(self, path: Path, settings: Mapping[str, Any], entries: dict[str, Any]) -> None:
        self._path, self._settings = path, settings
        self._due = 0.0
        self.journal = Journal(entries, self._write_if_due)

    def write(self) -> None:
        started = time.monotonic()
        write_checkpoint(self._path, self._settings, self.journal.entries)
        now = time.monotonic()
        # Waiting 20 times as long as a write took keeps writing below 5% of the run.
        self._due = now + max(_LEAST_SECONDS_BETWEEN_WRITES, 20 * (now - started))

    def _write_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.write()

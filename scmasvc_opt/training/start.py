"""What `scmasvc train` is asked to begin with, and what a family answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import PURPOSES, Options, listed
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.goal import Goal

Settings = Mapping[str, Any]
FACTOR_KINDS = {
    "constellation": "mean_energy",
    "operators": "unitary",
    "phases": "free",
    "spreading": "free",
}
# The keys that say how the factors learn, with the values that say nothing.
FACTOR_KEYS = {
    "symbols": None,
    "learn": None,
    **flattened(
        {name: {"kind": kind, "learn": True, "init": None} for name, kind in FACTOR_KINDS.items()}
    ),
}


def is_set(settings: Settings, key: str, usual: object) -> bool:
    """Whether the user has set a key of the flattened `settings`, if only to its `usual` value."""
    typed = {key, key.removesuffix(".kind")} & set(settings.get(GIVEN, ()))
    return settings[key] != usual or bool(typed and settings[key] is not None)


@dataclass(frozen=True)
class Request:
    """The keys of `scmasvc train`, and what was read for them.

    Attributes:
        code: The one that `init` names. It is None where a recipe is to build its own.
        files: For each factor, the first values from a file, or None.
        readings: How each source was read. A recipe adds the notes of the code that it builds.
    """

    settings: Settings
    goal: Goal
    options: Options
    wanted: Wanted
    code: Codebook | None
    files: Mapping[str, Array | None]
    readings: dict[str, Sequence[str]]

    @property
    def learn(self) -> list[str] | None:
        """The factors that learn, where the user names them."""
        return None if self.settings["learn"] is None else listed(self.settings["learn"])

    def require_agreement(self, found: Mapping[str, Any], shown: object = None) -> None:
        """Refuse a key that contradicts what was `found` in the start."""
        for key, value in found.items():
            if key in PURPOSES:
                self.options.take(key)
            if self.settings[key] not in (None, value):
                about = "" if shown is None else f" ({shown})"
                raise InputError(
                    f"{key}={self.settings[key]} contradicts init={self.settings['init']}{about}; "
                    "leave one out"
                )


@dataclass(frozen=True)
class Start:
    """Where training begins.

    Attributes:
        code: The code that `model` was built from.
        keep_structure: The user has asked for a structure, so a free table is no answer.
        shown: Codes to compare with, besides the baselines.
    """

    model: Trainable
    code: Codebook
    keep_structure: bool = True
    shown: Sequence[Codebook] = ()

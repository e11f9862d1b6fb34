"""The request for a start that `scmasvc train` makes, and a code family's answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import PURPOSES, Options, listed
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.goal import Goal

Settings = Mapping[str, Any]
FACTORS = ("constellation", "operators", "phases", "spreading")


def given_factor_keys(settings: Settings) -> dict[str, Any]:
    """Return the dotted keys with which the user has said how factors learn, and their values."""
    about = flattened({key: settings.get(key) for key in ("symbols", "learn", *FACTORS)})
    return {key: value for key, value in about.items() if is_given(value)}


@dataclass(frozen=True)
class Request:
    """The keys of `scmasvc train`, and what was read for them.

    Attributes:
        code: The code that `init` names. It is None where a recipe is to build its own.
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
    """The model and the code from which training begins.

    Attributes:
        code: The code that `model` was built from.
        keep_structure: Whether the user has asked for a structure, which rules out a free table.
        shown: Codes to compare with, besides the baselines.
    """

    model: Trainable
    code: Codebook
    keep_structure: bool = True
    shown: Sequence[Codebook] = ()

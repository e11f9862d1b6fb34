"""What `scmasvc train` is asked to begin with, and what a family answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.loading import read, warn_of_unused
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import PURPOSES, Options, listed
from scmasvc_opt.foundation.defaults import GIVEN, is_given
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, require_size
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


class Request:
    """The keys of the command, with the means to read what they name.

    Attributes:
        readings: How each source was read.
    """

    def __init__(self, settings: Settings, goal: Goal, options: Options) -> None:
        self.settings, self.goal, self.options = settings, goal, options
        self.readings: dict[str, Sequence[str]] = {}
        for name in FACTOR_KINDS:
            if not isinstance(settings[name], Mapping):
                raise InputError(f"{name}={settings[name]} is not possible; name an option of it")
            for key in settings[name]:
                require_choice(f"key of {name}", key, ("kind", "learn", "init"))
        size = settings["bits"], settings["length"]
        require_size(*size, MAX_LONG_BITS)
        bits, length = (int(each) if is_given(each) else each for each in size)
        self.wanted = Wanted(bits, length, goal.channels[-1], goal.seed, goal.decoder)

    @property
    def learn(self) -> list[str] | None:
        """The factors that learn, where the user names them."""
        return None if self.settings["learn"] is None else listed(self.settings["learn"])

    @cached_property
    def code(self) -> Codebook | None:
        """The code that `init` names. It is None where a family is to build its own."""
        source = str(self.settings["init"])
        if source in ("paper", "random"):
            return None
        reading = read(source, self.wanted, self.options)
        self.readings[source] = reading.notes
        warn_of_unused(self.wanted, [reading.codebook])
        return reading.codebook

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

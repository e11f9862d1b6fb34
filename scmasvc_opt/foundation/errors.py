"""The error and the warning that a user's input can cause, and the checks that raise them."""

from __future__ import annotations

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import TypeVar

from scmasvc_opt.foundation.defaults import plain

T = TypeVar("T")


class InputError(ValueError):
    """A mistake in the caller's input. Its message is one line with the cause and the cure.

    Examples:
        >>> from scmasvc_opt import load
        >>> try:
        ...     load("paper", bits=0)
        ... except InputError as error:
        ...     print(error)
        bits=0 is not possible; give a whole number from 1 to 16
    """


class CodebookWarning(UserWarning):
    """A warning about a codebook or a run, which its user should read before quoting a number.

    Examples:
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", CodebookWarning)  # raise, and do not just warn
    """


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown `name`: the nearest `known` name, or else a list of them all."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {', '.join(names)}"


def require_choice(key: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a `value` of the setting `key` that is not among `choices`."""
    known = list(choices)
    if value not in known:
        raise InputError(f"unknown {key} '{value}'; {suggestion(str(value), known)}")


def choose(key: str, name: str, options: Mapping[str, T]) -> T:
    """Return `options[name]`, or refuse an unknown `name` of the setting `key`."""
    require_choice(key, name, options)
    return options[name]


def require_integer(key: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an int in [least, most], or refuse it. Whole floats such as 1e8 pass."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not float(value).is_integer()
        or not least <= float(value) <= most
    ):
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{key}={value} is not possible; give a whole number {span}")
    return int(value) if isinstance(value, int) else int(float(value))


def require_number(
    key: str, value: object, least: float, most: float = math.inf, *, strict: bool = False
) -> float:
    """Return `value` as a finite float in [least, most], or refuse it. `strict` bars both ends."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(value) if real else math.nan  # type: ignore[arg-type]
    if not (math.isfinite(number) and least <= number <= most) or (
        strict and number in (least, most)
    ):
        if most == math.inf:
            span = f"above {least:g}" if strict else f"of {least:g} or more"
        else:
            span = f"between {least:g} and {most:g}"
        raise InputError(f"{key}={value} is not possible; give a number {span}")
    return number


def require_flag(key: str, value: object) -> bool:
    """Return `value` as a bool, or refuse anything but true and false."""
    if not isinstance(plain(value), bool):
        raise InputError(f"{key}={value} is not possible; give true or false")
    return bool(value)


def warn(message: str) -> None:
    """Issue a `CodebookWarning` with this message."""
    warnings.warn(message, CodebookWarning, stacklevel=3)

"""Default values that can be told apart from the same values given on purpose.

A default in a signature or in a command's config is an instance of a subclass of its type. It works
wherever the plain value does, and only `is_given` tells the two apart.
"""

from collections.abc import Mapping
from typing import Any


class _Integer(int):
    pass


class _Number(float):
    pass


class _Text(str):
    pass


class _List(list[Any]):
    pass


class _Flag(int):
    """A default of true or false. It is an int, because `bool` cannot be subclassed."""


_DEFAULT_TYPES = {int: _Integer, float: _Number, str: _Text, list: _List, bool: _Flag}
_PLAIN_TYPES = {default: kind for kind, default in _DEFAULT_TYPES.items()}


def _converted(value: Any, types: Mapping[Any, type]) -> Any:
    if isinstance(value, Mapping):
        return {key: _converted(each, types) for key, each in value.items()}
    return types[type(value)](value) if type(value) in types else value


def as_default(value: Any) -> Any:
    """Return `value`, or all values of nested settings, marked as not given by the user."""
    return _converted(value, _DEFAULT_TYPES)


def plain(value: Any) -> Any:
    """Return `value`, or nested settings, without the marks of defaults, for storing them."""
    return _converted(value, _PLAIN_TYPES)


def is_given(value: object) -> bool:
    """Return whether the user has set `value`, even to its default. None counts as not set."""
    return value is not None and type(value) not in _PLAIN_TYPES


BITS: int = as_default(6)
LENGTH: int = as_default(16)
SEED: int = as_default(0)
STEPS: int = as_default(2000)
RESTARTS: int = as_default(3)
WORD_BITS: int = as_default(16)
TARGET_BLER: float = as_default(1e-5)

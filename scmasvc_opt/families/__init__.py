"""The families of codes. The shared stages reach them through this registry alone.

Each folder here has a `family.py` with its `FAMILY`, which says what it offers.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from scmasvc_opt.codes.codebook import Codebook
    from scmasvc_opt.families.base import Family

T = TypeVar("T")

NAMES = (
    "tables",  # the first takes every code that no other owns
    "svc",
    "nr",
    "polar",
    "sums",
    "chips",
    "users",
)


@cache
def families() -> tuple[Family, ...]:
    """All of them. Importing one also makes its kinds of code readable from files."""
    return tuple(import_module(f"{__name__}.{name}.family").FAMILY for name in NAMES)


def family_of(code: Codebook) -> Family:
    """The one that owns `code`."""
    return next((each for each in families() if isinstance(code, each.codes)), families()[0])


def ask(question: Callable[[Family], T | None]) -> T | None:
    """The first answer that is not None. The tables are asked last."""
    answers = map(question, reversed(families()))
    return next((answer for answer in answers if answer is not None), None)

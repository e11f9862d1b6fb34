"""Inner loops for the CPU, compiled by Numba on first use and kept in its cache.

Each has a plain torch twin, which other devices use and the tests compare it with. A module here
loads when it is first named, since importing Numba takes a good part of a second.
"""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")

"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Kernels work on this many blocks side by side, one in each lane of the vector registers.
LANES = 128
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "nnan"},
}


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles anew
        return numba.njit(**_OPTIONS)(function)

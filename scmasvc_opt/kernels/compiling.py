"""The compilation of kernels by Numba, and a cache for them that machines can share."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import get_host_cpu_features

# Kernels work on this many blocks side by side, one in each lane of the vector registers.
LANES = 128
# The features of the CPU that Numba compiles for, which NUMBA_CPU_NAME or NUMBA_CPU_FEATURES may
# override. They are part of the cache's key, so a kernel may depend on them.
_features = getattr(numba.config, "CPU_FEATURES", None)
CPU_FEATURES = (get_host_cpu_features() if _features is None else _features).split(",")
REGISTER_LANES = 16 if "+avx512f" in CPU_FEATURES else 8
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "nnan"},
}


@cache
def _sources_stamp(package: str) -> str:
    """Return a hash of the sources in `package` and in this package.

    A compiled kernel contains the helpers that it calls, so a change to any of them outdates it.
    """
    folders = (files(name).iterdir() for name in sorted({package, __package__}))
    sources = (entry for folder in folders for entry in sorted(folder, key=lambda e: e.name))
    texts = (entry.read_bytes() for entry in sources if entry.name.endswith(".py"))
    return hashlib.blake2b(b"".join(texts), digest_size=16).hexdigest()


class _LabelledFiles(IndexDataCacheFile):
    """Cache files that each record the types, CPU and sources for which they were compiled.

    Numba keeps that in an index of numbered files, and takes no lock. Two machines that share the
    folder can pick the same number, and the index of one then names the machine code of the other.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((key, self._source_stamp), data))

    def load(self, key: Any) -> Any:
        label, data = super().load(key) or (None, None)
        return data if label == (key, self._source_stamp) else None


class _ForgivingCache(FunctionCache):
    """A cache that compiles again if its files are truncated, stale or cannot be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name, stamp = (
            self._impl.filename_base,
            _sources_stamp(function.__module__.rpartition(".")[0]),
        )
        self._cache_file = _LabelledFiles(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # damaged pickles raise almost anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, kernel: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, kernel)


def compiled(function: Callable[..., Any]) -> Any:
    """Return `function` as a Numba kernel that compiles on its first call, and is then cached."""
    kernel = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written, so each process compiles
        kernel._cache = _ForgivingCache(function)
    return kernel

"""Hashes of all that defines a value, which tell apart two objects of the same name."""

import hashlib
import inspect
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Self

import numpy as np
import torch

_PACKAGE = __name__.partition(".")[0]
_LIBRARIES = (_PACKAGE, "torch", "numpy", "scipy", "builtins", "abc", "typing")
# A chosen depth of nested objects. A greater one notices more changes, and hashes more.
_DEEPEST = 12
# The attributes that torch keeps in every module.
_WEIGHTS = {"_parameters", "_buffers", "_modules"}
_BOOKKEEPING = set(vars(torch.nn.Module())) - _WEIGHTS


class Defined:
    """A base class that records each object's constructor arguments for `fingerprint`."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        made = super().__new__(cls)
        vars(made)["_arguments"] = arguments, keywords
        return made


class Derived:
    """A base class for objects that are built from a `source`, and share its fingerprint."""

    source: Any


def fingerprint(*values: Any) -> str:
    """Return a hash of `values`: their numbers, their settings, and any code that a user wrote.

    An object of this package is hashed by its constructor arguments, or by those fields that differ
    from their defaults. So a later release can add a field without changing the hash.
    """
    digest = hashlib.blake2b(digest_size=8)
    for piece in _pieces(values, ()):
        digest.update(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()


def is_user_defined(thing: Any) -> bool:
    """Return whether a class or function was written by the user, and not by a known library."""
    return (getattr(thing, "__module__", None) or "").partition(".")[0] not in _LIBRARIES


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _of_function(function: FunctionType) -> list[Any]:
    """Return what defines a function: its code, and the outside values that it reads."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    read = sorted(_names(function.__code__) & function.__globals__.keys())
    outside = [function.__globals__[name] for name in read]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, outside]


def _of_class(kind: type) -> list[Any]:
    members = [
        (name, getattr(member, "fget", None) or getattr(member, "__func__", member))
        for owner in filter(is_user_defined, kind.__mro__)
        for name, member in vars(owner).items()
        if name in ("__init__", "__post_init__", "__call__") or not name.startswith(("__", "_abc"))
    ]
    return [kind.__name__, members]


def _of_object(value: Any) -> list[Any]:
    own = is_user_defined(type(value))
    state = {k: v for k, v in getattr(value, "__dict__", {}).items() if k not in _BOOKKEEPING}
    if is_dataclass(value):
        defaults = {entry.name: entry.default for entry in fields(value)}
        changed = {k: state.get(k) for k, v in defaults.items() if not _is_default(state.get(k), v)}
        return [
            type(value),
            changed,
            {k: v for k, v in state.items() if own and _is_public(k, defaults)},
        ]
    if not isinstance(value, Defined):
        return [type(value), state]
    # The object's other private attributes follow from the arguments, or are caches.
    kept = {k: v for k, v in state.items() if own and (_is_public(k, ()) or k in _WEIGHTS)}
    return [type(value), state.get("_arguments"), kept]


def _is_default(held: Any, default: Any) -> bool:
    return held is default or (np.isscalar(held) and np.isscalar(default) and held == default)


def _is_public(name: str, besides: Collection[str]) -> bool:
    return not name.startswith("_") and name not in besides


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[str | bytes]:
    if isinstance(value, Derived):
        value = value.source
    if isinstance(value, torch.Tensor):
        value = value.detach().resolve_conj().cpu().numpy()
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield from (str(value.shape), value.dtype.str, value.tobytes())
    elif isinstance(value, int | float | np.integer | np.floating):
        yield repr(float(value))
    elif value is None or isinstance(value, str | bytes | complex | range | torch.dtype):
        yield repr(value)
    elif isinstance(value, ModuleType) or (inspect.isroutine(value) and not is_user_defined(value)):
        yield value.__name__
    elif id(value) not in within and len(within) < _DEEPEST:
        for part in _parts(value):
            yield from _pieces(part, (*within, id(value)))
        yield "end"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [each for key in sorted(value, key=str) for each in (str(key), value[key])]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _of_function(value)
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    return _of_class(value) if isinstance(value, type) else _of_object(value)

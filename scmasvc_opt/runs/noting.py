"""The collection of a run's warnings, so that result.json can list them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from scmasvc_opt.foundation.errors import CodebookWarning

_NOTED: ContextVar[Sequence[str]] = ContextVar("noted warnings", default=())


@contextmanager
def noted_warnings(earlier: Sequence[str] = ()) -> Iterator[list[str]]:
    """Yield a list that collects each `CodebookWarning` of the block once, even a hidden one.

    The list begins with the warnings of an enclosing block and with `earlier`. The caller's filters
    still decide whether a warning is shown or raised.
    """
    noted, passed_on = list(dict.fromkeys([*_NOTED.get(), *earlier])), set[str]()
    filters, show = warnings.filters, warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, CodebookWarning):
            show(message, category, *where)
            return
        if str(message) not in noted:
            noted.append(str(message))
        if str(message) not in passed_on:
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, where[0], where[1])
            passed_on.add(str(message))

    token = _NOTED.set(noted)
    try:
        with warnings.catch_warnings(action="always", category=CodebookWarning):
            warnings.showwarning = note  # type: ignore[assignment]
            yield noted
    finally:
        _NOTED.reset(token)

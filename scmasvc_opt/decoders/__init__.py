"""Decoders. `choosing.py` says which one a code gets, and the families add their own."""

from typing import Any

from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.choosing import decoders_by_name

__all__ = ["Decoder"]


def __getattr__(name: str) -> Any:
    """Stored configs name a decoder as `scmasvc_opt.decoders.SparseMl`, wherever it lies."""
    for build in decoders_by_name().values() if name[0].isupper() else ():
        if getattr(build, "__name__", None) == name:
            return build
    raise AttributeError(name)

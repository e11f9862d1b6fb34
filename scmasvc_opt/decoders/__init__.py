"""Decoders. Wherever one is taken, its name gives it with default settings."""

from collections.abc import Callable

from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.lmmse import Lmmse
from scmasvc_opt.decoders.matching_pursuit import MatchingPursuit
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.mpa import Mpa
from scmasvc_opt.decoders.sparse_ml import SparseMl
from scmasvc_opt.decoders.two_stage import TwoStage
from scmasvc_opt.errors import choose

__all__ = ["Decoder", "Lmmse", "MatchingPursuit", "Ml", "Mpa", "SparseMl", "TwoStage", "as_decoder"]

_BY_NAME: dict[str, Callable[[], Decoder]] = {
    "ml": Ml,
    "sparse_ml": SparseMl,
    "two_stage": TwoStage,
    "matching_pursuit": MatchingPursuit,
    "lmmse": Lmmse,
    "mpa": Mpa,
}


def as_decoder(decoder: str | Decoder) -> Decoder:
    return decoder if isinstance(decoder, Decoder) else choose("decoder", decoder, _BY_NAME)()

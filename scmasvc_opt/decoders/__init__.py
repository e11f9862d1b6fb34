"""Decoders. Wherever one is taken, its name gives it with default settings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from torch import Tensor

from scmasvc_opt.channels import Channel
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.beam import Beam
from scmasvc_opt.decoders.lmmse import Lmmse
from scmasvc_opt.decoders.matching_pursuit import MatchingPursuit
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.mpa import Mpa
from scmasvc_opt.decoders.polar import NearMl, Scl
from scmasvc_opt.decoders.sparse_ml import SparseMl
from scmasvc_opt.decoders.two_stage import TwoStage
from scmasvc_opt.errors import InputError, choose

__all__ = [
    "Beam",
    "Decoder",
    "Lmmse",
    "MatchingPursuit",
    "Ml",
    "Mpa",
    "NearMl",
    "Scl",
    "SparseMl",
    "TwoStage",
]

AnyDecoder = str | Decoder | Callable[..., Any] | None
BY_NAME: dict[str, Callable[[], Decoder]] = {
    "ml": Ml,
    "sparse_ml": SparseMl,
    "two_stage": TwoStage,
    "matching_pursuit": MatchingPursuit,
    "mmp": partial(MatchingPursuit, 2),
    "lmmse": Lmmse,
    "mpa": Mpa,
    "beam": Beam,
    "scl": Scl,
    "near_ml": NearMl,
}


@dataclass(frozen=True)
class _Function(Decoder):
    function: Callable[..., Any]

    @property
    def name(self) -> str:
        inner = getattr(self.function, "func", self.function)
        return str(getattr(inner, "__name__", type(inner).__name__.lower())).strip("<>")

    def decide(self, codebook: Codebook, y: Tensor, h: Tensor | None, noise_power: float) -> Any:
        return self.function(y, h, noise_power)


def as_decoder(decoder: AnyDecoder, codebook: Codebook | None = None) -> Decoder:
    """None stands for the best receiver that we have for `codebook`."""
    if decoder is None:
        decoder = codebook.receiver if codebook else "ml"
    if isinstance(decoder, str):
        decoder = choose("decoder", decoder, BY_NAME)()
    if isinstance(decoder, type) or not (isinstance(decoder, Decoder) or callable(decoder)):
        raise InputError(f"{decoder!r} is no decoder; give a name, a Decoder value or a function")
    rule = decoder if isinstance(decoder, Decoder) else _Function(decoder)
    return rule.settled(codebook) if codebook else rule


def best_decoder(codebook: Codebook, channel: Channel) -> Decoder:
    """The code's own receiver, or ML on a list of its words where the channel rules that out."""
    rule = as_decoder(None, codebook)
    try:
        rule.require(codebook, channel)
    except InputError:
        return Ml() if codebook.listable else rule
    return rule

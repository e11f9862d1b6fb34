"""Which decoder a code gets. No other place decides that."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from torch import Tensor

from scmasvc_opt.channels import Channel
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.lmmse import Lmmse
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.families import families, family_of
from scmasvc_opt.foundation.errors import InputError, choose

AnyDecoder = str | Decoder | Callable[..., Any] | None


@dataclass(frozen=True)
class _Function(Decoder):
    function: Callable[..., Any]

    @property
    def name(self) -> str:
        inner = getattr(self.function, "func", self.function)
        return str(getattr(inner, "__name__", type(inner).__name__.lower())).strip("<>")

    def decide(self, codebook: Codebook, y: Tensor, h: Tensor | None, noise_power: float) -> Any:
        return self.function(y, h, noise_power)


def decoders_by_name() -> dict[str, Callable[[], Decoder]]:
    """Those for any code, and those of each family."""
    own = {name: build for family in families() for name, build in family.decoders.items()}
    return {"ml": Ml, "lmmse": Lmmse, **own}


def as_decoder(decoder: str | Decoder | Callable[..., Any]) -> Decoder:
    """From a name, a function of (y, h, noise_power), or a `Decoder`."""
    if isinstance(decoder, str):
        return choose("decoder", decoder, decoders_by_name())()
    if isinstance(decoder, type) or not (isinstance(decoder, Decoder) or callable(decoder)):
        raise InputError(f"{decoder!r} is no decoder; give a name, a Decoder value or a function")
    return decoder if isinstance(decoder, Decoder) else _Function(decoder)


def fits(decoder: Decoder, code: Codebook, channel: Channel) -> bool:
    """Whether `decoder` can decode `code` on the bound `channel`."""
    with suppress(InputError):
        decoder.settled(code).require(code, channel)
        return True
    return False


def decoder_for(
    code: Codebook,
    channel: Channel,
    given: AnyDecoder = None,
    purpose: Literal["best", "design", "training"] = "best",
) -> Decoder:
    """The decoder of `code` on the bound `channel`, with all its settings, or an error.

    Where none is `given`, it is the one that the code's family names for the `purpose`, or else
    the code's own. ML on a list of the words stands in where the channel rules that one out.
    """
    if given is None:
        family = family_of(code)
        named = {"design": family.judged_under, "training": family.trained_through}.get(purpose)
        given = named or as_decoder(code.receiver)
        if named is None and code.listable and not fits(given, code, channel):
            given = Ml()
    decoder = as_decoder(given).settled(code)
    decoder.require(code, channel)
    return decoder


def cheapest_exact(code: Codebook, channel: Channel) -> int:
    """The real multiplications for a block under the cheapest decoder that is always ML."""
    exact = (build() for build in decoders_by_name().values())
    others = (each for each in exact if each.is_exact and fits(each, code, channel))
    return min(cost for each in (Ml(), *others) if (cost := each.cost(code, channel)) is not None)

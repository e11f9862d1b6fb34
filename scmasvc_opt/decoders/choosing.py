"""Which decoder a code gets. No other place decides that."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from torch import Tensor

from scmasvc_opt.channels import Channel
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.lmmse import Lmmse
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.osd import Osd
from scmasvc_opt.families import families, family_of
from scmasvc_opt.foundation.errors import InputError, choose

AnyDecoder = str | Decoder | Callable[..., Any] | None


@dataclass(frozen=True)
class _Function(Decoder):
    function: Callable[..., Any]

    reads_any_code = False

    @property
    def name(self) -> str:
        inner = getattr(self.function, "func", self.function)
        return str(getattr(inner, "__name__", type(inner).__name__.lower())).strip("<>")

    def decide(self, codebook: Codebook, y: Tensor, h: Tensor | None, noise_power: float) -> Any:
        return self.function(y, h, noise_power)


def decoders_by_name() -> dict[str, Callable[[], Decoder]]:
    """Those for any code, and those of each family."""
    own = {name: build for family in families() for name, build in family.decoders.items()}
    return {"ml": Ml, "lmmse": Lmmse, "osd": Osd, **own}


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


def _dearest(decoder: Decoder, code: Codebook, channels: Sequence[Channel]) -> float:
    costs = [decoder.settled(code).cost(code, channel) for channel in channels]
    return max(math.inf if cost is None else cost for cost in costs)


def cheapest_alike(code: Codebook, channels: Sequence[Channel]) -> Decoder:
    """The decoder for which `code` is designed. For ML, it is the cheapest that is always ML."""
    usual = (family_of(code).judged_under or as_decoder(code.receiver)).settled(code)
    if not usual.is_exact and _dearest(usual, code, channels) < math.inf:
        return usual
    exact = (each for build in decoders_by_name().values() if (each := build()).is_exact)
    fitting = [each for each in exact if all(fits(each, code, link) for link in channels)]
    return min([Ml(), *fitting], key=lambda each: _dearest(each, code, channels))


def decoding_cost(
    code: Codebook, channels: Sequence[Channel], decoder: Decoder | None = None
) -> int:
    """Real multiplications for a block on the dearest channel, under `decoder` or the usual one.

    The cheapest exact decoder counts for one that states no cost.
    """
    own = math.inf if decoder is None else _dearest(decoder, code, channels)
    return int(own if own < math.inf else _dearest(cheapest_alike(code, channels), code, channels))


def decoder_within(
    code: Codebook, channels: Sequence[Channel], given: Decoder | None, operations: int
) -> Decoder | None:
    """The best decoder that takes at most so many `operations`, if there is one.

    Where one is `given`, only its open settings are chosen. Else it is the usual one, and failing
    that the cheaper one of the code's family.
    """
    kinds = [given] if given else [cheapest_alike(code, channels), family_of(code).cheaper_decoder]
    for kind in filter(None, kinds):
        options = [kind.within(code, channel, operations) for channel in channels]
        options = [each for each in options if all(fits(each, code, c) for c in channels)]
        for option in options:
            if _dearest(option, code, channels) <= operations:
                return option.settled(code)
    return None


def as_given(decoder: Decoder) -> AnyDecoder:
    """The user's own function or module, if `decoder` stands for one."""
    return decoder.function if isinstance(decoder, _Function) else decoder

"""The choice of a decoder for a code, and the cost of decoding. No other module chooses one."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder, decoders_of
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.foundation.errors import InputError

Rule = Decoder | Callable[..., Any] | None  # None leaves the choice to the code


@dataclass(frozen=True)
class _Function(Decoder):
    function: Callable[..., Any]

    @property
    def name(self) -> str:
        inner = getattr(self.function, "func", self.function)
        return str(getattr(inner, "__name__", type(inner).__name__.lower())).strip("<>")

    def decide(self, codebook: Codebook, y: Tensor, h: Tensor | None, noise_power: float) -> Any:
        return self.function(y, h, noise_power)


def as_decoder(decoder: Decoder | Callable[..., Any]) -> Decoder:
    """Return a `Decoder` as it is, and a function of (y, h, noise_power) as a `Decoder`."""
    if isinstance(decoder, type) or not (isinstance(decoder, Decoder) or callable(decoder)):
        raise InputError(f"{decoder!r} is no decoder; give a name, a Decoder value or a function")
    return decoder if isinstance(decoder, Decoder) else _Function(decoder)


def fits(decoder: Decoder, code: Codebook, channel: Link) -> bool:
    """Return whether `decoder` can decode `code` on the bound `channel`."""
    with suppress(InputError):
        decoder.resolved(code).require(code, channel)
        return True
    return False


def decoder_for(code: Codebook, channel: Link, given: Rule = None) -> Decoder:
    """Return the decoder of `code` on the bound `channel`, with all its settings, or refuse.

    Where none is `given`, it is the code's best one, or ML where the channel rules that one out.
    """
    if given is None:
        given = decoders_of(code).best or Ml()
        if code.listable and not fits(given, code, channel):
            given = Ml()
    decoder = as_decoder(given).resolved(code)
    decoder.require(code, channel)
    return decoder


def _highest_cost(decoder: Decoder, code: Codebook, channels: Sequence[Link]) -> float:
    """Return the decoder's multiplications on the costliest channel, or inf if it states none."""
    costs = [decoder.resolved(code).cost(code, channel) for channel in channels]
    return max(math.inf if cost is None else cost for cost in costs)


def design_decoder(
    code: Codebook, channels: Sequence[Link], choices: Sequence[Decoder] = ()
) -> Decoder:
    """Return the decoder for which `code` is designed. For ML, it is the cheapest exact choice."""
    own = decoders_of(code)
    usual = (own.design or own.best or Ml()).resolved(code)
    if not usual.is_exact and _highest_cost(usual, code, channels) < math.inf:
        return usual
    exact = [each for each in choices if each.is_exact]
    fitting = [each for each in exact if all(fits(each, code, link) for link in channels)]
    return min([Ml(), *fitting], key=lambda each: _highest_cost(each, code, channels))


def decoding_cost(
    code: Codebook,
    channels: Sequence[Link],
    decoder: Decoder | None = None,
    choices: Sequence[Decoder] = (),
) -> int:
    """Return the real multiplications for a block on the costliest channel.

    Without a `decoder`, or for one that states no cost, they are those of `design_decoder`.
    """
    own = math.inf if decoder is None else _highest_cost(decoder, code, channels)
    if own == math.inf:
        own = _highest_cost(design_decoder(code, channels, choices), code, channels)
    return int(own)


def decoder_within(
    code: Codebook, channels: Sequence[Link], kinds: Sequence[Decoder], operations: int
) -> Decoder | None:
    """Return the first of `kinds` that can be set to at most `operations` per block, or None."""
    for kind in kinds:
        options = [kind.within(code, channel, operations) for channel in channels]
        options = [each for each in options if all(fits(each, code, c) for c in channels)]
        for option in options:
            if _highest_cost(option, code, channels) <= operations:
                return option.resolved(code)
    return None


def as_given(decoder: Decoder) -> Rule:
    """Return the user's function or module that `decoder` wraps, or else `decoder` itself."""
    return decoder.function if isinstance(decoder, _Function) else decoder

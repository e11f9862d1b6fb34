"""What every decoding rule provides: its name, where it applies, and its receiver."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Protocol

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link, exceeded_limit
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.own import OwnReceiver
from scmasvc_opt.decoders.receivers import (
    Receiver,
)
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.devices import arithmetic_type
from scmasvc_opt.foundation.errors import InputError, require_integer


class Sampler(Protocol):
    """An importance sampler of a decoder's block errors at one SNR.

    Attributes:
        useful_below: The union bound above which counting errors is as quick as this sampler.
        has_heavy_tail: Whether the weights have no known bound, so that a rare one may dominate.
    """

    device: torch.device
    useful_below: float
    has_heavy_tail: bool = False

    def log_union_bound(self, count: int, generator: torch.Generator) -> float:
        """Return the log of an unbiased estimate of the union bound, from `count` pairs."""

    def errors(self, count: int, generator: torch.Generator) -> tuple[Tensor, ...]:
        """Return log weights, sent messages and decided messages. The mean weight is the BLER.

        A decoder with a first stage appends a mask of the blocks that this stage has lost.
        """


SamplerFactory = Callable[[Setting], Sampler]


class Decoder:
    """The base class of a decoding rule. A plain function of (y, h, noise_power) serves too.

    A subclass defines `decide`, and may then be given wherever a decoder is taken.

    Examples:
        >>> from scmasvc_opt import decode, load
        >>> class Correlator(Decoder):
        ...     def decide(self, codebook, y, h, noise_power):
        ...         return ((h.conj() * y) @ codebook.tensor().mH).real
        >>> decode(load("nr"), load("nr").codewords[5], decoder=Correlator()).item()
        5
    """

    is_exact = False  # whether it decides as ML does for every code that it accepts
    has_first_stage = False  # whether its receiver has a first stage
    reads_leakage = False  # whether it uses the whole matrix H where subcarriers leak

    @property
    def name(self) -> str:
        """The decoder's label in results."""
        return type(self).__name__.lower()

    def decide(self, codebook: Codebook, y: Tensor, h: Tensor | None, noise_power: float) -> Any:
        """Decode B received blocks. A subclass defines this method.

        Args:
            y: complex128, (B, L), or (B, antennas, L) for several antennas.
            h: Like `y`, or (B, users, L) on the uplink. It is None where it is not known. Where
                symbols mix it is H, with one more axis: (B, L, T·L), or (B, antennas, L, T·L).
            noise_power: N0, where words have mean energy 1 per symbol. It is None in a call of
                `decode` without `snr_db`.

        Returns:
            Whole numbers for messages, (B,), with −1 for a refusal, or for bits, (B, bits). Or
            floats: log likelihoods of all words, (B, M), or LLRs log P(0)/P(1), (B, bits).
        """
        raise InputError(f"{type(self).__name__} decides nothing; define decide in it")

    def resolved(self, codebook: Codebook) -> Decoder:
        """Return the decoder with each setting that was left open chosen for `codebook`."""
        return self

    def is_ml(self, codebook: Codebook) -> bool:
        """Return whether the decoder always decides as exhaustive ML does, ties aside."""
        return self.is_exact

    def cost(self, codebook: Codebook, channel: Link) -> int | None:
        """Return the real multiplications per block, without precomputation. None if unknown."""
        return None

    def within(self, codebook: Codebook, channel: Link, operations: float) -> Decoder:
        """Return the decoder with its open settings chosen for `operations` multiplications."""
        return self

    def caveat(self, codebook: Codebook, channel: Link) -> str | None:
        """Return the reason why even one SNR point may take a minute, or None if it is quick."""
        return None

    def error_sampler(self, codebook: Codebook, channel: Link) -> SamplerFactory | None:
        """Return a factory for the decoder's own sampler of rare errors, or None."""
        return None

    @property
    def never_refuses(self) -> bool:
        """Whether the decoder is known to deliver a message for every block."""
        return False

    def arithmetic_type(self, snr_db: float) -> torch.dtype:
        """Return the real dtype in which blocks are simulated and decoded at `snr_db`."""
        return torch.float64

    def needs_noise_power(self, channel: Link) -> bool:
        """Return whether the decoder's decisions on `channel` are known to depend on N0."""
        return False

    def require(self, codebook: Codebook, channel: Link) -> None:
        """Raise an `InputError` if the decoder cannot decode `codebook` on `channel`."""

    def link_at(self, codebook: Codebook, channel: Link, noise_power: float) -> Link:
        """Return the bound `channel` with the leakage that matters, as this rule receives it."""
        exact = channel.at(noise_power, exact=True)
        is_read = self.reads_leakage and not exceeded_limit(codebook, exact.propagation)
        return exact if is_read else channel.at(noise_power)

    def receiver(self, setting: Setting) -> Receiver:
        """Return the decoder's receiver, prepared for the code, channel and SNR of `setting`."""
        return OwnReceiver(partial(self.decide, setting.codebook), self.name, setting)

    def soft_receiver(self, setting: Setting) -> Receiver:
        """Return a receiver that also gives bit LLRs and a confidence in each decision."""
        return self.receiver(setting)

    def training_receiver(self, setting: Setting) -> Receiver:
        """Return a receiver with a differentiable cross-entropy, its `surprisals`."""
        return self.soft_receiver(setting)


class BuiltIn(Decoder):
    """The base of the built-in decoders, which read blocks through the channel's `Knowledge`.

    Attributes:
        key: The decoder's name in configs. `name` adds the settings to it.
        ranges: The minimum and the maximum of each integer setting.
        is_open: Whether such a setting may be None, which leaves it to the code or to a budget.
    """

    key: ClassVar[str]
    ranges: ClassVar[Mapping[str, tuple[int, float]]] = {}
    is_open = False

    def __post_init__(self) -> None:
        for key, span in self.ranges.items():
            if (value := getattr(self, key)) is not None or not self.is_open:
                object.__setattr__(self, key, require_integer(f"decoder.{key}", value, *span))

    @property
    def name(self) -> str:
        settings = [f"{key}={v}" for key in self.ranges if (v := getattr(self, key)) is not None]
        return f"{self.key}({', '.join(settings)})" if settings else self.key

    @property
    def never_refuses(self) -> bool:
        return True

    def arithmetic_type(self, snr_db: float) -> torch.dtype:
        return arithmetic_type(snr_db)

    def needs_noise_power(self, channel: Link) -> bool:
        return not channel.csi.has_gains

    def soft_receiver(self, setting: Setting) -> Receiver:
        receiver = self.receiver(setting)
        if type(receiver).llrs is Receiver.llrs:
            raise InputError(f"{self.name} has no soft output; use decoder='ml' or decoder='mpa'")
        return receiver


class GainDecoder(BuiltIn):
    """A decoder that needs the channel H to be known. Its `cost` refuses unsupported codes."""

    reads_leakage = True

    def require(self, codebook: Codebook, channel: Link) -> None:
        if not (channel.knows_gains or channel.knows_matrix):
            raise InputError(
                f"{self.name} needs a known gain for each symbol, which {channel.name} does not "
                "give; use decoder=ml"
            )
        self.cost(codebook, channel)


def require_built_in_knowledge(channel: Link, rule: str) -> None:
    """Refuse a link that is not y = h ∘ x + noise, for the decoder that is named `rule`."""
    if channel.propagation.mixes_symbols:
        raise InputError(
            f"{rule} needs one gain for each symbol, and {channel.name} mixes symbols; "
            "use decoder=ml"
        )
    if not channel.propagation.is_diagonal:
        raise InputError(
            f"{rule} needs y = h ∘ x + noise, and {channel.name} sends in a way of its own; "
            "override arrive in place of send, or use decoder=ml"
        )


@dataclass(frozen=True)
class Decoders:
    """The decoders that a code gets where the user names none. None stands for `best`.

    Attributes:
        best: For `evaluate` and `decode`. Here None stands for ML.
        design: The decoder under which `train` and `design` compare such codes.
        training: The decoder through which the cross-entropy is taken.
        common: The decoder in common use, under which a baseline is shown too.
        exact: An ML decoder that does not enumerate the codewords.
    """

    best: Decoder | None = None
    design: Decoder | None = None
    training: Decoder | None = None
    common: Decoder | None = None
    exact: Decoder | None = None


def decoders_of(code: Codebook) -> Decoders:
    """Return the `decoders` that `code` names for itself. A code that names none gets ML."""
    found: Decoders = getattr(code, "decoders", Decoders())
    return found


def decoder_key(code: Codebook) -> str:
    """Return the config option of the usual decoder of `code`, for the cure in a message."""
    own = decoders_of(code)
    usual = own.design or own.best
    return usual.name.partition("(")[0] if usual else "ml"

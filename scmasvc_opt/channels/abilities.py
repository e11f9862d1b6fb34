"""What a channel can do. This is the one place that looks at which methods a subclass replaced.

Mathematics holds for the law that it was written for, so a subclass that sends differently has
only what it defines itself.
"""

from typing import TYPE_CHECKING, Protocol, cast

from torch import Tensor

from scmasvc_opt.randomness import Draws

if TYPE_CHECKING:
    from scmasvc_opt.channels.base import Channel

# The methods that say what a channel does. Every other one is mathematics derived from them.
_LAWS = ("send", "arrive", "log_likelihood", "draw_powers", "gains", "_draw")
_EXACT = ("log_pep", "log_chernoff", "log_chernoff_sum", "draw_tilted_powers")
_BUILT_IN = {
    f"scmasvc_opt.channels.{name}" for name in ("base", "awgn", "correlated", "fading", "tdl")
}


class ExactPairs(Protocol):
    """The refinement for known gains that are independent from block to block.

    For a pair of codewords, g is ‖Δ‖²/(4·N0) over each block of symbols that share a gain, on
    axis 0.
    """

    @property
    def fades(self) -> bool: ...

    def block_length(self, length: int) -> int:
        """How many adjacent symbols of a codeword of `length` share one gain."""

    def log_pep(self, g: Tensor) -> Tensor:
        """The exact log pairwise error probability, log E Q(√(2·Σ |h|²·g))."""

    def log_chernoff(self, g: Tensor) -> Tensor:
        """log E exp(−Σ |h|²·g), which is the log overlap."""

    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        """log of the mean over words of Σ exp(`log_chernoff`) over their rivals, differentiable.

        `scaled` is the (M, L) table divided by √(4·N0).
        """

    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        """|h|² per block, shaped like `g`, with its density tilted by exp(−Σ |h|²·g).

        Also returns the log of the true density over the tilted one.
        """


def replaces(channel: "Channel", *methods: str) -> bool:
    """Whether any of `methods` is a subclass's own, and not that of a built-in model."""
    found = (getattr(type(channel), method, None) for method in methods)
    return any(each is not None and each.__module__ not in _BUILT_IN for each in found)


def offers(channel: "Channel", method: str) -> bool:
    """Whether `method` is there, and was written for the law that the channel follows."""
    if method != "log_likelihood" and not channel.is_matched:
        return False  # overlaps bound the errors of the true ML receiver, and of no other
    laws = ("send",) if method == "log_likelihood" else _LAWS
    for owner in type(channel).__mro__:
        if owner.__module__ == "scmasvc_opt.channels.base":
            has_gains = type(channel).draw_powers is not vars(owner)["draw_powers"]
            return method == "log_likelihood" and (has_gains or replaces(channel, "arrive"))
        if method in vars(owner):
            return True
        if any(law in vars(owner) for law in laws):
            break
    return False


def exact_pairs(channel: "Channel") -> ExactPairs | None:
    """The channel, if it has the exact pairwise error probability."""
    offered = channel.knows_gains and all(offers(channel, method) for method in _EXACT)
    return cast(ExactPairs, channel) if offered else None


def has_overlaps(channel: "Channel") -> bool:
    """Whether it has a union bound."""
    return exact_pairs(channel) is not None or offers(channel, "log_overlap")


def has_rare_events(channel: "Channel") -> bool:
    """Whether ML's errors can be drawn pair by pair."""
    between = offers(channel, "log_overlap") and offers(channel, "send_between")
    return exact_pairs(channel) is not None or between


def has_deep_fades(channel: "Channel") -> bool:
    """Whether errors come from the fades of a few modes, which importance sampling can deepen."""
    return channel.takes_tilt and not exact_pairs(channel)


def by_distance(channel: "Channel") -> bool:
    """Whether the likeliest word is the nearest one, through the known gains."""
    return channel.knows_gains and not replaces(channel, "log_likelihood")


def draws_only_powers(channel: "Channel") -> bool:
    """Whether blocks may be made from |h|² alone, which is faster."""
    return channel.knows_gains and not channel.is_impaired

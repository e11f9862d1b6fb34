"""What a channel can do. This is the one place that looks at which methods a subclass replaced.

Mathematics holds for the law that it was written for. A channel marks the methods that make up
that law as `declared`. A subclass that replaces one of them, or a copy that adds one, has only
the mathematics that it defines itself.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from torch import Tensor

from scmasvc_opt.foundation.randomness import Draws

if TYPE_CHECKING:
    from scmasvc_opt.channels.base import Channel

# The methods that say what a channel does. Every other one is mathematics derived from them.
_LAWS = ("send", "arrive", "log_likelihood", "draw_powers", "gains", "_draw")
_EXACT = ("log_pep", "log_chernoff", "log_chernoff_sum", "draw_tilted_powers")


Method = TypeVar("Method", bound=Callable[..., Any])


def declared(method: Method) -> Method:
    """Mark a method as one that the channel's abilities take into account."""
    vars(method)["is_declared"] = True
    return method


class ExactPairs(Protocol):
    """The refinement for known gains that are independent from block to block.

    For a pair of codewords, g is ‖Δ‖²/(4·N0) over each block of symbols that share a gain, on
    axis 0.
    """

    @property
    def fades(self) -> bool: ...

    @property
    def closed_forms(self) -> tuple[str, ...]:
        """The bounds that hold on it, beside the union bound and its two-exponential form."""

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
    """Whether any of `methods` is there, and is not `declared`."""
    found = (getattr(type(channel), method, None) for method in methods)
    return any(each is not None and not hasattr(each, "is_declared") for each in found)


def offers(channel: "Channel", method: str) -> bool:
    """Whether `method` is there, and was written for the law that the channel follows."""
    if method != "log_likelihood" and not channel.is_matched:
        return False  # overlaps bound the errors of the true ML receiver, and of no other
    laws = ("send",) if method == "log_likelihood" else _LAWS
    for owner in type(channel).__mro__:
        if "_is_the_base" in vars(owner):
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


def sends_its_own_way(channel: "Channel") -> bool:
    """Whether blocks are whatever its `send` gives, and not y = h ∘ x + noise."""
    return replaces(channel, "send")


def has_white_silence(channel: "Channel") -> bool:
    """Whether a block in which nothing was sent is known to be white noise."""
    return not replaces(channel, "send", "arrive")


def is_noncoherent(channel: "Channel") -> bool:
    """Whether the receiver is not given h, on a channel that says so by its `csi`."""
    return getattr(channel, "csi", None) == "unknown"


def is_uplink(channel: "Channel") -> bool:
    """Whether each user has gains of its own, on a channel that says so by its `link`."""
    return getattr(channel, "link", None) == "uplink"


def is_hopping(channels: Iterable["Channel"]) -> bool:
    """Whether a channel has an OFDM grid with two hops."""
    return any(getattr(each, "hopping", False) is True for each in channels)


def subcarriers_of(channels: Iterable["Channel"]) -> int | None:
    """The width of the OFDM grid, where a channel has one."""
    return next(filter(None, (getattr(each, "subcarriers", None) for each in channels)), None)


def fades_by_resource(channel: "Channel") -> bool:
    """Whether a pair's overlap is a product over the resources."""
    exact = exact_pairs(channel)
    return is_uplink(channel) or bool(exact and (not exact.fades or exact.block_length(2) == 1))


def has_compiled_pairs(channel: "Channel", table: Tensor) -> bool:
    """Whether the kernels for one Rayleigh gain on each symbol apply."""
    plain = getattr(exact_pairs(channel), "is_plain_rayleigh", None)
    return bool(plain and plain(table))

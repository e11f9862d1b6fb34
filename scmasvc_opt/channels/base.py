"""What a channel is: four methods, of which two are enough to count errors."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, cast

import torch
from torch import Tensor

from scmasvc_opt.errors import InputError
from scmasvc_opt.metrics.pairs import energy, halves
from scmasvc_opt.randomness import Draws, fastest_draws

# All that the receiver has of B blocks: a tensor, or a tuple of them, with the blocks on axis 0.
Received = Any

# The methods that say what a channel does. Every other one is mathematics derived from them.
_LAWS = ("send", "log_likelihood", "draw_powers", "gains", "_draw")


class Channel:
    """A link from words of L complex symbols to whatever the receiver has.

    `send` and `log_likelihood` allow counting errors under ML. `log_overlap` adds the union
    bound, training and design, and `send_between` adds rare events. Nothing is inherited across
    a change of the law: a subclass that sends differently has only the mathematics that it
    defines itself.

    Where y = h ∘ x + CN(0, N0) and the receiver is given h, `draw_powers` alone stands for
    `send` and `log_likelihood`, and every decoder applies.
    """

    @property
    def name(self) -> str:
        """The label in results: the config name, with any setting that is not the plain one."""
        return type(self).__name__.lower()

    def send(self, words: Tensor, noise_power: float, generator: torch.Generator) -> Received:
        """What the receiver has of `words`, (B, L) complex, with all randomness from `generator`.

        Symbols have mean energy 1, so `noise_power` is N0 and Es/N0 = 1/N0.
        """
        draws = fastest_draws(generator, words.real.dtype)
        powers = self.draw_powers(len(words), words.shape[1], draws)
        return send_over_gains(words, powers, noise_power, draws)

    def log_likelihood(self, codewords: Tensor, received: Received, noise_power: float) -> Tensor:
        """log p(block | word), (B, M), up to a term that does not depend on the word."""
        matched, powers = received
        words, energies = halves(codewords), energy(codewords)
        faded = energies.sum(1) if powers is None else powers @ energies.T
        return (2 * matched @ words.T - faded) / noise_power

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """log ∫ √(p(y | first)·p(y | second)) dy, the log Bhattacharyya coefficient.

        The words are (..., L) and broadcast against each other. Training differentiates this.
        """
        raise NotImplementedError

    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        """Blocks with a density in proportion to √(p(y | first)·p(y | second)), for (B, L)."""
        raise NotImplementedError

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor | None:
        """|h|² for `count` words, (count, length), or None where it is always 1."""
        raise NotImplementedError

    @property
    def fades(self) -> bool:
        return True

    @property
    def knows_gains(self) -> bool:
        """Whether blocks arrive as `send_over_gains` gives them."""
        return type(self).send is Channel.send

    def offers(self, method: str) -> bool:
        """Whether `method` is there, and was written for the law that this channel follows."""
        laws = ("send",) if method == "log_likelihood" else _LAWS
        for owner in type(self).__mro__:
            if owner is Channel:
                return method == "log_likelihood" and type(self).draw_powers != Channel.draw_powers
            if method in vars(owner):
                return True
            if any(law in vars(owner) for law in laws):
                break
        return False

    def require(self, method: str, purpose: str, cure: str = "") -> None:
        if not self.offers(method):
            raise InputError(
                f"{purpose} needs {method}, which the channel {self.name} does not have for the "
                f"way it sends; {cure or f'define {method} in {type(self).__name__}'}"
            )

    def require_length(self, length: int) -> None:
        """Refuse words that do not fit the channel."""

    def likelihoods(self, codewords: Tensor, noise_power: float) -> Callable[[Received], Tensor]:
        """`log_likelihood` for one table, with the work that no block enters done once."""
        return partial(self.log_likelihood, codewords, noise_power=noise_power)

    def numbers_per_likelihood(self, length: int) -> int:
        """About how many are held for each block and word. It sets the size of a batch."""
        return 1 if self.knows_gains else 2 * length

    def stand_in(self) -> "Channel":
        """A channel with cheaper overlaps, for steering a search. No result is taken from it."""
        return self

    def signatures(self, codewords: Tensor) -> Tensor:
        """A complex row for each word. Rows are equal where no receiver can tell words apart."""
        return codewords

    def caveat(self, bler: float) -> str | None:
        """Why a BLER this low says little about the real link, if so."""
        return None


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


_EXACT = ("log_pep", "log_chernoff", "log_chernoff_sum", "draw_tilted_powers")


def exact_pairs(channel: Channel) -> ExactPairs | None:
    offered = channel.knows_gains and all(map(channel.offers, _EXACT))
    return cast(ExactPairs, channel) if offered else None


def has_overlaps(channel: Channel) -> bool:
    return exact_pairs(channel) is not None or channel.offers("log_overlap")


def has_rare_events(channel: Channel) -> bool:
    between = channel.offers("log_overlap") and channel.offers("send_between")
    return exact_pairs(channel) is not None or between


def send_over_gains(
    words: Tensor, powers: Tensor | None, noise_power: float, draws: Draws
) -> tuple[Tensor, Tensor | None]:
    """All that y and a known h say of a word, summed over the antennas.

    That is `matched`, (B, 2L), the real and then the imaginary parts of conj(h) ∘ y, and `powers`,
    (B, L), which is |h|², or None without fading. The phase of h drops out, so it is not drawn.
    """
    parts = halves(words)
    matched = draws.normal(parts.shape, math.sqrt(noise_power / 2))
    if powers is None:
        return matched.add_(parts), None
    gains = powers.sqrt().repeat(1, 2)
    return matched.addcmul_(parts, gains).mul_(gains), powers


def rows_of(received: Received, rows: slice | Tensor) -> Received:
    if isinstance(received, Tensor):
        return received[rows]
    return tuple(None if part is None else part[rows] for part in received)


def device_of(received: Received) -> torch.device:
    return (received if isinstance(received, Tensor) else received[0]).device


def block_count(received: Received) -> int:
    return len(received if isinstance(received, Tensor) else received[0])


def labelled(kind: str, channel: Any, *always: str) -> str:
    """`kind`, with the fields `always` and those that differ from their defaults."""
    shown = [
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={str(value).lower()}"
        for key, entry in channel.__dataclass_fields__.items()
        for value in [getattr(channel, key)]
        if entry.repr and (key in always or value != entry.default)
    ]
    return f"{kind}({', '.join(shown)})" if shown else kind

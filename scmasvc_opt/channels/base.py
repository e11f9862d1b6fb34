"""What losses, bounds and estimators need to know about a channel."""

from abc import ABC, abstractmethod

from torch import Tensor

from scmasvc_opt.randomness import Draws


def noise_power(snr_db: float) -> float:
    """N0. Symbols have mean energy 1, so Es/N0 = 1/N0, and the noise is CN(0, N0)."""
    return float(10 ** (-snr_db / 10))


class Channel(ABC):
    """y = h ∘ x + CN(0, N0), with E|h|² = 1 and h known to the receiver.

    A receiver can undo the phase of h, so only the powers |h|² are ever drawn. For a pair of
    codewords, g is ‖Δ‖²/(4·N0) over each block of symbols that share a gain, on axis 0.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """The label in results: the config name, with any setting that is not the plain one."""

    @property
    def fades(self) -> bool:
        return True

    @abstractmethod
    def block_length(self, length: int) -> int:
        """How many adjacent symbols of a codeword of `length` share one gain."""

    @abstractmethod
    def log_pep(self, g: Tensor) -> Tensor:
        """The exact log pairwise error probability, log E Q(√(2·Σ |h|²·g))."""

    @abstractmethod
    def log_chernoff(self, g: Tensor) -> Tensor:
        """log E exp(−Σ |h|²·g)."""

    def log_pair_weight(self, g: Tensor) -> Tensor:
        """A cheap stand-in for `log_pep`, by which the rare-event estimator draws pairs."""
        return self.log_chernoff(g)

    @abstractmethod
    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        """log of the mean over words of Σ exp(`log_chernoff`) over their rivals, differentiable.

        `scaled` is the (M, L) table divided by √(4·N0).
        """

    @abstractmethod
    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor | None:
        """|h|² for `count` codewords, (count, length), or None where it is always 1."""

    @abstractmethod
    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        """|h|² per block, shaped like `g`, with its density tilted by exp(−Σ |h|²·g).

        Also returns the log of the true density over the tilted one.
        """

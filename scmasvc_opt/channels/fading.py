"""Rayleigh and Rician fading, constant over blocks of adjacent symbols."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel
from scmasvc_opt.errors import require_integer, require_number
from scmasvc_opt.metrics.pair_sums import log_fading_sum
from scmasvc_opt.metrics.pairs import log_product
from scmasvc_opt.randomness import Draws

# Craig's form Q(t) = (1/π) ∫ exp(−t² / (2 sin²θ)) dθ over (0, π/2), by Gauss–Legendre.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_CRAIG = [
    (1 / math.sin((node + 1) * math.pi / 4) ** 2, math.log(weight / 4))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True)
]


class _BlockFading(Channel):
    """h = √(K/(K + 1)) + CN(0, 1/(K + 1)), independent from block to block."""

    coherence: int

    @property
    def k_factor(self) -> float:
        return 0.0

    @property
    def _scatter(self) -> float:
        return 1 / (1 + self.k_factor)

    def __post_init__(self) -> None:
        object.__setattr__(self, "coherence", require_integer("channel.coherence", self.coherence))

    def block_length(self, length: int) -> int:
        return min(self.coherence, length)

    def _log_laplace(self, g: Tensor, rate: float, largest_g: float) -> Tensor:
        """log E exp(−rate·Σ |h|²·g)."""
        rate *= self._scatter
        spread = torch.add(g.new_ones(()), g, alpha=rate)
        logs = log_product(spread, 1 + rate * largest_g).neg_()
        if self.k_factor:
            logs.sub_(torch.div(g, spread, out=spread).sum(0), alpha=self.k_factor * rate)
        return logs

    def log_chernoff(self, g: Tensor) -> Tensor:
        return self._log_laplace(g, 1.0, float(g.max()))

    def log_pep(self, g: Tensor) -> Tensor:
        largest = float(g.max())
        terms = [self._log_laplace(g, rate, largest).add_(weight) for rate, weight in _CRAIG]
        return torch.stack(terms).logsumexp(0)

    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        scattered = scaled * math.sqrt(self._scatter) if self.k_factor else scaled
        return log_fading_sum(scattered, anchors, coherence=self.coherence, k_factor=self.k_factor)

    def _draw(self, shape: Sequence[int], shrink: Tensor | None, draws: Draws) -> Tensor:
        """|h|², with the mean and the variance of h both times `shrink`."""
        if not self.k_factor:
            powers = draws.exponential(shape)
            return powers if shrink is None else powers.mul_(shrink)
        real, imaginary = draws.normal((2, *shape), math.sqrt(self._scatter / 2))
        sight = math.sqrt(1 - self._scatter)
        real += sight if shrink is None else sight * shrink.sqrt()
        powers = real.square_().addcmul_(imaginary, imaginary)
        return powers if shrink is None else powers.mul_(shrink)

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor:
        span = self.block_length(length)
        powers = self._draw((count, -(-length // span)), None, draws)
        return powers if span == 1 else powers.repeat_interleave(span, 1)[:, :length]

    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        powers = self._draw(g.shape, 1 / (1 + self._scatter * g), draws)
        return powers, self.log_chernoff(g) + (powers * g).sum(0)


@dataclass(frozen=True)
class Rayleigh(_BlockFading):
    """A CN(0, 1) gain for each run of `coherence` adjacent symbols."""

    coherence: int = 1

    @property
    def name(self) -> str:
        return "rayleigh" if self.coherence == 1 else f"rayleigh(coherence={self.coherence})"


@dataclass(frozen=True)
class Rician(_BlockFading):
    """Fading with a line of sight that is `k_factor_db` stronger than the scattered power."""

    k_factor_db: float = 6.0
    coherence: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("channel.k_factor_db", self.k_factor_db, -100, 40)

    @property
    def k_factor(self) -> float:
        return float(10 ** (self.k_factor_db / 10))

    @property
    def name(self) -> str:
        blocks = "" if self.coherence == 1 else f", coherence={self.coherence}"
        return f"rician(k_factor_db={self.k_factor_db:g}{blocks})"

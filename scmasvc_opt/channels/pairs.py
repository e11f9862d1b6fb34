"""The mathematics of pairs of words, on which union bounds, training and rare events rest."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import block_energies, halves

# Craig's form Q(t) = (1/π) ∫ exp(−t² / (2 sin²θ)) dθ over (0, π/2), by Gauss–Legendre: the rate
# and the log weight of each node.
CRAIG = [
    (1 / math.sin((node + 1) * math.pi / 4) ** 2, math.log(weight / 4))
    for node, weight in zip(*np.polynomial.legendre.leggauss(32), strict=True)
]


DEPTH = 32  # the rough count of numbers held for each pair, where the law does not say
Terms = tuple[Tensor, ...]  # each has the words on its last axis


class Tiling(NamedTuple):
    """A table that is prepared for the pairs of any rows with any columns.

    Attributes:
        terms: What is computed once for each word.
        log_overlaps: Maps the terms of a rows and of b columns to log B, (a, b).
        depth: About how many numbers that holds for each pair.
    """

    terms: Terms
    log_overlaps: Callable[[Terms, Terms], Tensor]
    depth: int = DEPTH


class PairLaw:
    """The law of confusing two words under ML, with p₁ and p₂ the densities of y for them.

    Attributes:
        can_draw: Whether the law defines `draw_between`.
    """

    can_draw = True

    @property
    def is_per_resource(self) -> bool:
        """Whether the Bhattacharyya coefficient is a product over the symbols."""
        return False

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return the log Bhattacharyya coefficient, log ∫ √(p₁·p₂), of words that broadcast."""
        raise NotImplementedError

    def tiling(self, codewords: Tensor, noise_power: float) -> Tiling:
        """Prepare `codewords`, (M, L), for their log Bhattacharyya coefficients in tiles."""

        def log_overlaps(rows: Terms, columns: Terms) -> Tensor:
            first, second = rows[0].T.contiguous(), columns[0].T.contiguous()
            return self.log_overlap(first[:, None], second[None], noise_power)

        return Tiling((codewords.T,), log_overlaps)

    def log_error(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return the log of a pair's mean error probability, ½·∫ min(p₁, p₂), or a bound on it."""
        return self.log_overlap(first, second, noise_power) - math.log(2)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, Tensor | float]:
        """Draw blocks from a density q, and return log(√(p₁·p₂)/q) − `log_overlap` with them."""
        raise NotImplementedError

    def for_table(self, codewords: Tensor, noise_power: float) -> PairLaw:
        """Return the law by which rare events among `codewords`, (M, L), are best drawn."""
        return self


class ExactPairs(PairLaw):
    """Pairs under known gains that are independent from one block of symbols to the next.

    For a pair of codewords, g is ‖Δ‖²/(4·N0) over each block of symbols that share a gain, on
    axis 0.

    Attributes:
        fades: Whether h is other than 1.
        closed_forms: The bounds that hold, beside the union bound and its two-exponential form.
        is_plain_rayleigh: Whether each symbol has one Rayleigh gain, as `rayleigh_pairs` needs.
    """

    fades: bool

    @property
    def closed_forms(self) -> tuple[str, ...]:
        return ()

    @property
    def is_plain_rayleigh(self) -> bool:
        return False

    @property
    def is_per_resource(self) -> bool:
        return not self.fades or self.block_length(2) == 1

    def block_length(self, length: int) -> int:
        """Return how many adjacent symbols of a word of `length` share one gain."""
        raise NotImplementedError

    def log_pep(self, g: Tensor) -> Tensor:
        """Return the exact log pairwise error probability, log E Q(√(2·Σ |h|²·g))."""
        raise NotImplementedError

    def log_chernoff(self, g: Tensor) -> Tensor:
        """Return log E exp(−Σ |h|²·g), which is the log Bhattacharyya coefficient."""
        raise NotImplementedError

    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        """Return the log of the mean over words of Σ exp(`log_chernoff`) over all other words.

        `scaled` is the (M, L) table divided by √(4·N0). The result is differentiable.
        """
        raise NotImplementedError

    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        """Draw |h|² per block, shaped like `g`, with its density tilted by exp(−Σ |h|²·g).

        Also return the log of the true density over the tilted one.
        """
        raise NotImplementedError

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        length, draws = first.shape[1], fastest_draws(generator, first.real.dtype)
        span = self.block_length(length)
        g = block_energies(first - second, span) / (4 * noise_power)
        powers = self.draw_tilted_powers(g, draws)[0].T.repeat_interleave(span, 1)[:, :length]
        return send_over_gains((first + second) / 2, powers, noise_power, draws), 0.0


def send_over_gains(
    words: Tensor, powers: Tensor | None, noise_power: float, draws: Draws
) -> tuple[Tensor, Tensor | None]:
    """Draw all that y = h ∘ x + noise and a known h say of a word, summed over the antennas.

    That is `matched`, (B, 2L), the real and then the imaginary parts of conj(h) ∘ y, and `powers`,
    (B, L), which is |h|², or None without fading. The phase of h drops out, so it is not drawn.
    """
    parts = halves(words)
    matched = draws.normal(parts.shape, math.sqrt(noise_power / 2))
    if powers is None:
        return matched.add_(parts), None
    gains = powers.sqrt().repeat(1, 2)
    return matched.addcmul_(parts, gains).mul_(gains), powers

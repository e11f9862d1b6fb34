"""The pairs of words under Gaussian fading, by gains or a matrix, in the notation of `gaussian`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.gaussian import Spreading, whitened, with_mean
from scmasvc_opt.channels.knowledge import Csi, Knowledge, Received
from scmasvc_opt.channels.pairs import PairLaw, Terms, Tiling
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.determinants import (
    log_det_above_identity,
    log_det_below_identity,
    log_det_of_pairs,
    pair_terms,
)

_WORTH_A_TILT = 0.7  # nats by which Chernoff's bound is below Bhattacharyya's
# Where two log determinants differ by up to 30, one of these λ is within 0.4 nats of the best.
_SHARES = (0.07, 0.22, 0.5, 0.78, 0.93)
_FEW_WORDS = 32  # the pairs of so few do not repay the start of a kernel


class GaussianFading(Spreading, Protocol):
    """The methods of `CorrelatedFading` and `MatrixFading` that their pair laws need."""

    @property
    def antennas(self) -> int: ...

    @property
    def transmit_antennas(self) -> int: ...

    def fade_costs(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor: ...

    def send_over_modes(
        self, words: Tensor, amplitudes: Tensor, noise_power: float, draws: Draws
    ) -> Received: ...

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge: ...


@dataclass(frozen=True)
class _GaussianPairs(PairLaw):
    fading: GaussianFading

    def log_chernoff(self, costs: Tensor) -> Tensor:
        """Return log E exp(−gᴴ·C·g) over all antennas and blocks, for C of shape (r, r, ..., G).

        With a line of sight the last g is 1, and adds the Schur complement of the others.
        """
        logs = log_det_above_identity(costs)
        if self.fading.has_line_of_sight:
            scattered = log_det_above_identity(costs[:-1, :-1])
            logs = scattered + (logs - scattered).expm1()
        return -self.fading.antennas * logs.sum(-1)


def _cholesky_above_identity(costs: Tensor) -> Tensor:
    """Return the lower factor of I + C, (..., r, r), for C of shape (r, r, ...)."""
    identity = torch.eye(len(costs), device=costs.device)
    return torch.as_tensor(torch.linalg.cholesky_ex(costs.movedim((0, 1), (-2, -1)) + identity).L)


class CoherentPairs(_GaussianPairs):
    """The law of codeword pairs under Gaussian fading, for a receiver that is given H."""

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return log E exp(−‖H·Δ‖²/(4·N0))."""
        return self.log_chernoff(self.fading.fade_costs(first, second, noise_power))

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        """Send the midpoint, with the density of H tilted by exp(−‖H·Δ‖²/(4·N0))."""
        fading, draws = self.fading, fastest_draws(generator, first.real.dtype)
        costs = fading.fade_costs(first, second, noise_power)
        lower, rank = _cholesky_above_identity(costs), len(costs) - fading.has_line_of_sight
        white = draws.complex_normal((*lower.shape[:2], rank, fading.antennas))
        if fading.has_line_of_sight:  # the fades are drawn toward cancelling it
            white -= lower[..., rank:, :rank].mH
        amplitudes = torch.linalg.solve_triangular(lower[..., :rank, :rank].mH, white, upper=True)
        return fading.send_over_modes((first + second) / 2, amplitudes, noise_power, draws), 0.0


def _grams(fading: GaussianFading, words: Tensor, noise_power: float) -> Tensor:
    """Return the Gram matrix of each word spread over the fading modes, AᴴA/N0, (r, r, ..., G)."""
    return fading.fade_costs(words, -words, noise_power)


def _compiled_tiling(
    fading: GaussianFading, codewords: Tensor, noise_power: float, shares: Sequence[float]
) -> Tiling | None:
    """Return compiled tiles of the pairs' log Chernoff bounds, or None where no kernel applies.

    The bound is the least ∫ p₁^λ·p₂^(1 − λ) over λ in `shares`. The determinant of (1 − λ)·Σ₁ +
    λ·Σ₂ is that of a matrix of 2r × 2r, so no word is whitened.
    """
    is_single = codewords.dtype is torch.complex64 and codewords.device.type == "cpu"
    if fading.has_line_of_sight or not is_single or len(codewords) <= _FEW_WORDS:
        return None
    grams = _grams(fading, codewords, noise_power)
    spread = fading.spread(codewords * noise_power**-0.5, noise_power)

    def log_bound(rows: Terms, columns: Terms, share: float) -> Tensor:
        sides = (rows, 1 - share), (columns, share)
        mixed = log_det_of_pairs(*((t[1] * part**0.5, t[2] * part) for t, part in sides))
        return (1 - share) * rows[0][:, None] + share * columns[0] - mixed

    def log_overlaps(rows: Terms, columns: Terms) -> Tensor:
        bounds = (log_bound(rows, columns, share) for share in shares)
        return fading.antennas * reduce(torch.minimum, bounds)

    terms = log_det_above_identity(grams).sum(-1), *pair_terms(spread, grams)
    return Tiling(terms, log_overlaps, 2 * grams[:, :, 0].numel())


class NoncoherentPairs(_GaussianPairs):
    """The law of codeword pairs for a receiver with only R and N0. It gets y, (B, antennas, L)."""

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return log √(det Σ₁·det Σ₂) / det((Σ₁ + Σ₂)/2), summed over the antennas.

        The last determinant is a product of one for each word at twice the noise, and of
        det(I − C·Cᴴ) with C = W₁·W₂ᴴ. So a pair costs r × r numbers, whatever L is.
        """
        if self.fading.has_line_of_sight:
            return self._log_overlap_with_means(first, second, noise_power)

        def alone(words: Tensor) -> tuple[Tensor, Tensor]:
            filters, log_det = whitened(self.fading.spread(words, noise_power), 2 * noise_power)
            own = log_det_above_identity(_grams(self.fading, words, noise_power)).sum(-1)
            return filters, own / 2 - log_det

        (left, left_share), (right, right_share) = alone(first), alone(second)
        cross = torch.einsum("...gin,...gjn->ijg...", left, right.conj())
        logs = left_share + right_share - log_det_below_identity(cross).sum(0)
        return self.fading.antennas * logs

    def tiling(self, codewords: Tensor, noise_power: float) -> Tiling:
        compiled = _compiled_tiling(self.fading, codewords, noise_power, [0.5])
        return compiled or super().tiling(codewords, noise_power)

    def _log_overlap_with_means(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return the log Bhattacharyya coefficient of pairs of words under Rician fading.

        The line of sight gives y a mean that depends on the word. With the covariances Σ₁ and Σ₂
        and the difference δ of the means, each antenna adds −δᴴ·(Σ₁ + Σ₂)⁻¹·δ/2 to the value for
        zero means. The words `first` and `second`, (..., L), broadcast against each other.
        """
        (left, left_mean), (right, right_mean) = (
            with_mean(self.fading, words, noise_power) for words in (first, second)
        )
        alone = whitened(left, noise_power)[1] + whitened(right, noise_power)[1]
        both = torch.cat(
            [*torch.broadcast_tensors(left, right), (left_mean - right_mean) / 2**0.5], -1
        )
        costs = (both.mH @ both / (2 * noise_power)).movedim((-2, -1), (0, 1))
        return self.fading.antennas * alone / 2 + self.log_chernoff(costs)

    def draw_between(
        self,
        first: Tensor,
        second: Tensor,
        noise_power: float,
        generator: torch.Generator,
        share: Tensor | None = None,
    ) -> tuple[Received, Tensor | float]:
        """Draw y from p₁^λ·p₂^(1 − λ), where λ is `share`, (B,), or else ½.

        With u ~ CN(0, Σ₁/λ) and v ~ CN(0, Σ₂/(1 − λ)), what u + v leaves unexplained of u has that
        density. Antennas lie along the last axis here.
        """
        fading, draws = self.fading, fastest_draws(generator, first.real.dtype)
        share = first.real.new_full((1, 1, 1, 1), 0.5) if share is None else share.view(-1, 1, 1, 1)
        sizes = share.rsqrt(), (1 - share).rsqrt()
        spreads, means = zip(
            *(with_mean(fading, x, noise_power) for x in (first, second)), strict=True
        )
        faded = [spread * size for spread, size in zip(spreads, sizes, strict=True)]
        count, blocks, span, rank = faded[0].shape
        u, v = (
            each @ draws.complex_normal((count, blocks, rank, fading.antennas))
            + draws.complex_normal((count, blocks, span, fading.antennas), noise_power) * size
            for each, size in zip(faded, sizes, strict=True)
        )
        u, v = u + means[0], v - means[1]
        both, total = torch.cat(faded, -1), u + v
        gram = both.mH @ both
        gram.diagonal(dim1=-2, dim2=-1).add_(noise_power / (share * (1 - share))[..., 0])
        gains = torch.cholesky_solve(both.mH @ total, torch.linalg.cholesky_ex(gram).L)
        explained = faded[0] @ gains[..., :rank, :] + (total - both @ gains) * (1 - share)
        return (u - explained).flatten(1, 2)[
            :, : first.shape[1] // fading.transmit_antennas
        ].mT, 0.0

    def for_table(self, codewords: Tensor, noise_power: float) -> PairLaw:
        """Return Chernoff-tilted pairs if the covariances differ much, as errors then do too."""
        if self.fading.has_line_of_sight:
            return self
        costs = _grams(self.fading, codewords, noise_power)
        pivots = _cholesky_above_identity(costs).diagonal(dim1=-2, dim2=-1).real
        log_dets = 2 * pivots.log().sum((1, 2))
        # The gain of the best tilt, were the whole difference that of one mode.
        spread, shares = float(log_dets.max() - log_dets.min()), np.linspace(0.5, 0.999, 100)
        bounds = (1 - shares) * spread - np.logaddexp(np.log1p(-shares) + spread, np.log(shares))
        if self.fading.antennas * (bounds[0] - bounds.min()) < _WORTH_A_TILT:
            return self
        return _ChernoffPairs(self.fading)


class _ChernoffPairs(_GaussianPairs):
    """A non-coherent pair law that draws each pair from p₁^λ·p₂^(1 − λ) at its best λ."""

    def _best(self, first: Tensor, second: Tensor, noise_power: float) -> tuple[Tensor, Tensor]:
        """Return the share λ that minimises B_λ = ∫ p₁^λ·p₂^(1 − λ), and log B_λ on one antenna.

        B_λ = det Σ₁^(1 − λ)·det Σ₂^λ / det((1 − λ)·Σ₁ + λ·Σ₂), whose log is convex in λ.
        """
        pair = torch.broadcast_tensors(first.to(torch.complex128), second.to(torch.complex128))
        both = torch.cat([self.fading.spread(words, noise_power) for words in pair], -1)
        gram, rank = both.mH @ both / noise_power, both.shape[-1] // 2
        identity = torch.eye(2 * rank, device=both.device)

        def log_det(share: Tensor) -> Tensor:
            sizes = torch.stack([1 - share, share], -1).sqrt().repeat_interleave(rank, -1)
            scaled = sizes[..., None, :, None] * gram * sizes[..., None, None, :]
            lower = torch.linalg.cholesky_ex(scaled + identity).L
            return torch.as_tensor(2 * lower.diagonal(dim1=-2, dim2=-1).real.log().sum((-2, -1)))

        low = gram.real.new_zeros(gram.shape[:-3])
        one, two = log_det(low), log_det(low + 1)

        def log_bound(share: Tensor) -> Tensor:
            return (1 - share) * one + share * two - log_det(share)

        for halvings in range(1, 9):
            middle, step = low + 0.5**halvings, 0.5 ** (halvings + 4)
            low = torch.where(log_bound(middle + step) < log_bound(middle - step), middle, low)
        share = low + 0.5**9
        return share, log_bound(share)

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return self.fading.antennas * self._best(first, second, noise_power)[1]

    def tiling(self, codewords: Tensor, noise_power: float) -> Tiling:
        """Return tiles of the pairs' log Chernoff bounds, each at the best of a few exponents."""
        compiled = _compiled_tiling(self.fading, codewords, noise_power, _SHARES)
        return compiled or super().tiling(codewords, noise_power)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, Tensor]:
        share, plain = self._best(first, second, noise_power)[0], NoncoherentPairs(self.fading)
        y = plain.draw_between(first, second, noise_power, generator, share)[0]
        knowledge = self.fading.knowledge(Csi(has_gains=False), noise_power)
        logs = knowledge.log_ratios(torch.stack([first, second], 1), y)
        return y, (0.5 - share) * (logs[:, 0] - logs[:, 1])

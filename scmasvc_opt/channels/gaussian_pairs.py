"""The pairs of words under Gaussian gains h ~ CN(0, R), in the notation of `gaussian`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.gaussian import in_blocks, whitened, whitening
from scmasvc_opt.channels.knowledge import Covariance, Received
from scmasvc_opt.channels.pairs import PairLaw, send_over_gains
from scmasvc_opt.foundation.randomness import fastest_draws
from scmasvc_opt.metrics.determinants import log_det_above_identity, log_det_below_identity
from scmasvc_opt.metrics.pairs import energy

_WORTH_A_TILT = 0.7  # nats by which Chernoff's bound is below Bhattacharyya's


@dataclass(frozen=True)
class _GaussianPairs(PairLaw):
    """`root` gives S for words at a noise power, as `CorrelatedFading.root` does."""

    root: Callable[[Tensor, float], Tensor]
    antennas: int


class CoherentPairs(_GaussianPairs):
    """The pairs of a receiver that is given h."""

    def _fade_costs(self, gaps: Tensor, root: Tensor, noise_power: float) -> Tensor:
        """Return Sᴴ·diag(|Δ|²)·S/(4·N0), (r, r, ..., G)."""
        g = in_blocks(energy(gaps), len(root)) / (4 * noise_power)
        return torch.tensordot(root.T.conj()[:, None] * root.T, g.to(root.dtype), ([2], [-1]))

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return log E exp(−‖h ∘ Δ‖²/(4·N0))."""
        costs = self._fade_costs(first - second, self.root(first, noise_power), noise_power)
        return -self.antennas * log_det_above_identity(costs).sum(-1)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        """Send the midpoint, with the density of h tilted by exp(−‖h ∘ Δ‖²/(4·N0))."""
        root, draws = self.root(first, noise_power), fastest_draws(generator, first.real.dtype)
        precision = self._fade_costs(first - second, root, noise_power).permute(2, 3, 0, 1)
        precision.diagonal(dim1=-2, dim2=-1).add_(1)
        white = draws.complex_normal((*precision.shape[:3], self.antennas))
        lower = torch.linalg.cholesky_ex(precision).L
        gains = root @ torch.linalg.solve_triangular(lower.mH, white, upper=True)
        powers = energy(gains).sum(-1).flatten(1)[:, : first.shape[1]]
        return send_over_gains((first + second) / 2, powers, noise_power, draws), 0.0


class NoncoherentPairs(_GaussianPairs):
    """The pairs of a receiver that has only R and N0. Blocks arrive as y, (B, antennas, L)."""

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return log √(det Σ₁·det Σ₂) / det((Σ₁ + Σ₂)/2), summed over the antennas.

        The last determinant is a product of one for each word at twice the noise, and of
        det(I − C·Cᴴ) with C = W₁·W₂ᴴ. So a pair costs r × r numbers, whatever L is.
        """
        root = self.root(first, noise_power)

        def alone(words: Tensor) -> tuple[Tensor, Tensor]:
            filters, log_det = whitened(words, root, 2 * noise_power)
            return filters, whitened(words, root, noise_power)[1] / 2 - log_det

        (left, left_share), (right, right_share) = alone(first), alone(second)
        cross = torch.einsum("...gin,...gjn->ijg...", left, right.conj())
        return self.antennas * (left_share + right_share - log_det_below_identity(cross).sum(0))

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
        root, draws = self.root(first, noise_power), fastest_draws(generator, first.real.dtype)
        share = first.real.new_full((1, 1, 1, 1), 0.5) if share is None else share.view(-1, 1, 1, 1)
        sizes = share.rsqrt(), (1 - share).rsqrt()
        faded = [
            in_blocks(words, len(root))[..., None] * root * size
            for words, size in zip((first, second), sizes, strict=True)
        ]
        count, blocks, span, rank = faded[0].shape
        u, v = (
            each @ draws.complex_normal((count, blocks, rank, self.antennas))
            + draws.complex_normal((count, blocks, span, self.antennas), noise_power) * size
            for each, size in zip(faded, sizes, strict=True)
        )
        both, total = torch.cat(faded, -1), u + v
        gram = both.mH @ both
        gram.diagonal(dim1=-2, dim2=-1).add_(noise_power / (share * (1 - share))[..., 0])
        gains = torch.cholesky_solve(both.mH @ total, torch.linalg.cholesky_ex(gram).L)
        explained = faded[0] @ gains[..., :rank, :] + (total - both @ gains) * (1 - share)
        return (u - explained).flatten(1, 2)[:, : first.shape[1]].mT, 0.0

    def for_table(self, codewords: Tensor, noise_power: float) -> PairLaw:
        """Where two words' covariances differ much, their errors lie far from √(p₁·p₂)."""
        root = self.root(codewords, noise_power)
        log_dets = whitening(energy(in_blocks(codewords, len(root))), root, noise_power)[1].sum(1)
        # The gain of the best tilt, were the whole difference that of one mode.
        spread, shares = float(log_dets.max() - log_dets.min()), np.linspace(0.5, 0.999, 100)
        bounds = (1 - shares) * spread - np.logaddexp(np.log1p(-shares) + spread, np.log(shares))
        if self.antennas * (bounds[0] - bounds.min()) < _WORTH_A_TILT:
            return self
        return _ChernoffPairs(self.root, self.antennas)


class _ChernoffPairs(_GaussianPairs):
    """The same pairs, each drawn from p₁^λ·p₂^(1 − λ) at its best λ."""

    def _best(self, first: Tensor, second: Tensor, noise_power: float) -> tuple[Tensor, Tensor]:
        """Return the share λ that minimises B_λ = ∫ p₁^λ·p₂^(1 − λ), and log B_λ on one antenna.

        B_λ = det Σ₁^(1 − λ)·det Σ₂^λ / det((1 − λ)·Σ₁ + λ·Σ₂), whose log is convex in λ.
        """
        pair = torch.broadcast_tensors(first.to(torch.complex128), second.to(torch.complex128))
        root = self.root(pair[0], noise_power)
        both = torch.cat([in_blocks(words, len(root))[..., None] * root for words in pair], -1)
        gram, rank = both.mH @ both / noise_power, root.shape[1]
        identity = torch.eye(2 * rank, device=root.device)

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
        return self.antennas * self._best(first, second, noise_power)[1]

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, Tensor]:
        share, plain = (
            self._best(first, second, noise_power)[0],
            NoncoherentPairs(self.root, self.antennas),
        )
        y = plain.draw_between(first, second, noise_power, generator, share)[0]
        knowledge = Covariance(lambda words: self.root(words, noise_power), noise_power)
        logs = knowledge.log_ratios(torch.stack([first, second], 1), y)
        return y, (0.5 - share) * (logs[:, 0] - logs[:, 1])

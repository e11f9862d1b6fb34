"""Points x′ of a competing subspace that fading can make look like the transmitted codeword x.

They are drawn roughly in proportion to their Bhattacharyya coefficient with x, by resampling a few
proposals. Some proposals scatter around the nearest point. The others agree with x on K symbols,
which finds the points that differ from x on only a few symbols. Everything is at N0 = 1.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from scmasvc_opt.channels.pairs import ExactPairs
from scmasvc_opt.evaluation.pair_sampling import pick_by_weight
from scmasvc_opt.families.tables.first_stage import log_determinant
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy, halves

_SPREAD = 1.5  # the variance of the scattered proposals, relative to the residual power
_GAP = 0.6  # roughly the power that the other proposals leave on their K symbols
# More proposals lower the variance of the weights, and cost more time per block.
_PROPOSALS_PER_KIND, _FADE_PROPOSALS = 8, 6


def coordinates_in(basis: Tensor, y: Tensor) -> Tensor:
    """Return the coordinates, (B, K), of y, (B, L), along orthonormal rows, (B, K, L)."""
    return (basis.conj() * y[:, None]).sum(2)


def vectors_from(basis: Tensor, coordinates: Tensor) -> Tensor:
    """Return the vectors, (B, L), with these `coordinates`, (B, K), in `basis`, (B, K, L)."""
    return (basis * coordinates[..., None]).sum(1)


def by_block(powers: Tensor, span: int) -> Tensor:
    """Sum `powers`, (..., L), over each fading block of `span` symbols, giving (blocks, ...)."""
    if span > 1:
        padded = torch.nn.functional.pad(powers, (0, -powers.shape[-1] % span))
        powers = padded.unflatten(-1, (-1, span)).sum(-1)
    return powers.movedim(-1, 0)


def _agreeing_steps(residual: Tensor, basis: Tensor, draws: Draws) -> Tensor:
    """Draw proposals, (B, n, K), with a gap Δ of density ∝ 1/(_GAP + |Δ|²)² on K random symbols.

    Where those symbols do not determine a point, the proposal is not finite.
    """
    count, sparsity, length = basis.shape
    shape = count, _PROPOSALS_PER_KIND, sparsity
    symbols = draws.uniform((*shape[:2], length), 1.0).topk(sparsity, sorted=False).indices
    blocks = torch.arange(count, device=symbols.device)[:, None, None]
    gaps = draws.complex_normal(shape) * (draws.exponential(shape) / _GAP).rsqrt()
    steps: Tensor = torch.linalg.solve_ex(
        basis.mT[blocks, symbols], residual[blocks, symbols] - gaps
    )[0]
    return steps


def _log_volumes(weights: Tensor, basis: Tensor) -> Tensor:
    """Return log det of the Gram matrix of `basis`, (B, K, L), for each of `weights`, (B, n, L)."""
    basis = basis.to(torch.complex128)  # the terms of a determinant may span many decades
    first, second = torch.triu_indices(basis.shape[1], basis.shape[1], 1)
    cross = basis[:, first].conj() * basis[:, second]
    products = torch.cat([energy(basis), cross.real, cross.imag], 1)
    return log_determinant(products @ weights.double().mT).to(weights.dtype)


def near_points(
    words: Tensor, basis: Tensor, depth: float, channel: ExactPairs, generator: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Draw a point x′ for each word x, (B, L), in the subspace of orthonormal `basis`, (B, K, L).

    The Bhattacharyya coefficient is generalised here to the mean of exp(−depth·‖h ∘ (x − x′)‖²).

    Returns:
        depth·|x − x′|² by block of fading, (blocks, B), and the log of a weight, (B,). Its mean is
        the integral of the Bhattacharyya coefficient over the subspace.
    """
    draws, (count, sparsity, length) = fastest_draws(generator, words.real.dtype), basis.shape
    residual = words - vectors_from(basis, coordinates_in(basis, words))
    variance = _SPREAD * (energy(residual).mean(1, True) + 1 / depth)
    scattered = (
        draws.complex_normal((count, _PROPOSALS_PER_KIND, sparsity)) * variance[..., None].sqrt()
    )
    steps = torch.cat([scattered, _agreeing_steps(residual, basis, draws)], 1)
    radii = energy(steps).sum(2) / variance
    is_lost = ~(radii < 1e8)
    steps = halves(steps.masked_fill_(is_lost[..., None], 0))
    rows = torch.cat([halves(basis), halves(1j * basis)], 1)
    gaps = torch.baddbmm(halves(residual)[:, None], steps, rows, alpha=-1).square_()
    tilts = (gaps[..., :length] + gaps[..., length:]).mul_(depth)
    densities = [-radii - sparsity * (math.pi * variance).log()]
    # The formula of Cauchy and Binet adds up the densities of all sets of K symbols.
    agreeing = _log_volumes(_GAP / math.pi / (_GAP + tilts / depth).square(), basis)
    densities.append(agreeing - math.log(math.comb(length, sparsity)))
    volumes = _log_volumes(1 / (1 + tilts), basis).clamp(min=-600)  # under the mean fades
    tilts = by_block(tilts, channel.block_length(length))
    logs = channel.log_chernoff(tilts.flatten(1)).view(count, -1) - torch.stack(
        densities
    ).logsumexp(0)
    # Very far out, rounding can cancel that density to zero, though the point was drawn from it.
    logs.masked_fill_(is_lost | agreeing.isneginf(), -torch.inf)
    picked, chances = pick_by_weight((logs + volumes).softmax(1), generator)
    rows_picked = torch.arange(count, device=picked.device), picked
    log_weights = logs[rows_picked] - (chances * _PROPOSALS_PER_KIND).log()
    return tilts.permute(1, 2, 0)[rows_picked].T, log_weights


def near_fades(
    words: Tensor, basis: Tensor, depth: float, channel: ExactPairs, generator: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Draw |h|², (B, L), with its density tilted by exp(−depth·residual energy of h ∘ x).

    The arguments are those of `near_points`. It also returns the log of an unbiased estimate of
    the mean of that factor, (B,).
    """
    tilts, log_integral = near_points(words, basis, depth, channel, generator)
    count, _, length = basis.shape
    repeated = tilts.repeat_interleave(_FADE_PROPOSALS, 1)
    powers = channel.draw_tilted_powers(repeated, fastest_draws(generator, tilts.dtype))[0].T
    powers = powers.repeat_interleave(channel.block_length(length), 1)[:, :length]
    powers = powers.unflatten(0, (count, _FADE_PROPOSALS))
    # Fades that shrink the competing subspace are drawn from many points, so each counts less.
    logs = _log_volumes(powers * (depth / math.pi), basis).clamp(min=-600)
    picked, _ = pick_by_weight(logs.softmax(1), generator)
    log_mean = log_integral + logs.logsumexp(1) - math.log(_FADE_PROPOSALS)
    return powers[torch.arange(count, device=picked.device), picked], log_mean

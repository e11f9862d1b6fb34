"""Tilted noise that moves y from the subspace of the pattern sent into a competing subspace."""

import torch
from torch import Tensor

from scmasvc_opt.decoders.receivers import best_index
from scmasvc_opt.families.tables.near_points import coordinates_in, vectors_from
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy

# The grid on which θ is optimised. Its spacing affects only the variance of the estimate.
_STRENGTHS = (0.3, 0.42, 0.5, 0.58, 0.66, 0.73, 0.79, 0.84, 0.88, 0.92, 0.95)


def _best_strength(products: Tensor, signal: Tensor) -> Tensor:
    """Return roughly the best strength of each block's noise tilt, (B,), by a Chernoff bound.

    Args:
        products: (B, K, K), the inner products of the competing basis with the word's own.
        signal: (B, K), the word in the coordinates of its own space.
    """
    # Its eigenvalues are sin² of the principal angles between the two spaces.
    sines = torch.eye(signal.shape[1]).to(products) - products.mH @ products
    apart = (sines * signal[:, None]).sum(2)
    residual = (signal.conj() * apart).real.sum(1).clamp(min=1e-9)
    trace = sines.diagonal(dim1=1, dim2=2).real.sum(1).clamp(min=1e-9)
    # One effective angle replaces the principal angles for the word, and another for the noise.
    of_word = (energy(apart).sum(1) / residual).clamp(1e-6, 1)
    of_noise = (energy(sines).sum((1, 2)) / trace).clamp(1e-6, 1)
    theta = residual.new_tensor(_STRENGTHS)[:, None]
    bounds = -residual * theta * (1 - theta) / (1 - theta**2 * of_word)
    bounds -= trace / of_noise * (-(theta**2) * of_noise).log1p()
    return theta[best_index(-bounds, 0), 0]


def tilted_noise(
    signal: Tensor, own_basis: Tensor, other_basis: Tensor, strength: float | None, draws: Draws
) -> tuple[Tensor, Tensor]:
    """Draw y, (B, L), with noise that favours a competing subspace, and its log weights, (B,).

    The density of y is tilted by exp(θ·(E′ − E)).

    Args:
        signal: (B, L), the faded word at N0 = 1.
        own_basis: (B, K, L), orthonormal, of the word's own subspace, where y has the energy E.
        other_basis: (B, K or fewer, L), orthonormal, of the competing subspace, where y has E′.
        strength: θ. With None, each block gets the θ that puts y near the decision boundary.
    """
    products = other_basis.conj() @ own_basis.mT
    if strength is None:
        theta = _best_strength(products, coordinates_in(own_basis, signal))[:, None]
    else:
        theta = signal.real.new_full((len(signal), 1), strength)
    eye = torch.eye(other_basis.shape[1]).to(products)
    shrink, mean = theta / (1 + theta), signal / (1 + theta)
    kept = (1 - theta[..., None]) * eye + (theta * shrink)[..., None] * (products @ products.mH)
    root = torch.linalg.cholesky(kept)
    whitened = torch.linalg.solve_triangular(
        root, coordinates_in(other_basis, mean)[..., None], upper=False
    )
    drawn = theta * whitened[..., 0] + theta.sqrt() * draws.complex_normal(other_basis.shape[:2])
    coordinates = torch.linalg.solve_triangular(root.mH, drawn[..., None], upper=True)
    shift, noise = (
        vectors_from(other_basis, coordinates[..., 0]),
        draws.complex_normal(signal.shape),
    )
    taken = shrink * shift + (1 - (1 - shrink).sqrt()) * noise
    y = mean + shift + noise - vectors_from(own_basis, coordinates_in(own_basis, taken))
    of_theirs = theta * (energy(whitened[..., 0]) - energy(coordinates_in(other_basis, y)))
    of_theirs -= 2 * root.diagonal(dim1=1, dim2=2).real.log()
    of_ours = theta * energy(coordinates_in(own_basis, y)) - theta.log1p()
    return y, of_theirs.sum(1) + of_ours.sum(1) - (shrink * energy(signal)).sum(1)

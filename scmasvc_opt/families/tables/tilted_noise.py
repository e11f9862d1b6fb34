"""Noise that moves y from the space of the pattern that was sent into a rival's space."""

import torch
from torch import Tensor

from scmasvc_opt.decoders.receivers import best_index
from scmasvc_opt.families.tables.near_points import inside, spanned
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy

_STRENGTHS = (0.3, 0.42, 0.5, 0.58, 0.66, 0.73, 0.79, 0.84, 0.88, 0.92, 0.95)


def _best_strength(overlap: Tensor, signal: Tensor) -> Tensor:
    """About the θ at which the Chernoff bound E exp(θ·(E′ − E)) is least, (B,).

    Args:
        overlap: (B, K, K), of the rival's basis with that of the word's own space.
        signal: (B, K), the word in the coordinates of its own space.
    """
    # Its eigenvalues are sin² of the principal angles between the two spaces.
    sines = torch.eye(signal.shape[1]).to(overlap) - overlap.mH @ overlap
    apart = (sines * signal[:, None]).sum(2)
    residual = (signal.conj() * apart).real.sum(1).clamp(min=1e-9)
    trace = sines.diagonal(dim1=1, dim2=2).real.sum(1).clamp(min=1e-9)
    # One angle stands for all: that which the word meets, and that which the noise meets.
    of_word = (energy(apart).sum(1) / residual).clamp(1e-6, 1)
    of_noise = (energy(sines).sum((1, 2)) / trace).clamp(1e-6, 1)
    theta = residual.new_tensor(_STRENGTHS)[:, None]
    bounds = -residual * theta * (1 - theta) / (1 - theta**2 * of_word)
    bounds -= trace / of_noise * (-(theta**2) * of_noise).log1p()
    return theta[best_index(-bounds, 0), 0]


def tilted_noise(
    signal: Tensor, ours: Tensor, theirs: Tensor, strength: float | None, draws: Draws
) -> tuple[Tensor, Tensor]:
    """y with its density tilted by exp(θ·(E′ − E)), and the log weights.

    Args:
        signal: (B, L), the faded word at N0 = 1.
        ours: (B, K, L), an orthonormal basis of the word's own space, in which y has the energy E.
        theirs: (B, K or fewer, L), the same for the rival's space and E′.
        strength: θ. With None, each block gets that which puts y near the boundary.
    """
    overlap = theirs.conj() @ ours.mT
    if strength is None:
        pull = _best_strength(overlap, inside(ours, signal))[:, None]
    else:
        pull = signal.real.new_full((len(signal), 1), strength)
    eye = torch.eye(theirs.shape[1]).to(overlap)
    shrink, mean = pull / (1 + pull), signal / (1 + pull)
    kept = (1 - pull[..., None]) * eye + (pull * shrink)[..., None] * (overlap @ overlap.mH)
    root = torch.linalg.cholesky(kept)
    whitened = torch.linalg.solve_triangular(root, inside(theirs, mean)[..., None], upper=False)
    drawn = pull * whitened[..., 0] + pull.sqrt() * draws.complex_normal(theirs.shape[:2])
    coordinates = torch.linalg.solve_triangular(root.mH, drawn[..., None], upper=True)
    shift, noise = spanned(theirs, coordinates[..., 0]), draws.complex_normal(signal.shape)
    taken = shrink * shift + (1 - (1 - shrink).sqrt()) * noise
    y = mean + shift + noise - spanned(ours, inside(ours, taken))
    of_theirs = pull * (energy(whitened[..., 0]) - energy(inside(theirs, y)))
    of_theirs -= 2 * root.diagonal(dim1=1, dim2=2).real.log()
    of_ours = pull * energy(inside(ours, y)) - pull.log1p()
    return y, of_theirs.sum(1) + of_ours.sum(1) - (shrink * energy(signal)).sum(1)

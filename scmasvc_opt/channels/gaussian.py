"""The mathematics of y = h ∘ x + CN(0, N0) with Gaussian gains h ~ CN(0, R), on one antenna.

A word is cut into G blocks of n symbols that fade independently and alike. `root` is S, (n, r),
with R = S·Sᴴ within a block. With X = diag(x) and A = X·S, a receiver that lacks h sees
y ~ CN(0, Σ), Σ = A·Aᴴ + N0·I.
"""

import math
from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor

from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy, halves

Explained = Callable[[Tensor], Tensor]
# The number of words at which one form of the likelihood gives way to another, for speed only.
_FEW_WORDS = 32


class Spreading(Protocol):
    """A fading that can `spread` words over its r modes, with any line of sight as a last one."""

    @property
    def has_line_of_sight(self) -> bool: ...

    def spread(self, words: Tensor, noise_power: float) -> Tensor: ...


def with_mean(fading: Spreading, words: Tensor, noise_power: float) -> tuple[Tensor, Tensor]:
    """Return the words spread over the fading modes, (..., G, n, r), and the mean of y."""
    spread = fading.spread(words, noise_power)
    if fading.has_line_of_sight:
        return spread[..., :-1], spread[..., -1:]
    return spread, spread.new_zeros(1).expand(*spread.shape[:-1], 1)


def spread_by(root: Tensor, words: Tensor) -> Tensor:
    """Return the words spread over the fading modes `root`, A = diag(x)·S, (..., G, n, r)."""
    return in_blocks(words, len(root))[..., None] * root


def probe(span: int, like: Tensor) -> Tensor:
    """Return a generic vector, (n,), on which different covariances act differently."""
    return torch.exp(1j * torch.arange(1.0, span + 1).double() ** 1.5).to(like)


def gram_of_differences(first: Tensor, second: Tensor) -> Tensor:
    """Return (A₁ − A₂)ᴴ·(A₁ − A₂), (r, r, ..., G), for two A (..., G, n, r) that broadcast."""
    first, second = (
        each[(None,) * (max(first.ndim, second.ndim) - each.ndim)] for each in (first, second)
    )
    cross = torch.einsum("...ni,...nj->ij...", first.conj(), second)
    left, right = ((each.mH @ each).movedim((-2, -1), (0, 1)) for each in (first, second))
    return left.contiguous() + right.contiguous() - cross - cross.transpose(0, 1).conj()


def in_blocks(symbols: Tensor, span: int) -> Tensor:
    """Reshape `symbols`, (..., L), to blocks of `span`, (..., G, n). Zeros pad the last one."""
    if symbols.shape[-1] % span:
        symbols = torch.nn.functional.pad(symbols, (0, -symbols.shape[-1] % span))
    return symbols.unflatten(-1, (-1, span))


def draw_gains(root: Tensor, shape: tuple[int, ...], length: int, draws: Draws) -> Tensor:
    """Draw gains h ~ CN(0, S·Sᴴ), (*shape, L), where S is `root`."""
    span, rank = root.shape
    white = draws.fades((*shape, -(-length // span), rank), energy(root).sum(0))
    return (white @ root.T).flatten(-2)[..., :length]


def whitened(spread: Tensor, noise_power: float) -> tuple[Tensor, Tensor]:
    """Return the filter W, (..., G, r, n), of non-coherent detection, and log det(Σ/N0).

    y has the covariance Σ = A·Aᴴ + N0·I, where A is `spread`, and Σ⁻¹ = (I − WᴴW)/N0.
    """
    faded = spread.mH / math.sqrt(noise_power)
    identity = torch.eye(spread.shape[-1], dtype=spread.dtype, device=spread.device)
    lower = torch.linalg.cholesky_ex(faded @ faded.mH + identity).L
    log_det = 2 * lower.diagonal(dim1=-2, dim2=-1).real.log().sum((-2, -1))
    return torch.linalg.solve_triangular(lower, faded, upper=False), log_det


def _precision(powers: Tensor, root: Tensor, noise_power: float) -> Tensor:
    """Return the posterior precision of the fading modes, (..., r, r), at `powers` (..., n)."""
    products = torch.view_as_real(root.conj()[:, :, None] * root[:, None]).flatten(1)
    gram = (powers @ products / noise_power).unflatten(-1, (*2 * root.shape[1:], 2))
    return torch.view_as_complex(gram) + torch.eye(root.shape[1], device=root.device)


def whitening(powers: Tensor, root: Tensor, noise_power: float) -> tuple[Tensor, Tensor]:
    """Return a whitening T, (..., r, r), of the fading modes, and log det P.

    P = I + Sᴴ·diag(powers)·S/N0 is the modes' posterior precision, and TᴴT = P⁻¹.
    """
    lower = torch.linalg.cholesky_ex(_precision(powers, root, noise_power)).L
    identity = torch.eye(root.shape[1], dtype=root.dtype, device=root.device).expand_as(lower)
    log_det = 2 * lower.diagonal(dim1=-2, dim2=-1).real.log().sum(-1)
    return torch.linalg.solve_triangular(lower, identity, upper=False), log_det


def _real_form(matrices: Tensor) -> Tensor:
    """Return the real form, (..., 2m, 2n), of complex `matrices`, (..., m, n)."""
    real, imaginary = matrices.real, matrices.imag
    return torch.cat([torch.cat([real, -imaginary], -1), torch.cat([imaginary, real], -1)], -2)


def projections(words: Tensor, root: Tensor, noise_power: float) -> tuple[Explained, Tensor]:
    """Return a map from y to the energy that each word explains, and each word's log det(Σ/N0).

    `words` is (B or 1, M, L), and the energies ‖W·y‖² of `whitened` are (B, M, antennas).
    """
    blocks = in_blocks(words, len(root))  # (B, M, G, n)
    powers = energy(blocks)
    level = not words.requires_grad and bool((powers - powers[:1, :1]).abs().max() < 1e-6)
    whiten, log_det = whitening(powers[:1, :1] if level else powers, root, noise_power)
    bases = root @ whiten[0, 0].mH if level else root[None]  # (G or 1, n, r)
    bases = bases / math.sqrt(noise_power)
    form = _of_many_words if words.shape[1] > _FEW_WORDS else _of_few_words
    return form(blocks, bases, None if level else whiten), log_det.sum(-1)


def _of_few_words(blocks: Tensor, bases: Tensor, whiten: Tensor | None) -> Explained:
    """Return the map of `projections` for few words, which multiplies y by each word first."""

    def explained(y: Tensor) -> Tensor:
        seen = in_blocks(y.conj_physical(), blocks.shape[-1]).movedim(2, 0)  # (G, B, antennas, n)
        rest = blocks.movedim(2, 0)[:, :, :, None] * seen[:, :, None]  # (G, B, M, antennas, n)
        along = (rest.flatten(1, 3) @ bases).unflatten(1, rest.shape[1:4])
        if whiten is not None:
            along = along @ whiten.movedim(2, 0).mH
        return torch.view_as_real(along).flatten(-2).square().sum(-1).sum(0)

    return explained


def _of_many_words(blocks: Tensor, bases: Tensor, whiten: Tensor | None) -> Explained:
    """Return the map of `projections` for many words, which spreads y over the modes first."""
    rows = halves(blocks.transpose(1, 2))  # (B or 1, G, M, 2n)
    turns = None if whiten is None else _real_form(whiten.transpose(1, 2).conj())

    def explained(y: Tensor) -> Tensor:
        # The C antennas and blocks that share their words lie along the last axis.
        shared = in_blocks(y, blocks.shape[-1]).reshape(len(blocks), -1, *blocks.shape[2:])
        seen = shared.permute(0, 2, 3, 1)[..., None, :] * bases.conj()[..., None]
        along = (rows @ _real_form(seen.flatten(3))).unflatten(-1, (-1, shared.shape[1]))
        if turns is not None:
            along = turns @ along  # (B or 1, G, M, 2r, C)
        energies = _squared(along).sum(3).sum(1).unflatten(2, (-1, y.shape[1]))
        return energies.transpose(1, 2).flatten(0, 1)

    return explained


def _squared(temporary: Tensor) -> Tensor:
    return temporary.square() if temporary.requires_grad else temporary.square_()


def table_projections(
    codewords: Tensor, root: Tensor, noise_power: float
) -> tuple[Explained, Tensor]:
    """Return the results of `projections` for a table (M, L), with each word's filter stored."""
    filters, log_det = whitened(spread_by(root, codewords), noise_power)
    explained = _by_filters(filters, apart=True)
    return lambda y: explained(in_blocks(y, len(root))).mT, log_det


def estimate_gains(y: Tensor, symbols: Tensor, root: Tensor, noise_power: float) -> Tensor:
    """Return E[h | y], (B, antennas, L), from the positions of nonzero `symbols`, (B, L)."""
    known = in_blocks(symbols, len(root))
    whiten = whitening(energy(known), root, noise_power)[0][:, None]  # (B, 1, G, r, r)
    along = (in_blocks(y, len(root)) * known.conj()[:, None]) @ root.conj() / noise_power
    modes = (whiten.mH @ whiten * along[..., None, :]).sum(-1)
    return (modes @ root.T).flatten(-2)[..., : y.shape[-1]]


def _by_filters(filters: Tensor, apart: bool = False) -> Explained:
    """Return a map from y to the energy after each word's filter, (B, M), by antenna if `apart`."""
    columns = filters.permute(1, 3, 2, 0).flatten(2)  # (G, n, r·M)
    # One real product gives the real parts of W·y and then the imaginary ones.
    real, imaginary = columns.real, columns.imag
    weights = torch.cat([torch.cat([real, imaginary], 2), torch.cat([-imaginary, real], 2)], 1)

    def of(received: Tensor) -> Tensor:
        blocks = received.flatten(0, 1).transpose(0, 1)
        parts = torch.cat([blocks.real, blocks.imag], 2) @ weights
        kept = received.shape[:2] if apart else received.shape[:1]
        return _squared(parts).view(len(weights), *kept, -1, len(filters)).sum(-2).sum(0)

    return of


def _by_covariance(filters: Tensor) -> Explained:
    """Return a map from y to the energy behind each word's filter, by the sample covariance."""

    def as_reals(hermitian: Tensor) -> Tensor:  # its symmetric and skew parts are orthogonal
        return (hermitian.real + hermitian.imag).flatten(1)

    weights = as_reals(filters.mH @ filters).T.contiguous()
    return lambda y: as_reals(y.movedim(1, 3) @ y.movedim(1, 2).conj()) @ weights


def covariance_pays(size: int, span: int, rank: int) -> bool:
    """Return whether enough words share y·yᴴ for `blind_likelihoods` to form it."""
    # Both limits affect only the speed, since y·yᴴ has span² entries and the filters span·rank.
    return size >= 128 and span <= 16 * rank


def blind_likelihoods(
    filters: Tensor, log_det: Tensor, noise_power: float
) -> Callable[[Tensor], Tensor]:
    """Return a map from y, (B, antennas, L), to log p(y | x)/p(y | silence), (B, M).

    That is ‖W·y‖²/N0 − log det(Σ/N0), summed over the antennas, with the W of `whitened`.
    """
    rank, span = filters.shape[-2:]
    form: Callable[[Tensor], Explained]
    form = _by_covariance if covariance_pays(len(filters), span, rank) else _by_filters
    explained = form(filters / math.sqrt(noise_power))
    return lambda received: explained(in_blocks(received, span)) - received.shape[1] * log_det

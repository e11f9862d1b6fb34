"""Determinants of very many small matrices, with the matrix axes first.

LAPACK handles one matrix at a time. Elimination on whole planes of entries is many times faster.
"""

from typing import Any

import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.metrics.first_order import last_derivative
from scmasvc_opt.metrics.pair_sums import with_known_gradient

# This floor keeps the log and the reciprocal of a pivot finite in float32.
_LEAST_PIVOT = 1e-30


def _log_det(matrices: Tensor) -> Tensor:
    """Return log det of positive definite matrices, (r, r, ...), by Gaussian elimination."""
    total = matrices.real.new_zeros(matrices.shape[2:])
    while len(matrices):
        pivot = matrices[0, 0].real.clamp(min=_LEAST_PIVOT)
        total += pivot.log()
        column, row = matrices[1:, :1] * pivot.reciprocal().neg_(), matrices[:1, 1:]
        matrices = torch.addcmul(matrices[1:, 1:], column, row)
    return total


def _inverse(matrices: Tensor) -> Tensor:
    """Invert positive definite matrices, (r, r, ...), by Gauss–Jordan elimination."""
    work = matrices.clone()
    for k in range(len(work)):
        scale = work[k, k].real.clamp(min=_LEAST_PIVOT).reciprocal_()
        column = work[:, k : k + 1].neg()
        column[k], work[:, k], work[k, k] = 0, 0, 1
        work[k] *= scale
        work.addcmul_(column, work[k : k + 1].clone())
    return work


def _plus_identity(matrices: Tensor) -> Tensor:
    rank = len(matrices)
    eye = torch.eye(rank, dtype=matrices.dtype, device=matrices.device)
    return matrices + eye.view(rank, rank, *[1] * (matrices.ndim - 2))


def log_det_above_identity(matrices: Tensor) -> Tensor:
    """Return log det(I + A), (...), for Hermitian A ⪰ 0 of shape (r, r, ...)."""
    whole = _plus_identity(matrices.detach())
    if not (torch.is_grad_enabled() and matrices.requires_grad):
        return _log_det(whole)
    return with_known_gradient(matrices, _log_det(whole), _inverse(whole))


def _product(left: Tensor, right: Tensor) -> Tensor:
    total = left[:, :1] * right[:1]
    for k in range(1, len(right)):
        total.addcmul_(left[:, k : k + 1], right[k : k + 1])
    return total


def log_det_below_identity(cross: Tensor) -> Tensor:
    """Return log det(I − C·Cᴴ), (...), for C of shape (r, r, ...) with singular values below 1."""
    plain = cross.detach().contiguous()
    rest = _plus_identity(_product(plain, plain.conj_physical().neg_().transpose(0, 1)))
    if not (torch.is_grad_enabled() and cross.requires_grad):
        return _log_det(rest)
    return with_known_gradient(cross, _log_det(rest), _product(_inverse(rest), plain).mul_(-2))


class _PairDeterminants(torch.autograd.Function):
    """An autograd wrapper of `kernels.pair_determinants`, for G blocks on the first axis."""

    @staticmethod
    def forward(ctx: Any, left: Tensor, right: Tensor, cross: Tensor) -> Tensor:
        ctx.save_for_backward(left, right, cross)
        pivots = left.new_empty(len(left), 2 * left.shape[2], left.shape[-1], right.shape[-1])
        for block in zip(left, right, cross, pivots, strict=True):
            kernels.pair_determinants.find_pivots(*(each.detach().numpy() for each in block))
        return pivots.log_().sum((0, 1))

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, ...]:
        left, right, cross = inputs = ctx.saved_tensors
        weights = upstream.contiguous().expand(len(left), -1, -1)
        gradients = torch.zeros_like(left), torch.zeros_like(right), torch.empty_like(cross)
        for block in zip(*inputs, weights, *gradients, strict=True):
            kernels.pair_determinants.add_gradients(*(each.detach().numpy() for each in block))
        return tuple(last_derivative(each, *inputs) for each in gradients)


def pair_terms(vectors: Tensor, grams: Tensor) -> tuple[Tensor, Tensor]:
    """Return the inputs of `log_det_of_pairs` for M words, with the words on the last axis.

    `vectors` is each word's A, (M, G, n, r), and `grams` its AᴴA, (r, r, M, G).
    """
    parts = torch.view_as_real(vectors).permute(1, 4, 2, 3, 0).contiguous()
    return parts, torch.view_as_real(grams).permute(3, 4, 0, 1, 2).contiguous()


def log_det_of_pairs(rows: tuple[Tensor, ...], columns: tuple[Tensor, ...]) -> Tensor:
    """Return Σ log det(I + [A₁ A₂]ᴴ·[A₁ A₂]) over the blocks, (a, b), from two `pair_terms`.

    The computation is compiled, and takes float32 on the CPU.
    """
    (first, left), (second, right) = rows, columns
    blocks, _, span, rank, count = first.shape
    real, imaginary = first.permute(1, 0, 4, 3, 2)  # (G, a, r, n)
    factor = torch.stack([torch.cat([real, imaginary], 3), torch.cat([imaginary, -real], 3)], 2)
    cross = torch.bmm(factor.flatten(1, 3), second.reshape(blocks, 2 * span, -1))
    cross = cross.view(blocks, count, 2, rank, rank, -1)
    logs: Tensor = _PairDeterminants.apply(left.contiguous(), right.contiguous(), cross)
    return logs

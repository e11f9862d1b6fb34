"""Determinants of very many small matrices, with the matrix axes first.

LAPACK takes them one by one. Elimination on whole planes of entries is many times faster.
"""

import torch
from torch import Tensor

from scmasvc_opt.metrics.pair_sums import with_known_gradient

_LEAST_PIVOT = 1e-30


def _log_det(matrices: Tensor) -> Tensor:
    """The sum of the log pivots of Gaussian elimination."""
    total = matrices.real.new_zeros(matrices.shape[2:])
    while len(matrices):
        pivot = matrices[0, 0].real.clamp(min=_LEAST_PIVOT)
        total += pivot.log()
        column, row = matrices[1:, :1] * pivot.reciprocal().neg_(), matrices[:1, 1:]
        matrices = torch.addcmul(matrices[1:, 1:], column, row)
    return total


def _inverse(matrices: Tensor) -> Tensor:
    """By Gauss–Jordan elimination in place."""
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
    """log det(I + A), (...), for Hermitian A ⪰ 0 of shape (r, r, ...)."""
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
    """log det(I − C·Cᴴ), (...), for C of shape (r, r, ...) with singular values below 1."""
    plain = cross.detach().contiguous()
    rest = _plus_identity(_product(plain, plain.conj_physical().neg_().transpose(0, 1)))
    if not (torch.is_grad_enabled() and cross.requires_grad):
        return _log_det(rest)
    return with_known_gradient(cross, _log_det(rest), _product(_inverse(rest), plain).mul_(-2))

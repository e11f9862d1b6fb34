"""The paper's Algorithm 1: shortlist β patterns by their projected energy, then ML among them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook, Factors
from scmasvc_opt.decoders.base import GainDecoder
from scmasvc_opt.decoders.receivers import Receiver, best_index
from scmasvc_opt.families.tables.sparse_ml import (
    SparseReceiver,
    require_factors,
    statistics_operations,
    word_operations,
)
from scmasvc_opt.foundation.errors import InputError, require_integer


def safe_inverse(pivot: Tensor, scale: Tensor) -> Tensor:
    """1/pivot, or 0 where it is mere rounding beside `scale`: such a column adds no direction."""
    limits = torch.finfo(pivot.dtype)
    return torch.where(pivot > 100 * limits.eps * scale + limits.tiny, pivot.reciprocal(), 0.0)


def projected_energy(correlations: Tensor, gram: Tensor) -> Tensor:
    """bᴴG⁺b for each pattern and block, (J, B), by Gaussian elimination on all at once."""
    sparsity = correlations.shape[1] // 2
    pairs = list(itertools.combinations(range(sparsity), 2))
    real, imag = (list(part.unbind(1)) for part in correlations.chunk(2, 1))
    pivots = list(gram[:, :sparsity].unbind(1))
    upper = {
        pair: (gram[:, sparsity + i], gram[:, sparsity + len(pairs) + i])
        for i, pair in enumerate(pairs)
    }
    total = torch.zeros_like(real[0])
    for k in range(sparsity):
        inverse = safe_inverse(pivots[k], gram[:, k])
        total.addcmul_(real[k].square().addcmul_(imag[k], imag[k]), inverse)
        for i in range(k + 1, sparsity):
            factor = upper[k, i][0] * inverse, upper[k, i][1] * inverse
            real[i], imag[i] = _less_product((real[i], imag[i]), factor, (real[k], imag[k]))
            pivots[i] = pivots[i] - factor[0] * upper[k, i][0] - factor[1] * upper[k, i][1]
            for j in range(i + 1, sparsity):
                upper[i, j] = _less_product(upper[i, j], factor, upper[k, j])
    return total


_Parts = tuple[Tensor, Tensor]


def _less_product(value: _Parts, left: _Parts, right: _Parts) -> _Parts:
    """value − conj(left)·right, on real and imaginary parts."""
    return (
        value[0].addcmul(left[0], right[0], value=-1).addcmul_(left[1], right[1], value=-1),
        value[1].addcmul(left[0], right[1], value=-1).addcmul_(left[1], right[0]),
    )


class _TwoStageReceiver(SparseReceiver):
    def __init__(
        self, factors: Factors, beta: int, dtype: torch.dtype, device: torch.device
    ) -> None:
        super().__init__(factors, dtype, device)
        self._beta = beta
        self.width += (beta - 1) * self.symbols * word_operations(factors, fading=True)

    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        correlations, gram = self.statistics(matched, powers)
        energies = projected_energy(correlations, gram)
        if self._beta > 8:
            shortlist = energies.topk(self._beta, 0, sorted=False).indices
        else:
            shortlist = self.patterns.new_empty(self._beta, len(matched))
            for row in shortlist:
                energies.scatter_(0, row.copy_(best_index(energies, 0))[None], -1.0)
        return self.decide_among(shortlist, correlations, gram)


@dataclass(frozen=True)
class TwoStage(GainDecoder):
    """ML over the words of the `beta` patterns whose columns explain most of y.

    Attributes:
        beta: The length of the shortlist. With all J patterns it is exact ML.

    Examples:
        >>> TwoStage(beta=5).name
        'two_stage(beta=5)'
    """

    beta: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", require_integer("decoder.beta", self.beta))

    @property
    def name(self) -> str:
        return f"two_stage(beta={self.beta})"

    def _factors(self, codebook: Codebook) -> Factors:
        factors = require_factors(codebook, "two_stage")
        if self.beta > len(factors.patterns):
            raise InputError(
                f"decoder.beta={self.beta} exceeds the J={len(factors.patterns)} patterns of "
                f"'{codebook.name}'; use at most {len(factors.patterns)}"
            )
        return factors

    def is_ml(self, codebook: Codebook) -> bool:
        return self.beta == len(self._factors(codebook).patterns)

    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        return _TwoStageReceiver(self._factors(codebook), self.beta, dtype, device)

    def operations(self, codebook: Codebook, fading: bool) -> int:
        factors = self._factors(codebook)
        k = factors.sparsity
        solving = 3 * k + 2 * k * (k - 1)
        factoring = k + 2 * k * (k - 1) + 2 * k * (k - 1) * (k - 2) // 3 if fading else 0
        return (
            statistics_operations(factors, fading)
            + len(factors.patterns) * (solving + factoring)
            + self.beta * factors.symbols * word_operations(factors, fading)
        )

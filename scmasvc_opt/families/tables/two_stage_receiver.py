"""The two stages of the paper's Algorithm 1, on a batch of blocks."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received, rows_of
from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.decoders.receivers import best_index
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.tables import kernels
from scmasvc_opt.families.tables.first_stage import projected_energy
from scmasvc_opt.families.tables.sparse_ml import (
    SparseReceiver,
    word_operations,
)
from scmasvc_opt.metrics.pairs import spans


class TwoStageReceiver(SparseReceiver):
    """The receiver of Algorithm 1, whose second stage reuses the statistics of the first."""

    has_first_stage = True

    def __init__(self, factors: Factors, beta: int, setting: Setting) -> None:
        super().__init__(factors, setting)
        self.beta, self.columns = beta, torch.tensor(factors.dictionary, device=setting.device).T
        self.width += (beta - 1) * self.symbols * word_operations(factors, fading=True)

    @cached_property
    def _without_fading(self) -> tuple[Array, ...]:
        """The code's whitening matrices and scoring weights for the compiled AWGN receiver."""
        spaces = self.columns[self.patterns].mT.numpy()
        # The inverse of a triangular factor has zeros, which the kernel skips.
        inverse = np.linalg.pinv(np.linalg.qr(spaces).R.conj().mT, 1e-5)
        whitening = np.block([[inverse.real, -inverse.imag], [inverse.imag, inverse.real]])
        whitening[abs(whitening) < 1e-7 * abs(inverse).max()] = 0
        linear, quadratic = self._weights.tensor_split([2 * self.sparsity], dim=2)
        constant = (quadratic @ self.statistics.gram(None))[..., 0]
        arrays = whitening, linear.mT.numpy(), constant.numpy()
        return self.statistics.rows.numpy(), *(np.ascontiguousarray(a, np.float32) for a in arrays)

    def _stages(self, matched: Tensor, powers: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return the decided messages, (B,), and the patterns that were kept, (β, B)."""
        is_plain = powers is None and self.sparsity <= self.columns.shape[1]
        if is_plain and matched.dtype is torch.float32 and matched.device.type == "cpu":
            found = torch.empty(1 + self.beta, len(matched), dtype=torch.long)
            by_column = self.statistics.by_column(matched).numpy()
            kernels.two_stage.decide(
                by_column, *self._without_fading, found[0].numpy(), found[1:].numpy()
            )
            return found[0], found[1:]
        correlations, gram = self.statistics(matched, powers)
        energies = projected_energy(correlations, gram)
        if self.beta > 8:
            shortlist = energies.topk(self.beta, 0, sorted=False).indices
        else:
            shortlist = self.patterns.new_empty(self.beta, len(matched))
            for row in shortlist:
                energies.scatter_(0, row.copy_(best_index(energies, 0))[None], -1.0)
        return self.decide_among(shortlist, correlations, gram), shortlist

    def read_batch(self, received: Received) -> Tensor:
        return self._stages(*received)[0]

    def read_both(self, received: Received, sent: Tensor) -> tuple[Tensor, Tensor]:
        """Return the decided messages, and whether the pattern of each of `sent` was dropped."""
        messages, dropped = torch.empty_like(sent), torch.empty_like(sent, dtype=torch.bool)
        for rows in spans(len(sent), self.batch):
            messages[rows], shortlist = self._stages(*rows_of(received, rows))
            dropped[rows] = (shortlist != sent[rows] // self.symbols).all(0)
        return messages, dropped

    def dropped(self, blocks: Blocks, sent: Tensor) -> Tensor:
        return self.read_both(blocks.received, sent)[1]

"""Orthogonal matching pursuit, and its multipath form, which the SVC literature decodes with."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codebook import Codebook, Factors
from scmasvc_opt.decoders.base import Decoder, Receiver, best_index
from scmasvc_opt.decoders.sparse_ml import SparseReceiver, require_factors, word_operations
from scmasvc_opt.decoders.two_stage import safe_inverse
from scmasvc_opt.errors import InputError, require_integer
from scmasvc_opt.metrics.pairs import energy

_MOST_PATHS = 4096


def _words_per_support(factors: Factors) -> int:
    """Usually Q, but several patterns may have one support."""
    repeats = np.unique(np.sort(factors.patterns), axis=0, return_counts=True)[1]
    return int(repeats.max()) * factors.symbols


class _PursuitReceiver(SparseReceiver):
    def __init__(
        self, factors: Factors, branches: int, dtype: torch.dtype, device: torch.device
    ) -> None:
        super().__init__(factors, dtype, device)
        self._branches = branches
        self._columns = torch.tensor(factors.dictionary).T.to(device, dtype.to_complex())
        self._shortlist = _words_per_support(factors) // factors.symbols
        per_path = self.sparsity * (len(factors.patterns) + factors.positions)
        self.width += branches**self.sparsity * per_path

    def _grow(self, matched: Tensor, powers: Tensor | None) -> tuple[Tensor, Tensor]:
        """Every path's positions, (B, paths, K), and the energy of y that they explain."""
        gains = torch.ones_like(self._column_powers[:1]) if powers is None else powers
        norms = (gains @ self._column_powers.T)[:, None].expand(len(matched), 1, -1)
        residual = (torch.complex(*matched.chunk(2, 1)) @ self._columns.mH)[:, None]  # Φᴴr
        support = self.patterns.new_empty(len(matched), 1, 0)
        explained = matched.new_zeros(len(matched), 1)
        basis: list[Tensor] = []  # Φᴴ times the orthonormal basis of each path's columns

        def branch(parents: Tensor) -> Tensor:
            return parents.repeat_interleave(self._branches, 1)

        def at(values: Tensor, chosen: Tensor) -> Tensor:
            return values.expand(-1, chosen.shape[1], -1).gather(2, chosen)

        for depth in range(1, self.sparsity + 1):
            merits = (energy(residual) * safe_inverse(norms, norms)).scatter_(2, support, -1.0)
            chosen = merits.topk(self._branches, 2).indices.flatten(1)[..., None]
            support = torch.cat([branch(support), chosen], 2)
            residual, basis = branch(residual), [branch(vector) for vector in basis]
            along = [at(vector, chosen) for vector in basis]
            norm = at(norms, chosen)
            scale = safe_inverse(norm - sum(energy(part) for part in along), norm).sqrt()
            coefficient = at(residual, chosen) * scale
            explained = branch(explained) + energy(coefficient[..., 0])
            if depth < self.sparsity:
                column = (gains[:, None] * self._columns[chosen[..., 0]]) @ self._columns.mH
                for vector, part in zip(basis, along, strict=True):
                    column = column - vector * part.conj()
                basis.append(column * scale)
                residual = residual - basis[-1] * coefficient
        return support, explained

    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        support, explained = self._grow(matched, powers)
        marks = matched.new_zeros(len(self._columns), *explained.shape)
        marks.scatter_(0, support.permute(2, 0, 1), 1.0)
        overlaps = marks[self.patterns].sum(1)  # (J, B, paths)
        nearness = overlaps.amax(0)
        path = best_index(explained.masked_fill_(nearness < nearness.amax(1, True), -1.0), 1)
        overlaps = overlaps[:, torch.arange(len(path), device=path.device), path]
        correlations, gram = self.statistics(matched, powers)
        strength = correlations.square().sum(1)  # settles which of equally near patterns is meant
        overlaps += 0.5 * strength / strength.amax(0).clamp_(min=torch.finfo(strength.dtype).tiny)
        return self.decide_among(overlaps.topk(self._shortlist, 0).indices, correlations, gram)


@dataclass(frozen=True)
class MatchingPursuit(Decoder):
    """K greedy steps, each of which follows the `branches` best columns. One branch is OMP.

    Of the supports that come nearest to a pattern, the one with the least residual wins. It is
    read as the pattern that it overlaps most, and ML picks the symbol.
    """

    branches: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "branches", require_integer("decoder.branches", self.branches))

    @property
    def name(self) -> str:
        return f"matching_pursuit(branches={self.branches})"

    def _factors(self, codebook: Codebook) -> Factors:
        factors = require_factors(codebook, "matching_pursuit")
        room = factors.positions - factors.sparsity + 1
        most = min(room, int(_MOST_PATHS ** (1 / factors.sparsity) + 1e-9))
        if self.branches > most:
            raise InputError(
                f"decoder.branches={self.branches} is too many for '{codebook.name}' "
                f"({factors}); use at most {most}"
            )
        return factors

    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        return _PursuitReceiver(self._factors(codebook), self.branches, dtype, device)

    def operations(self, codebook: Codebook, fading: bool) -> int:
        factors = self._factors(codebook)
        length, positions, k = codebook.length, factors.positions, factors.sparsity
        gram_column = length * (2 + 4 * positions) if fading else 0
        inner_nodes = sum(
            self.branches**depth * (gram_column + positions * (4 * depth + 5))
            for depth in range(1, k)
        )
        first = positions * (3 + length * (5 if fading else 4))
        symbols = _words_per_support(factors) * word_operations(factors, fading)
        return int(first + inner_nodes + self.branches**k * (2 * k + 3) + symbols)

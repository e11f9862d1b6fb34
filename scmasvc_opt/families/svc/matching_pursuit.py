"""Orthogonal matching pursuit, and its multipath form, which the SVC literature decodes with."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import KnownGains, Received
from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.decoders.base import GainDecoder
from scmasvc_opt.decoders.lists import Candidates, ListReceiver, without_repeats
from scmasvc_opt.decoders.receivers import Receiver, best_index
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.tables.first_stage import safe_inverse
from scmasvc_opt.families.tables.sparse_ml import (
    SparseReceiver,
    gram_terms,
    require_factors,
    word_operations,
)
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import energy

# This cap on branches^K bounds the time and memory for a block.
_MOST_PATHS = 4096


@runtime_checkable
class Combinatorial(Protocol):
    """A code whose message picks K columns of `spreading`, (L, N), for its K `values`."""

    spreading: Array
    values: Array

    def numbered(self, patterns: Tensor) -> tuple[Tensor, Tensor]:
        """Return the messages of rising `patterns` (..., K), and whether the code has them."""


def _words_per_support(factors: Factors) -> int:
    """Return the most codewords on one support: Q, or a multiple if patterns share a support."""
    repeats = np.unique(np.sort(factors.patterns), axis=0, return_counts=True)[1]
    return int(repeats.max()) * factors.symbols


class _Pursuit:
    """The greedy search through the columns of a `dictionary`, (L, N)."""

    def __init__(self, dictionary: Array, sparsity: int, branches: int, setting: Setting) -> None:
        self.sparsity, self._branches = sparsity, branches
        self._columns = torch.tensor(dictionary).T.to(setting.device, setting.dtype.to_complex())
        self._mixing = setting.channel.propagation.mixing
        self._column_powers = self._mixing.squares(self._columns)

    def grow(self, matched: Tensor, powers: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return each path's positions, (B, paths, K), and the energy of y that they explain."""
        gains = torch.ones_like(self._column_powers[:1]) if powers is None else powers
        norms = (gains @ self._column_powers.T)[:, None].expand(len(matched), 1, -1)
        residual = (torch.complex(*matched.chunk(2, 1)) @ self._columns.mH)[:, None]  # Φᴴr
        support = matched.new_empty(len(matched), 1, 0, dtype=torch.long)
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
                column = self._mixing.gram_times(gains, self._columns[chosen[..., 0]])
                column = column @ self._columns.mH
                for vector, part in zip(basis, along, strict=True):
                    column = column - vector * part.conj()
                basis.append(column * scale)
                residual = residual - basis[-1] * coefficient
        return support, explained


class _CountingReceiver(ListReceiver):
    """Matching pursuit for a `Combinatorial` code, which scores each path's codeword exactly."""

    def __init__(self, setting: Setting, code: Combinatorial, branches: int) -> None:
        super().__init__(setting)
        self._code, sparsity = code, len(code.values)
        self._pursuit = _Pursuit(code.spreading, sparsity, branches, setting)
        self.width = branches**sparsity * sum(code.spreading.shape) * 2

    def candidates(self, blocks: Blocks) -> Candidates:
        supports = self._pursuit.grow(*blocks.received)[0].sort(2).values
        messages, valid = self._code.numbered(supports)
        messages = messages.masked_fill(~valid, 0)
        scores = self.setting.log_ratios(messages, blocks.received)
        return Candidates(
            *without_repeats(messages, scores.masked_fill(~valid, -torch.inf))[:2],
            valid.any(1, True),
        )

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """Return the pursuit's candidates, the prior's best message and its one-bit neighbours.

        The prior on the bits cannot guide the pursuit, because a bit says nothing about a column.
        """
        found = self.candidates(blocks)
        digits = torch.arange(prior.shape[1], device=prior.device)
        prior_best = ((prior < 0).long() << digits).sum(1, True)
        messages = torch.cat([found.messages, prior_best, prior_best ^ 1 << digits], 1)
        return without_repeats(
            messages, torch.nn.functional.pad(found.scores, (0, 1 + len(digits)))
        )

    def _bit_evidence(self, blocks: Blocks, prior: Tensor) -> Tensor:
        """Add the evidence of the codewords that the pursuit has not found, taken as Gaussian."""
        matched, powers = KnownGains(self.setting.noise_power).gains(blocks.received)
        rest = self.setting.channel.propagation.mixing.gaussian_ratio(matched, powers)
        log_priors = torch.nn.functional.logsigmoid(torch.stack([prior, -prior]))
        return torch.logaddexp(super()._bit_evidence(blocks, prior), rest[:, None] + log_priors)


class _PursuitReceiver(SparseReceiver):
    """Matching pursuit for a code with factors, followed by ML within the nearest pattern."""

    def __init__(self, factors: Factors, branches: int, setting: Setting) -> None:
        super().__init__(factors, setting)
        self._pursuit = _Pursuit(factors.dictionary, self.sparsity, branches, setting)
        self._shortlist = _words_per_support(factors) // factors.symbols
        self._positions = factors.positions
        per_path = self.sparsity * (len(factors.patterns) + factors.positions)
        self.width += branches**self.sparsity * per_path

    def read_batch(self, received: Received) -> Tensor:
        matched, powers = received
        support, explained = self._pursuit.grow(matched, powers)
        marks = matched.new_zeros(self._positions, *explained.shape)
        marks.scatter_(0, support.permute(2, 0, 1), 1.0)
        shared = marks[self.patterns].sum(1)  # (J, B, paths)
        nearness = shared.amax(0)
        path = best_index(explained.masked_fill_(nearness < nearness.amax(1, True), -1.0), 1)
        shared = shared[:, torch.arange(len(path), device=path.device), path]
        correlations, gram = self.statistics(matched, powers)
        strength = correlations.square().sum(1)  # breaks ties between equally near patterns
        shared += 0.5 * strength / strength.amax(0).clamp_(min=torch.finfo(strength.dtype).tiny)
        return self.decide_among(shared.topk(self._shortlist, 0).indices, correlations, gram)


@dataclass(frozen=True)
class MatchingPursuit(GainDecoder):
    """Matching pursuit: K greedy steps that each follow the `branches` best columns.

    Of the supports that come nearest to a pattern, the one with the least residual wins. The
    pattern that shares most positions with it is decided, and ML picks the symbol. For a code
    without a table of patterns, the codeword of each support is scored, and a block is rejected if
    no support is a codeword.

    Attributes:
        branches: 1 is orthogonal matching pursuit (OMP). More is multipath matching pursuit (MMP),
            with branches^K paths.

    Examples:
        >>> MatchingPursuit(branches=2).name
        'matching_pursuit(branches=2)'
    """

    branches: int = 1

    key = "matching_pursuit"
    ranges: ClassVar = {"branches": (1, math.inf)}

    def _geometry(self, codebook: Codebook) -> tuple[int, int]:
        """Return the code's N and K, and refuse more branches than these allow."""
        if isinstance(codebook, Combinatorial):
            positions, sparsity = codebook.spreading.shape[1], len(codebook.values)
        else:
            factors = require_factors(codebook, "matching_pursuit")
            positions, sparsity = factors.positions, factors.sparsity
        most = min(positions - sparsity + 1, int(_MOST_PATHS ** (1 / sparsity) + 1e-9))
        if self.branches > most:
            raise InputError(
                f"decoder.branches={self.branches} is too many for '{codebook.name}' "
                f"({codebook.geometry}); use at most {most}"
            )
        return positions, sparsity

    def receiver(self, setting: Setting) -> Receiver:
        if isinstance(setting.codebook, Combinatorial):
            return _CountingReceiver(setting, setting.codebook, self.branches)
        return _PursuitReceiver(require_factors(setting.codebook, self.key), self.branches, setting)

    def cost(self, codebook: Codebook, channel: Link) -> int:
        factors, fading, terms = codebook.factors, channel.fades, gram_terms(codebook, channel)
        length = codebook.transmit_antennas * codebook.length
        positions, k = self._geometry(codebook)
        gram_column = 2 * terms + 4 * length * positions if fading else 0
        inner_nodes = sum(
            self.branches**depth * (gram_column + positions * (4 * depth + 5))
            for depth in range(1, k)
        )
        first = positions * (3 + 4 * length + terms)
        if factors is None:
            symbols = self.branches**k * 4 * length
        else:
            symbols = _words_per_support(factors) * word_operations(factors, fading)
        return int(first + inner_nodes + self.branches**k * (2 * k + 3) + symbols)

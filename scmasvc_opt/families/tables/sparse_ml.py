"""The exact ML decision from Φᴴy and the K × K Gram blocks of Φ = H·C·P alone."""

from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.mixing import DIAGONAL, Mixing
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.decoders.base import GainDecoder, decoder_key
from scmasvc_opt.decoders.receivers import Receiver, best_index
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_ENTRIES
from scmasvc_opt.metrics.pairs import energy, halves


def require_factors(codebook: Codebook, decoder: str) -> Factors:
    """Return the factors of `codebook`, or refuse a code that the named `decoder` cannot take."""
    factors = codebook.factors
    if factors is None:
        raise InputError(
            f"{decoder} works on the patterns and codebook matrix of a code, and "
            f"'{codebook.name}' is a {codebook.geometry} without them; "
            f"use decoder={decoder_key(codebook)}"
        )
    gram_entries = len(factors.patterns) * factors.sparsity**2
    if gram_entries * max(factors.symbols, codebook.length) > 4 * MAX_ENTRIES:
        raise InputError(f"the Gram blocks of '{codebook.name}' are too large; use decoder=ml")
    return factors


class PatternStatistics:
    """The statistics b = Φ_jᴴy and G = Φ_jᴴΦ_j of every pattern j, differentiable in the columns.

    Args:
        columns: (C·P)ᵀ, (N, L).
        patterns: (J, K).
        mixing: The structure of H, which defines how `powers` represents HᴴH.
    """

    def __init__(
        self, columns: Tensor, patterns: Tensor, dtype: torch.dtype, mixing: Mixing = DIAGONAL
    ) -> None:
        first, second = torch.triu_indices(patterns.shape[1], patterns.shape[1], 1)
        cross = mixing.products(columns[patterns[:, first]], columns[patterns[:, second]])
        self._correlator = torch.cat([halves(columns), halves(1j * columns)]).to(dtype)
        self.rows = torch.cat([patterns, patterns + len(columns)], 1)
        self._products = torch.cat(
            [mixing.squares(columns)[patterns], cross.real, cross.imag], 1
        ).to(dtype)

    def by_column(self, matched: Tensor) -> Tensor:
        """Return Re and Im of Φᴴy, (2N, B), of which pattern j uses the rows `rows[j]`."""
        return self._correlator @ matched.T

    def correlations(self, matched: Tensor) -> Tensor:
        """Return Re b and Im b of each pattern, (J, 2K, B)."""
        return (
            self.by_column(matched)
            .index_select(0, self.rows.flatten())
            .unflatten(0, self.rows.shape)
        )

    def gram(self, powers: Tensor | None) -> Tensor:
        """Return G's diagonal, then Re and Im of its upper triangle, (J, K², B).

        Without fading, `powers` is None and B is 1.
        """
        if powers is None:
            return self._products.sum(2, keepdim=True)
        return (self._products.flatten(0, 1) @ powers.T).unflatten(0, self._products.shape[:2])

    def __call__(self, matched: Tensor, powers: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return the `correlations` b and the `gram` matrices G of all patterns."""
        return self.correlations(matched), self.gram(powers)


class SparseReceiver(Receiver):
    """An ML receiver that scores the word with nonzero values v by Re(vᴴb) − vᴴGv/2.

    Here b = Φ_jᴴy and G = Φ_jᴴΦ_j. The score is linear in 2K + K² real statistics per pattern: Re
    b, Im b, the diagonal of G, and the real and imaginary parts of its upper triangle. Blocks lie
    along the last axis throughout.
    """

    def __init__(self, factors: Factors, setting: Setting) -> None:
        dtype, device = setting.dtype, setting.device
        columns, values = torch.tensor(factors.dictionary).T, torch.tensor(factors.values)
        self.patterns = torch.tensor(factors.patterns, device=device)
        mixing = setting.channel.propagation.mixing
        self.statistics = PatternStatistics(columns.to(device), self.patterns, dtype, mixing)
        self.sparsity, self.symbols = factors.sparsity, factors.symbols
        first, second = torch.triu_indices(self.sparsity, self.sparsity, 1)
        products = values[..., first].conj() * values[..., second]
        weights = torch.cat(
            [halves(values), -energy(values) / 2, -products.real, products.imag], -1
        )
        self._weights = weights.to(device, dtype).contiguous()
        self.width = len(self.patterns) * (2 * weights.shape[2] + self.symbols) + 2 * len(columns)

    def read_batch(self, received: Received) -> Tensor:
        correlations, gram = self.statistics(*received)
        linear, quadratic = self._weights.tensor_split([2 * self.sparsity], dim=2)
        scores = torch.baddbmm(quadratic @ gram, linear, correlations)
        return best_index(scores.flatten(0, 1), 0)

    def decide_among(self, shortlist: Tensor, correlations: Tensor, gram: Tensor) -> Tensor:
        """Return the ML message, (B,), among the words of the patterns in `shortlist`, (n, B)."""
        count = shortlist.shape[1]
        block = torch.arange(count, device=shortlist.device)
        known = [part.expand(-1, -1, count)[shortlist, :, block] for part in (correlations, gram)]
        weights = self._weights.index_select(0, shortlist.flatten())
        scores = weights.mul_(torch.cat(known, -1).flatten(0, 1)[:, None]).sum(-1)
        best = best_index(scores.view(len(shortlist), count, -1).transpose(0, 1).flatten(1), 1)
        return shortlist[best // self.symbols, block] * self.symbols + best % self.symbols


def gram_terms(codebook: Codebook, channel: Link) -> int:
    """Count the real numbers of HᴴH that change from block to block."""
    return channel.propagation.mixing.terms(codebook.length) if channel.fades else 0


def statistics_operations(factors: Factors, terms: int) -> int:
    """Count the real multiplications for Φᴴy and the patterns' Gram matrices, per block.

    `terms` is how many real numbers of HᴴH change from block to block.
    """
    length, positions = factors.spreading.shape
    gram = positions + len(factors.patterns) * factors.sparsity * (factors.sparsity - 1)
    return int(4 * length * positions + gram * terms)


def word_operations(factors: Factors, fading: bool) -> int:
    """Count the real multiplications that score one codeword from its pattern's statistics."""
    return 2 * factors.sparsity + (factors.sparsity**2 if fading else 0)


@dataclass(frozen=True)
class SparseMl(GainDecoder):
    """Exhaustive ML at a cost per word that grows with K, not with L."""

    is_exact = True
    key = "sparse_ml"

    def receiver(self, setting: Setting) -> Receiver:
        return SparseReceiver(require_factors(setting.codebook, self.key), setting)

    def cost(self, codebook: Codebook, channel: Link) -> int:
        factors = require_factors(codebook, self.key)
        words = codebook.size * word_operations(factors, channel.fades)
        return statistics_operations(factors, gram_terms(codebook, channel)) + words

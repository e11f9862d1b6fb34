"""Importance sampling of the blocks in which Algorithm 1 drops the pattern that was sent.

A word and a rival pattern are drawn first. Then come fades that bring the word near the rival's
space, and noise that moves y from the word's own space into it. docs/estimator.md has the weights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.channels.abilities import ExactPairs, by_distance, exact_pairs
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.knowledge import rows_of
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.receivers import best_index
from scmasvc_opt.evaluation.pair_sampling import categorical
from scmasvc_opt.families.tables.first_stage import projected_energy
from scmasvc_opt.families.tables.near_points import (
    DEPTH,
    by_block,
    inside,
    near_fades,
    spanned,
)
from scmasvc_opt.families.tables.sparse_ml import PatternStatistics
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy, halves

_MOST_PAIRS, _MOST_PAIRS_TO_TRY = 2**22, 2**14  # of a word and a pattern, and of two patterns
_STRENGTHS = (0.3, 0.42, 0.5, 0.58, 0.66, 0.73, 0.79, 0.84, 0.88, 0.92, 0.95)
_SHARE_EXPONENT = 0.6  # by which a drop is shared out among the rivals


class Drawn(NamedTuple):
    """B blocks y = √powers ∘ x + noise, at N0 = 1. Their mean weight on the drops is its chance.

    `powers` is |h|², (B, L), or None without fading.
    """

    sent: Tensor
    powers: Tensor | None
    noise: Tensor
    log_weights: Tensor

    def rows(self, rows: Tensor) -> Drawn:
        """Some of them."""
        return Drawn(*rows_of(tuple(self), rows))

    def matched(self, words: Tensor) -> Tensor:
        """What a receiver keeps of them, (B, 2L), if the code is `words`, (M, L), at N0 = 1."""
        gains = 1.0 if self.powers is None else self.powers.sqrt()
        return halves(gains * (gains * words.index_select(0, self.sent) + self.noise))


def _orthonormal(rows: Tensor) -> Tensor:
    """Gram-Schmidt on (B, K, L)."""
    found = list[Tensor]()
    for row in rows.unbind(1):
        for earlier in found:
            row = row - earlier * (earlier.conj() * row).sum(1, True)
        found.append(row * energy(row).sum(1, True).clamp(min=1e-30).rsqrt())
    return torch.stack(found, 1)


def _best_strength(sines: Tensor, signal: Tensor) -> Tensor:
    """About the θ at which the Chernoff bound E exp(θ·(E′ − E)) is least, (B,).

    Args:
        sines: (B, K, K). Its eigenvalues are sin² of the principal angles between the two spaces.
        signal: (B, K), the word in the coordinates of its own space.
    """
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


def can_tilt(code: Codebook, channel: Channel) -> ExactPairs | None:
    """The channel, if `Drops` suits it. With few fades, deepening those alone does better."""
    exact, factors = exact_pairs(channel), code.factors
    if not (exact and factors and by_distance(channel)):
        return None
    fades = code.length / exact.block_length(code.length)
    is_small = code.size * len(factors.patterns) <= _MOST_PAIRS
    return exact if is_small and (not exact.fades or fades > factors.sparsity + 1) else None


class Drops:
    """The sampler of one code on one channel.

    Args:
        columns: (C·P)ᵀ, (N, L).
        patterns: (J, K).
        words: (M, L), divided by √N0. Their type is that of all arithmetic.
        generator: For a trial run, which can cost variance but cause no bias.
    """

    def __init__(
        self,
        columns: Tensor,
        patterns: Tensor,
        words: Tensor,
        channel: ExactPairs,
        beta: int,
        generator: torch.Generator | None = None,
    ) -> None:
        self._words, self._channel, self._beta = words, channel, beta
        self._dtype, (size, length) = words.real.dtype, words.shape
        self._symbols, self._span = size // len(patterns), channel.block_length(length)
        self._bases = torch.linalg.qr(columns[patterns].mT).Q.mT.to(words.dtype).contiguous()
        self.statistics = PatternStatistics(columns, patterns, self._dtype)
        self._choose = categorical(self._pair_chances(generator).log().flatten())

    def _pair_chances(self, generator: torch.Generator | None) -> Tensor:
        """How often each word is drawn with each rival pattern, (M, J)."""
        words, (size, length), count = self._words, self._words.shape, len(self._bases)
        totals = energy(words).sum(1, True)
        explained = projected_energy(*self.statistics(halves(words), None)).T
        cosines = (explained / totals.clamp(min=1e-30)).clamp(0, 1).sqrt()
        # The nearest boundary halves the angle between the word and the rival's space.
        exponents = (totals * (1 - cosines) / 2).flatten()
        shares = by_block(words.real.new_full((length,), 1 / length), self._span)[:, None]
        logs = [self._channel.log_chernoff(shares * (each * exponents)) for each in (0.9, 0.45)]
        if generator and self._channel.fades and count**2 <= _MOST_PAIRS_TO_TRY:
            # Two patterns may be near on most symbols, which their distance does not show.
            pairs = torch.arange(count**2, device=words.device).repeat(max(1, 1024 // count**2))
            symbols = Draws(generator, self._dtype).integers(self._symbols, len(pairs))
            tried = words[pairs // count * self._symbols + symbols], self._bases[pairs % count]
            found = near_fades(*tried, self._channel, generator)[1].view(-1, count, count)
            logs.append(found.logsumexp(0).repeat_interleave(self._symbols, 0))
        own = torch.arange(size, device=words.device)[:, None] // self._symbols
        masked = (each.double().view(size, -1).scatter(1, own, -torch.inf) for each in logs)
        return torch.stack([each.flatten().softmax(0) for each in masked]).sum(0)

    def _tilted_noise(
        self, signal: Tensor, ours: Tensor, theirs: Tensor, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        """y with its density tilted by exp(pull·E′ − push·E), and the log weights.

        E is the energy of y in the word's own space, and E′ that in the rival's. The strengths
        put y near the boundary, and lower E further where several rivals must pass it.
        """
        sparsity, overlap = ours.shape[1], theirs.conj() @ ours.mT
        eye = torch.eye(sparsity).to(overlap)
        pull = _best_strength(eye - overlap.mH @ overlap, inside(ours, signal))[:, None]
        push = pull * self._beta**0.25
        shrink, mean = push / (1 + push), signal / (1 + push)
        kept = (1 - pull[..., None]) * eye + (pull * shrink)[..., None] * (overlap @ overlap.mH)
        root = torch.linalg.cholesky(kept)
        whitened = torch.linalg.solve_triangular(root, inside(theirs, mean)[..., None], upper=False)
        drawn = pull * whitened[..., 0] + pull.sqrt() * draws.complex_normal((len(pull), sparsity))
        coordinates = torch.linalg.solve_triangular(root.mH, drawn[..., None], upper=True)
        shift, noise = spanned(theirs, coordinates[..., 0]), draws.complex_normal(signal.shape)
        taken = shrink * shift + (1 - (1 - shrink).sqrt()) * noise
        y = mean + shift + noise - spanned(ours, inside(ours, taken))
        log_weights = (
            pull * (energy(whitened[..., 0]) - energy(inside(theirs, y)))
            + push * energy(inside(ours, y))
            - 2 * root.diagonal(dim1=1, dim2=2).real.log()
            - push.log1p()
        )
        return y, log_weights.sum(1) - (shrink * energy(signal)).sum(1)

    def draw(self, count: int, generator: torch.Generator) -> tuple[Drawn, Tensor]:
        """`count` blocks, and the energy that each pattern explains of them, (J, B)."""
        draws, patterns = fastest_draws(generator, self._dtype), len(self._bases)
        pairs, log_chances = self._choose(count, generator)
        sent, rival = pairs // patterns, pairs % patterns
        own, log_weights = sent // self._symbols, -log_chances - math.log(len(self._words))
        signal, ours, theirs = self._words[sent], self._bases[own], self._bases[rival]
        powers, gains = None, signal.real.new_ones(())
        if self._channel.fades:
            powers, log_mean = near_fades(signal, theirs, self._channel, generator)
            gains = powers.sqrt()
            signal = gains * signal
            ours, theirs = (_orthonormal(gains[:, None] * basis) for basis in (ours, theirs))
            residual = energy(signal - spanned(theirs, inside(theirs, signal))).sum(1)
            log_weights += log_mean + DEPTH * residual
        y, log_ratios = self._tilted_noise(signal, ours, theirs, draws)
        energies = projected_energy(*self.statistics(halves(gains * y), powers))
        shares = (_SHARE_EXPONENT * energies).scatter_(0, own[None], -torch.inf).log_softmax(0)
        log_weights += log_ratios + shares.gather(0, rival[None])[0]
        return Drawn(sent, powers, y - signal, log_weights), energies

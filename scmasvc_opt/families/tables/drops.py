"""Importance sampling of the blocks in which Algorithm 1 drops the pattern that was sent.

A codeword and a competing subspace are drawn first. The subspace is that of another pattern, or a
column that β other patterns share. Then come fades that bring the codeword near that subspace, and
noise that moves y into it from the codeword's own. `Drops` explains the weights.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import rows_of
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.pairs import ExactPairs
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.ml import by_distance
from scmasvc_opt.decoders.receivers import joined_rows
from scmasvc_opt.evaluation.pair_sampling import categorical
from scmasvc_opt.families.tables.drop_mixture import Mixture
from scmasvc_opt.families.tables.first_stage import competitors_lead, projected_energy
from scmasvc_opt.families.tables.near_points import (
    by_block,
    coordinates_in,
    near_fades,
    vectors_from,
)
from scmasvc_opt.families.tables.sparse_ml import PatternStatistics
from scmasvc_opt.families.tables.tilted_noise import tilted_noise
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy, halves

_MOST_PAIRS = 2**22  # (word, pattern) pairs; this bounds the memory of the mixture
# A pilot run tries the fades of _TRIES pairs, and then draws rounds of _PILOT_ROUNDS batches, until
# the drops of a round have an effective sample size of _ENOUGH_DROPS. On `paper` at a BLER of 1e-9,
# that takes about three rounds at 6 bits and five at 12, and fewer blocks than the point itself.
_TRIES, _PILOT_BLOCKS = 2048, 1024
_PILOT_ROUNDS, _ENOUGH_DROPS = (1, 2, 4, 8, 16, 32), 40
_NEAR_MISS = 1.0  # in N0, the width of the soft step that counts near drops; 0.4 did worse
# A drop has a probability of about exp(−depth·‖h ∘ (x − x′)‖²), where x′ is the nearest point of
# the competing subspace. Like θ below, the depth affects the variance of the estimate, not its
# mean.
_PATTERN_DEPTH, _COLUMN_DEPTH = 0.31, 0.37
# The default θ. It is lower for a column, whose patterns often win even if the column alone loses.
_PATTERN_STRENGTH, _COLUMN_STRENGTH = 0.6, 0.55


class DrawnBlocks(NamedTuple):
    """B sampled blocks y = √powers ∘ x + noise at N0 = 1, with their log importance weights.

    The mean weight, with 0 where the pattern sent is kept, estimates the first-stage error rate.
    `powers` is |h|², (B, L), or None without fading.
    """

    sent: Tensor
    powers: Tensor | None
    noise: Tensor
    log_weights: Tensor

    def rows(self, rows: Tensor) -> DrawnBlocks:
        """Return the blocks with the indices `rows`."""
        return DrawnBlocks(*rows_of(tuple(self), rows))

    def matched(self, words: Tensor) -> Tensor:
        """Return the matched filter output, (B, 2L), for the code `words`, (M, L), at N0 = 1."""
        gains = 1.0 if self.powers is None else self.powers.sqrt()
        return halves(gains * (gains * words.index_select(0, self.sent) + self.noise))


def _orthonormal(rows: Tensor) -> Tensor:
    """Return the Gram-Schmidt orthonormalisation of the K rows of each matrix, (B, K, L)."""
    found = list[Tensor]()
    for row in rows.unbind(1):
        for earlier in found:
            row = row - earlier * (earlier.conj() * row).sum(1, True)
        found.append(row * energy(row).sum(1, True).clamp(min=1e-30).rsqrt())
    return torch.stack(found, 1)


class _Subspaces(NamedTuple):
    """R competing subspaces of equal dimension, into which the received y may fall.

    Attributes:
        bases: (R, dimension, L), orthonormal.
        threatens: (J, R), whether each subspace can cause a first-stage error of each pattern.
        depth: The factor of the residual energy in the exponential tilt of the fades.
        strength: The default θ in the tilt exp(θ·(E′ − E)) of the noise.
        adapts: Whether each block gets a θ of its own.
        classes: (J, R), for `Mixture`: 1 + the columns that two patterns share, and 0 for a column.
    """

    bases: Tensor
    statistics: PatternStatistics
    threatens: Tensor
    depth: float
    strength: float
    adapts: bool
    classes: Tensor


def can_tilt(code: Codebook, channel: Link) -> ExactPairs | None:
    """Return the channel's exact pair model if `Drops` suits this code and channel, or None.

    With only a few independent fades, tilting the fades alone does better.
    """
    exact, factors = channel.exact_pairs, code.factors
    if not (exact and factors and by_distance(channel)):
        return None
    fades = code.length / exact.block_length(code.length)
    is_small = code.size * len(factors.patterns) <= _MOST_PAIRS
    return exact if is_small and (not exact.fades or fades > factors.sparsity + 1) else None


class Drops:
    """An importance sampler of the first-stage errors of Algorithm 1, for one code and channel.

    A word and a competing subspace are drawn with probability π. The fades are tilted toward a
    point of that subspace, and the noise by exp(θ·(E′ − E)), where E and E′ are the energies of y
    in the word's subspace and in the competing one. Several subspaces could have led to the same
    block, so its weight is shared among them in proportion to π·exp(θ·(E′ − E))/D, where D is the
    mean of the tilt of the fades. The shares add up to one, so they change the variance and not the
    mean.

    Args:
        columns: (C·P)ᵀ, (N, L).
        patterns: (J, K).
        words: (M, L), divided by √N0. All arithmetic has their precision.
    """

    def __init__(
        self,
        columns: Tensor,
        patterns: Tensor,
        words: Tensor,
        channel: ExactPairs,
        beta: int,
    ) -> None:
        self._words, self._channel, self._beta = words, channel, beta
        self._dtype, (size, length) = words.real.dtype, words.shape
        self._symbols, self._span = size // len(patterns), channel.block_length(length)

        def spaces(sets: Tensor) -> tuple[Tensor, PatternStatistics]:
            bases = torch.linalg.qr(columns[sets].mT).Q.mT.to(words.dtype).contiguous()
            return bases, PatternStatistics(columns, sets, self._dtype)

        self._bases, self.statistics = own = spaces(patterns)
        others = ~torch.eye(len(patterns), dtype=torch.bool, device=words.device)
        members = torch.nn.functional.one_hot(patterns, len(columns)).sum(1)
        classes = 1 + (members.float() @ members.float().T).long()
        self._kinds = [_Subspaces(*own, others, _PATTERN_DEPTH, _PATTERN_STRENGTH, True, classes)]
        # Where fades make y look like one column, every pattern with it beats the pattern sent.
        is_shared = (members.sum(0) >= beta) & (members == 0)
        if channel.fades and beta > 1 and is_shared.any():
            shared = is_shared.any(0).nonzero()
            threatens = is_shared[:, shared[:, 0]]
            lines, classes = spaces(shared), 0 * threatens
            self._kinds.append(
                _Subspaces(*lines, threatens, _COLUMN_DEPTH, _COLUMN_STRENGTH, False, classes)
            )
        self._threatens = torch.cat([kind.threatens for kind in self._kinds], 1)
        self._harmless = ~self._threatens.repeat_interleave(self._symbols, 0)
        plans = [self._plan(kind) for kind in self._kinds]
        self._follow(*(torch.cat(each, 1) for each in zip(*plans, strict=True)))

    def _plan(self, kind: _Subspaces) -> tuple[Tensor, Tensor]:
        """Return the results of `Mixture.plan` for the subspaces `kind`, without a pilot run."""
        words, (size, length) = self._words, self._words.shape
        harmless = ~kind.threatens.repeat_interleave(self._symbols, 0)
        shares = by_block(words.real.new_full((length,), 1 / length), self._span)[:, None]

        def log_coefficients(exponents: Tensor) -> Tensor:
            logs = self._channel.log_chernoff(shares * exponents.flatten()).view(size, -1)
            return logs.double().masked_fill(harmless, -torch.inf).flatten()

        totals = energy(words).sum(1, True)
        explained = projected_energy(*kind.statistics(halves(words), None)).T
        cosines = (explained / totals.clamp(min=1e-30)).clamp(0, 1).sqrt()
        # The nearest boundary halves the angle between the word and the competing subspace.
        logs = [log_coefficients(each * (totals * (1 - cosines) / 2)) for each in (0.9, 0.45)]
        chances = torch.stack([each.softmax(0) for each in logs]).mean(0).view(size, -1)
        coefficients = log_coefficients(kind.depth * totals * (1 - cosines**2))
        return chances, -coefficients.logsumexp(0).expand(chances.shape)

    def _follow(self, chances: Tensor, log_densities: Tensor) -> None:
        self._choose = categorical(chances.log().flatten())
        self._log_densities = log_densities.to(self._dtype).masked_fill(self._harmless, -torch.inf)

    def _by_kind(self, pairs: Tensor) -> Iterator[tuple[_Subspaces, Tensor, Tensor, Tensor]]:
        """Yield each kind of subspace in `pairs`, with its rows, words and subspace indices."""
        sent, competitor = pairs // self._threatens.shape[1], pairs % self._threatens.shape[1]
        for kind in self._kinds:
            rows = ((competitor >= 0) & (competitor < len(kind.bases))).nonzero()[:, 0]
            if len(rows):
                yield kind, rows, sent[rows], competitor[rows]
            competitor = competitor - len(kind.bases)

    def _rough_means(self, kind: _Subspaces) -> Tensor:
        """Estimate each pair's log mean tilt of the fades, (M, R), by its nearest point alone."""
        logs = []
        for basis in kind.bases:
            residuals = energy(self._words - self._words @ basis.mH @ basis)
            logs.append(self._channel.log_chernoff(by_block(kind.depth * residuals, self._span)))
        return torch.stack(logs, 1).double()

    def fit(self, generator: torch.Generator) -> None:
        """Fit the probability of each word and subspace under fading, by a pilot run.

        The run doubles in length until a round's first-stage errors are worth 40 equal samples, and
        has 64,512 blocks at most. None of them enters the estimate.
        """
        rough = torch.cat([self._rough_means(kind) for kind in self._kinds], 1)
        classes = torch.cat([kind.classes for kind in self._kinds], 1)
        mixture = Mixture(
            rough.masked_fill_(self._harmless, -torch.inf),
            classes.repeat_interleave(self._symbols, 0),
            self._symbols,
        )
        # Two spaces may be near on most symbols, which their distance does not show.
        pairs = (~self._harmless).flatten().nonzero()[:, 0]
        if len(pairs) > _TRIES:
            pairs = pairs[Draws(generator, self._dtype).integers(len(pairs), _TRIES)]
        pairs = pairs.repeat(_TRIES // len(pairs))
        for kind, rows, sent, competitor in self._by_kind(pairs):
            tried = self._words[sent], kind.bases[competitor], kind.depth, self._channel
            mixture.add_tries(pairs[rows], near_fades(*tried, generator)[1])
        self._follow(*mixture.plan())
        for batches in _PILOT_ROUNDS:
            logs = torch.cat([self._pilot(mixture, generator) for _ in range(batches)])
            self._follow(*mixture.plan())
            if len(logs) and logs.softmax(0).square().sum() < 1 / _ENOUGH_DROPS:
                break

    def _pilot(self, mixture: Mixture, generator: torch.Generator) -> Tensor:
        """Add a batch of blocks to `mixture`, and return the log weights of its stage 1 errors."""
        drawn, energies, pairs, log_means, log_tilts = self._draw(_PILOT_BLOCKS, generator)
        leads = competitors_lead(energies, drawn.sent // self._symbols, self._beta)
        # Nearly dropped blocks are far more common than drops, and favour the same pairs.
        logs = drawn.log_weights + torch.nn.functional.logsigmoid(leads / _NEAR_MISS)
        near = (leads > -6 * _NEAR_MISS) & logs.isfinite()
        mixture.add_tries(pairs, log_means)
        mixture.add_blocks(drawn.sent[near], logs[near], log_tilts.T[near])
        return drawn.log_weights[near & (leads > 0)]

    def _toward(
        self, kind: _Subspaces, sent: Tensor, competitor: Tensor, generator: torch.Generator
    ) -> tuple[DrawnBlocks, Tensor]:
        """Draw weighted blocks near the subspaces `competitor`, with their log mean fade tilts."""
        signal, ours = self._words[sent], self._bases[sent // self._symbols]
        theirs, powers = kind.bases[competitor], None
        of_fades = log_mean = signal.real.new_zeros(())
        if self._channel.fades:
            powers, log_mean = near_fades(signal, theirs, kind.depth, self._channel, generator)
            gains = powers.sqrt()
            signal = gains * signal
            ours, theirs = (_orthonormal(gains[:, None] * basis) for basis in (ours, theirs))
            residual = energy(signal - vectors_from(theirs, coordinates_in(theirs, signal))).sum(1)
            of_fades = log_mean + kind.depth * residual
        draws = fastest_draws(generator, self._dtype)
        strength = None if kind.adapts else kind.strength
        y, of_noise = tilted_noise(signal, ours, theirs, strength, draws)
        return DrawnBlocks(sent, powers, y - signal, of_fades + of_noise), log_mean

    def _log_tilts(self, kind: _Subspaces, energies: Tensor, own: Tensor) -> Tensor:
        """Return the log factor, (R, B), by which each subspace's noise tilt favours a block."""
        logs = kind.strength * (energies - own)
        if kind.adapts:
            return logs
        return logs + math.log((1 + kind.strength) ** self._bases.shape[1] * (1 - kind.strength))

    def _draw(
        self, count: int, generator: torch.Generator
    ) -> tuple[DrawnBlocks, Tensor, Tensor, Tensor, Tensor]:
        """Draw `count` weighted blocks that are tilted toward errors of the first stage.

        Also return each pattern's projected energy, (J, B), the pair that each block was drawn
        for and the log of its mean tilt, (B,), and each subspace's log tilt, (R, B).
        """
        pairs, log_chances = self._choose(count, generator)
        parts, indices, log_means = [], [], self._words.real.new_empty(count)
        for kind, rows, sent, competitor in self._by_kind(pairs):
            part, log_mean = self._toward(kind, sent, competitor, generator)
            log_means[rows] = log_mean.to(self._dtype)
            parts.append(part)
            indices.append(rows)
        drawn = DrawnBlocks(*joined_rows(parts)).rows(torch.cat(indices).argsort())
        matched = drawn.matched(self._words)
        energies = [projected_energy(*k.statistics(matched, drawn.powers)) for k in self._kinds]
        # A block's weight is shared among the subspaces by how often each would have drawn it.
        own = energies[0].gather(0, drawn.sent[None] // self._symbols)
        by_kind = zip(self._kinds, energies, strict=True)
        log_tilts = torch.cat([self._log_tilts(kind, each, own) for kind, each in by_kind])
        claims = log_tilts + self._log_densities[drawn.sent].T
        share = claims.log_softmax(0).gather(0, pairs[None] % len(claims))[0]
        log_weights = drawn.log_weights + share - log_chances - math.log(len(self._words))
        return drawn._replace(log_weights=log_weights), energies[0], pairs, log_means, log_tilts

    def draw(self, count: int, generator: torch.Generator) -> tuple[DrawnBlocks, Tensor]:
        """Draw `count` blocks, and return them with each pattern's projected energy, (J, B)."""
        return self._draw(count, generator)[:2]

"""Importance sampling of the blocks in which Algorithm 1 drops the pattern that was sent.

A word and a rival are drawn first: another pattern, or a column that β other patterns share. Then
come fades that bring the word near the rival's space, and noise that moves y from the word's own
space into it. docs/estimator.md has the weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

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
_COLUMN_STRENGTHS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.3, 1.7, 2.2)
# A drop has a chance of about exp(−depth·‖h ∘ (x − x′)‖²), where x′ is the rival's nearest point.
_PATTERN_DEPTH, _COLUMN_DEPTH = 0.31, 0.45
_COLUMN_BONUS = 3.2  # the energy by which a share favours a column, for each that it lacks
_TRAILING_COLUMN = 3.0  # how many times over it counts that a column is behind the best pattern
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

    @staticmethod
    def joined(parts: list[Drawn]) -> Drawn:
        """All of their blocks in a row."""
        fields: Any = zip(*parts, strict=True)
        return Drawn(*(None if each[0] is None else torch.cat(each) for each in fields))  # type: ignore[arg-type]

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


def _strength_for_pattern(overlap: Tensor, signal: Tensor) -> Tensor:
    """About the θ at which the Chernoff bound E exp(θ·(E′ − E)) is least, (B,).

    Args:
        overlap: (B, K, K), of the rival's basis with that of the word's own space.
        signal: (B, K), the word in the coordinates of its own space.
    """
    # Its eigenvalues are sin² of the principal angles between the two spaces.
    sines = torch.eye(signal.shape[1]).to(overlap) - overlap.mH @ overlap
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


def _strength_for_column(overlap: Tensor, signal: Tensor) -> Tensor:
    """The same for an `overlap` of (B, 1, K). Its patterns add about K − 1 to the column's E′."""
    sparsity, theta = signal.shape[1], signal.real.new_tensor(_COLUMN_STRENGTHS)[:, None]
    kept = 1 - theta + theta**2 / (1 + theta) * energy(overlap[:, 0]).sum(1)
    along = energy((overlap[:, 0] * signal).sum(1)) / (1 + theta)
    bounds = theta / (1 + theta) * (along / kept - energy(signal).sum(1))
    bounds += theta * (sparsity - 1) - sparsity * theta.log1p() - kept.clamp(min=1e-9).log()
    return theta[best_index(-bounds.masked_fill(kept < 0.05, 1e30), 0), 0]


def _tilted_noise(
    signal: Tensor, ours: Tensor, theirs: Tensor, kind: _Rivals, draws: Draws
) -> tuple[Tensor, Tensor]:
    """y with its density tilted by exp(θ·(E′ − E)), and the log weights.

    E is the energy of y in the word's own space, and E′ that in the rival's. The strength θ puts y
    near the boundary.
    """
    overlap = theirs.conj() @ ours.mT
    pull = kind.strength(overlap, inside(ours, signal))[:, None]
    eye = torch.eye(theirs.shape[1]).to(overlap)
    shrink, mean = pull / (1 + pull), signal / (1 + pull)
    kept = (1 - pull[..., None]) * eye + (pull * shrink)[..., None] * (overlap @ overlap.mH)
    root = torch.linalg.cholesky(kept)
    whitened = torch.linalg.solve_triangular(root, inside(theirs, mean)[..., None], upper=False)
    drawn = pull * whitened[..., 0] + pull.sqrt() * draws.complex_normal(theirs.shape[:2])
    coordinates = torch.linalg.solve_triangular(root.mH, drawn[..., None], upper=True)
    shift, noise = spanned(theirs, coordinates[..., 0]), draws.complex_normal(signal.shape)
    taken = shrink * shift + (1 - (1 - shrink).sqrt()) * noise
    y = mean + shift + noise - spanned(ours, inside(ours, taken))
    of_theirs = pull * (energy(whitened[..., 0]) - energy(inside(theirs, y)))
    of_theirs -= 2 * root.diagonal(dim1=1, dim2=2).real.log()
    of_ours = pull * energy(inside(ours, y)) - pull.log1p()
    return y, of_theirs.sum(1) + of_ours.sum(1) - (shrink * energy(signal)).sum(1)


class _Rivals(NamedTuple):
    """R spaces of one dimension, into which y may stray.

    Attributes:
        bases: (R, dimension, L), orthonormal.
        threatens: (J, R), whether each can cause the drop of each pattern.
        bonus: Added to the energy that it explains, when a drop is shared out.
    """

    bases: Tensor
    statistics: PatternStatistics
    threatens: Tensor
    depth: float
    strength: Callable[[Tensor, Tensor], Tensor]
    bonus: float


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
        self._words, self._channel = words, channel
        self._dtype, (size, length) = words.real.dtype, words.shape
        self._symbols, self._span = size // len(patterns), channel.block_length(length)

        def spaces(sets: Tensor) -> tuple[Tensor, PatternStatistics]:
            bases = torch.linalg.qr(columns[sets].mT).Q.mT.to(words.dtype).contiguous()
            return bases, PatternStatistics(columns, sets, self._dtype)

        self._bases, self.statistics = own = spaces(patterns)
        others = ~torch.eye(len(patterns), dtype=torch.bool, device=words.device)
        self._kinds = [_Rivals(*own, others, _PATTERN_DEPTH, _strength_for_pattern, 0.0)]
        # Where fades make y look like one column, all patterns that have it pass the word's.
        members = torch.nn.functional.one_hot(patterns, len(columns)).sum(1)
        is_shared = (members.sum(0) >= beta) & (members == 0)
        if channel.fades and beta > 1 and is_shared.any():
            shared, bonus = is_shared.any(0).nonzero(), _COLUMN_BONUS * (patterns.shape[1] - 1)
            threatens = is_shared[:, shared[:, 0]]
            self._kinds.append(
                _Rivals(*spaces(shared), threatens, _COLUMN_DEPTH, _strength_for_column, bonus)
            )
        self._threatens = torch.cat([kind.threatens for kind in self._kinds], 1)
        chances = torch.cat([self._pair_chances(kind, generator) for kind in self._kinds], 1)
        self._choose = categorical(chances.log().flatten())

    def _pair_chances(self, kind: _Rivals, generator: torch.Generator | None) -> Tensor:
        """How often each word is drawn with each of those rivals, (M, R)."""
        words, (size, length), count = self._words, self._words.shape, kind.threatens.numel()
        totals, rivals = energy(words).sum(1, True), len(kind.bases)
        explained = projected_energy(*kind.statistics(halves(words), None)).T
        cosines = (explained / totals.clamp(min=1e-30)).clamp(0, 1).sqrt()
        # The nearest boundary halves the angle between the word and the rival's space.
        exponents = (totals * (1 - cosines) / 2).flatten()
        shares = by_block(words.real.new_full((length,), 1 / length), self._span)[:, None]
        logs = [self._channel.log_chernoff(shares * (each * exponents)) for each in (0.9, 0.45)]
        if generator and self._channel.fades and count <= _MOST_PAIRS_TO_TRY:
            # Two spaces may be near on most symbols, which their distance does not show.
            pairs = torch.arange(count, device=words.device).repeat(max(1, 1024 // count))
            symbols = Draws(generator, self._dtype).integers(self._symbols, len(pairs))
            tried = words[pairs // rivals * self._symbols + symbols], kind.bases[pairs % rivals]
            found = near_fades(*tried, kind.depth, self._channel, generator)[1]
            found = found.view(-1, *kind.threatens.shape).logsumexp(0)
            logs.append(found.repeat_interleave(self._symbols, 0))
        harmless = ~kind.threatens.repeat_interleave(self._symbols, 0).flatten()
        masked = (each.double().flatten().masked_fill(harmless, -torch.inf) for each in logs)
        return torch.stack([each.softmax(0) for each in masked]).sum(0).view(size, -1)

    def _toward(
        self, kind: _Rivals, sent: Tensor, rival: Tensor, generator: torch.Generator
    ) -> Drawn:
        """Blocks that stray toward those rivals, with the weights of their fades and noise."""
        signal, ours = self._words[sent], self._bases[sent // self._symbols]
        theirs, powers, of_fades = kind.bases[rival], None, signal.real.new_zeros(())
        if self._channel.fades:
            powers, log_mean = near_fades(signal, theirs, kind.depth, self._channel, generator)
            gains = powers.sqrt()
            signal = gains * signal
            ours, theirs = (_orthonormal(gains[:, None] * basis) for basis in (ours, theirs))
            residual = energy(signal - spanned(theirs, inside(theirs, signal))).sum(1)
            of_fades = log_mean + kind.depth * residual
        draws = fastest_draws(generator, self._dtype)
        y, of_noise = _tilted_noise(signal, ours, theirs, kind, draws)
        return Drawn(sent, powers, y - signal, of_fades + of_noise)

    def draw(self, count: int, generator: torch.Generator) -> tuple[Drawn, Tensor]:
        """`count` blocks, and the energy that each pattern explains of them, (J, B)."""
        pairs, log_chances = self._choose(count, generator)
        sent, rival = pairs // self._threatens.shape[1], pairs % self._threatens.shape[1]
        parts, places, first = [], [], 0
        for kind in self._kinds:
            rows = ((first <= rival) & (rival < first + len(kind.bases))).nonzero()[:, 0]
            if len(rows):
                parts.append(self._toward(kind, sent[rows], rival[rows] - first, generator))
                places.append(rows)
            first += len(kind.bases)
        drawn = Drawn.joined(parts).rows(torch.cat(places).argsort())
        matched = drawn.matched(self._words)
        energies = [projected_energy(*k.statistics(matched, drawn.powers)) for k in self._kinds]
        claims = torch.cat([e + k.bonus for e, k in zip(energies, self._kinds, strict=True)])
        claims.masked_fill_(~self._threatens[sent // self._symbols].T, -torch.inf)
        # A column seldom draws a block that one pattern explains far better, so it claims little.
        of_patterns, of_columns = claims.tensor_split([len(self._bases)])
        of_columns += _TRAILING_COLUMN * (of_columns - of_patterns.amax(0)).clamp(max=0)
        share = (_SHARE_EXPONENT * claims).log_softmax(0).gather(0, rival[None])[0]
        log_weights = drawn.log_weights + share - log_chances - math.log(len(self._words))
        return drawn._replace(log_weights=log_weights), energies[0]

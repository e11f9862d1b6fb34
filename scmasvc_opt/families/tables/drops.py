"""Importance sampling of the blocks in which Algorithm 1 drops the pattern that was sent.

A word and a rival are drawn first: another pattern, or a column that β other patterns share. Then
come fades that bring the word near the rival's space, and noise that moves y from the word's own
space into it. docs/estimator.md has the weights.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.channels.abilities import by_distance, exact_pairs
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.knowledge import rows_of
from scmasvc_opt.channels.pairs import ExactPairs
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.pair_sampling import categorical
from scmasvc_opt.families.tables.first_stage import projected_energy
from scmasvc_opt.families.tables.near_points import by_block, inside, near_fades, spanned
from scmasvc_opt.families.tables.sparse_ml import PatternStatistics
from scmasvc_opt.families.tables.tilted_noise import tilted_noise
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy, halves

_MOST_PAIRS, _MOST_PAIRS_TO_TRY = 2**22, 2**14  # of a word and a pattern, and of two patterns
_TRIES = 4096
# A trial is noisy, so pairs are also drawn by these lower powers of what it has found.
_TRIAL_POWERS = (1.0, 1.0, 0.7, 0.5)
# A drop has a chance of about exp(−depth·‖h ∘ (x − x′)‖²), where x′ is the rival's nearest point.
_PATTERN_DEPTH, _COLUMN_DEPTH = 0.31, 0.37
# The usual θ. A column's is mild, since its patterns often win while it trails the word's.
_PATTERN_STRENGTH, _COLUMN_STRENGTH = 0.6, 0.55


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


class _Rivals(NamedTuple):
    """R spaces of one dimension, into which y may stray.

    Attributes:
        bases: (R, dimension, L), orthonormal.
        threatens: (J, R), whether each can cause the drop of each pattern.
        depth: That of the tilt of the fades.
        strength: The usual θ in the tilt exp(θ·(E′ − E)) of the noise.
        adapts: Whether each block gets a θ of its own.
    """

    bases: Tensor
    statistics: PatternStatistics
    threatens: Tensor
    depth: float
    strength: float
    adapts: bool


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
        self._kinds = [_Rivals(*own, others, _PATTERN_DEPTH, _PATTERN_STRENGTH, True)]
        # Where fades make y look like one column, all patterns that have it pass the word's.
        members = torch.nn.functional.one_hot(patterns, len(columns)).sum(1)
        is_shared = (members.sum(0) >= beta) & (members == 0)
        if channel.fades and beta > 1 and is_shared.any():
            shared = is_shared.any(0).nonzero()
            threatens = is_shared[:, shared[:, 0]]
            self._kinds.append(
                _Rivals(*spaces(shared), threatens, _COLUMN_DEPTH, _COLUMN_STRENGTH, False)
            )
        self._threatens = torch.cat([kind.threatens for kind in self._kinds], 1)
        plans = [self._plan(kind, generator) for kind in self._kinds]
        chances, self._log_densities = (torch.cat(each, 1) for each in zip(*plans, strict=True))
        self._choose = categorical(chances.log().flatten())

    def _tried(self, kind: _Rivals, generator: torch.Generator) -> Tensor:
        """The log of the mean tilt of the fades for each pattern and rival, (J, R), by a trial."""
        count, rivals = kind.threatens.numel(), len(kind.bases)
        tries = max(1, _TRIES // count)
        pairs = torch.arange(count, device=self._words.device).repeat(tries)
        symbols = Draws(generator, self._dtype).integers(self._symbols, len(pairs))
        tried = self._words[pairs // rivals * self._symbols + symbols], kind.bases[pairs % rivals]
        found = near_fades(*tried, kind.depth, self._channel, generator)[1]
        return found.view(tries, -1, rivals).logsumexp(0) - math.log(tries)

    def _plan(self, kind: _Rivals, generator: torch.Generator | None) -> tuple[Tensor, Tensor]:
        """How often each word is drawn with each of those rivals, (M, R), and log d, (J, R).

        Toward a rival, a block is drawn about d·exp(θ·(E′ − E)) times as often as it occurs.
        """
        words, (size, length) = self._words, self._words.shape
        harmless = ~kind.threatens.repeat_interleave(self._symbols, 0)
        shares = by_block(words.real.new_full((length,), 1 / length), self._span)[:, None]

        def log_overlaps(exponents: Tensor) -> Tensor:
            return self._channel.log_chernoff(shares * exponents.flatten()).view(size, -1)

        def of_threats(logs: Tensor) -> Tensor:
            return logs.double().masked_fill(harmless, -torch.inf).flatten()

        totals = energy(words).sum(1, True)
        explained = projected_energy(*kind.statistics(halves(words), None)).T
        cosines = (explained / totals.clamp(min=1e-30)).clamp(0, 1).sqrt()
        # The nearest boundary halves the angle between the word and the rival's space.
        logs = [log_overlaps(each * (totals * (1 - cosines) / 2)) for each in (0.9, 0.45)]
        tried = None
        if generator and self._channel.fades and kind.threatens.numel() <= _MOST_PAIRS_TO_TRY:
            # Two spaces may be near on most symbols, which their distance does not show.
            tried = self._tried(kind, generator)
            logs += [each * tried.repeat_interleave(self._symbols, 0) for each in _TRIAL_POWERS]
        chances = torch.stack([of_threats(each).softmax(0) for each in logs]).mean(0).view(size, -1)
        if tried is None:
            overlaps = log_overlaps(kind.depth * totals * (1 - cosines**2))
            log_density = -of_threats(overlaps).logsumexp(0).expand(kind.threatens.shape)
        else:
            log_density = chances.unflatten(0, (-1, self._symbols)).mean(1).log() - tried
        if not kind.adapts:  # less the log of the mean tilt of plain noise
            of_noise = (1 + kind.strength) ** self._bases.shape[1] * (1 - kind.strength)
            log_density = log_density + math.log(of_noise)
        return chances, log_density.to(self._dtype)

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
        strength = None if kind.adapts else kind.strength
        y, of_noise = tilted_noise(signal, ours, theirs, strength, draws)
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
        # A drop is shared out among the rivals by how often each would have drawn it.
        own = energies[0].gather(0, sent[None] // self._symbols)
        by_kind = zip(self._kinds, energies, strict=True)
        claims = torch.cat([kind.strength * (each - own) for kind, each in by_kind])
        claims += self._log_densities[sent // self._symbols].T
        claims.masked_fill_(~self._threatens[sent // self._symbols].T, -torch.inf)
        share = claims.log_softmax(0).gather(0, rival[None])[0]
        log_weights = drawn.log_weights + share - log_chances - math.log(len(self._words))
        return drawn._replace(log_weights=log_weights), energies[0]

"""Fading by a matrix: each receive antenna sees y = (B₀ + Σ gᵢ·Bᵢ)·x + CN(0, N0), g ~ CN(0, I).

A word is cut into G blocks of n symbols that fade independently and alike. In each, the paths Bᵢ
spread it into A(x) = [B₁·x, …, B_r·x], which takes the place of X·S in `gaussian`.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.correlated import WEAKEST_MODE, CorrelatedFading, strong_modes
from scmasvc_opt.channels.gaussian_pairs import CoherentPairs, NoncoherentPairs
from scmasvc_opt.channels.knowledge import Csi, Knowledge, Received, Scores
from scmasvc_opt.channels.mixing import Mixing
from scmasvc_opt.channels.pairs import CRAIG, PairLaw
from scmasvc_opt.channels.propagation import Propagation, traits_of
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy, halves


@dataclass(frozen=True, eq=False)
class MatrixFading(Propagation):
    """The base class of the propagations that `paths` describe. h is H, as `mixing` keeps it.

    Attributes:
        has_line_of_sight: Whether the last of the paths is B₀, a line of sight.
        is_gaussian, weakest_mode: As in `CorrelatedFading`.
    """

    _: KW_ONLY
    takes_tilt: bool = True
    is_diagonal: bool = False
    has_powers: bool = False
    mixes_symbols: bool = True
    has_line_of_sight: bool = False
    is_gaussian: bool = True
    weakest_mode: float = WEAKEST_MODE
    _paths: dict[tuple[int, Mixing], tuple[Array, Array]] = field(default_factory=dict, repr=False)

    def paths(self, length: int) -> Array:
        """Return orthogonal Bᵢ over the first block of a word, (r, P, s, T·s)."""
        raise NotImplementedError

    def _strong_paths(self, words: Tensor, noise_power: float) -> Tensor:
        """Return the paths that matter at this N0, in the type and on the device of `words`."""
        length = words.shape[-1] // self.transmit_antennas
        if (key := (length, self.mixing)) not in self._paths:
            self.require_length(length)
            paths = self.paths(length)
            self._paths[key] = paths, (abs(paths) ** 2).sum((1, 2, 3)) / self.transmit_antennas
        paths, powers = self._paths[key]
        kept = np.ones(len(paths), bool)
        fading = slice(len(paths) - self.has_line_of_sight)
        kept[fading] = strong_modes(powers[fading], self.weakest_mode * noise_power)
        return torch.from_numpy(paths[kept]).to(words.device, words.dtype)

    def spread(self, words: Tensor, noise_power: float = 0.0) -> Tensor:
        """Return A(x), (..., G, n, r), for words (..., T·L). With a line of sight, B₀·x is last."""
        paths = self._strong_paths(words, noise_power)
        groups = gaussian.in_blocks(self.mixing.grouped(words).mT, paths.shape[1])
        return torch.einsum("...cgp,rpsc->...gpsr", groups, paths).flatten(-3, -2)

    def fade_costs(
        self, first: Tensor, second: Tensor, noise_power: float, smaller: bool = False
    ) -> Tensor:
        """Return A(Δ)ᴴ·A(Δ)/(4·N0), (r, r, ..., G), for words that broadcast.

        With `smaller`, A is transposed where n < r, which keeps the nonzero eigenvalues.
        """

        def scaled(words: Tensor) -> Tensor:
            spread = self.spread(words / math.sqrt(4 * noise_power), noise_power)
            return spread.mT if smaller and spread.shape[-2] < spread.shape[-1] else spread

        if first.shape != second.shape:  # all against all, which one matrix product does
            return gaussian.gram_of_differences(scaled(first), scaled(second))
        spread = scaled(first - second)
        return (spread.mH @ spread).movedim((-2, -1), (0, 1))

    def _matrices(self, amplitudes: Tensor, paths: Tensor, words: Tensor) -> Tensor:
        """Return H, (B, antennas, P, s, T·s), from g, (B, antennas, G, r)."""
        if self.has_line_of_sight:
            amplitudes = torch.nn.functional.pad(amplitudes, (0, 1), value=1.0)
        groups = self.mixing.grouped(words).shape[-2]
        return torch.tensordot(amplitudes, paths, 1).flatten(2, 3)[:, :, :groups]

    def matrices(self, words: Tensor, noise_power: float, draws: Draws) -> Tensor:
        """Draw H, (B, antennas, P, s, T·s), for `words`."""
        paths = self._strong_paths(words, noise_power)
        powers = energy(paths[: len(paths) - self.has_line_of_sight]).sum((1, 2, 3))
        blocks = self.independent_fades(words.shape[-1] // self.transmit_antennas)
        amplitudes = draws.fades((len(words), self.antennas, blocks, len(powers)), powers)
        return self._matrices(amplitudes, paths, words)

    def add_faded(self, y: Tensor, h: Tensor, words: Tensor) -> Tensor:
        return y + torch.einsum("bapsc,bpc->baps", h, self.mixing.grouped(words)).flatten(2)

    def _through(self, h: Tensor, words: Tensor, noise_power: float, draws: Draws) -> Tensor:
        shape = len(words), self.antennas, words.shape[-1] // self.transmit_antennas
        return self.add_faded(draws.complex_normal(shape, noise_power), h, words)

    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        h = self.matrices(words, noise_power, draws)
        return self._through(h, words, noise_power, draws), h

    def send_over_modes(
        self, words: Tensor, amplitudes: Tensor, noise_power: float, draws: Draws
    ) -> Received:
        """Draw the matched filter's output for given path gains, (B, G, r, antennas)."""
        paths = self._strong_paths(words, noise_power)
        h = self._matrices(amplitudes.movedim(-1, 1), paths, words)
        return self.mixing.matched_filter(self._through(h, words, noise_power, draws), h)

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge:
        if csi.has_gains:
            return KnownMatrix(self.mixing, noise_power)
        return KnownPaths(self, noise_power)

    def pairs(self, csi: Csi) -> PairLaw | None:
        kind = _KnownMatrixPairs if csi.has_gains else NoncoherentPairs
        return kind(self) if self.is_gaussian else None

    def surrogate(self, csi: Csi) -> Propagation:
        # Training drops modes 10 dB below the noise, which trades accuracy for a lower rank.
        return replace(self, is_gaussian=True, weakest_mode=0.1)


class _KnownMatrixPairs(CoherentPairs):
    """The law of codeword pairs for a receiver that is given H, with the exact PEP."""

    fading: MatrixFading

    def _costs(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return self.fading.fade_costs(
            first, second, noise_power, smaller=not self.fading.has_line_of_sight
        )

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return self.log_chernoff(self._costs(first, second, noise_power))

    def log_error(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        costs = self._costs(first, second, noise_power)
        terms = [self.log_chernoff(rate * costs) + log_weight for rate, log_weight in CRAIG]
        return torch.stack(terms).logsumexp(0)


@dataclass(frozen=True)
class KnownMatrix(Knowledge):
    """The likelihoods of a receiver that knows H and N0. It keeps `Mixing.matched_filter`."""

    mixing: Mixing
    noise_power: float

    def received(self, y: Tensor, h: Tensor) -> Received:
        return self.mixing.matched_filter(y, h)

    def samples(self, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor | None]:
        return super().samples(y, self.mixing.dense(h))

    def _weights(self, words: Tensor) -> Tensor:
        return torch.cat([2 * halves(words), -self.mixing.squares(words)], -1) / self.noise_power

    def likelihoods(self, table: Tensor) -> Scores:
        weights = torch.cat([self._weights(words) for words in table.split(256)]).T
        return lambda received: torch.cat(received, 1) @ weights

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        return (self._weights(words) @ torch.cat(received, 1)[..., None])[..., 0]


@dataclass(frozen=True)
class KnownPaths(Knowledge):
    """The likelihoods of a receiver that knows the paths and N0: y ~ CN(B₀·x, A·Aᴴ + N0·I)."""

    fading: MatrixFading
    noise_power: float

    def received(self, y: Tensor, h: Tensor) -> Received:
        return y

    def samples(self, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor | None]:
        return y.squeeze(1), None

    def _whitened(self, words: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the two results of `gaussian.whitened`, and the mean of y, (..., G, n, 1)."""
        spread, mean = gaussian.with_mean(self.fading, words, self.noise_power)
        return *gaussian.whitened(spread, self.noise_power), mean

    def likelihoods(self, table: Tensor) -> Scores:
        filters, log_det, mean = self._whitened(table)
        scores = gaussian.blind_likelihoods(filters, log_det, self.noise_power)
        if not self.fading.has_line_of_sight:
            return scores
        weights = (mean - filters.mH @ (filters @ mean)).flatten(1).conj() / self.noise_power
        bias = self.fading.antennas * (weights * mean.flatten(1)).real.sum(1)
        return lambda y: scores(y) + 2 * (y.sum(1) @ weights.T[: y.shape[2]]).real - bias

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        filters, log_det, mean = self._whitened(words)
        y = gaussian.in_blocks(received, mean.shape[-2]).movedim(1, -1)[:, None]
        rest = y - mean
        explained = (energy(y) - energy(rest)).sum((2, 3, 4)) + energy(filters @ rest).sum(
            (2, 3, 4)
        )
        return explained / self.noise_power - received.shape[1] * log_det

    def signatures(self, table: Tensor) -> Tensor:
        spread, mean = gaussian.with_mean(self.fading, table, self.noise_power)
        probed = spread @ (spread.mH @ gaussian.probe(spread.shape[-2], table))[..., None]
        return torch.cat([probed, mean], -1).flatten(1)


@dataclass(frozen=True, eq=False)
class TransmitAntennas(MatrixFading):
    """Fading from several transmit antennas, where each antenna pair fades as `fading` does.

    A line of sight, with `k_factor` times the scattered power, has the same phase for all pairs.
    """

    fading: CorrelatedFading
    k_factor: float = 0.0

    @classmethod
    def over(cls, fading: CorrelatedFading, mixing: Mixing, **settings: Any) -> Self:
        """Build the propagation on the grid and with the receive antennas of `fading`."""
        traits = traits_of(fading, is_diagonal=False, has_powers=False, mixes_symbols=True)
        traits |= {"mixing": mixing, "weakest_mode": fading.weakest_mode}
        return cls(fading, **traits | settings)

    def require_length(self, length: int) -> None:
        self.fading.require_length(length)

    def may_hop(self, length: int) -> bool:
        return self.fading.may_hop(length)

    def independent_fades(self, length: int) -> int:
        return self.fading.independent_fades(length)

    def paths_of_one_antenna(self, length: int) -> Array:
        """Return the Bᵢ from a single antenna, (r, P, s, s)."""
        root = self.fading.root(torch.zeros(length, dtype=torch.complex128))
        return np.asarray(root.T[..., None, None].numpy())

    def paths(self, length: int) -> Array:
        each_antenna = np.eye(self.transmit_antennas)[:, None, None]
        paths = np.kron(each_antenna, self.paths_of_one_antenna(length))
        if self.has_line_of_sight:
            paths = np.concatenate([paths, np.full_like(paths[:1], math.sqrt(self.k_factor))])
        return paths / math.sqrt(1 + self.k_factor)

    def with_leakage(self, exact: bool) -> Propagation:
        one = self.fading.with_leakage(True)
        assert isinstance(one, MatrixFading)
        mixing = replace(one.mixing, transmit_antennas=self.transmit_antennas)
        return replace(one, mixing=mixing, weakest_mode=self.weakest_mode)

    def from_first(self, count: int, csi: Csi) -> Propagation:
        # The diagonal form has no receiver for a line of sight without h.
        if count == 1 and (csi.has_gains or not self.has_line_of_sight):
            return self.fading
        return replace(self, mixing=replace(self.mixing, transmit_antennas=count))

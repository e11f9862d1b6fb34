"""Fading that a covariance describes, on several antennas, with or without h at the receiver."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Covariance, Csi, Knowledge, Received
from scmasvc_opt.channels.pairs import PairLaw, send_over_gains
from scmasvc_opt.channels.propagation import Propagation, traits_of
from scmasvc_opt.codes.codebook import Array
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy

_WORTH_A_TILT = 0.7  # nats by which Chernoff's bound is below Bhattacharyya's
_ROUNDING = 1e-12  # an eigenvalue this far below the largest is no mode of the channel


@dataclass(frozen=True, eq=False)
class CorrelatedFading(Propagation):
    """Each antenna sees y = h ∘ x + CN(0, N0), with its own h ~ CN(0, R).

    Attributes:
        weakest_mode: Modes of R weaker than this share of the noise are left out. The default
            moves no result by 0.002 dB, and keeps the rank far below L.
    """

    _: KW_ONLY
    takes_tilt: bool = True
    weakest_mode: float = 3e-4
    _modes: dict[int, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    def covariance(self, length: int) -> Array:
        """Return R over the first block of a word. Further blocks fade alike and independently."""
        raise NotImplementedError

    def root(self, like: Tensor, noise_power: float = 0.0) -> Tensor:
        """Return S with R = S·Sᴴ, (n, r), for words with the length, type and device of `like`."""
        length = like.shape[-1]
        if length not in self._modes:
            self.require_length(length)
            self._modes[length] = np.linalg.eigh(self.covariance(length))
        powers, shapes = self._modes[length]
        least = min(max(self.weakest_mode * noise_power, _ROUNDING * powers[-1]), powers[-1])
        root = shapes[:, powers >= least] * np.sqrt(powers[powers >= least])
        return torch.from_numpy(root).to(like.device, like.dtype)

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        count, length = like.shape
        return gaussian.draw_gains(self.root(like), (count, self.antennas), length, draws)

    def independent_fades(self, length: int) -> int:
        return -(-length // len(self.root(torch.zeros(length, dtype=torch.complex64))))

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge:
        if csi.has_gains:
            return super().knowledge(csi, noise_power)
        noise_power = csi.white_noise(noise_power)
        root = partial((csi.assumed_law or self).root, noise_power=noise_power)
        return Covariance(root, noise_power, csi.finds_noise)

    def pairs(self, csi: Csi) -> PairLaw | None:
        return _CoherentPairs(self) if csi.has_gains else _NoncoherentPairs(self)

    def surrogate(self, csi: Csi) -> Propagation:
        return replace(self, weakest_mode=0.1)


@dataclass(frozen=True, eq=False)
class GaussianFit(CorrelatedFading):
    """Gaussian fading with the covariance of `law`, which is not Gaussian."""

    law: CorrelatedFading

    @classmethod
    def of(cls, law: CorrelatedFading) -> GaussianFit:
        """Return the fit to `law`, on the same antennas and grid."""
        return cls(law, **traits_of(law, sample_size=None))

    def require_length(self, length: int) -> None:
        self.law.require_length(length)

    def covariance(self, length: int) -> Array:
        return self.law.covariance(length)


@dataclass(frozen=True)
class _CoherentPairs(PairLaw):
    """The pairs of a receiver that is given h."""

    fading: CorrelatedFading

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        root = self.fading.root(first, noise_power)
        return self.fading.antennas * gaussian.known_log_overlap(first, second, root, noise_power)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        root, antennas = self.fading.root(first, noise_power), self.fading.antennas
        draws = fastest_draws(generator, first.real.dtype)
        powers = gaussian.tilted_powers(first, second, root, noise_power, antennas, draws)
        return send_over_gains((first + second) / 2, powers, noise_power, draws), 0.0


@dataclass(frozen=True)
class _NoncoherentPairs(PairLaw):
    """The pairs of a receiver that has only R and N0. Blocks arrive as y, (B, antennas, L)."""

    fading: CorrelatedFading

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        root = self.fading.root(first, noise_power)
        return self.fading.antennas * gaussian.blind_log_overlap(first, second, root, noise_power)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        root, antennas = self.fading.root(first, noise_power), self.fading.antennas
        draws = fastest_draws(generator, first.real.dtype)
        return gaussian.blind_between(first, second, root, noise_power, antennas, draws), 0.0

    def for_table(self, codewords: Tensor, noise_power: float) -> PairLaw:
        """Where two words' covariances differ much, their errors lie far from √(p₁·p₂)."""
        root = self.fading.root(codewords, noise_power)
        powers = energy(gaussian.in_blocks(codewords, len(root)))
        log_dets = gaussian.whitening(powers, root, noise_power)[1].sum(1)
        # The gain of the best tilt, were the whole difference that of one mode.
        spread, shares = float(log_dets.max() - log_dets.min()), np.linspace(0.5, 0.999, 100)
        bounds = (1 - shares) * spread - np.logaddexp(np.log1p(-shares) + spread, np.log(shares))
        if self.fading.antennas * (bounds[0] - bounds.min()) < _WORTH_A_TILT:
            return self
        return _ChernoffPairs(self.fading)


@dataclass(frozen=True)
class _ChernoffPairs(PairLaw):
    """The same pairs, each drawn from p₁^λ·p₂^(1 − λ) at its best λ."""

    fading: CorrelatedFading

    def _tilted(self, first: Tensor, second: Tensor, noise_power: float) -> tuple[Tensor, ...]:
        first, second = first.to(torch.complex128), second.to(torch.complex128)
        root = self.fading.root(first, noise_power)
        return gaussian.blind_chernoff(first, second, root, noise_power)

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return self.fading.antennas * self._tilted(first, second, noise_power)[1]

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, Tensor]:
        share = self._tilted(first, second, noise_power)[0]
        root, antennas = self.fading.root(first, noise_power), self.fading.antennas
        draws = fastest_draws(generator, first.real.dtype)
        y = gaussian.blind_between(first, second, root, noise_power, antennas, draws, share)
        knowledge = self.fading.knowledge(Csi(has_gains=False), noise_power)
        logs = knowledge.log_ratios(torch.stack([first, second], 1), y)
        return y, (0.5 - share) * (logs[:, 0] - logs[:, 1])

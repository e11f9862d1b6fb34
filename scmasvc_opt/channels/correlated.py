"""Fading with a given covariance, on several antennas, with or without h at the receiver."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.gaussian_pairs import CoherentPairs, NoncoherentPairs
from scmasvc_opt.channels.knowledge import Covariance, Csi, Knowledge, Received
from scmasvc_opt.channels.pairs import PairLaw, send_over_gains
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy

_ROUNDING = 1e-12  # an eigenvalue this far below the largest is no mode of the channel
WEAKEST_MODE = 3e-4


def strong_modes(powers: Array, least: float) -> Array:
    """Mark the modes whose `powers` reach `least`, and the strongest in any case."""
    return np.asarray(powers >= min(max(least, _ROUNDING * powers.max()), powers.max()))


@dataclass(frozen=True, eq=False)
class CorrelatedFading(Propagation):
    """Correlated fading: each antenna sees y = h ∘ x + CN(0, N0), with its own h ~ CN(0, R).

    Attributes:
        is_gaussian: If False, h has the covariance R and another law, which `gains` draws.
        weakest_mode: Modes of R weaker than this share of the noise are left out. The default
            moves no result by 0.002 dB, and keeps the rank far below L.
    """

    _: KW_ONLY
    takes_tilt: bool = True
    is_gaussian: bool = True
    weakest_mode: float = WEAKEST_MODE
    _modes: dict[int, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    has_line_of_sight = False  # h has zero mean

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
        kept = strong_modes(powers, self.weakest_mode * noise_power)
        return torch.from_numpy(shapes[:, kept] * np.sqrt(powers[kept])).to(like.device, like.dtype)

    def spread(self, words: Tensor, noise_power: float) -> Tensor:
        """Return the words spread over the modes of the fading, A = X·S, (..., G, n, r)."""
        return gaussian.spread_by(self.root(words, noise_power), words)

    def fade_costs(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return the matrix C, (r, r, ..., G), of a pair's Chernoff bound E exp(−gᴴ·C·g).

        Here g holds the r fading modes of each of G blocks, and the words broadcast.
        """
        root = self.root(first, noise_power)
        g = gaussian.in_blocks(energy(first - second), len(root)) / (4 * noise_power)
        return torch.tensordot(root.T.conj()[:, None] * root.T, g.to(root.dtype), ([2], [-1]))

    def send_over_modes(
        self, words: Tensor, amplitudes: Tensor, noise_power: float, draws: Draws
    ) -> Received:
        """Draw the matched filter's output for given fading modes, (B, G, r, antennas)."""
        powers = energy(self.root(words, noise_power) @ amplitudes).sum(-1).flatten(1)
        return send_over_gains(words, powers[:, : words.shape[1]], noise_power, draws)

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        count, length = like.shape
        return gaussian.draw_gains(self.root(like), (count, self.antennas), length, draws)

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor:
        like = draws.complex_normal((0,)).new_empty(1, length).expand(count, -1)
        return energy(self.gains(like, draws)).sum(1)

    def independent_fades(self, length: int) -> int:
        return -(-length // len(self.root(torch.zeros(length, dtype=torch.complex64))))

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge:
        if csi.has_gains:
            return super().knowledge(csi, noise_power)
        noise_power = csi.white_noise(noise_power)
        root = partial(csi.assumed_root or self.root, noise_power=noise_power)
        return Covariance(root, noise_power, csi.finds_noise)

    def pairs(self, csi: Csi) -> PairLaw | None:
        kind = CoherentPairs if csi.has_gains else NoncoherentPairs
        return kind(self) if self.is_gaussian else None

    def surrogate(self, csi: Csi) -> Propagation:
        # Training drops modes 10 dB below the noise, which trades accuracy for a lower rank.
        return replace(self, is_gaussian=True, weakest_mode=0.1)

"""Fading that a covariance describes, on several antennas, with or without h at the receiver."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.gaussian_pairs import CoherentPairs, NoncoherentPairs
from scmasvc_opt.channels.knowledge import Covariance, Csi, Knowledge
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import energy

_ROUNDING = 1e-12  # an eigenvalue this far below the largest is no mode of the channel


@dataclass(frozen=True, eq=False)
class CorrelatedFading(Propagation):
    """Each antenna sees y = h ∘ x + CN(0, N0), with its own h ~ CN(0, R).

    Attributes:
        is_gaussian: Without it, h has the covariance R and another law, which `gains` draws.
        weakest_mode: Modes of R weaker than this share of the noise are left out. The default
            moves no result by 0.002 dB, and keeps the rank far below L.
    """

    _: KW_ONLY
    takes_tilt: bool = True
    is_gaussian: bool = True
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
        return kind(self.root, self.antennas) if self.is_gaussian else None

    def surrogate(self, csi: Csi) -> Propagation:
        return replace(self, is_gaussian=True, weakest_mode=0.1)

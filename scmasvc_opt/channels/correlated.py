"""Fading that a covariance describes, on several antennas, with or without h at the receiver."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.base import Channel, Received, send_over_gains
from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import InputError, require_choice, require_integer
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.randomness import Draws, fastest_draws

MOST_ANTENNAS = 256
_ROUNDING = 1e-12  # an eigenvalue this far below the largest is no mode of the channel


class CorrelatedFading(Channel):
    """Each antenna sees y = h ∘ x + CN(0, N0), with its own h ~ CN(0, R).

    With `csi` known the receiver is given h. With it unknown it has only R and N0, and blocks
    arrive as y, (B, antennas, L).
    """

    antennas: int
    csi: str
    # Modes of R weaker than this share of the noise are left out. That moves no result by
    # 0.002 dB, and keeps the rank far below L.
    _weakest_mode = 3e-4

    def __post_init__(self) -> None:
        antennas = require_integer("channel.antennas", self.antennas, 1, MOST_ANTENNAS)
        object.__setattr__(self, "antennas", antennas)
        require_choice("channel.csi", self.csi, ("known", "unknown"))

    def covariance(self, length: int) -> Array:
        """R over the first block of a word. Further blocks fade alike and independently."""
        raise NotImplementedError

    def believed(self) -> "CorrelatedFading":
        """The channel that the receiver takes this one for."""
        return self

    def root(self, like: Tensor, noise_power: float = 0.0) -> Tensor:
        """S with R = S·Sᴴ, (n, r), for words with the length, type and device of `like`."""
        modes = vars(self).setdefault("_modes", {})
        length = like.shape[-1]
        if length not in modes:
            self.require_length(length)
            modes[length] = np.linalg.eigh(self.covariance(length))
        powers, shapes = modes[length]
        least = min(max(self._weakest_mode * noise_power, _ROUNDING * powers[-1]), powers[-1])
        root = shapes[:, powers >= least] * np.sqrt(powers[powers >= least])
        return torch.from_numpy(root).to(like.device, like.dtype)

    def gains(self, like: Tensor, draws: Draws) -> Tensor:
        """h, (B, antennas, L), for words like `like`, (B, L)."""
        count, length = like.shape
        return gaussian.draw_gains(self.root(like), (count, self.antennas), length, draws)

    @property
    def knows_gains(self) -> bool:
        return self.csi == "known" and type(self).send is CorrelatedFading.send

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor:
        like = draws.complex_normal((0,)).new_empty(1, length).expand(count, -1)
        return energy(self.gains(like, draws)).sum(1)

    def send(self, words: Tensor, noise_power: float, generator: torch.Generator) -> Received:
        if self.csi == "known":
            return super().send(words, noise_power, generator)
        draws = fastest_draws(generator, words.real.dtype)
        gains = self.gains(words, draws)
        return draws.complex_normal(gains.shape, noise_power).addcmul_(gains, words[:, None])

    def _blind(self, codewords: Tensor, noise_power: float) -> Callable[[Tensor], Tensor]:
        root = self.believed().root(codewords, noise_power)
        return gaussian.blind_likelihoods(codewords, root, noise_power)

    def log_likelihood(self, codewords: Tensor, received: Received, noise_power: float) -> Tensor:
        if self.csi == "known":
            return super().log_likelihood(codewords, received, noise_power)
        return self._blind(codewords, noise_power)(received)

    def likelihoods(self, codewords: Tensor, noise_power: float) -> Callable[[Received], Tensor]:
        if self.csi == "known" or type(self).log_likelihood is not CorrelatedFading.log_likelihood:
            return super().likelihoods(codewords, noise_power)
        return self._blind(codewords, noise_power)

    def numbers_per_likelihood(self, length: int) -> int:
        return 1 if self.csi == "known" else 8 * self.antennas

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        rule = gaussian.known_log_overlap if self.csi == "known" else gaussian.blind_log_overlap
        return self.antennas * rule(first, second, self.root(first, noise_power), noise_power)

    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        draws = fastest_draws(generator, first.real.dtype)
        link = self.root(first, noise_power), noise_power, self.antennas, draws
        if self.csi == "unknown":
            return gaussian.blind_between(first, second, *link)
        powers = gaussian.tilted_powers(first, second, *link)
        return send_over_gains((first + second) / 2, powers, noise_power, draws)

    def offers(self, method: str) -> bool:
        # Overlaps bound the errors of the true ML receiver, and of no other.
        mistaken = self.believed() is not self and method in ("log_overlap", "send_between")
        return super().offers(method) and not mistaken

    def stand_in(self) -> Channel:
        rough = copy.copy(self)
        object.__setattr__(rough, "_weakest_mode", 0.1)
        return rough

    def signatures(self, codewords: Tensor) -> Tensor:
        """Without h, a word shows only through X·R·Xᴴ. That is applied to one generic vector."""
        if self.csi == "known":
            return codewords
        root = self.root(codewords)
        blocks = gaussian.in_blocks(codewords, len(root))
        probe = torch.exp(1j * torch.arange(1.0, len(root) + 1).double() ** 1.5).to(root)
        return (blocks * ((blocks.conj() * probe) @ root.conj() @ root.T)).flatten(1)


def is_blind(channel: Channel) -> bool:
    """Whether the receiver is not given h, on a channel that says so by its `csi`."""
    return getattr(channel, "csi", None) == "unknown"


def require_blind(channel: Channel, user: str) -> CorrelatedFading:
    if not isinstance(channel, CorrelatedFading) or channel.csi != "unknown":
        raise InputError(
            f"{user} estimates a fading channel that the receiver is not given, and "
            f"{channel.name} is none; use channel=tdl or channel.csi=unknown"
        )
    return channel

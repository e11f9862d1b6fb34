"""Fading that a covariance describes, on several antennas, with or without h at the receiver."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import abilities, gaussian
from scmasvc_opt.channels.abilities import declared
from scmasvc_opt.channels.base import Channel, send_over_gains
from scmasvc_opt.channels.knowledge import Covariance, GainsAlone, Knowledge, KnownGains, Received
from scmasvc_opt.codes.codebook import Array
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_integer,
    require_number,
)
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy

MOST_ANTENNAS = 256
_MOST_SAMPLES = 2**15
_WORTH_A_TILT = 0.7  # nats by which Chernoff's bound is below Bhattacharyya's
_MOST_WORDS_DETECTED_SEPARATELY = 2**11
_ROUNDING = 1e-12  # an eigenvalue this far below the largest is no mode of the channel


class CorrelatedFading(Channel):
    """Each antenna sees y = h ∘ x + CN(0, N0), with its own h ~ CN(0, R).

    With `csi` known the receiver is given h. With it unknown it has only R and N0, and blocks
    arrive as y, (B, antennas, L).
    """

    antennas: int
    csi: str
    neighbour_db: float | None = None
    noise: str = "known"
    estimate_error: float = 0.0
    detector: str | None = None
    # Modes of R weaker than this share of the noise are left out. That moves no result by
    # 0.002 dB, and keeps the rank far below L.
    _weakest_mode = 3e-4

    def __post_init__(self) -> None:
        antennas = require_integer("channel.antennas", self.antennas, 1, MOST_ANTENNAS)
        object.__setattr__(self, "antennas", antennas)
        require_choice("channel.csi", self.csi, ("known", "unknown"))
        require_choice("channel.noise", self.noise, ("known", "unknown"))
        if self.neighbour_db is not None:
            require_number("channel.neighbour_db", self.neighbour_db, -100, 60)
        require_number("channel.estimate_error", self.estimate_error, 0, 0.999)
        if self.estimate_error and self.csi == "unknown":
            raise InputError(
                "channel.estimate_error is for a receiver that is given h; "
                "add channel.csi=known, or leave it out"
            )
        if self.detector is not None:
            require_choice("channel.detector", self.detector, ("separate", "joint"))
            if self.noise == "known":
                raise InputError(
                    "channel.detector says how the noise is found; "
                    "add channel.noise=unknown, or leave it out"
                )

    def detects_jointly(self, size: int, length: int) -> bool:
        """Among many words, one always resembles a neighbour's on all antennas at once."""
        if self.detector is not None:
            return self.detector == "joint"
        hears_neighbour = self.neighbour_db is not None and self.noise == "unknown"
        return hears_neighbour and size > _MOST_WORDS_DETECTED_SEPARATELY and self.antennas < length

    def require_length(self, length: int) -> None:
        if self.detector == "joint" and self.antennas >= length:
            raise InputError(
                f"{length} symbols do not show the covariance of {self.antennas} antennas; "
                "use channel.detector=separate"
            )
        if self.antennas * length > _MOST_SAMPLES and self._draws_each_antenna:
            raise InputError(
                f"{self.antennas} antennas with words of length {length} are past the limit of "
                f"{_MOST_SAMPLES:,} samples in a block; "
                f"use channel.antennas={_MOST_SAMPLES // length} or fewer"
            )

    @property
    def _draws_each_antenna(self) -> bool:
        return True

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

    @declared
    def gains(self, like: Tensor, draws: Draws) -> Tensor:
        """h, (B, antennas, L), for words like `like`, (B, L)."""
        count, length = like.shape
        return gaussian.draw_gains(self.root(like), (count, self.antennas), length, draws)

    @property
    def receive_antennas(self) -> int:
        return self.antennas

    @property
    def gives_gains(self) -> bool:
        return self.csi == "known" and super().gives_gains

    @property
    def knows_gains(self) -> bool:
        return self.gives_gains and self.noise == "known"

    @property
    def _draws_powers(self) -> bool:
        return self.csi == "known" and not self.is_impaired

    @property
    def is_impaired(self) -> bool:
        disturbed = self.neighbour_db is not None or self.estimate_error > 0
        return disturbed or self.noise == "unknown" or super().is_impaired

    @property
    def is_matched(self) -> bool:
        return self.believed() is self and super().is_matched

    @property
    def takes_tilt(self) -> bool:
        return not abilities.replaces(self, "send", "gains", "draw_powers", "_draw")

    def independent_fades(self, length: int) -> int:
        return -(-length // len(self.root(torch.zeros(length, dtype=torch.complex64))))

    @declared
    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor:
        like = draws.complex_normal((0,)).new_empty(1, length).expand(count, -1)
        return energy(self.gains(like, draws)).sum(1)

    @declared
    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        h = given = self.gains(words, draws)
        if self.estimate_error:
            given = math.sqrt(1 - self.estimate_error) * h
            h = given + math.sqrt(self.estimate_error) * self._scattered(words, draws)
        return draws.complex_normal(h.shape, noise_power).addcmul_(h, words[:, None]), given

    def _scattered(self, like: Tensor, draws: Draws) -> Tensor:
        """Gains of zero mean and power 1."""
        return self.gains(like, draws)

    @declared
    def interference(
        self, others: Callable[[], Tensor], noise_power: float, draws: Draws
    ) -> Tensor | None:
        if self.neighbour_db is None:
            return None
        words = others()
        scrambled = self.scrambled(words, draws)
        size = math.sqrt(noise_power * 10 ** (self.neighbour_db / 10))
        return self.gains(words, draws) * (size * scrambled[:, None])

    def scrambled(self, words: Tensor, draws: Draws) -> Tensor:
        """What a neighbour sends for `words`, (B, L): each symbol times a random one of QPSK."""
        quarters = draws.integers(4, words.numel()).view(words.shape)
        return (
            words * (words.new_tensor([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / math.sqrt(2))[quarters]
        )

    def assumed(self, noise_power: float) -> Knowledge:
        """A neighbour, and the error of an estimate of h, are taken for white noise."""
        if self.neighbour_db is not None:
            noise_power *= 1 + 10 ** (self.neighbour_db / 10)
        if self.csi == "unknown":
            root = partial(self.believed().root, noise_power=noise_power)
            return Covariance(root, noise_power, self.noise == "unknown")
        if self.noise == "unknown":
            return GainsAlone()
        return KnownGains(noise_power + self.estimate_error)

    @declared
    def log_likelihood(self, codewords: Tensor, received: Received, noise_power: float) -> Tensor:
        # Stated here, since the overlaps below are written for this rule and no other.
        return super().log_likelihood(codewords, received, noise_power)

    def numbers_per_likelihood(self, length: int) -> int:
        return 1 if self.knows_gains else 8 * self.antennas

    @declared
    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        rule = gaussian.known_log_overlap if self.csi == "known" else gaussian.blind_log_overlap
        return self.antennas * rule(first, second, self.root(first, noise_power), noise_power)

    @declared
    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        draws = fastest_draws(generator, first.real.dtype)
        link = self.root(first, noise_power), noise_power, self.antennas, draws
        if self.csi == "unknown":
            return gaussian.blind_between(first, second, *link)
        powers = gaussian.tilted_powers(first, second, *link)
        return send_over_gains((first + second) / 2, powers, noise_power, draws)

    def for_pairs_of(self, codewords: Tensor, noise_power: float) -> Channel:
        """Where two words' covariances differ much, their errors lie far from √(p₁·p₂)."""
        if self.csi == "known" or abilities.replaces(self, "log_overlap", "send_between"):
            return self
        root = self.root(codewords, noise_power)
        powers = energy(gaussian.in_blocks(codewords, len(root)))
        log_dets = gaussian.whitening(powers, root, noise_power)[1].sum(1)
        # The gain of the best tilt, were the whole difference that of one mode.
        spread, shares = float(log_dets.max() - log_dets.min()), np.linspace(0.5, 0.999, 100)
        bounds = (1 - shares) * spread - np.logaddexp(np.log1p(-shares) + spread, np.log(shares))
        if self.antennas * (bounds[0] - bounds.min()) < _WORTH_A_TILT:
            return self
        return _Chernoff(self)

    def stand_in(self) -> Channel:
        rough = copy.copy(self.believed() if self.is_impaired else self)
        for impairment in ("neighbour_db", "noise", "estimate_error", "detector"):
            object.__setattr__(rough, impairment, getattr(CorrelatedFading, impairment))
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


@dataclass(frozen=True, eq=False)
class GaussianFit(CorrelatedFading):
    """Gaussian fading with the covariance that `matrix` gives for a length."""

    matrix: Callable[[int], Array]
    antennas: int
    csi: str

    def covariance(self, length: int) -> Array:
        return self.matrix(length)


@dataclass(frozen=True)
class _Chernoff(Channel):
    """The pairs of a channel without h, each drawn from p₁^λ·p₂^(1 − λ) at its best λ."""

    channel: CorrelatedFading

    def _tilted(self, first: Tensor, second: Tensor, noise_power: float) -> tuple[Tensor, ...]:
        first, second = first.to(torch.complex128), second.to(torch.complex128)
        root = self.channel.root(first, noise_power)
        return gaussian.blind_chernoff(first, second, root, noise_power)

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return self.channel.antennas * self._tilted(first, second, noise_power)[1]

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, Tensor]:
        share = self._tilted(first, second, noise_power)[0]
        root = self.channel.root(first, noise_power)
        draws, antennas = fastest_draws(generator, first.real.dtype), self.channel.antennas
        y = gaussian.blind_between(first, second, root, noise_power, antennas, draws, share)
        logs = self.channel.assumed(noise_power).log_ratios(torch.stack([first, second], 1), y)
        return y, (0.5 - share) * (logs[:, 0] - logs[:, 1])

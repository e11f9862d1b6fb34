"""Rayleigh and Rician fading, constant over blocks of adjacent symbols."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.cell import FadingChannel
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.channels.knowledge import Csi
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.matrix import TransmitAntennas
from scmasvc_opt.channels.mixing import Mixing
from scmasvc_opt.channels.pairs import CRAIG, ExactPairs, PairLaw
from scmasvc_opt.channels.uplink import Uplink
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_integer,
    require_number,
)
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics import rayleigh_pairs
from scmasvc_opt.metrics.pair_sums import log_fading_sum
from scmasvc_opt.metrics.pairs import block_energies, log_product

_FEW_NUMBERS = 2**13  # up to here, one call for all nodes is faster than one for each


@dataclass(frozen=True, eq=False)
class BlockFading(CorrelatedFading, ExactPairs):
    """Block fading h = √(K/(K + 1)) + CN(0, 1/(K + 1)), independent over blocks and antennas."""

    coherence: int
    k_factor: float = 0.0

    @property
    def _scatter(self) -> float:
        return 1 / (1 + self.k_factor)

    def covariance(self, length: int) -> Array:
        return np.ones(2 * (self.block_length(length),))

    def block_length(self, length: int) -> int:
        return min(self.coherence, length)

    def may_hop(self, length: int) -> bool:
        return not length // 2 % self.coherence

    @property
    def closed_forms(self) -> tuple[str, ...]:
        if self.k_factor or self.antennas > 1:
            return ()
        return ("high_snr", "normal") if self.coherence == 1 else ("high_snr",)

    def pairs(self, csi: Csi) -> PairLaw | None:
        return self if csi.has_gains else super().pairs(csi)

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        gains = super().gains(like, draws)
        if scattered or not self.k_factor:
            return gains
        return math.sqrt(self._scatter) * gains + math.sqrt(1 - self._scatter)

    def _log_laplace(self, g: Tensor, rate: float, largest_g: float) -> Tensor:
        """Return the log Laplace transform of the fading, log E exp(−rate·Σ |h|²·g)."""
        rate *= self._scatter
        spread = torch.add(g.new_ones(()), g, alpha=rate)
        logs = log_product(spread, 1 + rate * largest_g).neg_()
        if self.k_factor:
            logs.sub_(torch.div(g, spread, out=spread).sum(0), alpha=self.k_factor * rate)
        return logs if self.antennas == 1 else logs.mul_(self.antennas)

    def log_chernoff(self, g: Tensor) -> Tensor:
        return self._log_laplace(g, 1.0, float(g.max()))

    def log_pep(self, g: Tensor) -> Tensor:
        largest = float(g.max())
        if g.numel() <= _FEW_NUMBERS:
            rates, weights = g.new_tensor(CRAIG).T
            return (
                self._log_laplace(g[..., None] * rates, 1.0, largest * float(rates.max())) + weights
            ).logsumexp(-1)
        terms = [self._log_laplace(g, rate, largest).add_(weight) for rate, weight in CRAIG]
        return torch.stack(terms).logsumexp(0)

    @property
    def is_plain_rayleigh(self) -> bool:
        return (self.coherence, self.antennas, self.k_factor) == (1, 1, 0)

    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        if self.is_plain_rayleigh and scaled.device.type == "cpu":
            fast = rayleigh_pairs.log_mean_sum(scaled, anchors)
            if fast is not None:
                return fast
        scattered = scaled * math.sqrt(self._scatter) if self.k_factor else scaled
        span = self.block_length(scaled.shape[1])
        return log_fading_sum(
            scattered, anchors, coherence=span, k_factor=self.k_factor, exponent=self.antennas
        )

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        span = self.block_length(first.shape[-1])
        g = block_energies(first - second, span) * (self._scatter / (4 * noise_power))
        return -self.antennas * (g.log1p() + self.k_factor * g / (1 + g)).sum(0)

    def _draw(self, shape: Sequence[int], shrink: Tensor | None, draws: Draws) -> Tensor:
        """Draw |h|² on one antenna, with the mean and the variance of h both times `shrink`."""
        if not self.k_factor:
            powers = draws.exponential(shape)
            return powers if shrink is None else powers.mul_(shrink)
        real, imaginary = draws.normal((2, *shape), math.sqrt(self._scatter / 2))
        sight = math.sqrt(1 - self._scatter)
        real += sight if shrink is None else sight * shrink.sqrt()
        powers = real.square_().addcmul_(imaginary, imaginary)
        return powers if shrink is None else powers.mul_(shrink)

    def _combined(self, shape: Sequence[int], shrink: Tensor | None, draws: Draws) -> Tensor:
        """Draw |h|² summed over the antennas, with h's mean and variance both times `shrink`."""
        powers = self._draw(shape, shrink, draws)
        for _ in range(self.antennas - 1):
            powers += self._draw(shape, shrink, draws)
        return powers

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor:
        span = self.block_length(length)
        powers = self._combined((count, -(-length // span)), None, draws)
        return powers if span == 1 else powers.repeat_interleave(span, 1)[:, :length]

    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        powers = self._combined(g.shape, 1 / (1 + self._scatter * g), draws)
        return powers, self.log_chernoff(g) + (powers * g).sum(0)


@dataclass(frozen=True)
class Rayleigh(FadingChannel):
    """Rayleigh fading: a CN(0, 1) gain for each `coherence` adjacent symbols, on each antenna.

    Attributes:
        coherence: Symbols in each block of fading.
        antennas: The number of receive antennas.
        csi: `known` gives the receiver h. `unknown` gives it only the statistics of h, and N0.
        link: For a multi-user code. On the `downlink` all users on a resource share its gain,
            and on the `uplink` each has its own.
        transmit_antennas, neighbour_db, noise, estimate_error, detector: As in `Tdl`.

    Examples:
        >>> Rayleigh(12, antennas=2, csi="unknown").name
        'rayleigh(coherence=12, antennas=2, csi=unknown)'
    """

    coherence: int = 1
    transmit_antennas: int = field(default=1, kw_only=True)
    antennas: int = field(default=1, kw_only=True)
    csi: str = field(default="known", kw_only=True)
    link: str = field(default="downlink", kw_only=True)
    neighbour_db: float | None = field(default=None, kw_only=True)
    noise: str = field(default="known", kw_only=True)
    estimate_error: float = field(default=0.0, kw_only=True)
    detector: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "coherence", require_integer("channel.coherence", self.coherence))
        require_choice("channel.link", self.link, ("downlink", "uplink"))
        sizes = {self.coherence, self.antennas, self.transmit_antennas}
        plain = sizes == {1} and self.csi == "known"
        if self.link == "uplink" and (self._is_in_cell or not plain):
            raise InputError(
                "the uplink is built for one antenna and known gains that change with each "
                "resource; leave out channel.coherence, channel.antennas, channel.csi, "
                "channel.transmit_antennas and the keys of a cell"
            )

    def _compose(self) -> Link:
        if self.link == "uplink":
            return Link(Uplink())
        fading = BlockFading(self.coherence, antennas=self.antennas)
        if self._mixes_symbols:
            return self._link_over(TransmitAntennas.over(fading, Mixing(self.transmit_antennas)))
        return self._link_over(fading)


@dataclass(frozen=True)
class Rician(FadingChannel):
    """Rician fading, which adds a line of sight to Rayleigh fading.

    Attributes:
        k_factor_db: The power of the line of sight over the scattered power, in dB.
            The line of sight has the same phase between all antennas.
        coherence, transmit_antennas, antennas, csi: As in `Rayleigh`.
        neighbour_db, noise, estimate_error, detector: As in `Tdl`. They need `csi` known.

    Examples:
        >>> Rician(3).name
        'rician(k_factor_db=3)'
    """

    k_factor_db: float = 6.0
    coherence: int = 1
    transmit_antennas: int = field(default=1, kw_only=True)
    antennas: int = field(default=1, kw_only=True)
    csi: str = field(default="known", kw_only=True)
    neighbour_db: float | None = field(default=None, kw_only=True)
    noise: str = field(default="known", kw_only=True)
    estimate_error: float = field(default=0.0, kw_only=True)
    detector: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "coherence", require_integer("channel.coherence", self.coherence))
        require_number("channel.k_factor_db", self.k_factor_db, -100, 40)

    @property
    def _mixes_symbols(self) -> bool:
        return self.transmit_antennas > 1 or self.csi == "unknown"

    @property
    def name(self) -> str:
        return self._labelled("k_factor_db")

    def _compose(self) -> Link:
        k_factor = float(10 ** (self.k_factor_db / 10))
        fading = BlockFading(self.coherence, k_factor, antennas=self.antennas, takes_tilt=False)
        if self._mixes_symbols:
            mixing, sight = (
                Mixing(self.transmit_antennas),
                {"k_factor": k_factor, "has_line_of_sight": True},
            )
            return self._link_over(TransmitAntennas.over(fading, mixing, **sight))
        return self._link_over(fading)

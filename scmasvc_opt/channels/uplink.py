"""The uplink of a multi-user code, where each user has gains of its own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import cast

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Csi, Knowledge, Received
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.codes.arrays import Encoder, rows_at
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.sections import Sum
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import energy


@dataclass(frozen=True, eq=False)
class Uplink(Propagation, PairLaw):
    """The uplink y_k = Σ_j h_jk·x_jk + CN(0, N0), with known gains h and words, both (B, J, K).

    Attributes:
        powers: Draws |h|² for each user, as `draw_powers` does, under a uniform phase. Without it,
            h is CN(0, 1).
    """

    powers: Callable[[int, int, Draws], Tensor | None] | None = None
    _: KW_ONLY
    is_diagonal: bool = False
    is_uplink: bool = True

    def encoder(
        self, code: Codebook, dtype: torch.dtype, device: torch.device, parts: Tensor | None = None
    ) -> Encoder:
        tables = code.parts().to(dtype).to(device) if parts is None else parts
        firsts = tables.shape[1] * torch.arange(len(tables), device=device)
        digits = cast(Sum, code).digits
        return lambda messages: rows_at(tables.flatten(0, 1), firsts + digits(messages))

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        gains = draws.complex_normal(like.shape)
        if self.powers is None:
            return gains
        powers = self.powers(len(like) * like.shape[1], like.shape[2], draws)
        return gains.sgn() * (1 if powers is None else powers.sqrt().reshape(like.shape).to(like))

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor:
        """Draw |h|² of `count` users' words."""
        return draws.exponential((count, length))

    def add_faded(self, y: Tensor, h: Tensor, words: Tensor) -> Tensor:
        return (h * words).sum(1, True) + y

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge:
        return UsersGains(csi.white_noise(noise_power))

    def pairs(self, csi: Csi) -> PairLaw | None:
        return None if self.powers else self

    @property
    def is_per_resource(self) -> bool:
        return True

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return -(energy(first - second).sum(-2) / (4 * noise_power)).log1p().sum(-1)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        draws, gaps = fastest_draws(generator, first.real.dtype), first - second
        gains = self.gains(first, draws)
        # The tilt shrinks h along Δ by 1/√(1 + g).
        root = (1 + energy(gaps).sum(1, True) / (4 * noise_power)).sqrt()
        shrink = 1 / (4 * noise_power * root * (1 + root))
        gains -= shrink * gaps.conj() * (gaps * gains).sum(1, True)
        noise = draws.complex_normal(first[:, :1].shape, noise_power)
        return (self.add_faded(noise, gains, (first + second) / 2)[:, 0], gains), 0.0


@dataclass(frozen=True)
class UsersGains(Knowledge):
    """The likelihoods given each user's h and N0. Blocks are y, (B, K), and h, (B, J, K)."""

    noise_power: float

    def received(self, y: Tensor, h: Tensor) -> Received:
        return y[:, 0], h

    def samples(self, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor]:
        return y[:, 0], h

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        y, gains = received
        sums = torch.einsum("bjk,bnjk->bnk", gains, words)
        return (energy(y)[:, None] - energy(y[:, None] - sums)).sum(2) / self.noise_power

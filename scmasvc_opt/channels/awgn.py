"""The additive white Gaussian noise channel."""

from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.abilities import declared
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pair_sums import log_gaussian_sum
from scmasvc_opt.metrics.pairs import energy


@dataclass(frozen=True)
class Awgn(Channel):
    """Additive white Gaussian noise: y = x + CN(0, N0).

    Examples:
        >>> Awgn().fades
        False
    """

    @property
    def name(self) -> str:
        return "awgn"

    @property
    def fades(self) -> bool:
        return False

    @property
    def closed_forms(self) -> tuple[str, ...]:
        return "normal", "sphere_packing"

    def block_length(self, length: int) -> int:
        return length

    def log_pep(self, g: Tensor) -> Tensor:
        log_q: Tensor = torch.special.log_ndtr(-(2 * g.sum(0)).sqrt())
        return log_q

    @declared
    def log_chernoff(self, g: Tensor) -> Tensor:
        return -g.sum(0)

    @declared
    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return -energy(first - second).sum(-1) / (4 * noise_power)

    @declared
    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        return self.send((first + second) / 2, noise_power, generator)

    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        return log_gaussian_sum(scaled, anchors)

    @declared
    def draw_powers(self, count: int, length: int, draws: Draws) -> None:
        return None

    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        return torch.ones_like(g), torch.zeros_like(g[0])

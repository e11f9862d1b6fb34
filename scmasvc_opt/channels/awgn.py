"""The additive white Gaussian noise channel."""

from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.knowledge import Csi
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.pairs import ExactPairs, PairLaw
from scmasvc_opt.channels.propagation import Propagation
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

    def _compose(self) -> Link:
        return Link(_Direct(fades=False))


class _Direct(Propagation, ExactPairs):
    """The propagation of AWGN, where h = 1."""

    def draw_powers(self, count: int, length: int, draws: Draws) -> None:
        return None

    def pairs(self, csi: Csi) -> PairLaw:
        return self

    @property
    def closed_forms(self) -> tuple[str, ...]:
        return "normal", "sphere_packing"

    def block_length(self, length: int) -> int:
        return length

    def log_pep(self, g: Tensor) -> Tensor:
        log_q: Tensor = torch.special.log_ndtr(-(2 * g.sum(0)).sqrt())
        return log_q

    def log_chernoff(self, g: Tensor) -> Tensor:
        return -g.sum(0)

    def log_chernoff_sum(self, scaled: Tensor, anchors: int | None = None) -> Tensor:
        return log_gaussian_sum(scaled, anchors)

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return -energy(first - second).sum(-1) / (4 * noise_power)

    def draw_tilted_powers(self, g: Tensor, draws: Draws) -> tuple[Tensor, Tensor]:
        return torch.ones_like(g), torch.zeros_like(g[0])

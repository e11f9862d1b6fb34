"""How the users of a multi-user code meet a channel: as their sum, or each with its own gains."""

from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.abilities import fades_by_resource, is_uplink
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.fading import Rayleigh
from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.codes.codebook import Codebook, Encoder, rows_at
from scmasvc_opt.families.users.code import require_users
from scmasvc_opt.families.users.differences import LogFactor
from scmasvc_opt.families.users.factor_graph import outer_sum
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import fastest_draws
from scmasvc_opt.metrics.pairs import energy


@dataclass(frozen=True)
class Uplink(Channel):
    """y_k = Σ_j h_jk·x_jk + CN(0, N0), with known h_jk ~ CN(0, 1).

    A word is (J, K), with the users kept apart. Blocks arrive as y, (B, K), and h, (B, J, K).
    """

    link = "uplink"

    @property
    def name(self) -> str:
        return Rayleigh(link="uplink").name

    def encoder_for(
        self, code: Codebook, dtype: torch.dtype, device: torch.device, parts: Tensor | None = None
    ) -> Encoder:
        users = require_users(code, "the uplink")
        tables = users.parts().to(dtype).to(device) if parts is None else parts
        firsts = tables.shape[1] * torch.arange(len(tables), device=device)
        return lambda messages: rows_at(tables.flatten(0, 1), firsts + users.digits(messages))

    def _through(
        self, words: Tensor, gaps: Tensor | None, noise_power: float, generator: torch.Generator
    ) -> Received:
        draws = fastest_draws(generator, words.real.dtype)
        gains = draws.complex_normal(words.shape)
        if gaps is not None:  # the tilt shrinks h along Δ by 1/√(1 + g)
            root = (1 + energy(gaps).sum(1, True) / (4 * noise_power)).sqrt()
            shrink = 1 / (4 * noise_power * root * (1 + root))
            gains -= shrink * gaps.conj() * (gaps * gains).sum(1, True)
        return (gains * words).sum(1) + draws.complex_normal(words[:, 0].shape, noise_power), gains

    def send(self, words: Tensor, noise_power: float, generator: torch.Generator) -> Received:
        return self._through(words, None, noise_power, generator)

    def log_likelihood(self, codewords: Tensor, received: Received, noise_power: float) -> Tensor:
        y, gains = received
        sums = torch.einsum("bjk,mjk->bmk", gains, codewords)
        return -energy(y[:, None] - sums).sum(2) / noise_power

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return -(energy(first - second).sum(-2) / (4 * noise_power)).log1p().sum(-1)

    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        return self._through((first + second) / 2, first - second, noise_power, generator)


def resource_overlap(channel: Channel, noise_power: float) -> LogFactor:
    """The log overlap on one resource, for every combination of its users' differences."""
    if not fades_by_resource(channel) or not (is_uplink(channel) or channel.offers("log_overlap")):
        raise InputError(
            f"a multi-user code needs known gains that change with each resource, and "
            f"{channel.name} has none; use channel=awgn or channel=rayleigh"
        )
    if is_uplink(channel):
        return lambda gaps: -outer_sum([energy(gap) / (4 * noise_power) for gap in gaps]).log1p()
    return lambda gaps: channel.log_overlap(
        outer_sum(gaps)[..., None], gaps[0].new_zeros(1), noise_power
    )

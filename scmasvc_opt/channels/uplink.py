"""How the users of a multi-user code meet a channel: as their sum, or each with its own gains."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.channels.abilities import exact_pairs
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.fading import Rayleigh
from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.codebook import Codebook, Encoder, rows_at
from scmasvc_opt.codes.base import Code
from scmasvc_opt.codes.sums import Sum
from scmasvc_opt.errors import InputError
from scmasvc_opt.metrics.differences import LogFactor
from scmasvc_opt.metrics.factor_graph import outer_sum
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.randomness import fastest_draws
from scmasvc_opt.scma import require_users


@dataclass(frozen=True)
class Uplink(Channel):
    """y_k = Σ_j h_jk·x_jk + CN(0, N0), with known h_jk ~ CN(0, 1).

    A word is (J, K), with the users kept apart. Blocks arrive as y, (B, K), and h, (B, J, K).
    """

    @property
    def name(self) -> str:
        return Rayleigh(link="uplink").name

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


def is_uplink(channel: Channel) -> bool:
    return isinstance(channel, Uplink) or (
        isinstance(channel, Rayleigh) and channel.link == "uplink"
    )


def carrying(codebook: Codebook, channel: Channel) -> Channel:
    """The channel that the words of `words_for` go through, or an error if they do not fit."""
    channel.require_length(codebook.length)
    codebook.require_unit_energy()
    if codebook.metadata.get("hopping") and not channel.may_hop(codebook.length):
        raise InputError(
            f"pucch.second_hop_prb makes '{codebook.name}' hop, and {channel.name} does not; "
            "use channel=tdl channel.hopping=true, or leave it out"
        )
    if not is_uplink(channel):
        return channel
    require_users(codebook, "channel.link=uplink")
    return Uplink()


def words_for(
    codebook: Codebook,
    channel: Channel,
    dtype: torch.dtype,
    device: torch.device,
    parts: Tensor | None = None,
) -> Encoder:
    """From messages, (B,), to what `channel` is given for them. `parts` replace the code's own."""
    if parts is None and not is_uplink(channel):
        small = codebook.listable and not codebook.is_long  # then a table is the faster way
        code = Codebook(codebook.codewords) if small and isinstance(codebook, Code) else codebook
        return code.encoder(dtype.to_complex(), device)
    tables = codebook.parts().to(dtype.to_complex()).to(device) if parts is None else parts
    if not isinstance(codebook, Sum) or tables.ndim == 2:
        return partial(rows_at, tables)
    if not is_uplink(channel):
        return codebook.encoder_from(list(tables))
    firsts, owned = tables.shape[1] * torch.arange(len(tables), device=device), codebook
    return lambda messages: rows_at(tables.flatten(0, 1), firsts + owned.digits(messages))


def fades_by_resource(channel: Channel) -> bool:
    """Whether a pair's overlap is a product over the resources."""
    exact = exact_pairs(channel)
    return is_uplink(channel) or bool(exact and (not exact.fades or exact.block_length(2) == 1))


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

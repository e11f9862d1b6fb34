"""The likelihood of the users' codewords on each resource, and the joint ML receiver."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.factor_graph import FactorGraph, graph_of, outer_sum
from scmasvc_opt.metrics.pairs import energy

# The most combinations of codewords that a decoder scores at once, which bounds its memory.
MOST_FOR_ML, MOST_FOR_MPA = 2**22, 2**16


def users_tables(code: Codebook, purpose: str) -> Array:
    """Return each user's codewords, (J, M, K), or refuse a single-user code for `purpose`."""
    if not isinstance(code, MultiUser):
        raise InputError(
            f"{purpose} is for multi-user codes, and '{code.name}' has one user; "
            "leave it out, or give an SCMA codebook"
        )
    return code.users_codewords


def require_graph(
    codebook: Codebook,
    channel: Link,
    rule: str,
    users_at_once: Callable[[FactorGraph], int],
    most: int = MOST_FOR_ML,
) -> None:
    """Refuse a code or channel that the factor-graph decoder named `rule` cannot handle.

    `users_at_once` gives the number of users whose codewords that decoder combines in one step.
    """
    code, tables = codebook, users_tables(codebook, rule)
    if not (channel.knows_gains or channel.propagation.is_uplink):
        raise InputError(
            f"{rule} needs a known gain for each symbol, which {channel.name} does not give; "
            "use channel=awgn, or channel=rayleigh with channel.csi=known"
        )
    if not tables.any((1, 2)).all():
        raise InputError(f"a user of '{code.name}' sends nothing but zeros; leave that user out")
    graph, count = graph_of(code.parts()), tables.shape[1]
    combinations = count ** users_at_once(graph)
    if combinations > most:
        if count**graph.degree <= MOST_FOR_MPA:
            cure = "decoder=mpa"
        elif count**graph.width <= MOST_FOR_ML:
            cure = "decoder=ml"
        else:
            cure = "fewer codewords for each user, or fewer users on a resource"
        raise InputError(
            f"{rule} would weigh {combinations:,} combinations at once for '{code.name}', "
            f"past the limit of {most:,}; use {cure}"
        )


def resource_likelihoods(
    graph: FactorGraph, users_codewords: Tensor, y: Tensor, h: Tensor
) -> list[Tensor]:
    """Return −|y_k − Σ h·x|², (B, M, ..., M), on each resource, for y and h at noise power 1."""
    logs = []
    for step in graph.steps:
        k = step.resource
        faded = [h[:, user, k, None] * users_codewords[user, :, k] for user in step.users]
        logs.append(-energy(outer_sum([faded[0] - y[:, k, None], *faded[1:]])))
    return logs


class GraphReceiver(Receiver):
    """The base of the receivers that work on a multi-user code's factor graph."""

    def __init__(self, setting: Setting) -> None:
        self.words, self.graph = setting.parts, graph_of(setting.codebook.parts())
        known = setting.knowledge.built_in
        self._noise_power = getattr(known, "noise_power", setting.noise_power)
        self.users, self.count, _ = self.words.shape
        self._radices = self.count ** torch.arange(self.users, device=setting.device)

    def whitened(self, received: Received) -> tuple[Tensor, Tensor]:
        """Return y, (B, K), and h, (B, J, K), such that y = Σ_j h_j ∘ x_j + CN(0, 1)."""
        (first, second), scale = received, 1 / math.sqrt(self._noise_power)
        if first.is_complex():
            return first * scale, second * scale
        # The users share each gain.
        real, imaginary = first.chunk(2, 1)
        gains = torch.ones_like(real) if second is None else second.sqrt()
        sizes = gains.clamp(min=torch.finfo(gains.dtype).tiny)
        y = torch.complex(real / sizes, imaginary / sizes) * scale
        return y, (gains * scale).to(y.dtype)[:, None].expand(-1, self.users, -1)

    def messages(self, digits: Tensor) -> Tensor:
        """Return the messages, (B,), that the users' codeword indices, (B, J), make up."""
        return (digits * self._radices).sum(-1)

    def parts(self, messages: Tensor) -> Tensor:
        """Return each user's codeword, (B, J, K), for `messages`, (B,)."""
        return self.words[range(self.users), messages[:, None] // self._radices % self.count]


class JointReceiver(GraphReceiver):
    """The exact joint ML receiver, by max-sum elimination along the factor graph."""

    @property
    def width(self) -> int:  # type: ignore[override]
        return int(self.count**self.graph.width)

    def read_batch(self, received: Received) -> Tensor:
        logs = resource_likelihoods(self.graph, self.words, *self.whitened(received))
        return self.messages(self.graph.best(logs))

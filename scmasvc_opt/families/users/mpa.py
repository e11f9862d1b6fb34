"""The message passing algorithm of multi-user SCMA."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.arrays import used
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import BuiltIn
from scmasvc_opt.decoders.receivers import Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.soft import digit_llrs, log_priors
from scmasvc_opt.families.users import kernels
from scmasvc_opt.families.users.superposition import (
    MOST_FOR_MPA,
    GraphReceiver,
    require_graph,
    resource_likelihoods,
    users_tables,
)
from scmasvc_opt.foundation.errors import require_flag
from scmasvc_opt.metrics.factor_graph import aligned

# With more users on a resource, the floor on the compiled kernel's messages could alter decisions.
_MOST_COMPILED_DEGREE = 4


@dataclass(frozen=True)
class Mpa(BuiltIn):
    """The message passing algorithm (MPA): sum-product on the factor graph, with flooding.

    Attributes:
        iterations: The number of iterations, each of which updates all messages.
        max_log: Whether each sum is replaced by its largest term (max-log MPA).

    Examples:
        >>> Mpa(6, max_log=True).name
        'mpa(iterations=6, max_log)'
    """

    iterations: int = 10
    max_log: bool = False

    key = "mpa"
    ranges: ClassVar = {"iterations": (1, 10_000)}

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flag("decoder.max_log", self.max_log)

    @property
    def name(self) -> str:
        return f"mpa(iterations={self.iterations}{', max_log' if self.max_log else ''})"

    def needs_noise_power(self, channel: Link) -> bool:
        return True

    def cost(self, codebook: Codebook, channel: Link) -> int:
        tables = users_tables(codebook, "decoder=mpa")
        degrees = used(tables, 1).sum(0)
        once = (degrees * (degrees + 1) * tables.shape[1] ** degrees).sum()
        return int(self.iterations * once)

    def soft_receiver(self, setting: Setting) -> Receiver:
        return MessagePassing(setting, self)

    def arithmetic_type(self, snr_db: float) -> torch.dtype:
        return torch.float32  # it subtracts before it squares, so weak noise is not lost

    def require(self, codebook: Codebook, channel: Link) -> None:
        require_graph(codebook, channel, "decoder=mpa", lambda g: g.degree, MOST_FOR_MPA)

    def receiver(self, setting: Setting) -> Receiver:
        plain = MessagePassing(setting, self)
        fits = setting.dtype is torch.float32 and plain.graph.degree <= _MOST_COMPILED_DEGREE
        fits = fits and int(plain.words.any(1).sum(1).max()) <= 3
        return _Compiled(setting, self) if fits and setting.device.type == "cpu" else plain


class MessagePassing(GraphReceiver):
    """The MPA receiver in plain torch, which is differentiable and gives soft outputs."""

    def __init__(self, setting: Setting, rule: Mpa) -> None:
        super().__init__(setting)
        self._rule = rule
        self.width = len(self.graph.steps) * self.count**self.graph.degree

    def _total(self, logs: Tensor, axes: list[int]) -> Tensor:
        if not axes:
            return logs
        return logs.amax(axes) if self._rule.max_log else logs.logsumexp(axes)

    def beliefs(self, received: Received, priors: Tensor | None = None) -> Tensor:
        """Return each user's unnormalised log posterior, (B, J, M), given log `priors` likewise."""
        steps, (y, h) = self.graph.steps, self.whitened(received)
        logs = resource_likelihoods(self.graph, self.words, y, h)
        uniform = y.real.new_zeros(len(y), self.count)
        to_users = {(step.resource, user): uniform for step in steps for user in step.users}
        before = [uniform] * self.users if priors is None else list(priors.unbind(1))
        beliefs = before
        for _ in range(self._rule.iterations):
            for step, joint in zip(steps, logs, strict=True):
                to_resource = [beliefs[user] - to_users[step.resource, user] for user in step.users]
                for user, message in zip(step.users, to_resource, strict=True):
                    joint = joint + aligned(message, (user,), step.users)
                for axis, (user, message) in enumerate(
                    zip(step.users, to_resource, strict=True), 1
                ):
                    others = [other for other in range(1, joint.ndim) if other != axis]
                    answer = self._total(joint, others) - message
                    to_users[step.resource, user] = answer - answer.amax(1, True)
            beliefs = list(before)
            for (_, user), answer in to_users.items():
                beliefs[user] = beliefs[user] + answer
        return torch.stack(beliefs, 1)

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        priors = None if prior is None else log_priors(prior.unflatten(1, (self.users, -1)))
        return digit_llrs(self.beliefs(blocks.received, priors), self._total).flatten(1)

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        digits, beliefs = sent[:, None] // self._radices % self.count, self.beliefs(blocks.received)
        return torch.nn.functional.cross_entropy(beliefs.mT, digits, reduction="none").sum(1)

    def _decided(self, blocks: Blocks) -> Decisions:
        beliefs = self.beliefs(blocks.received)
        by_word = self.messages(beliefs.argmax(2))
        if self.count.bit_count() > 1:
            return Decisions(by_word, by_word)
        ones = (digit_llrs(beliefs, self._total) < 0).long()
        by_bit = self.messages((ones << torch.arange(ones.shape[2]).to(ones)).sum(2))
        return Decisions(by_word, by_bit)

    def decide(self, blocks: Blocks) -> Decisions:
        return self.in_batches(self._decided, blocks)


class _Compiled(MessagePassing):
    """The MPA receiver whose hard decisions come from a compiled float32 kernel on the CPU."""

    def decide(self, blocks: Blocks) -> Decisions:
        steps, (y, h) = self.graph.steps, self.whitened(blocks.received)
        owners = np.concatenate([step.users for step in steps])
        resources = np.concatenate([[step.resource] * len(step.users) for step in steps])
        decided = np.zeros((2, len(y)), np.int64)
        kernels.messages.pass_messages(
            np.ascontiguousarray(y.numpy().T[[step.resource for step in steps]]),
            np.ascontiguousarray(h.numpy().transpose(1, 2, 0)[owners, resources]),
            self.words.numpy()[owners, :, resources],
            owners,
            np.cumsum([0, *(len(step.users) for step in steps)]),
            self._rule.iterations,
            self._rule.max_log,
            decided,
        )
        by_word, by_bit = torch.from_numpy(decided)
        return Decisions(by_word, by_bit if self.count.bit_count() == 1 else by_word)

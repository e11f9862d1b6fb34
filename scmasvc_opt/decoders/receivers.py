"""What every receiver gives: decisions, and where it can, soft values."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received, block_count, device_of, rows_of
from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.decoders.setting import batch_size
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import spans

SILENCE = -1  # the message that a user is given for a refused block


class Decisions(NamedTuple):
    """A receiver's decisions on B blocks. Each field is (B,), or None if it is not given.

    Attributes:
        messages: The best guess, also for a block that is refused.
        by_bit: The messages as decided bit by bit, where that differs.
        refused: Whether the receiver delivers no message for the block.
        confidence: The log odds of the best guess against all other words that were scored.
        borderline: Whether another threshold within its 95% interval would decide otherwise.
    """

    messages: Tensor
    by_bit: Tensor | None = None
    refused: Tensor | None = None
    confidence: Tensor | None = None
    borderline: Tensor | None = None

    def rows(self, rows: Tensor) -> Decisions:
        """Return the decisions on the blocks `rows`."""
        return Decisions(*rows_of(self, rows))

    def refusing(self, refused: Tensor, borderline: Tensor) -> Decisions:
        """Return these decisions with the blocks of the mask `refused` refused as well."""
        if self.refused is not None:
            refused, borderline = refused | self.refused, borderline & ~self.refused
        if self.borderline is not None:
            borderline = borderline | self.borderline
        return self._replace(refused=refused, borderline=borderline)

    def failures(self, sent: Tensor) -> Tensor:
        """Return a mask, (B,), of the blocks that are decoded wrongly or refused."""
        wrong = self.messages != sent
        return wrong if self.refused is None else wrong | self.refused


class Receiver:
    """A decoder prepared for one `Setting`. A subclass defines `read_batch` or `decide`."""

    width: int  # about how many numbers it holds per block
    work = math.inf  # multiplications per block, if far fewer than the code's size suggests
    takes_samples = False  # whether it needs `Blocks.samples`
    has_first_stage = False  # whether `dropped` reports the errors of a first stage
    is_posterior = False  # whether its confidence is the exact log odds of a right decision

    @property
    def batch(self) -> int:
        """The number of blocks to decode at a time."""
        return batch_size(self.width)

    def read_batch(self, received: Received) -> Tensor:
        """Return the decided messages of one batch of blocks, (B,)."""
        raise NotImplementedError

    def read(self, received: Received) -> Tensor:
        """Return the decided messages of any number of blocks, (B,)."""
        count = block_count(received)
        # Small results that stay between large temporaries would keep the heap from being reused.
        messages = torch.empty(count, dtype=torch.long, device=device_of(received))
        for rows in spans(count, self.batch):
            messages[rows] = self.read_batch(rows_of(received, rows))
        return messages

    def decide(self, blocks: Blocks) -> Decisions:
        """Return the `Decisions` on any number of blocks."""
        return Decisions(self.read(blocks.received))

    def in_batches(self, decide: Callable[[Blocks], Decisions], blocks: Blocks) -> Decisions:
        """Return what `decide` makes of `blocks`, which it is given a batch at a time."""
        batches = spans(block_count(blocks.received), self.batch)
        return Decisions(*joined_rows([decide(blocks.rows(rows)) for rows in batches]))

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        """Return log P(0)/P(1) of each bit of a batch, (B, bits), with the a-priori `prior`."""
        raise NotImplementedError

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        """Return −log of the probability that the receiver gives each message `sent`, (B,)."""
        raise InputError("this decoder cannot be trained through; use ml, mpa, beam or your own")

    def dropped(self, blocks: Blocks, sent: Tensor) -> Tensor | None:
        """Return where a first stage has ruled out the messages `sent`, (B,). None without one."""
        return None


@runtime_checkable
class Searching(Protocol):
    """A receiver whose search finds the words that compete with the one sent."""

    def survivors(self, received: Received) -> tuple[Tensor, Tensor]:
        """Return the messages that the search finds, (B, n), and a mask of the filled entries."""


def best_index(scores: Tensor, dim: int) -> Tensor:
    """Return the last index of the largest score along `dim`. It is faster than `argmax`."""
    shape = [1] * scores.ndim
    shape[dim] = -1
    index = torch.arange(scores.shape[dim], dtype=scores.dtype, device=scores.device).view(shape)
    is_best = torch.ge(scores, scores.amax(dim, keepdim=True), out=torch.empty_like(scores))
    return is_best.mul_(index).amax(dim).long()


def joined_rows(batches: Sequence[Sequence[Any]]) -> list[Any]:
    """Concatenate tuples of tensors field by field. A field that is None stays None."""
    return [None if each[0] is None else torch.cat(each) for each in zip(*batches, strict=True)]

"""What every receiver gives: decisions, and where it can, soft values."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received, block_count, device_of, rows_of
from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.decoders.setting import Setting, batch_size
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import spans

SILENCE = -1  # the message that a user is given for a refused block
_FORCING_LLR = 1e4  # a prior that no block outweighs
_COUNTER_WORDS = 8  # kept of each search in which one bit is forced


class Decisions(NamedTuple):
    """What a receiver makes of B blocks. Each field is (B,), or None where it says nothing.

    Attributes:
        messages: The best guess, also for a block that is refused.
        by_bit: The messages as decided bit by bit, where that differs.
        confidence: The log odds of the guess against all others that were weighed.
        borderline: Whether a threshold within its own interval would decide otherwise.
    """

    messages: Tensor
    by_bit: Tensor | None = None
    refused: Tensor | None = None
    confidence: Tensor | None = None
    borderline: Tensor | None = None

    def rows(self, rows: Tensor) -> Decisions:
        """Some of them."""
        return Decisions(*rows_of(self, rows))

    def refusing(self, refused: Tensor, borderline: Tensor) -> Decisions:
        """With further blocks refused."""
        if self.refused is not None:
            refused, borderline = refused | self.refused, borderline & ~self.refused
        if self.borderline is not None:
            borderline = borderline | self.borderline
        return self._replace(refused=refused, borderline=borderline)

    def failures(self, sent: Tensor) -> Tensor:
        """Where the block is wrong or refused."""
        wrong = self.messages != sent
        return wrong if self.refused is None else wrong | self.refused


class Receiver:
    """A decoder prepared for one setting. It defines `read_batch` or `decide`."""

    width: int  # about how many numbers it holds per block
    work = math.inf  # about its products per block, where far fewer than its code suggests
    takes_samples = False  # it needs `Blocks.samples`
    has_first_stage = False  # it says which blocks that has `dropped`
    is_posterior = False  # its confidence is the exact log odds that its decision is right

    @property
    def batch(self) -> int:
        """Blocks to work on at a time."""
        return batch_size(self.width)

    def read_batch(self, received: Received) -> Tensor:
        """The messages, (B,)."""
        raise NotImplementedError

    def read(self, received: Received) -> Tensor:
        """The messages of any number of blocks."""
        count = block_count(received)
        # Small results that stay between large temporaries would keep the heap from being reused.
        messages = torch.empty(count, dtype=torch.long, device=device_of(received))
        for rows in spans(count, self.batch):
            messages[rows] = self.read_batch(rows_of(received, rows))
        return messages

    def decide(self, blocks: Blocks) -> Decisions:
        """All that it has to say of any number of blocks."""
        return Decisions(self.read(blocks.received))

    def in_batches(self, decide: Callable[[Blocks], Decisions], blocks: Blocks) -> Decisions:
        """Return what `decide` makes of `blocks`, which it is given a batch at a time."""
        batches = spans(block_count(blocks.received), self.batch)
        return Decisions(*joined_rows([decide(blocks.rows(rows)) for rows in batches]))

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        """log P(0)/P(1) of each bit of a batch, (B, bits), given the a-priori `prior` too."""
        raise NotImplementedError

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        """−log of the chance that it gives the messages `sent`, (B,)."""
        raise InputError("this decoder cannot be trained through; use ml, mpa, beam or your own")

    def dropped(self, blocks: Blocks, sent: Tensor) -> Tensor | None:
        """If it has a first stage: where that has ruled out the messages `sent`, (B,)."""
        return None

    def send_and_read(
        self, sent: Tensor, setting: Setting, generator: torch.Generator
    ) -> Tensor | None:
        """The decisions on `sent`, where sending and deciding in one pass is faster."""
        return None


@runtime_checkable
class Searching(Protocol):
    """A receiver whose search finds the words that compete with the one sent."""

    def survivors(self, received: Received) -> tuple[Tensor, Tensor]:
        """Return the messages that it finds, (B, n), and which places hold one."""


class Candidates(NamedTuple):
    """For each of B blocks, n messages with their log likelihoods. An empty place has −inf.

    Those that are not `valid`, as after a failed CRC, are weighed but never delivered.
    """

    messages: Tensor
    scores: Tensor
    valid: Tensor | None = None

    def decisions(self) -> Decisions:
        """The best valid one of each block."""
        scores, refused = self.scores, None
        if self.valid is not None:
            refused = ~self.valid.any(1)
            scores = scores.masked_fill(~(self.valid | refused[:, None]), -torch.inf)
        best = scores.argmax(1, True)
        others = self.scores.scatter(1, best, -torch.inf).logsumexp(1)
        confidence = self.scores.gather(1, best)[:, 0] - others
        return Decisions(self.messages.gather(1, best)[:, 0], None, refused, confidence)

    def joined(self, *others: Candidates) -> Candidates:
        """All of their messages, each once."""
        lists = self, *others
        messages, scores = [each.messages for each in lists], [each.scores for each in lists]
        return without_repeats(torch.cat(messages, 1), torch.cat(scores, 1))

    def best(self, count: int) -> Candidates:
        """The first `count` by their scores."""
        scores, order = self.scores.topk(min(count, self.scores.shape[1]), 1)
        return Candidates(self.messages.gather(1, order), scores)


def without_repeats(messages: Tensor, scores: Tensor) -> Candidates:
    """Lists in which a message that was found several times counts once, at its best."""
    scores, order = scores.sort(dim=1, descending=True)
    messages, order = messages.gather(1, order).sort(dim=1, stable=True)
    repeated = messages.diff(dim=1, prepend=~messages[:, :1]) == 0
    return Candidates(messages, scores.gather(1, order).masked_fill(repeated, -torch.inf))


class ListReceiver(Receiver):
    """A receiver that weighs a list of words for each block.

    It defines `candidates`, and for LLRs `search`.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def candidates(self, blocks: Blocks) -> Candidates:
        """Those of one batch."""
        raise NotImplementedError

    def decide(self, blocks: Blocks) -> Decisions:
        return self.in_batches(lambda batch: self.candidates(batch).decisions(), blocks)

    def search(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """Codewords, the best first. `prior`, (B, bits), has the LLR of each binary digit."""
        raise NotImplementedError

    def unsearched(self, blocks: Blocks) -> Tensor | None:
        """The mean likelihood ratio, as a log, of the words that no search can reach, (B,)."""
        return None

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """The words of a search, and of one more for each digit with its other value forced.

        A single list often agrees on a bit, and then says nothing of how sure that bit is.
        """
        found, bits = self.search(blocks, prior), prior.shape[1]
        leader = found.messages[:, :1]
        flips = leader ^ 1 << torch.arange(bits, device=leader.device)
        lists = [Candidates(flips, torch.zeros_like(flips).float())]
        for digit, value in enumerate(bits_of(leader[:, 0], bits).unbind(1)):
            forced = prior.clamp(-_FORCING_LLR / 100, _FORCING_LLR / 100)
            forced[:, digit] = _FORCING_LLR * (2 * value - 1)
            lists.append(self.search(blocks, forced).best(_COUNTER_WORDS))
        return found.joined(*lists)

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        code, device = self.setting.codebook, self.setting.device
        places = torch.from_numpy(code.bit_places()).to(device)
        known = torch.zeros(block_count(blocks.received), len(places), device=device)
        known = known if prior is None else prior[:, places.argsort()]
        with torch.no_grad():
            messages, merits, _ = self._pool(blocks, known.detach())
        ones = bits_of(messages, len(places)).bool()  # (B, n, bits)
        log_priors = torch.nn.functional.logsigmoid(torch.stack([known, -known]))  # of 0 and of 1
        scores = self.setting.log_ratios(messages, blocks.received)
        scores = scores + torch.where(ones, log_priors[1, :, None], log_priors[0, :, None]).sum(2)
        scores = scores.masked_fill(merits == -torch.inf, -torch.inf)[..., None]
        sides = torch.stack([scores.masked_fill(s, -torch.inf).logsumexp(1) for s in (ones, ~ones)])
        if (rest := self.unsearched(blocks)) is not None:
            sides = torch.logaddexp(sides, rest[:, None] + log_priors)
        return (sides[0] - sides[1])[:, places]


def best_index(scores: Tensor, dim: int) -> Tensor:
    """The last index of the largest score. Three vector passes are faster than `argmax`."""
    shape = [1] * scores.ndim
    shape[dim] = -1
    index = torch.arange(scores.shape[dim], dtype=scores.dtype, device=scores.device).view(shape)
    is_best = torch.ge(scores, scores.amax(dim, keepdim=True), out=torch.empty_like(scores))
    return is_best.mul_(index).amax(dim).long()


def joined_rows(batches: Sequence[Sequence[Any]]) -> list[Any]:
    """Concatenate tuples of tensors field by field. A field that is None stays None."""
    return [None if each[0] is None else torch.cat(each) for each in zip(*batches, strict=True)]

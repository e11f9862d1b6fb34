"""Receivers that score a list of candidate words for each block, and their soft output."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import block_count
from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.decoders.receivers import (
    Decisions,
    Receiver,
)
from scmasvc_opt.decoders.setting import Setting

_FORCING_LLR = 1e4  # a prior that no block outweighs
_COUNTER_WORDS = 8  # the words kept from each search in which one bit is forced


class Candidates(NamedTuple):
    """Lists of n messages with their log likelihoods, (B, n). An empty entry scores −inf.

    Entries that are not `valid`, as after a failed CRC, count in the confidence but never win.
    """

    messages: Tensor
    scores: Tensor
    valid: Tensor | None = None

    def decisions(self) -> Decisions:
        """Return the best valid candidate of each block. A block with none is refused."""
        scores, refused = self.scores, None
        if self.valid is not None:
            refused = ~self.valid.any(1)
            scores = scores.masked_fill(~(self.valid | refused[:, None]), -torch.inf)
        best = scores.argmax(1, True)
        others = self.scores.scatter(1, best, -torch.inf).logsumexp(1)
        confidence = self.scores.gather(1, best)[:, 0] - others
        return Decisions(self.messages.gather(1, best)[:, 0], None, refused, confidence)

    def joined(self, *others: Candidates) -> Candidates:
        """Return these lists merged with `others`, with each message once."""
        lists = self, *others
        messages, scores = [each.messages for each in lists], [each.scores for each in lists]
        return without_repeats(torch.cat(messages, 1), torch.cat(scores, 1))

    def best(self, count: int) -> Candidates:
        """Return the `count` candidates of each block that score highest."""
        scores, order = self.scores.topk(min(count, self.scores.shape[1]), 1)
        return Candidates(self.messages.gather(1, order), scores)


def without_repeats(messages: Tensor, scores: Tensor) -> Candidates:
    """Return candidate lists in which a repeated message counts once, with its best score."""
    scores, order = scores.sort(dim=1, descending=True)
    messages, order = messages.gather(1, order).sort(dim=1, stable=True)
    repeated = messages.diff(dim=1, prepend=~messages[:, :1]) == 0
    return Candidates(messages, scores.gather(1, order).masked_fill(repeated, -torch.inf))


class ListReceiver(Receiver):
    """A receiver that scores a list of candidate words for each block.

    A subclass defines `candidates`, and also `search` if it gives LLRs.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def candidates(self, blocks: Blocks) -> Candidates:
        """Return the candidate messages and their log likelihoods for one batch of blocks."""
        raise NotImplementedError

    def decide(self, blocks: Blocks) -> Decisions:
        return self.in_batches(lambda batch: self.candidates(batch).decisions(), blocks)

    def search(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """Return candidate words, the best first, given each digit's LLR `prior`, (B, bits)."""
        raise NotImplementedError

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """Return the candidates for LLRs: one search, and one more with each bit forced to flip.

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

    def _bit_evidence(self, blocks: Blocks, prior: Tensor) -> Tensor:
        """Return the log of likelihood times prior for a 0 and a 1 in each digit, (2, B, bits)."""
        with torch.no_grad():
            messages, merits, _ = self._pool(blocks, prior.detach())
        ones = bits_of(messages, prior.shape[1]).bool()  # (B, n, bits)
        log_priors = torch.nn.functional.logsigmoid(torch.stack([prior, -prior]))  # of 0 and of 1
        scores = self.setting.log_ratios(messages, blocks.received)
        scores = scores + torch.where(ones, log_priors[1, :, None], log_priors[0, :, None]).sum(2)
        scores = scores.masked_fill(merits == -torch.inf, -torch.inf)[..., None]
        return torch.stack([scores.masked_fill(s, -torch.inf).logsumexp(1) for s in (ones, ~ones)])

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        code, device = self.setting.codebook, self.setting.device
        positions = torch.from_numpy(code.bit_places()).to(device)
        known = torch.zeros(block_count(blocks.received), len(positions), device=device)
        known = known if prior is None else prior[:, positions.argsort()]
        zero, one = self._bit_evidence(blocks, known)
        return (zero - one)[:, positions]

"""Exhaustive maximum likelihood."""

from dataclasses import dataclass
from functools import reduce

import torch
from torch import Tensor

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder, Receiver, best_index
from scmasvc_opt.decoders.scores import Scorer, varies
from scmasvc_opt.devices import screening_type
from scmasvc_opt.metrics.pairs import energy


class TableReceiver(Receiver):
    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        self._scorer, self._coarse = Scorer(codewords, dtype, device), screening_type(dtype, device)
        self._screen = (
            self._scorer if self._coarse is dtype else Scorer(codewords, self._coarse, device)
        )
        self.width = self._scorer.width
        # A coarse score is off by at most 4 half-epsilons of its magnitude: one for each factor,
        # the sum and the bias. Both passes also round once for each of up to 3L terms.
        sums = 2 * (3 * codewords.shape[1] + 4) * torch.finfo(dtype).eps
        self._rounding = 4.1 * torch.finfo(self._coarse).eps + sums  # for a pair of scores

    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        winners, best = [], []
        for words, scores in self._scorer.scores(matched, powers):
            index = best_index(scores, 1)[:, None]
            winners.append(index + words.start)
            best.append(scores.gather(1, index))
        tile = torch.cat(best, 1).argmax(1, keepdim=True) if len(best) > 1 else None
        return (winners[0] if tile is None else torch.cat(winners, 1).gather(1, tile))[:, 0]

    def _leads(self, matched: Tensor, powers: Tensor | None, sent: Tensor) -> Tensor:
        """At least how far the sent word is ahead of its best rival, in coarse scores."""
        coarse = (None if t is None else t.to(self._coarse) for t in (matched, powers))
        own = matched.new_empty(len(sent), 1, dtype=self._coarse)
        strongest = [
            reduce(torch.maximum, map(_ceiling, self._screen.rival_scores(*parts)))
            for parts in self.batches(*coarse, own, sent[:, None])
        ]
        return own[:, 0].to(matched.dtype).sub_(torch.cat(strongest))

    def decide_knowing(self, matched: Tensor, powers: Tensor | None, sent: Tensor) -> Tensor:
        """Only blocks where the sent word does not lead by more than rounding are decoded."""
        doubt = self._screen.magnitudes(matched, powers).mul_(self._rounding)
        (doubtful,) = (self._leads(matched, powers, sent) <= doubt).nonzero(as_tuple=True)
        if not len(doubtful):
            return sent
        decided = self.decide(matched[doubtful], None if powers is None else powers[doubtful])
        return sent.index_put((doubtful,), decided)


def _ceiling(scores: Tensor) -> Tensor:
    """The largest of each row, or for bfloat16 no less than 0."""
    if scores.dtype is not torch.bfloat16:
        return scores.amax(1)
    # Positive floats order as their bits do, and torch compares integers six times as fast.
    return scores.view(torch.int16).amax(1).clamp_(min=0).view(torch.bfloat16)


@dataclass(frozen=True)
class Ml(Decoder):
    """The word x that minimises ‖y − Hx‖²."""

    @property
    def name(self) -> str:
        return "ml"

    def is_ml(self, codebook: Codebook) -> bool:
        return True

    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        return TableReceiver(codebook.tensor(), dtype, device)

    def operations(self, codebook: Codebook, fading: bool) -> int:
        uneven = fading and varies(energy(codebook.tensor()), torch.float32)
        return (3 if uneven else 2) * codebook.length * codebook.size

"""Exhaustive maximum likelihood, as a matrix product."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import torch
from torch import Tensor

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder, Receiver, best_index, halves
from scmasvc_opt.devices import linear
from scmasvc_opt.metrics.pairs import energy, spans

_WORDS_PER_TILE = 1024


class TableReceiver(Receiver):
    """Scores Re⟨Hx, y⟩ − ‖Hx‖²/2 for every word x, which is (‖y‖² − ‖y − Hx‖²)/2."""

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        words, costs = halves(codewords), -energy(codewords) / 2
        self._uses_powers = _varies(costs, dtype)
        faded = torch.cat([words, costs], 1) if self._uses_powers else words
        totals = costs.sum(1).to(device, dtype) if _varies(costs.sum(1), dtype) else None
        words, faded = words.to(device, dtype), faded.to(device, dtype)
        tiles = list(spans(len(codewords), _WORDS_PER_TILE))
        self._plain = [(t, words[t], None if totals is None else totals[t]) for t in tiles]
        self._faded = [(t, faded[t], None) for t in tiles]
        self.width = tiles[0].stop + 3 * codewords.shape[1]

    def scores(self, matched: Tensor, powers: Tensor | None) -> Iterator[tuple[slice, Tensor]]:
        """Each tile of words with its scores, (B, words), less a term that all words share."""
        if powers is not None and self._uses_powers:
            matched = torch.cat([matched, powers], 1)
        for words, weights, bias in self._plain if powers is None else self._faded:
            yield words, linear(matched, weights, bias)

    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        winners, best = [], []
        for words, scores in self.scores(matched, powers):
            index = best_index(scores, 1)[:, None]
            winners.append(index + words.start)
            best.append(scores.gather(1, index))
        tile = torch.cat(best, 1).argmax(1, keepdim=True) if len(best) > 1 else None
        return (winners[0] if tile is None else torch.cat(winners, 1).gather(1, tile))[:, 0]

    def rival_scores(
        self, matched: Tensor, powers: Tensor | None, own: Tensor, skipped: Tensor
    ) -> Iterator[Tensor]:
        """Tiles of scores, with −inf for the words `skipped`, (B, n). `own` gets their scores."""
        for words, scores in self.scores(matched, powers):
            if len(self._plain) == 1:
                torch.gather(scores, 1, skipped, out=own)
                yield scores.scatter_(1, skipped, -math.inf)
                continue
            rows, which = ((skipped >= words.start) & (skipped < words.stop)).nonzero().T
            columns = skipped[rows, which] - words.start
            own[rows, which] = scores[rows, columns]
            scores[rows, columns] = -math.inf
            yield scores

    def decide_knowing(self, matched: Tensor, powers: Tensor | None, sent: Tensor) -> Tensor:
        """Finding the best rival's score is much faster than finding which word has it."""
        own = matched.new_empty(len(sent), 1)
        strongest = [
            reduce(torch.maximum, (tile.amax(1) for tile in self.rival_scores(*parts)))
            for parts in self.batches(matched, powers, own, sent[:, None])
        ]
        # Near ties go to `decide` too, or rounding would favour the sent copy of a repeated word.
        doubt = (own.abs() + matched.shape[1]) * (256 * torch.finfo(own.dtype).eps)
        (doubtful,) = (torch.cat(strongest) >= own.sub_(doubt)[:, 0]).nonzero(as_tuple=True)
        if not len(doubtful):
            return sent
        decided = self.decide(matched[doubtful], None if powers is None else powers[doubtful])
        return sent.index_put((doubtful,), decided)


def _varies(costs: Tensor, dtype: torch.dtype) -> bool:
    """Whether `costs` (M, ...) differ from word to word by enough to show in `dtype`."""
    spread = float((costs - costs[0]).abs().max())
    rounding = max(torch.finfo(dtype).eps / 8, 1e-15) * float(costs.abs().max())
    return spread > rounding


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
        uneven = fading and _varies(energy(codebook.tensor()), torch.float32)
        return (3 if uneven else 2) * codebook.length * codebook.size

"""Exhaustive maximum likelihood, as a matrix product."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder, Receiver, best_index, halves
from scmasvc_opt.metrics.pairs import energy, spans

_WORDS_PER_TILE = 1024


class TableReceiver(Receiver):
    """Scores Re⟨Hx, y⟩ − ‖Hx‖²/2 for every word x, which is (‖y‖² − ‖y − Hx‖²)/2."""

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        self._words = halves(codewords).to(device, dtype)
        costs = -energy(codewords) / 2
        self._costs, self._total_costs = (
            part.to(device, dtype) if _varies(part, dtype) else None
            for part in (costs, costs.sum(1))
        )
        self._tiles = list(spans(len(codewords), _WORDS_PER_TILE))
        self.width = 2 * self._tiles[0].stop + 6 * codewords.shape[1]

    def scores(self, matched: Tensor, powers: Tensor | None) -> Iterator[tuple[slice, Tensor]]:
        """Each tile of words with its scores, (B, words), less a term that all words share."""
        for words in self._tiles:
            scores = matched @ self._words[words].T
            if powers is not None and self._costs is not None:
                scores.addmm_(powers, self._costs[words].T)
            elif powers is None and self._total_costs is not None:
                scores += self._total_costs[words]
            yield words, scores

    def decide(self, matched: Tensor, powers: Tensor | None) -> Tensor:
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
        """Tiles of scores with −inf for the words `skipped`, (B, n). `own` gets the first's."""
        for words, scores in self.scores(matched, powers):
            if len(self._tiles) == 1:
                torch.gather(scores, 1, skipped[:, :1], out=own)
                yield scores.scatter_(1, skipped, -math.inf)
                continue
            rows, which = ((skipped >= words.start) & (skipped < words.stop)).nonzero().T
            columns = skipped[rows, which] - words.start
            own[rows[which == 0], 0] = scores[rows, columns][which == 0]
            scores[rows, columns] = -math.inf
            yield scores

    def decide_knowing(self, matched: Tensor, powers: Tensor | None, sent: Tensor) -> Tensor:
        own = matched.new_empty(len(sent), 1)
        best = [tile.amax(1) for tile in self.rival_scores(matched, powers, own, sent[:, None])]
        strongest = best[0] if len(best) == 1 else torch.stack(best).amax(0)
        doubtful = (strongest >= own[:, 0]).nonzero()[:, 0]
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

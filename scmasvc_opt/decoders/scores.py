"""The likelihood of every word of a table, as a matrix product, a tile of words at a time."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from scmasvc_opt.decoders.base import halves
from scmasvc_opt.devices import linear
from scmasvc_opt.metrics.pairs import energy, spans

_WORDS_PER_TILE = 1024


class Scorer:
    """Re⟨Hx, y⟩ − ‖Hx‖²/2 for every word x, less a term that all words share.

    That is −‖y − Hx‖²/2, up to such a term. `matched` and `powers` are as for a `Receiver`.
    """

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        words, energies = halves(codewords), energy(codewords)
        costs = (energies.mean(0) - energies) / 2
        self._uses_powers = varies(energies, dtype)
        faded = torch.cat([words, costs], 1) if self._uses_powers else words
        totals = costs.sum(1).to(device, dtype) if varies(energies.sum(1), dtype) else None
        self._longest = float(torch.linalg.vector_norm(faded, dim=1).max())
        self._largest_total = float(costs.sum(1).abs().max())
        words, faded = words.to(device, dtype), faded.to(device, dtype)
        tiles = list(spans(len(codewords), _WORDS_PER_TILE))
        self._plain = [(t, words[t], None if totals is None else totals[t]) for t in tiles]
        self._faded = [(t, faded[t], None) for t in tiles]
        self.width = tiles[0].stop + 3 * codewords.shape[1]

    def scores(self, matched: Tensor, powers: Tensor | None) -> Iterator[tuple[slice, Tensor]]:
        """Each tile of words with its scores, (B, words)."""
        if powers is not None and self._uses_powers:
            matched = torch.cat([matched, powers], 1)
        for words, weights, bias in self._plain if powers is None else self._faded:
            yield words, linear(matched, weights, bias)

    def rival_scores(
        self, matched: Tensor, powers: Tensor | None, own: Tensor, skipped: Tensor
    ) -> Iterator[Tensor]:
        """Tiles of scores, with −inf for the words `skipped`, (B, n). `own` gets their scores."""
        for words, scores in self.scores(matched, powers):
            if len(self._plain) == 1:
                torch.gather(scores, 1, skipped, out=own)
                # `scatter_` would convert the whole of a bfloat16 tile to float32 and back.
                starts = torch.arange(0, scores.numel(), scores.shape[1], device=scores.device)
                scores.view(-1).index_fill_(0, (starts[:, None] + skipped).view(-1), -math.inf)
                yield scores
                continue
            rows, which = ((skipped >= words.start) & (skipped < words.stop)).nonzero().T
            columns = skipped[rows, which] - words.start
            own[rows, which] = scores[rows, columns]
            scores[rows, columns] = -math.inf
            yield scores

    def magnitudes(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        """For each block, a bound on the sum of |terms| of any score, by Cauchy–Schwarz."""
        norms: Tensor = torch.linalg.vector_norm(matched, dim=1)
        if powers is None:
            return norms.mul_(self._longest).add_(self._largest_total)
        if self._uses_powers:
            norms.hypot_(torch.linalg.vector_norm(powers, dim=1))
        return norms.mul_(self._longest)


def varies(energies: Tensor, dtype: torch.dtype) -> bool:
    """Whether `energies` (M, ...) differ from word to word by enough to decide anything."""
    spread = float((energies - energies[0]).abs().max())
    precision = 1e-15 if dtype is torch.float64 else torch.finfo(torch.float32).eps / 8
    return spread > precision * float(energies.max())

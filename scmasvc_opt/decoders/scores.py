"""The likelihood of every word of a table, as a matrix product, a tile of words at a time."""

from collections.abc import Iterator

import torch
from torch import Tensor

from scmasvc_opt.metrics.pairs import energy, halves, spans

# The words scored by one matrix product. More take fewer calls, and more memory for each block.
_WORDS_PER_TILE = 1024


class Scorer:
    """A scorer that computes Re⟨Hx, y⟩ − ‖Hx‖²/2 for every word x, less a shared term.

    That is −‖y − Hx‖²/2, up to such a term. `matched` and `powers` are as `send_over_gains`
    gives them.
    """

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        words, energies = halves(codewords).to(device, dtype), energy(codewords)
        costs = (energies.mean(0) - energies) / 2
        self.uses_powers = varies(energies, dtype)
        faded = torch.cat([words, costs.to(device, dtype)], 1) if self.uses_powers else words
        self._plain = words, costs.sum(1).to(device, dtype)
        self._faded = faded, torch.zeros_like(self._plain[1])
        self.width = min(len(codewords), _WORDS_PER_TILE) + 3 * codewords.shape[1]

    def weights(self, fading: bool) -> tuple[Tensor, Tensor]:
        """Return W, (M, terms), and b, (M,), such that the scores are `features` @ W.T + b."""
        return self._faded if fading else self._plain

    def features(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        needed = powers is not None and self.uses_powers
        return torch.cat([matched, powers], 1) if needed else matched  # type: ignore[list-item]

    def scores(self, matched: Tensor, powers: Tensor | None) -> Iterator[tuple[slice, Tensor]]:
        """Yield the slice of each tile of words, and its scores, (B, words)."""
        features, (weights, bias) = self.features(matched, powers), self.weights(powers is not None)
        for words in spans(len(weights), _WORDS_PER_TILE):
            yield words, torch.addmm(bias[words], features, weights[words].T)


def varies(energies: Tensor, dtype: torch.dtype) -> bool:
    """Return whether `energies`, (M, ...), differ between words by more than rounding."""
    spread = float((energies - energies[0]).abs().max())
    precision = 1e-15 if dtype is torch.float64 else torch.finfo(torch.float32).eps / 8
    return spread > precision * float(energies.max())

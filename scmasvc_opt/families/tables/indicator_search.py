"""`indicator=search`: a local search for the F that suits the factors, channel and decoder."""

from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.codes.premises import has_girth_six
from scmasvc_opt.families.tables.near_points import by_block
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.progress import tracked
from scmasvc_opt.metrics.pairs import energy

_TARGET = 1e-4  # the BLER at whose SNR patterns are compared
_WORK = 1.5e9  # the rough budget of multiplications, which trades search time against quality
_MOST_MOVES, _MOST_WORDS = 4000, 4096  # these bound the time of a search


class _Bound:
    """An estimate of the BLER that is quick to update when one pattern changes.

    It adds up the Bhattacharyya coefficients of all pairs of words. Under Algorithm 1 it adds those
    of each word with every other pattern's subspace, which fall faster the larger β is.
    """

    def __init__(self, factors: Factors, channel: Link, beta: int | None) -> None:
        exact = channel.exact_pairs or as_link("rayleigh" if channel.fades else "awgn").exact_pairs
        assert exact
        self._channel = exact
        self._columns = torch.tensor(factors.dictionary).T.to(torch.complex64)
        self._values = torch.tensor(factors.values).to(torch.complex64)
        self._depth = 0.0 if beta is None else beta / (beta + 1)
        self.patterns = torch.tensor(factors.patterns)
        self.snr = 1.0

    def _coefficients(self, powers: Tensor) -> Tensor:
        span = self._channel.block_length(powers.shape[-1])
        tilts = by_block(powers * self.snr, span).flatten(1)
        return self._channel.log_chernoff(tilts).view(powers.shape[:-1]).double().exp()

    def _drops(self, words: Tensor, bases: Tensor) -> Tensor:
        """Estimate how often `words`, (J, Q, L), fall into other patterns' subspaces, as (J,).

        `bases`, (J, K, L), are orthonormal. Either J may be 1.
        """
        left = energy(words - (words @ bases.mH) @ bases)
        cosines = (1 - left.sum(2, True) / energy(words).sum(2, True)).clamp(0, 1).sqrt()
        return self._coefficients(left * (self._depth / (1 + cosines))).sum(1)

    def share(self, j: int) -> float:
        """Return the part of the BLER that involves pattern j and another, averaged over words."""
        spaces = self._columns[self.patterns]
        words = self._values @ spaces
        # A pairwise error probability is at most half its Bhattacharyya coefficient. 0.3 is a rough
        # mean.
        terms = 0.3 * self._coefficients(energy(words[:, :, None] - words[j]) / 4).sum((1, 2))
        if self._depth:
            bases = torch.linalg.qr(spaces.mT).Q.mT
            terms += self._drops(words, bases[j, None]) + self._drops(words[j, None], bases)
        terms[j] = 0
        return float(terms.sum()) / (words.shape[0] * words.shape[1])


def searched_patterns(
    factors: Factors, channel: Link, beta: int | None, seed: int, girth_six: bool = False
) -> Array:
    """Return better patterns, (J, K), for `factors`, found by moving one position at a time.

    `beta` is the shortlist of Algorithm 1, or None for ML. The SNR is where the BLER is about 1e-4.
    """
    (count, sparsity), length = factors.patterns.shape, len(factors.spreading)
    if count * factors.symbols > _MOST_WORDS:
        raise InputError("indicator=search goes up to 12 bits; use a structured F, or fewer bits")
    bound, rng = _Bound(factors, channel, beta), np.random.default_rng(seed)
    # Ten bisections narrow these 55 dB to 0.05 dB. Eight patterns stand for all, to save time.
    low, high, some = -15.0, 40.0, range(min(count, 8))
    for _ in range(10):
        bound.snr = 10 ** ((low + high) / 20)
        is_above = fmean(map(bound.share, some)) * count / 2 > _TARGET
        low, high = ((low + high) / 2, high) if is_above else (low, (low + high) / 2)
    moves = min(_MOST_MOVES, int(_WORK / (8 * count * factors.symbols**2 * length)))
    for j in tracked(rng.integers(count, size=moves).tolist(), moves, "searching for F", "moves"):
        old, before = bound.patterns[j].clone(), bound.share(j)
        entry, position = int(rng.integers(sparsity)), int(rng.integers(factors.positions))
        bound.patterns[j, entry] = position
        bound.patterns[j] = bound.patterns[j].sort().values
        is_better = position not in old and bound.share(j) < before
        if not is_better or (girth_six and not has_girth_six(bound.patterns.numpy())):
            bound.patterns[j] = old
    return bound.patterns.numpy()

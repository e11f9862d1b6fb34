"""The mixture of (codeword, competing subspace) pairs that `Drops` draws from under fading.

A pair has probability π, and D is the mean of the tilt of its fades. The pair then draws a block
about π·exp(θ·(E′ − E))/D times as often as that block occurs, and the mixture's density is the sum
over the word's pairs. A first-stage error takes β competing patterns, and is best drawn toward the
one with the least D. Distances do not show which that is, so the mixture is fitted to a pilot run.
The fit affects only the variance, and causes no bias.
"""

from __future__ import annotations

import torch
from torch import Tensor

# These were set by the variance of the weights on `paper`, at 4 to 12 bits and β = 1 to 3.
_POWERS = (1.0, 0.6)  # of D; the lower one reaches far pairs, and allows for a noisy estimate
_BY_PAIR, _BY_CLASS = 0.5, 0.3  # the shares that are fitted; the rest is equal for each class
# The tries that a prior counts for, and the steps of EM. More steps fit the pilot's noise too.
_PRIOR_TRIES, _FITTING_STEPS = 0.5, 8


def _pooled(logs: Tensor, groups: Tensor, prior: Tensor) -> Tensor:
    """Return the log mean of exp(`logs`) in each group, shrunk toward `prior` for small groups."""
    counts = groups.bincount(minlength=len(prior))
    sums = torch.zeros_like(prior).index_add_(0, groups, logs.exp())
    means = (sums / counts.clamp(min=1)).clamp(min=1e-300).log()
    return prior.lerp(means, counts / (counts + _PRIOR_TRIES).double())


class Mixture:
    """The statistics of a pilot run on M words and R subspaces. A pair's index is word·R + space.

    Args:
        rough: An approximation of log D up to a constant, (M, R). It is −inf for a pair that
            causes no first-stage error.
        classes: (M, R), whole numbers from 0. Pairs of one class compete by their D alone.
        symbols: Q, the number of words in each pattern.
    """

    def __init__(self, rough: Tensor, classes: Tensor, symbols: int) -> None:
        self._rough, self._classes, self._symbols = rough, classes, symbols
        self._class_count = int(classes.max()) + 1
        self._tries: list[tuple[Tensor, Tensor]] = []
        self._blocks: list[tuple[Tensor, Tensor, Tensor]] = []

    def add_tries(self, pairs: Tensor, log_means: Tensor) -> None:
        """Record for each of `pairs` an unbiased estimate of the mean tilt of its fades, in log."""
        logs = log_means.double() - self._rough.flatten()[pairs]
        self._tries.append((pairs[logs.isfinite()], logs[logs.isfinite()]))

    def add_blocks(self, sent: Tensor, log_weights: Tensor, log_tilts: Tensor) -> None:
        """Record first-stage errors: words and log weights, (B,), and log noise tilts, (B, R)."""
        self._blocks.append((sent, log_weights.double(), log_tilts.double()))

    def _log_means(self) -> Tensor:
        """Return each pair's log mean tilt of the fades, (M, R), pooled where tries are few."""
        pairs, logs = map(torch.cat, zip(*self._tries, strict=True))
        size, spaces = self._rough.shape
        centre = logs.mean() if len(logs) else 0.0
        logs = (logs - centre).clamp(-300, 300)
        of_patterns = pairs // (spaces * self._symbols) * spaces + pairs % spaces
        prior = _pooled(logs, of_patterns, logs.new_zeros(size // self._symbols * spaces))
        prior = prior.view(-1, spaces).repeat_interleave(self._symbols, 0).flatten()
        return self._rough + centre + _pooled(logs, pairs, prior).view(size, spaces)

    def _fitted(self, start: Tensor, log_means: Tensor) -> Tensor:
        """Return the probabilities, (M, R), that best explain the first-stage errors, by EM."""
        sent, log_weights, log_tilts = map(torch.cat, zip(*self._blocks, strict=True))
        words, rows = sent.unique(return_inverse=True)
        masses = log_weights.softmax(0)[:, None]
        ratios = (log_tilts - log_means[sent]).nan_to_num(-torch.inf, -torch.inf).softmax(1)
        chances = start[words]
        for _ in range(_FITTING_STEPS):
            shares = torch.nn.functional.normalize(ratios * chances[rows], 1, eps=1e-300)
            chances = torch.zeros_like(chances).index_add_(0, rows, masses * shares)
        return torch.zeros_like(start).index_copy_(0, words, chances)

    def _within_classes(self, log_means: Tensor) -> Tensor:
        """Return probabilities, (M, R), that add up to 1 in each class and favour large means."""
        logs, classes = log_means.flatten(), self._classes.flatten()
        tops = logs.new_full((self._class_count,), -1e300).scatter_reduce_(0, classes, logs, "amax")
        logs, chances = logs - tops[classes], torch.zeros_like(logs)
        for power in _POWERS:
            terms = (power * logs).exp()
            chances += terms / classes.bincount(terms).clamp(min=1)[classes]
        return chances.view_as(log_means) / len(_POWERS)

    def plan(self) -> tuple[Tensor, Tensor]:
        """Return the probability of drawing each pair of a codeword and a competing subspace.

        The second result is the log of that probability over the pair's mean tilt. Both are (M, R).
        """
        log_means = self._log_means()
        within = self._within_classes(log_means)
        chances = within / within.sum()
        if any(len(sent) for sent, *_ in self._blocks):
            fitted = self._fitted(chances, log_means)
            by_class = self._classes.flatten().bincount(fitted.flatten())[self._classes] * within
            chances = (
                _BY_PAIR * fitted + _BY_CLASS * by_class + (1 - _BY_PAIR - _BY_CLASS) * chances
            )
        return chances, (chances.log() - log_means).nan_to_num(-torch.inf)

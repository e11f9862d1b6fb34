"""The level that a statistic exceeds at a given rate, from weighted samples."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import has_collapsed

_Z_95 = 1.959964  # the 97.5% quantile of the standard normal distribution
# The blocks in the first chunks. Later ones grow 16-fold, so that long runs make fewer calls.
_CHUNK = 1024


class Level(NamedTuple):
    """A threshold that a statistic passes above `value`, and on a tie with probability `share`."""

    value: float
    share: float

    def passes(self, statistic: Tensor, tie_breakers: Tensor) -> Tensor:
        """Return where `statistic` passes the level. `tie_breakers` are uniform on [0, 1)."""
        statistic = statistic.double()
        return (statistic > self.value) | ((statistic == self.value) & (tie_breakers < self.share))


class Threshold(NamedTuple):
    """An estimated threshold `level`, and the ends of its 95% confidence interval.

    `is_rough` says that the samples ran out while its rate was still uncertain by half or more.
    """

    level: Level
    low: Level
    high: Level
    is_rough: bool = False


def _level(values: Tensor, sums: Tensor, wanted: float) -> Level:
    """Return the threshold above which the sorted `values` have the total weight `wanted`."""
    totals = sums.cumsum(0)
    index = int(torch.searchsorted(totals, max(wanted, 0.0)))
    if wanted <= 0 or index == len(values):
        return Level(math.inf, 0.0) if wanted <= 0 else Level(-math.inf, 1.0)
    return Level(float(values[index]), 1 - float((totals[index] - wanted) / sums[index]))


def find_threshold(
    draw: Callable[[int, int], tuple[Tensor, Tensor]],
    rate: float,
    precision: float,
    max_samples: int,
    device: torch.device,
    *,
    unseen_weight: float = 0.0,
    trial_samples: float = math.inf,
) -> Threshold:
    """Return the threshold that a statistic exceeds at `rate`, to a relative ±`precision`.

    Args:
        draw: Maps a chunk's number and size to each block's statistic, or −inf, and its weight.
        unseen_weight: The largest weight of a kind of block that has not been drawn yet.
        trial_samples: The search ends after this many samples if the weights have collapsed.
    """
    values, sums = torch.empty(0, dtype=torch.float64), torch.empty(0, 3, dtype=torch.float64)
    samples, half_width, is_rough = 0, math.inf, True

    def plan() -> Iterator[tuple[int, int]]:
        drawn = 0
        for number in itertools.count():
            size = min(_CHUNK * min(16, 1 + number // 8), max_samples - drawn)
            if not size:
                return
            drawn += size
            yield number, size

    with (
        activity("setting a threshold", "blocks") as work,
        closing(in_threads(lambda job: draw(*job), plan(), device)) as chunks,
    ):
        for statistics, weights in chunks:
            samples += len(statistics)
            statistics, weights = statistics.cpu().double(), weights.cpu().double()
            kept = statistics > -math.inf
            values, merged = torch.cat([-values, -statistics[kept]]).unique(return_inverse=True)
            added = weights[kept, None] ** torch.tensor([1, 2, 4])
            sums = sums.new_zeros(len(values), 3).index_add_(0, merged, torch.cat([sums, added]))
            before, wanted = sums[:, 0].cumsum(0) - sums[:, 0], rate * samples
            # What lies far below the threshold will never be needed.
            needed = before < 4 * wanted + 64
            values, sums, before = -values[needed], sums[needed], before[needed]
            shares = ((wanted - before) / sums[:, 0].clamp(min=1e-300)).clamp(0, 1)
            mean_weights = (sums[:, 1] / sums[:, 0].clamp(min=1e-300))[shares > 0]
            total, squares = float(sums[:, 0].sum()), float(shares.square() @ sums[:, 1])
            # One imagined sample stands for those that were not seen.
            heaviest = float(mean_weights.max()) if len(mean_weights) else 1.0
            heaviest = max(heaviest, unseen_weight) if total < wanted else heaviest
            half_width = _Z_95 * math.sqrt(squares + heaviest**2)
            never_reached = total + 2 * half_width < wanted
            collapsed = trial_samples < math.inf and has_collapsed(
                squares, float(shares**4 @ sums[:, 2])
            )
            is_rough = collapsed or (half_width > wanted / 2 and total + half_width > wanted)
            is_known = (half_width <= precision * wanted or never_reached) and not collapsed
            if (is_known and samples >= 2 * _CHUNK) or (collapsed and samples >= trial_samples):
                break
            work.move(samples, min(max_samples, samples * (half_width / precision / wanted) ** 2))
    level, low, high = (
        _level(values, sums[:, 0], rate * samples + side * half_width) for side in (0, 1, -1)
    )
    return Threshold(level, low, high, is_rough)

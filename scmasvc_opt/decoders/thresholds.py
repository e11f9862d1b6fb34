"""The level that a statistic exceeds at a given rate, from weighted samples."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.devices import in_threads

_Z_95 = 1.959964
_CHUNK = 1024


class Level(NamedTuple):
    """A statistic passes above `value`, and where it equals that, in `share` of the blocks."""

    value: float
    share: float

    def passes(self, statistic: Tensor, lots: Tensor) -> Tensor:
        """`lots` are uniform on [0, 1)."""
        statistic = statistic.double()
        return (statistic > self.value) | ((statistic == self.value) & (lots < self.share))


class Threshold(NamedTuple):
    """The estimated level, and the ends of its 95% interval."""

    level: Level
    low: Level
    high: Level


def _level(values: Tensor, sums: Tensor, wanted: float) -> Level:
    """`values` fall, and `sums` are their weights."""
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
) -> Threshold:
    """Draws until the rate at the threshold is known to ±`precision` of itself.

    `draw(chunk number, blocks)` gives each block's statistic, or −inf, and its weight.
    """
    values, sums = torch.empty(0, dtype=torch.float64), torch.empty(0, 2, dtype=torch.float64)
    samples, reach, heaviest = 0, math.inf, 0.0

    def plan() -> Iterator[tuple[int, int]]:
        drawn = 0
        for number in itertools.count():
            size = min(_CHUNK * min(16, 1 + number // 8), max_samples - drawn)
            if not size:
                return
            drawn += size
            yield number, size

    with closing(in_threads(lambda job: draw(*job), plan(), device)) as chunks:
        for statistics, weights in chunks:
            samples += len(statistics)
            statistics, weights = statistics.cpu().double(), weights.cpu().double()
            kept = statistics > -math.inf
            values, merged = torch.cat([-values, -statistics[kept]]).unique(return_inverse=True)
            added = torch.stack([weights[kept], weights[kept].square()], 1)
            sums = sums.new_zeros(len(values), 2).index_add_(0, merged, torch.cat([sums, added]))
            before, wanted = sums[:, 0].cumsum(0) - sums[:, 0], rate * samples
            # What lies far below the threshold will never be needed.
            needed = before < 4 * wanted + 64
            values, sums, before = -values[needed], sums[needed], before[needed]
            shares = ((wanted - before) / sums[:, 0].clamp(min=1e-300)).clamp(0, 1)
            mean_weights = (sums[:, 1] / sums[:, 0].clamp(min=1e-300))[shares > 0]
            # One imagined sample stands for those that were not seen.
            heaviest = float(mean_weights.max()) if len(mean_weights) else 1.0
            reach = _Z_95 * math.sqrt(float(shares.square() @ sums[:, 1]) + heaviest**2)
            never_reached = float(sums[:, 0].sum()) + 2 * reach < wanted
            if samples >= 2 * _CHUNK and (reach <= precision * wanted or never_reached):
                break
    levels = (_level(values, sums[:, 0], rate * samples + side * reach) for side in (0, 1, -1))
    return Threshold(*levels)

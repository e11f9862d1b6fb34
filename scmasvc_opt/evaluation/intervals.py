"""Error rates with their 95% intervals, from counted or from weighted samples."""

import math
from typing import NamedTuple

from scipy import special

Z_95 = 1.959964


class Rate(NamedTuple):
    value: float
    low: float
    high: float

    def stretched(self, below: float, above: float) -> "Rate":
        """With these added to the squares of the interval's sides, on a log scale."""
        if not ((below or above) and self.value > 0):
            return self

        def reach(end: float, square: float) -> float:
            side = math.log(end / self.value) ** 2 if end else math.inf
            return min(math.sqrt(max(0.0, side + square)), 700.0)

        low = self.value * math.exp(-reach(self.low, below))
        return Rate(self.value, low, min(1.0, self.value * math.exp(reach(self.high, above))))


def clopper_pearson(events: float, trials: float, unseen: float = 1.0) -> tuple[float, float]:
    """The exact 95% interval of a binomial share. Its top allows for `unseen` further events."""
    low = special.betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = special.betaincinv(events + unseen, trials - events, 0.975) if events < trials else 1.0
    return float(low), float(high)


def counted_rate(total: float, squares: float, blocks: int) -> Rate:
    """The mean of shares in [0, 1], one for each block, from Σ v and Σ v².

    Bits fail in bursts, so they are no independent trials. The interval is that of the binomial
    with the same mean and variance, which for whole blocks is the true one.
    """
    mean = total / blocks
    variance = squares / blocks - mean**2
    trials = blocks * mean * (1 - mean) / variance if variance > 1e-9 * mean else blocks
    # A burst that was not seen may be larger than those that were, up to the whole block.
    return Rate(mean, *clopper_pearson(mean * trials, trials, min(2.0, trials / blocks)))


def weighted_rate(
    total: float, squares: float, samples: int, unit: float = 1.0, floor: float = 0.0
) -> Rate:
    """`floor` plus the mean of weights in `unit`, from Σ v and Σ v², with a normal interval."""
    if not total:  # nothing was seen of it, and no sample is far above the unit
        return Rate(floor, floor, min(1.0, floor + unit * Z_95**2 / samples))
    mean = total / samples
    # One imagined sample at 0 stands for what a run with hardly any spread has missed.
    spread = max(0.0, squares - samples * mean**2) + mean**2
    reach = Z_95 * math.sqrt(spread / samples / max(1, samples - 1))
    ends = (floor + unit * (mean + side * reach) for side in (0, -1, 1))
    return Rate(*(min(max(end, 0.0), 1.0) for end in ends))


def tail_factor(squares: float, fourth_powers: float) -> float:
    """By which Σ w² grows if one more sample, as heavy as the heaviest, stands for those unseen."""
    return 1 + math.sqrt(fourth_powers) / squares if squares else 1.0


def upper_limit(total: float, samples: int, heaviest: float, floor: float = 0.0) -> Rate:
    """The most that `floor` plus a mean of weights can be, if none of them passes `heaviest`."""
    top = min(1.0, floor + heaviest * clopper_pearson(total / heaviest, samples)[1])
    return Rate(top, floor, top)

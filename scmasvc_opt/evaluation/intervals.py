"""Error rates with their 95% intervals, from counted or from weighted samples."""

import math
from typing import NamedTuple

from scipy import special

Z_95 = 1.959964  # the 97.5% quantile of the standard normal distribution


class Rate(NamedTuple):
    """An estimated rate, and the ends of its 95% confidence interval."""

    value: float
    low: float
    high: float

    def stretched(self, below: float, above: float) -> "Rate":
        """Return the rate with `below` and `above` added to its squared log half-widths."""
        if not ((below or above) and self.value > 0):
            return self

        def half_width(end: float, square: float) -> float:
            side = math.log(end / self.value) ** 2 if end else math.inf
            return min(math.sqrt(max(0.0, side + square)), 700.0)

        low = self.value * math.exp(-half_width(self.low, below))
        return Rate(self.value, low, min(1.0, self.value * math.exp(half_width(self.high, above))))


def clopper_pearson(events: float, trials: float, unseen: float = 1.0) -> tuple[float, float]:
    """Return the exact 95% binomial interval, whose top allows for `unseen` further events."""
    low = special.betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = special.betaincinv(events + unseen, trials - events, 0.975) if events < trials else 1.0
    return float(low), float(high)


def counted_rate(total: float, squares: float, blocks: int) -> Rate:
    """Return the mean of per-block error shares v in [0, 1], from Σ v and Σ v².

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
    """Return `floor` + `unit`·mean(v) with a normal 95% interval, from Σ v and Σ v²."""
    if not total:  # nothing was seen of it, and no sample is far above the unit
        return Rate(floor, floor, min(1.0, floor + unit * Z_95**2 / samples))
    mean = total / samples
    # One imagined sample at 0 stands for what a run with hardly any spread has missed.
    spread = max(0.0, squares - samples * mean**2) + mean**2
    half_width = Z_95 * math.sqrt(spread / samples / max(1, samples - 1))
    ends = (floor + unit * (mean + side * half_width) for side in (0, -1, 1))
    return Rate(*(min(max(end, 0.0), 1.0) for end in ends))


def tail_factor(squares: float, fourth_powers: float) -> float:
    """Return the factor by which Σ w² grows with one unseen sample as heavy as the heaviest."""
    return 1 + math.sqrt(fourth_powers) / squares if squares else 1.0


def upper_limit(total: float, samples: int, heaviest: float, floor: float = 0.0) -> Rate:
    """Return the 95% upper limit of `floor` plus a mean of weights of at most `heaviest`."""
    top = min(1.0, floor + heaviest * clopper_pearson(total / heaviest, samples)[1])
    return Rate(top, floor, top)

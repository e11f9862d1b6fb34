"""Error rates with their 95% intervals, and the loop that draws until they are precise."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import torch
from scipy import special

from scmasvc_opt.devices import in_threads
from scmasvc_opt.journal import Journal

Z_95 = 1.959964


class Rate(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """Where too little was seen for an estimate, `upper_limit` is set and each rate is its top.

    `users` holds `ser` and `ber`, with their intervals, for each user of a multi-user code.
    """

    bler: float
    low: float
    high: float
    method: str
    samples: int
    upper_limit: bool = False
    errors: int | None = None
    ber: float | None = None
    ber_low: float | None = None
    ber_high: float | None = None
    ser: float | None = None
    ser_low: float | None = None
    ser_high: float | None = None
    users: list[dict[str, float]] | None = None

    @classmethod
    def of(cls, rates: Mapping[str, Rate], method: str, samples: int, **rest: Any) -> "Estimate":
        """From the rates that a `Tally` names."""
        users: dict[str, dict[str, float]] = {}
        for name, rate in rates.items():
            measure, _, user = name.partition(" ")
            if not math.isnan(rate.value):
                fields = users.setdefault(user, {}) if user else rest
                fields.update(zip(rate_fields(measure), rate, strict=True))
        return cls(method=method, samples=samples, users=list(users.values()) or None, **rest)

    def rate(self, measure: str) -> Rate:
        return Rate(*(getattr(self, name) for name in rate_fields(measure)))

    def within(self, precision: float, measure: str = "bler") -> bool:
        value, low, high = self.rate(measure)
        return not self.upper_limit and max(high - value, value - low) <= precision * value


def rate_fields(measure: str) -> tuple[str, str, str]:
    prefix = "" if measure == "bler" else f"{measure}_"
    return measure, f"{prefix}low", f"{prefix}high"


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


@dataclass(frozen=True)
class Budget:
    """When to stop drawing, and where to note the sums so far."""

    precision: float
    max_samples: int
    journal: Journal
    measure: str = "bler"


def draw_until_precise(
    draw: Callable[[int, int], list[float]],
    conclude: Callable[[int, list[float]], Estimate],
    chunk_sizes: tuple[int, int],
    budget: Budget,
    device: torch.device,
    least_samples: int = 0,
) -> Estimate:
    """Add up `draw(chunk number, samples)` until `conclude(samples, sums)` is precise enough.

    Chunks are multiples of the first of `chunk_sizes`, and grow up to the second. Each has its
    own random stream and they are added in order, so neither the thread count nor a resume
    changes the result.
    """
    chunk, samples, sums = budget.journal.get("sums", (0, 0, []))

    def finished() -> bool:
        if samples < max(1, least_samples):
            return samples >= budget.max_samples
        precise = conclude(samples, sums).within(budget.precision, budget.measure)
        return precise or samples >= budget.max_samples

    def plan(number: int, drawn: int) -> Iterator[tuple[int, int]]:
        smallest, largest = chunk_sizes
        while drawn < budget.max_samples:
            units = max(1, min(drawn // 4, largest) // smallest)
            size = min(units * smallest, budget.max_samples - drawn)
            yield number, size
            number, drawn = number + 1, drawn + size

    # Most points end within their least samples, and threads that ran ahead would be waited for.
    for most in (-(-least_samples // chunk_sizes[0]), None):
        if finished():
            break
        jobs = islice(plan(chunk, samples), most)
        with closing(in_threads(lambda job: (job[1], draw(*job)), jobs, device)) as work:
            for size, parts in work:
                chunk, samples = chunk + 1, samples + size
                # A checkpoint may hold the sums of the BLER alone. The other rates stay unknown.
                pairs = zip_longest(sums, parts, fillvalue=math.nan)
                sums = [a + b for a, b in pairs] if sums else parts
                budget.journal.put("sums", (chunk, samples, sums))
                if finished():
                    break
    return conclude(samples, sums)

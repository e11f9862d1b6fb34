"""An estimate of BLER with its 95% interval, and the loop that draws until it is precise."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import torch
from scipy import special

from scmasvc_opt.devices import in_threads
from scmasvc_opt.journal import Journal

Z_95 = 1.959964


@dataclass(frozen=True)
class Estimate:
    """Where too little was seen for an estimate, `upper_limit` is set and `bler` is `high`."""

    bler: float
    low: float
    high: float
    method: str
    samples: int
    upper_limit: bool = False
    errors: int | None = None
    ber: float | None = None

    def within(self, precision: float) -> bool:
        reach = max(self.high - self.bler, self.bler - self.low)
        return not self.upper_limit and reach <= precision * self.bler


def clopper_pearson(events: float, trials: float) -> tuple[float, float]:
    """The exact 95% interval of a binomial share."""
    low = special.betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return float(low), float(high)


@dataclass(frozen=True)
class Budget:
    """When to stop drawing, and where to note the sums so far."""

    precision: float
    max_samples: int
    journal: Journal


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
        precise = samples >= max(1, least_samples) and conclude(samples, sums).within(
            budget.precision
        )
        return precise or samples >= budget.max_samples

    def plan(number: int, drawn: int) -> Iterator[tuple[int, int]]:
        smallest, largest = chunk_sizes
        while drawn < budget.max_samples:
            units = max(1, min(drawn // 4, largest) // smallest)
            size = min(units * smallest, budget.max_samples - drawn)
            yield number, size
            number, drawn = number + 1, drawn + size

    if not finished():
        work = in_threads(lambda job: (job[1], draw(*job)), plan(chunk, samples), device)
        with closing(work):
            for size, parts in work:
                chunk, samples = chunk + 1, samples + size
                sums = [a + b for a, b in zip(sums, parts, strict=True)] if sums else parts
                budget.journal.put("sums", (chunk, samples, sums))
                if finished():
                    break
    return conclude(samples, sums)

"""Estimates of error rates, and the loop that draws until they are precise."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import torch

from scmasvc_opt.evaluation.intervals import (
    Rate,
)
from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity

LEAST_EFFECTIVE_SAMPLES = 20  # that must carry a heavy-tailed variance before a point ends


@dataclass(frozen=True)
class Estimate:
    """Error rates at one SNR, with 95% intervals. With `upper_limit`, each is only an upper end.

    Attributes:
        users: `ser` and `ber`, with their intervals, for each user of a multi-user code.
        ber_by_bit: The BER of each bit, in the order of the code's labels.
        undetected: The share of blocks that were delivered wrong.
        likelier: The share in which the decided word was wrong and likelier than the one sent.
        pattern_dropped: The share that a decoder's first stage has lost.
        gmi, mi: The share of a word's information that is missing, by either measure.
        scale: The range to which a rate is clipped before a precision is taken relative to it.
        doubt: The uncertainty, in the log of a rate, that no more blocks would remove.
        is_settled: Whether enough samples carry the variance for the interval to be trusted.
        collapsed: Whether importance sampling collapsed, leaving a count or an upper limit.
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
    ber_by_bit: list[float] | None = None
    ber_by_bit_low: list[float] | None = None
    ber_by_bit_high: list[float] | None = None
    ser: float | None = None
    ser_low: float | None = None
    ser_high: float | None = None
    users: list[dict[str, float]] | None = None
    undetected: float | None = None
    undetected_low: float | None = None
    undetected_high: float | None = None
    likelier: float | None = None
    likelier_low: float | None = None
    likelier_high: float | None = None
    pattern_dropped: float | None = None
    pattern_dropped_low: float | None = None
    pattern_dropped_high: float | None = None
    gmi: float | None = None
    gmi_low: float | None = None
    gmi_high: float | None = None
    mi: float | None = None
    mi_low: float | None = None
    mi_high: float | None = None
    scale: Sequence[float] = (0.0, 1.0)
    doubt: float = 0.0
    is_settled: bool = True
    collapsed: bool = False

    @classmethod
    def of(cls, rates: Mapping[str, Rate], method: str, samples: int, **rest: Any) -> "Estimate":
        """Build an estimate from `rates`, whose keys are the names of a `Tally`."""
        users: dict[str, dict[str, float]] = {}
        for name, rate in rates.items():
            measure, _, number = name.partition(" ")
            if measure == "bit":
                for key, value in zip(rate_fields("ber_by_bit"), rate, strict=True):
                    rest.setdefault(key, []).append(value)
            else:
                fields = users.setdefault(number, {}) if number else rest
                fields.update(zip(rate_fields(measure), rate, strict=True))
        return cls(method=method, samples=samples, users=list(users.values()) or None, **rest)

    def rate(self, measure: str) -> Rate:
        """Return the rate `measure`, such as `bler` or `ber`, with its 95% interval."""
        return Rate(*(getattr(self, name) for name in rate_fields(measure)))

    def bit_rates(self) -> dict[str, Rate]:
        """Return the BER and the rate of each bit, under the names of a `Tally`."""
        if self.ber_by_bit is None:
            return {}
        bits = zip(*(getattr(self, name) for name in rate_fields("ber_by_bit")), strict=True)
        return {"ber": self.rate("ber")} | {f"bit {k}": Rate(*rate) for k, rate in enumerate(bits)}

    def sampled(self, measure: str) -> Rate:
        """Return the rate `measure` with the interval of its blocks alone, without the `doubt`."""
        return self.rate(measure).stretched(-(self.doubt**2), -(self.doubt**2))

    def within(self, precision: float, measure: str = "bler") -> bool:
        """Return whether `measure` has the relative `precision`, or as near as blocks bring it."""
        value, low, high = self.rate(measure)
        half_width = self.half_width_at(precision, value)
        # At 0.7 ≈ 1/√2, the part that more blocks cannot shrink is half of the allowed variance.
        if self.doubt * value > 0.7 * half_width:
            value, low, high = self.sampled(measure)
        is_seen = self.is_settled and not self.upper_limit and half_width > 0
        return is_seen and max(high - value, value - low) <= half_width

    def half_width_at(self, precision: float, value: float) -> float:
        """Return the half-width of the interval that `precision` asks for around `value`."""
        return precision * min(max(value, self.scale[0]), self.scale[1])


def rate_fields(measure: str) -> tuple[str, str, str]:
    """Return the names of the fields that hold the value of `measure` and its interval."""
    prefix = "" if measure == "bler" else f"{measure}_"
    return measure, f"{prefix}low", f"{prefix}high"


@dataclass(frozen=True)
class Budget:
    """The rule for when to stop drawing samples, and the journal that keeps the sums so far.

    `threshold_samples` limits the samples that set a receiver's thresholds, and is by default
    `max_samples`. `is_guide` marks a point that only steers a search, and is not reported.
    """

    precision: float
    max_samples: int
    journal: Journal
    measure: str = "bler"
    threshold_samples: int | None = None
    is_guide: bool = False


def _samples_needed(found: Estimate, budget: Budget) -> float:
    """Estimate how many samples a point will take in all, from its interval so far."""
    value, _, high = found.sampled(budget.measure)
    if found.upper_limit or not value:
        return budget.max_samples
    excess = (high - value) / found.half_width_at(budget.precision, value)
    return min(budget.max_samples, found.samples * excess**2)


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
    chunk, samples, sums = budget.journal.get("running sums", (0, 0, []))

    def finished() -> bool:
        if samples < max(1, least_samples):
            return samples >= budget.max_samples
        found = conclude(samples, sums)
        found = replace(found, is_settled=True) if budget.is_guide else found
        return found.within(budget.precision, budget.measure) or samples >= budget.max_samples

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
        with (
            activity("drawing blocks", "blocks") as work,
            closing(in_threads(lambda job: (job[1], draw(*job)), jobs, device)) as chunks,
        ):
            for size, parts in chunks:
                chunk, samples = chunk + 1, samples + size
                sums = [a + b for a, b in zip(sums, parts, strict=True)] if sums else parts
                budget.journal.put("running sums", (chunk, samples, sums))
                if finished():
                    break
                if work.is_shown:
                    work.move(samples, _samples_needed(conclude(samples, sums), budget))
    return conclude(samples, sums)

"""Error rates by sampling only blocks in error. docs/estimator.md derives the samplers."""

import math
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from scmasvc_opt.decoders.base import Sampler
from scmasvc_opt.evaluation.estimate import (
    LEAST_EFFECTIVE_SAMPLES,
    Budget,
    Estimate,
    draw_until_precise,
)
from scmasvc_opt.evaluation.intervals import Z_95, Rate, tail_factor, upper_limit, weighted_rate
from scmasvc_opt.evaluation.tally import moments
from scmasvc_opt.foundation.randomness import has_collapsed, stream

# The samples between two checks of the precision, and the fewest that a point may end with. Fewer
# would be quicker, but could stop before the heavy weights have appeared.
_CHUNK = 1024
_LEAST_SAMPLES = 2048
# Lower rates are given as this upper limit, since float64 loses precision below 2e-308.
_SMALLEST_RATE = 1e-300


Costs = Callable[[Tensor, Tensor, torch.Generator], Tensor]  # of what was sent and decided


def log_union_bound(sampler: Sampler, count: int, seed: int) -> float:
    """Estimate the log union bound from `count` pairs that `sampler` draws with `seed`."""
    return sampler.log_union_bound(count, stream(seed, "union", device=sampler.device))


def _skewed(rate: Rate, skewness: float) -> Rate:
    """Return `rate` with its top raised by Edgeworth's first term, for at most this `skewness`.

    A run that has met few of the heavy weights has both a low mean and a narrow interval. By
    Cauchy and Schwarz, the skewness is at most √(Σ w⁴)/Σ w².
    """
    extra = (rate.high - rate.value) * skewness * (2 * Z_95**2 + 1) / (6 * Z_95)
    return rate._replace(high=min(1.0, rate.high + extra))


def estimate_errors(
    sampler: Sampler, costs: Costs, floors: dict[str, float], seed: int, budget: Budget
) -> Estimate:
    """Estimate error rates by importance sampling. `costs` has a column for each error floor."""
    # The unit keeps the sums in range however low the rates are.
    log_unit = log_union_bound(sampler, 64, seed)
    scale = 1 - floors["bler"]
    unit = math.exp(log_unit) * scale

    def draw(chunk: int, count: int) -> list[float]:
        generator = stream(seed, chunk, device=sampler.device)
        log_weights, sent, decided, *marks = sampler.errors(count, generator)
        weights = (log_weights - log_unit).exp().cpu() / scale
        columns = [costs(sent, decided, generator), *(each.cpu()[:, None] for each in marks)]
        weighted = weights[:, None] * torch.cat(columns, 1)
        return [*moments(weighted), float(weighted[:, 0].pow(4).sum())]

    def conclude(samples: int, sums: list[float]) -> Estimate:
        columns = zip(floors.items(), sums[::2], sums[1::2], strict=False)
        widening = tail_factor(sums[1], sums[-1]) if sampler.has_heavy_tail else 1.0
        rates = {
            name: _skewed(weighted_rate(v, v2 * widening, samples, unit, floor), widening - 1)
            for (name, floor), v, v2 in columns
        }
        unseen = rates["bler"].value < _SMALLEST_RATE
        if unseen:
            top = max(_SMALLEST_RATE, rates["bler"].high)
            rates = dict.fromkeys(rates, Rate(top, 0.0, top))
        elif rates["bler"].value > 1.001 * floors["bler"] and has_collapsed(sums[1], sums[-1]):
            heaviest = unit * max(1.0, sums[-1] ** 0.25)
            top_rate = upper_limit(unit * sums[0], samples, heaviest, floors["bler"])
            unseen, rates = True, dict.fromkeys(rates, top_rate._replace(low=0.0))
        is_settled = not (
            sampler.has_heavy_tail and has_collapsed(sums[1], sums[-1], LEAST_EFFECTIVE_SAMPLES)
        )
        return Estimate.of(rates, "rare_event", samples, upper_limit=unseen, is_settled=is_settled)

    if not floors["bler"] and unit < _SMALLEST_RATE:
        budget = replace(budget, max_samples=min(budget.max_samples, _CHUNK))
    # Sums are in the unit, so those that a checkpoint holds in another one are not taken up.
    budget = replace(budget, journal=budget.journal.section(f"in units of {log_unit:.5f}"))
    sizes = (_CHUNK, _CHUNK)
    found = draw_until_precise(draw, conclude, sizes, budget, sampler.device, _LEAST_SAMPLES)
    return replace(found, collapsed=found.upper_limit and found.bler > _SMALLEST_RATE)

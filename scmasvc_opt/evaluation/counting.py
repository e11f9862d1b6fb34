"""Error rates by sending random blocks and counting the wrong decisions, plainly or weighted."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import torch
from scipy import special
from torch import Tensor

from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.ml import CompiledReceiver
from scmasvc_opt.decoders.receivers import Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.tilting import TRIAL_BLOCKS
from scmasvc_opt.evaluation.estimate import (
    LEAST_EFFECTIVE_SAMPLES,
    Budget,
    Estimate,
    draw_until_precise,
)
from scmasvc_opt.evaluation.intervals import (
    Rate,
    counted_rate,
    tail_factor,
    upper_limit,
    weighted_rate,
)
from scmasvc_opt.evaluation.tally import Tally, moments
from scmasvc_opt.foundation.randomness import Tilt, derive_seed, has_collapsed, stream

_SYMBOLS_PER_CHUNK = 3 * 2**18  # few long operations let threads share the interpreter
# The chosen sizes of the first chunks. Smaller ones can stop sooner, but judge their own variance
# from fewer blocks.
_LEAST_CHUNK, _LEAST_TILTED_BLOCKS = 4096, 1024
_ROUGH = 0.15  # above this relative precision, half of the least tilted blocks will do
GROUPS = 64  # the groups into which a measured channel's draws are split, to estimate their spread


class Failures(NamedTuple):
    """The blocks of a chunk in which some receiver erred. `origins` covers all of its blocks."""

    rows: Tensor
    sent: Tensor
    decisions: list[Decisions]
    blocks: Blocks | None
    weights: Tensor | None
    origins: Tensor | None


class Simulation:
    """Random messages sent in one setting, and read by each of `receivers`.

    Attributes:
        better: A more expensive receiver, which seeks likelier words where the first has failed.
    """

    better: Receiver | None = None

    def __init__(
        self, setting: Setting, receivers: Sequence[Receiver], seed: int, tilt: Tilt | None = None
    ) -> None:
        codebook = setting.codebook
        self.setting, self.tally, self.tilt = setting, Tally(codebook), tilt
        self._receivers, self._seed = receivers, seed
        self.names = [*self.tally.names, *["pattern_dropped"] * receivers[0].has_first_stage]
        workload = workload_of(codebook)
        symbols, work = workload.block_size(codebook, receivers[0].width)
        work = int(min(work, max(each.work for each in receivers)))
        propagation = setting.channel.propagation
        symbols *= -(-propagation.antennas // 4)
        if propagation.mixes_symbols:  # a block holds H, and a user's decoder takes all of it
            whole = any(each.takes_samples for each in receivers)
            mixing = replace(propagation.mixing, span=None) if whole else propagation.mixing
            symbols = max(symbols, propagation.antennas * mixing.terms(codebook.length))
        largest = max(1, min(_SYMBOLS_PER_CHUNK // symbols, 2**32 // work))
        least = min(_LEAST_TILTED_BLOCKS if tilt else _LEAST_CHUNK, workload.least_blocks)
        self.chunk_sizes = (min(least, largest), largest)

    def without_tilt(self) -> "Simulation":
        """Return this simulation without importance sampling, on fresh blocks."""
        plain = Simulation(self.setting, self._receivers, derive_seed(self._seed, "plain"))
        plain.better = self.better
        return plain

    @torch.no_grad()
    def failures(self, chunk: int, count: int) -> Failures:
        """Send `count` blocks from the random stream of `chunk`, and return those that fail."""
        setting, receivers, blocks = self.setting, self._receivers, None
        generator = stream(self._seed, chunk, device=setting.device)
        sent = setting.codebook.random_messages(count, generator)
        first, alone = receivers[0], len(receivers) == 1 and not (self.tilt or self.better)
        if alone and setting.channel.needs_only_powers and isinstance(first, CompiledReceiver):
            decisions = [Decisions(first.send_and_read(sent, setting, generator))]
        else:
            samples = any(receiver.takes_samples for receiver in receivers)
            blocks = setting.send(setting.words(sent), generator, self.tilt, samples)
            decisions = [receiver.decide(blocks) for receiver in receivers]
        marks = [each.failures(sent) for each in decisions]
        marks += [each.by_bit != sent for each in decisions if each.by_bit is not None]
        marks += [each.borderline for each in decisions if each.borderline is not None]
        rows = reduce(torch.logical_or, marks).nonzero()[:, 0]
        weights = blocks.weights if blocks else None
        return Failures(
            rows,
            sent[rows],
            [each.rows(rows) for each in decisions],
            blocks and blocks.rows(rows),
            None if weights is None else weights[rows].cpu(),
            blocks.draws.origins if blocks and blocks.draws else None,
        )

    def costs(self, found: Failures) -> list[Tensor]:
        """Return for each receiver the share of each failed block that is wrong, (B, measures)."""
        return [self.tally(found.sent, d.messages, d.by_bit, d.refused) for d in found.decisions]

    def dropped(self, found: Failures) -> list[Tensor]:
        """Return a column that marks the blocks lost by a first stage, or no column without one."""
        lost = self._receivers[0].dropped(found.blocks, found.sent) if found.blocks else None
        return [] if lost is None else [lost.double().cpu()[:, None]]

    def kinds_of_error(self, found: Failures, with_bound: bool) -> Tensor:
        """Mark each failed block as undetected, an error of ML too, or borderline, (B, 4).

        A borderline block is right, and a threshold within its own interval would treat it the
        other way. The third column has those that were refused, and the fourth the others.
        """
        decided, never = found.decisions[0], torch.zeros_like(found.sent, dtype=torch.bool)
        wrong = decided.messages != found.sent
        refused = never if decided.refused is None else decided.refused
        borderline = never if decided.borderline is None else decided.borderline & ~wrong
        likelier = never
        if with_bound and found.blocks and len(found.sent):
            guesses = (self.better.decide(found.blocks) if self.better else decided).messages
            both = torch.stack([guesses, found.sent], 1)
            ratios = self.setting.log_ratios(both, found.blocks.received)
            likelier = (guesses != found.sent) & (ratios[:, 0] > ratios[:, 1])
        kinds = wrong & ~refused, likelier, borderline & refused, borderline & ~refused
        return torch.stack(kinds, 1).double().cpu()


def uncertainty_of_draws(errors: Array, blocks: Array, picks: int, of_a_block: float) -> float:
    """Return the 95% half-width, in the log of a rate, that is due to a finite sample of h.

    It follows from how far groups of the draws differ in their rates, beyond what the variance
    `of_a_block` explains. A block that takes several draws depends on the sample that many times.
    """
    seen = blocks > 0
    rates, groups = errors[seen] / blocks[seen], int(seen.sum())
    if groups < 2 or not rates.any():
        return 0.0
    variance = rates.var(ddof=1) - np.mean(of_a_block / blocks[seen])
    half_width = special.stdtrit(groups - 1, 0.975) * picks * math.sqrt(max(0.0, variance) / groups)
    return float(half_width / rates.mean())


def _conclude(link: Simulation, with_bound: bool, samples: int, sums: list[float]) -> Estimate:
    """Return the error rates and their intervals from `sums` of errors over `samples` blocks."""
    names = [*link.names, "undetected", "likelier"]
    needless, lucky, fourth_powers, *by_group = sums[2 * len(names) :]
    heaviest = 1 / link.tilt.shares[0] if link.tilt else 1.0

    def rate(total: float, squares: float) -> Rate:
        if link.tilt is None:
            return counted_rate(total, squares, samples)
        squares *= tail_factor(sums[1], fourth_powers)
        return weighted_rate(total / heaviest, squares / heaviest**2, samples, heaviest)

    rates = {name: rate(v, v2) for name, v, v2 in zip(names, sums[::2], sums[1::2], strict=False)}
    unseen = has_collapsed(sums[1], fourth_powers) if link.tilt else not sums[0]
    below = above = 0.0
    if unseen:
        top = upper_limit(sums[0] + lucky, samples, heaviest)
        rates = {name: each if name == "likelier" else top for name, each in rates.items()}
    else:
        below, above = -math.log(max(1 - needless / sums[0], 1e-9)), math.log1p(lucky / sums[0])
    if (sample := link.setting.channel.propagation.sample_size) and not unseen and any(by_group):
        errors_by_group, blocks_by_group = np.reshape(by_group, (2, -1))
        bler = sums[0] / samples
        of_draws = uncertainty_of_draws(
            errors_by_group, blocks_by_group, sample[1], bler * (1 - bler)
        )
        below, above = math.hypot(below, of_draws), math.hypot(above, of_draws)
    rates = {name: each.stretched(below**2, above**2) for name, each in rates.items()}
    if not with_bound:
        rates.pop("likelier", None)
    method, errors = ("rare_event", None) if link.tilt else ("count", int(sums[0]))
    found = Estimate.of(rates, method, samples, upper_limit=unseen, errors=errors)
    # Stopping at the first narrow interval would favour runs that have met no heavy weight.
    is_settled = not (link.tilt and has_collapsed(sums[1], fourth_powers, LEAST_EFFECTIVE_SAMPLES))
    return replace(found, doubt=max(below, above), is_settled=is_settled)


def _count(link: Simulation, budget: Budget, with_bound: bool) -> Estimate:
    def draw(chunk: int, count: int) -> list[float]:
        found = link.failures(chunk, count)
        kinds = link.kinds_of_error(found, with_bound)
        costs = torch.cat([link.costs(found)[0], *link.dropped(found), kinds], 1)
        weighted = costs if found.weights is None else costs * found.weights[:, None]
        sums = moments(weighted[:, :-2]) + weighted[:, -2:].sum(0).tolist()
        sums.append(float(weighted[:, 0].pow(4).sum()))
        if found.origins is not None:
            groups = found.origins % GROUPS
            sums += groups[found.rows.cpu()].bincount(costs[:, 0], GROUPS).tolist()
            sums += groups.bincount(None, GROUPS).tolist()
        return sums

    least = _LEAST_TILTED_BLOCKS if link.tilt else 0
    if budget.precision > _ROUGH:
        least //= 2
    conclude = partial(_conclude, link, with_bound)
    return draw_until_precise(draw, conclude, link.chunk_sizes, budget, link.setting.device, least)


def count_errors(link: Simulation, budget: Budget, with_bound: bool = False) -> Estimate:
    """Estimate the error rates of the first receiver. A failed tilt falls back on counting.

    `with_bound` also finds the errors that ML is sure to make.
    """
    if link.tilt is None:
        return _count(link, budget, with_bound)
    tilted = replace(budget, journal=budget.journal.section("tilted"))
    trial = replace(tilted, max_samples=min(budget.max_samples, TRIAL_BLOCKS))
    if not _count(link, trial, with_bound).upper_limit:
        found = _count(link, tilted, with_bound)
        if not found.upper_limit:
            return found
    return replace(_count(link.without_tilt(), budget, with_bound), collapsed=True)


def _shifted(ml: Rate, lost: Rate, won: Rate) -> Rate:
    """Return ML's rate plus a decoder's extra errors `lost`, less the errors it avoids, `won`."""
    centre = ml.value + lost.value - won.value
    above = math.hypot(ml.high - ml.value, lost.high - lost.value, won.value - won.low)
    below = math.hypot(ml.value - ml.low, lost.value - lost.low, won.high - won.value)
    return Rate(max(0.0, centre), max(0.0, centre - below), min(1.0, max(0.0, centre + above)))


def add_counted_difference(ml: Estimate, link: Simulation, budget: Budget) -> Estimate:
    """Estimate a decoder's rates as those of ML, plus their difference on the same blocks.

    `link` simulates one user with two receivers: the decoder, and then ML. No decoder beats ML in
    BLER, so a negative difference in BLER counts as zero.
    """

    def draw(chunk: int, count: int) -> list[float]:
        change = torch.sub(*link.costs(link.failures(chunk, count)))
        sides = torch.stack([change.relu(), change.neg().relu()], 2).flatten(1)
        return sides[:, :2].sum(0).tolist() + moments(sides[:, 2:])

    def conclude(samples: int, sums: list[float]) -> Estimate:
        lost, won = (counted_rate(events, events, samples) for events in sums[:2])
        bler = _shifted(ml.rate("bler"), lost, won)
        high = max(ml.high, bler.high)
        rates = {"bler": Rate(min(high, max(ml.bler, bler.value)), max(ml.low, bler.low), high)}
        sides = np.reshape(sums[2:], (-1, 2, 2)).tolist()  # rate, lost or won, Σ v or Σ v²
        for (name, rate), both in zip(ml.bit_rates().items(), sides, strict=True):
            rates[name] = _shifted(rate, *(counted_rate(v, v2, samples) for v, v2 in both))
        unseen = not lost.value and lost.high > ml.bler / 2
        if unseen:
            rates = {name: rate._replace(value=rate.high) for name, rate in rates.items()}
        return Estimate.of(rates, "paired", samples, upper_limit=unseen)

    return draw_until_precise(draw, conclude, link.chunk_sizes, budget, link.setting.device)

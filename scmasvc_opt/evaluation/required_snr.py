"""The SNR at which a measured curve meets a target."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.intervals import Z_95
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.foundation.target import MOST_BLOCKS, Target
from scmasvc_opt.metrics.finite_blocklength import normal_approximation, snr_db_at

# The constants of this search are chosen, not derived. Most only set how many points it takes,
# because a precise last point decides the SNR. `_CURVATURE` also widens the interval.
USUAL_SLACK = 0.4  # in log odds, by which a rough point may miss its rate
# Here even a word of 512 symbols has an energy 33 dB below N0.
_LOWEST_SNR_DB = -60.0
_AWGN_SLOPE = math.log(10) / 10  # of the depth per dB, where a rate falls as exp(−SNR)
_CURVATURE = 0.3  # the share by which a slope may change over one unit of log odds
_WIDEST_FALL = 3.6  # in log odds, between two points that give a slope
_MOST_SIDE_BLOCKS = 3  # the most blocks of a slope's lower point, over those at the target


@dataclass(frozen=True)
class RequiredSnr:
    """The required Es/N0 in dB with its 95% interval, or a `note` on why there is none.

    Attributes:
        slope: The fall of the rate's log odds per dB.
        likelier_share: The share of the decoder's errors that ML makes too.
    """

    snr_db: float | None = None
    low: float | None = None
    high: float | None = None
    note: str | None = None
    slope: float | None = None
    likelier_share: float | None = None

    @property
    def margin_db(self) -> float | None:
        return None if self.low is None or self.high is None else (self.high - self.low) / 2


class _Measurement(NamedTuple):
    """A measured rate as log odds between the curve's floor and its ceiling, with its interval."""

    snr_db: float
    odds: float
    low: float
    high: float
    half_width: float  # half the interval, as far as it differs from point to point
    estimate: Estimate


class _Line(NamedTuple):
    """A tangent of an error curve: its point, its fall in log odds per dB, and its uncertainty."""

    snr_db: float
    odds: float
    slope: float
    uncertainty: float


def _depth(odds: float) -> float:
    """Return log(−log rate), in which curves are nearly straight over a wide range of dB."""
    return math.log(math.log1p(math.exp(min(-odds, 700.0))))


class Crossings:
    """A search for the SNR at which a curve crosses a rate. Each measurement has fresh samples."""

    def __init__(
        self, estimator: RateEstimator, measure: str, seed: int, max_samples: int, journal: Journal
    ) -> None:
        self._estimator, self._measure, self._seed, self._journal = (
            estimator,
            measure,
            seed,
            journal,
        )
        self._max_samples = max_samples
        self._floor, self._ceiling = estimator.floor(measure), estimator.ceiling(measure)
        self._seen: list[tuple[float, float]] = []  # SNR and depth
        self._measurements = 0

    def _odds(self, rate: float) -> float:
        share = (rate - self._floor) / (self._ceiling - self._floor)
        share = min(max(share, 1e-300), 1 - 1e-4)
        return math.log(share / (1 - share))

    def _measure_at(
        self, snr_db: float, precision: float, max_samples: float = math.inf, is_final: bool = False
    ) -> _Measurement:
        self._measurements += 1
        snr_db = round(min(max(snr_db, _LOWEST_SNR_DB), MAX_SNR_DB), 4)
        seed = derive_seed(self._seed, "search", self._measurements)
        most = int(min(max_samples, self._max_samples))

        def work(journal: Journal) -> dict[str, Any]:
            is_guide = self._estimator.is_expensive and not is_final
            budget = Budget(precision, most, journal, self._measure, self._max_samples, is_guide)
            return asdict(self._estimator.measure(snr_db, seed, budget))

        found = Estimate(**self._journal.once(f"{self._measurements} at {snr_db}", work))
        return self._as_log_odds(snr_db, found)

    def _as_log_odds(self, snr_db: float, found: Estimate) -> _Measurement:
        odds, low, high = map(self._odds, found.rate(self._measure))
        own = (
            found.sampled(self._measure)
            if self._estimator.channel.propagation.sample_size
            else found.rate(self._measure)
        )
        if not own.value:  # only errors of another kind were seen
            found, odds = replace(found, upper_limit=True), high
        self._latest = found
        half_width = (self._odds(own.high) - self._odds(own.low)) / 2
        return _Measurement(snr_db, odds, low, high, half_width, found)

    def _relative(self, rate: float, half_width: float) -> float:
        """Return the relative precision of `rate` that gives its log odds to ±`half_width`."""
        span = self._ceiling - self._floor
        return half_width * (rate - self._floor) * (self._ceiling - rate) / (span * rate)

    def _next_guess(self, rate: float) -> float:
        goal = _depth(self._odds(rate))
        if not self._seen:
            size, length = self._estimator.codebook.size, self._estimator.codebook.length
            fades = self._estimator.channel.fades
            try:
                return snr_db_at(lambda snr: normal_approximation(size, length, snr, fades), rate)
            except ValueError:  # the approximation never gets there for the smallest codes
                return 0.0
        left = max((point for point in self._seen if point[1] <= goal), default=None)
        right = min((point for point in self._seen if point[1] > goal), default=None)
        if left and right:
            share = min(max((goal - left[1]) / (right[1] - left[1]), 0.1), 0.9)
            return left[0] + share * (right[0] - left[0])
        nearest, *others = sorted(self._seen, reverse=right is None)
        slope = 1.3 * _AWGN_SLOPE
        if others and nearest[0] != others[0][0]:
            slope = (nearest[1] - others[0][1]) / (nearest[0] - others[0][0])
        step = (goal - nearest[1]) / min(max(slope, 1e-3), 1.0)
        most_step = 6.0 * len(self._seen)
        return nearest[0] + min(max(step, -most_step), most_step)

    def roughly(self, rate: float, slack: float = USUAL_SLACK) -> _Measurement | None:
        """Search for a point whose rate is near `rate`, within `slack` in log odds, or None."""
        precision = self._relative(rate, slack / 2)
        # Each point may take about twice the 1.96²/(precision²·rate) blocks that counting needs.
        for _ in range(40):
            found = self._measure_at(
                self._next_guess(rate), precision, 2048 + 8 / precision**2 / rate
            )
            miss = found.odds - self._odds(rate)
            if not found.estimate.upper_limit and abs(miss) <= slack:
                return found
            at_an_end = found.snr_db == (MAX_SNR_DB if miss > 0 else _LOWEST_SNR_DB)
            if at_an_end or (found.estimate.upper_limit and miss > 0):
                return None
            self._seen.append((found.snr_db, _depth(found.odds)))
        return None

    def _slope(self, centre: _Measurement, rate: float, precision: float) -> tuple[float, float]:
        """Return the fall of the log odds per dB at `centre`, and its relative 95% uncertainty.

        They come from a point on either side, about one unit of log odds away. A slope from one
        side alone would be biased by the curve's bend.
        """
        precision = min(max(precision, self._relative(rate, 0.1)), self._relative(rate, 0.2))
        step = 1 / (
            _AWGN_SLOPE * max(1.0, -centre.odds * (0.5 if self._estimator.channel.fades else 1))
        )
        for _ in range(8):
            before = self._measure_at(centre.snr_db - step, precision)
            rise = before.odds - centre.odds
            if 0.5 <= rise <= 1.8 or before.snr_db == _LOWEST_SNR_DB:
                break
            step /= min(max(rise, 0.25), 4.0)
        # On a steep curve, counting the lower point would cost more than all others together.
        blocks_at_target = (Z_95 / precision) ** 2 / rate
        most = _MOST_SIDE_BLOCKS * blocks_at_target if self._estimator.must_count else math.inf
        after = self._measure_at(2 * centre.snr_db - before.snr_db, precision, most)
        if after.estimate.upper_limit or after.half_width > 1:
            after, bias = centre, _CURVATURE
        else:
            # Most of the bend cancels between the two sides, and a sixth is allowed for the rest.
            bias = _CURVATURE / 6
        fall = max(before.odds - after.odds, 1e-3)
        uncertainty = math.hypot(math.hypot(before.half_width, after.half_width) / fall, bias)
        return fall / max(after.snr_db - before.snr_db, 1e-4), uncertainty

    def _through(self, points: Sequence[tuple[float, Estimate]], rate: float) -> _Line | None:
        """Return the line through the two `points` on either side of `rate`, or None."""
        goal = self._odds(rate)
        seen = sorted((self._as_log_odds(*each) for each in points), key=lambda each: each.snr_db)
        for before, after in pairwise(each for each in seen if not each.estimate.upper_limit):
            fall = before.odds - after.odds
            if before.odds >= goal >= after.odds and 0.5 <= fall <= _WIDEST_FALL:
                uncertainty = math.hypot(
                    math.hypot(before.half_width, after.half_width) / fall, _CURVATURE / 6
                )
                middle = (before.snr_db + after.snr_db) / 2, (before.odds + after.odds) / 2
                return _Line(*middle, fall / (after.snr_db - before.snr_db), uncertainty)
        return None

    def near(self, target: Target, precision: float, known: RequiredSnr) -> RequiredSnr:
        """Return the required SNR without an interval, by Newton's steps from a `known` one."""
        snr_db, slope = known.snr_db, known.slope
        for _ in range(4):
            if snr_db is None or slope is None:
                break
            found = self._measure_at(snr_db, precision)
            if found.estimate.upper_limit:
                break
            miss = found.odds - self._odds(target.rate)
            snr_db += miss / slope
            if abs(miss) < 0.7:
                return RequiredSnr(snr_db, slope=slope)
        return self.required(target, precision)

    def required(
        self, target: Target, precision: float, points: Sequence[tuple[float, Estimate]] = ()
    ) -> RequiredSnr:
        """Return the required SNR from rough points and their slope, then a precise point.

        The `points` of the curve that are known, by their SNR, may serve as the rough ones.
        """
        rate, name = target.rate, target.measure.upper()
        if self._floor >= rate:
            return RequiredSnr(note=f"repeated codewords keep the {name} above {self._floor:.3g}")
        too_few = RequiredSnr(note=f"{target} cannot be counted; raise max_samples")
        if self._estimator.must_count and target.is_too_rare(self._max_samples, errors=10):
            return too_few
        if rate >= self._ceiling:
            return RequiredSnr(note=f"a blind guess already has {name} {self._ceiling:.3g}")
        if centre := self._through(points, rate):
            self._measurements += len(points)
        elif rough := self.roughly(rate, 0.1 if target.is_information else USUAL_SLACK):
            centre = _Line(rough.snr_db, rough.odds, *self._slope(rough, rate, 3 * precision))
        elif self._latest.upper_limit:
            return too_few
        elif target.is_information:
            return RequiredSnr(note=f"{target} is not reached up to {MAX_SNR_DB:g} dB")
        else:
            return RequiredSnr(note=f"the {name} stays above {rate:g} up to {MAX_SNR_DB:g} dB")
        goal, slope, uncertainty = self._odds(rate), centre.slope, centre.uncertainty
        snr_db = centre.snr_db + (centre.odds - goal) / slope
        fine = min(precision, self._relative(rate, 0.1))
        for _ in range(8 if uncertainty < 1 else 0):
            found = self._measure_at(snr_db, fine, is_final=True)
            if found.estimate.upper_limit:
                return too_few
            miss = found.odds - goal
            snr_db = found.snr_db + min(max(miss / slope, -20), 20)
            # Far from the target, the uncertainty of the slope would outweigh that of the point.
            if abs(miss) * uncertainty <= found.half_width:
                bent = miss * math.hypot(uncertainty, _CURVATURE * (centre.odds - goal))
                low = snr_db - math.hypot(found.odds - found.low, bent) / slope
                high = snr_db + math.hypot(found.high - found.odds, bent) / slope
                precise = found.estimate.within(precision, target.measure)
                note = None if precise else "max_samples ran out before precision"
                if (
                    precise
                    and self._estimator.channel.propagation.sample_size
                    and found.estimate.doubt > precision
                ):
                    note = "the interval is as wide as the number of draws of h leaves it"
                likelier = found.estimate.likelier
                share = None if likelier is None else likelier / found.estimate.bler
                return RequiredSnr(snr_db, low, high, note, slope, share)
        if self._estimator.must_count and target.is_too_rare(self._max_samples):
            return too_few
        return RequiredSnr(note=f"the curve is too flat near {target} to find the crossing")


def snr_needed(
    estimator: RateEstimator,
    target: Target,
    precision: float,
    seed: int = 0,
    max_samples: int = MOST_BLOCKS,
    journal: Journal | None = None,
) -> RequiredSnr:
    """Return the Es/N0 in dB, with its interval, at which `estimator` meets `target`."""
    crossings = Crossings(estimator, target.measure, seed, max_samples, journal or Journal())
    return crossings.required(target, precision)

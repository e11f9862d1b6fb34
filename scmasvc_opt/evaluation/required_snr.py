"""The SNR at which a measured BLER curve meets a target."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_SNR_DB
from scmasvc_opt.metrics.finite_blocklength import normal_approximation, snr_db_at
from scmasvc_opt.randomness import derive_seed

_LOWEST_SNR_DB = -60.0
_AWGN_SLOPE = math.log(10) / 10  # of the depth per dB, where BLER falls as exp(−SNR)


@dataclass(frozen=True)
class RequiredSnr:
    """Es/N0 in dB with its 95% interval, or else the reason why there is none."""

    snr_db: float | None = None
    low: float | None = None
    high: float | None = None
    note: str | None = None

    @property
    def margin_db(self) -> float | None:
        return None if self.low is None or self.high is None else (self.high - self.low) / 2


def _depth(bler: float) -> float:
    """log(−log BLER), in which curves are nearly straight over dB."""
    return math.log(-math.log(min(max(bler, 1e-300), 1 - 1e-4)))


class Crossings:
    """Searches along the curve of one `Meter`. Every measurement has fresh samples."""

    def __init__(self, meter: Meter, seed: int, max_samples: int, journal: Journal) -> None:
        self._meter, self._seed, self._journal = meter, seed, journal
        self._max_samples = max_samples
        self._seen: list[tuple[float, float]] = []  # SNR and depth
        self._measurements = 0

    def _measure(self, snr_db: float, precision: float, max_samples: float) -> Estimate:
        self._measurements += 1
        seed = derive_seed(self._seed, "search", self._measurements)
        most = int(min(max_samples, self._max_samples))

        def work(journal: Journal) -> dict[str, Any]:
            return asdict(self._meter.measure(snr_db, seed, Budget(precision, most, journal)))

        return Estimate(**self._journal.once(str(self._measurements), work))

    def _next_guess(self, bler: float) -> float:
        goal = _depth(bler)
        if not self._seen:
            size, length = self._meter.codebook.size, self._meter.codebook.length
            fades = self._meter.channel.fades
            try:
                return snr_db_at(lambda snr: normal_approximation(size, length, snr, fades), bler)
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
        reach = 6.0 * len(self._seen)
        return nearest[0] + min(max(step, -reach), reach)

    def roughly(self, bler: float, slack: float = 0.7) -> tuple[float, Estimate] | None:
        """A point whose BLER is within a factor exp(`slack`) of `bler`, if the curve has one."""
        for _ in range(40):
            snr_db = round(min(max(self._next_guess(bler), _LOWEST_SNR_DB), MAX_SNR_DB), 4)
            if any(snr_db == seen for seen, _ in self._seen) and snr_db in (
                _LOWEST_SNR_DB,
                MAX_SNR_DB,
            ):
                return None
            found = self._measure(snr_db, slack / 3, 2048 + 50 / slack**2 / bler)
            self._seen.append((snr_db, _depth(found.bler)))
            if not found.upper_limit and abs(math.log(found.bler / bler)) <= slack:
                return snr_db, found
            if found.upper_limit and found.bler > bler:
                return None
        return None

    def required(self, target: float, precision: float) -> RequiredSnr:
        """A rough point somewhat above `target` gives the slope, and a precise one the place."""
        meter = self._meter
        if meter.floor >= target:
            return RequiredSnr(note=f"repeated codewords keep the BLER above {meter.floor:.3g}")
        too_few = RequiredSnr(note=f"BLER {target:g} cannot be counted; raise max_samples")
        if meter.must_count and target * self._max_samples < 10:
            return too_few
        guessing = 1 - 1 / meter.codebook.size
        if target >= guessing:
            return RequiredSnr(note=f"a blind guess already has BLER {guessing:.3g}")
        never = RequiredSnr(note=f"the BLER stays above {target:g} up to {MAX_SNR_DB:g} dB")
        ratio = min(8, (1 + guessing / target) / 2)
        above = self.roughly(target * ratio, math.log(ratio) / 3)
        if above is None:
            return never
        anchor, anchor_depth = above[0], _depth(above[1].bler)
        snr_db = self._next_guess(target)
        for _ in range(12):
            snr_db = round(min(max(snr_db, anchor + 1e-3), MAX_SNR_DB), 4)
            found = self._measure(snr_db, precision, self._max_samples)
            if found.upper_limit:
                if found.bler > target:
                    return too_few
                snr_db = (anchor + snr_db) / 2
                continue
            if snr_db == MAX_SNR_DB and found.bler > target:
                return never
            slope = max((_depth(found.bler) - anchor_depth) / (snr_db - anchor), 1e-6)
            low, step, high = (
                (_depth(target) - _depth(bler)) / slope
                for bler in (found.low, found.bler, found.high)
            )
            miss = abs(math.log(found.bler / target))
            if miss <= max(math.log(ratio) / 25, math.log(found.high / found.bler) * 2):
                doubt = 0.15 * abs(step)  # the slope is only rough
                low, high = (
                    step - math.hypot(step - low, doubt),
                    step + math.hypot(high - step, doubt),
                )
                note = None if found.within(precision) else "max_samples ran out before precision"
                return RequiredSnr(snr_db + step, snr_db + low, snr_db + high, note)
            snr_db += min(step, 20.0)
        return RequiredSnr(note=f"the curve is too flat near BLER {target:g} to place it")

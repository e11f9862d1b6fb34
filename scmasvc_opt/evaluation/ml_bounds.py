"""Lower bounds on the BLER and the required SNR of ML, for curves under another decoder."""

import math
from dataclasses import replace

from scmasvc_opt.channels.link import has_deep_fades
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.points import Point
from scmasvc_opt.evaluation.required_snr import Crossings, RequiredSnr
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.foundation.target import QUICK_BLOCKS, Target, rarest_counted

# The bound only accompanies a curve, so it gets a chosen, small budget: the finest precision of a
# point, the least cap on a point's blocks, and the finest precision at the required SNR.
_POINT_PRECISION, _LEAST_SAMPLES = 0.1, 2**14
_FINEST_PRECISION = 0.01
# The errors that the affordable blocks must hold at the target. They give a rate to about ±36%.
_LEAST_EVENTS = 30
# Above this share of errors that ML makes too, the bound's SNR is extrapolated along the curve's
# slope. A lower share would save more searches, and extrapolate further.
_NEARLY_ML = 0.6


def _key(estimator: RateEstimator) -> str:
    code, limits = estimator.codebook, (estimator.false_alarm, estimator.max_undetected)
    words = code.words(code.random_messages(64, stream(0, "words")).numpy())
    return fingerprint(words, code.parts()[:4096], estimator.channel, estimator.decoder, limits)


class MlBounds:
    """Lower bounds on the BLER of ML, from each code's best decoder, cached across curves."""

    def __init__(self, plan: Plan) -> None:
        self._precision, self._max_samples, self._seed = plan.precision, plan.max_samples, plan.seed
        self._point_precision = max(plan.point_precision or plan.precision, _POINT_PRECISION)
        self._points: dict[tuple[str, float], float | None] = {}
        self._required: dict[tuple[str, str], float | None] = {}

    def note(self, estimator: RateEstimator, point: Point) -> None:
        """Keep the bound that a point of a curve gives, for the same code under other decoders."""
        own = 0.0 if point.upper_limit else point.bler
        is_ml = estimator.decoder.is_ml(estimator.codebook)
        self._points[_key(estimator), point.snr_db] = own if is_ml else point.ml_low

    def low(self, estimator: RateEstimator, snr_db: float, found: Estimate) -> float | None:
        """Return a lower bound on ML's BLER at `snr_db`. `found` is the decoder's own result."""
        if estimator.ml_bound_estimator is None or estimator.at(snr_db).ml_bound_estimator is None:
            return None
        (bounding, measure), seen = estimator.ml_bound_estimator, found
        if bounding is not estimator:
            if (known := self._points.get((_key(bounding), snr_db))) is not None:
                return min(known, found.bler)
            most = min(self._max_samples, max(_LEAST_SAMPLES, found.samples))
            most = int(min(most, estimator.workload.most_bound_blocks))
            bounding, measure = estimator.on_failures_only(bounding, measure)
            budget = Budget(self._point_precision, most, Journal())
            seen = bounding.measure(snr_db, self._seed, budget)
        if getattr(seen, measure) is None:
            return None
        return 0.0 if seen.upper_limit else min(seen.rate(measure).value, found.bler)

    def required_db(
        self, estimator: RateEstimator, bler: float, own: RequiredSnr, journal: Journal
    ) -> float | None:
        """Return a lower bound on the Es/N0 in dB that ML needs. `own` is the decoder's result."""
        own_db = self._required[_key(estimator), "bler"] = own.snr_db
        if own_db is not None and own.slope and (own.likelier_share or 0) > _NEARLY_ML:
            # The bound runs beside the curve here, so the same blocks locate both.
            shift_db = math.log(own.likelier_share or 1) / own.slope
            self._required[_key(estimator), "likelier"] = own_db + shift_db
        there = estimator if own_db is None else estimator.at(own_db)
        if estimator.ml_bound_estimator is None or there.ml_bound_estimator is None:
            return None
        bounding, measure = estimator.ml_bound_estimator
        most = self._max_samples if bounding.must_count else min(self._max_samples, QUICK_BLOCKS)
        affordable = estimator.workload.most_bound_blocks
        if bounding.decoder != estimator.decoder and not has_deep_fades(estimator.channel):
            if bler >= rarest_counted(affordable, _LEAST_EVENTS):
                most = int(min(most, affordable))
            elif (_key(bounding), measure) not in self._required:
                bounding, measure = (
                    replace(estimator, false_alarm=None, max_undetected=None),
                    "likelier",
                )
        key = _key(bounding), measure
        if key not in self._required:
            precision = max(self._precision, bounding.cheap_precision, _FINEST_PRECISION)
            bounding, measure = estimator.on_failures_only(bounding, measure)
            crossings = Crossings(bounding, measure, self._seed, most, journal.section(measure))
            self._required[key] = crossings.required(Target(measure, bler), precision).snr_db
        least = self._required[key]
        return least if least is None or own_db is None else min(least, own_db)

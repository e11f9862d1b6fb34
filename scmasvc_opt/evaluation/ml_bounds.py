"""The least that ML could reach, for curves under another decoder."""

from dataclasses import replace

from scmasvc_opt.channels.abilities import has_deep_fades
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.evaluation.required_snr import Crossings
from scmasvc_opt.fingerprints import fingerprint
from scmasvc_opt.journal import Journal
from scmasvc_opt.target import Target

_POINT_PRECISION, _LEAST_SAMPLES = 0.1, 2**14
_FINEST_PRECISION = 0.01
# A long code's best receiver may be far dearer than the one asked for, so it gets no more blocks.
_MOST_DEAR_SAMPLES, _LEAST_EVENTS = 2**15, 30


def _key(meter: Meter) -> str:
    limits = meter.false_alarm, meter.max_undetected
    return fingerprint(meter.codebook.parts(), meter.channel, meter.decoder, limits)


class MlBounds:
    """It comes from each code's best receiver. What one curve has measured of that serves all."""

    def __init__(self, precision: float, max_samples: int, seed: int) -> None:
        self._precision, self._max_samples, self._seed = precision, max_samples, seed
        self._points: dict[tuple[str, float], Estimate] = {}
        self._required: dict[tuple[str, str], float | None] = {}

    def low(self, meter: Meter, snr_db: float, found: Estimate) -> float | None:
        """The least BLER at a point where `meter` has `found` its own."""
        if meter.codebook.is_long:
            self._points[_key(meter), snr_db] = found
        if meter.ml_witness is None:
            return None
        witness, measure = meter.ml_witness
        seen = found if witness is meter else self._points.get((_key(witness), snr_db))
        if seen is None:
            most = min(self._max_samples, max(_LEAST_SAMPLES, found.samples))
            most = min(most, _MOST_DEAR_SAMPLES) if meter.codebook.is_long else most
            budget = Budget(max(self._precision, _POINT_PRECISION), most, Journal())
            seen = witness.measure(snr_db, self._seed, budget)
        if getattr(seen, measure) is None:
            return None
        return 0.0 if seen.upper_limit else min(seen.rate(measure).value, found.bler)

    def required_db(
        self, meter: Meter, bler: float, own_db: float | None, journal: Journal
    ) -> float | None:
        """The least Es/N0 for `bler`, where `meter` needs `own_db`."""
        if meter.codebook.is_long:
            self._required[_key(meter), "bler"] = own_db
        if meter.ml_witness is None:
            return None
        witness, measure = meter.ml_witness
        most = self._max_samples if witness.must_count else min(self._max_samples, 10**6)
        dear = meter.codebook.is_long and witness.decoder != meter.decoder
        if dear and not has_deep_fades(meter.channel):
            if bler * _MOST_DEAR_SAMPLES >= _LEAST_EVENTS:
                most = min(most, _MOST_DEAR_SAMPLES)
            elif (_key(witness), measure) not in self._required:
                witness, measure = replace(meter, false_alarm=None, max_undetected=None), "likelier"
        key = _key(witness), measure
        if key not in self._required:
            precision = max(self._precision, witness.cheap_precision, _FINEST_PRECISION)
            crossings = Crossings(witness, measure, self._seed, most, journal)
            self._required[key] = crossings.required(Target(measure, bler), precision).snr_db
        least = self._required[key]
        return least if least is None or own_db is None else min(least, own_db)

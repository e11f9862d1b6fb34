"""The loop that measures curves, point by point, and notes them in the journal."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any

from scmasvc_opt.channels import distinct_names
from scmasvc_opt.channels.amplifier import amplifier_of, backoff_of
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.measured import too_few_draws
from scmasvc_opt.decoders.base import Decoder, decoders_of
from scmasvc_opt.decoders.choosing import decoder_for
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.evaluation.estimate import Budget, Estimate, rate_fields
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.ml_bounds import MlBounds
from scmasvc_opt.evaluation.plan import Plan, countable_target
from scmasvc_opt.evaluation.points import Point
from scmasvc_opt.evaluation.properties import cubic_metric_of
from scmasvc_opt.evaluation.required_snr import USUAL_SLACK, Crossings, RequiredSnr
from scmasvc_opt.evaluation.results import Curve, Evaluation, ebn0_db
from scmasvc_opt.foundation.defaults import TARGET_BLER
from scmasvc_opt.foundation.errors import CodebookWarning, InputError, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.target import INFORMATION

_LEAST_MISSING = 0.02  # the share of the information at which the default points end
_MOST_THRESHOLD_UNCERTAINTY = 4  # times the precision; a fully sampled threshold leaves less
_CROSSING_PRECISION = 0.01  # rare events are cheap, and this is about 0.005 dB


def _default_grid(estimator: RateEstimator, plan: Plan, journal: Journal) -> Iterator[float]:
    """Yield round SNRs, from about BLER 0.2 or 30% of the information up to the limit."""
    # So high a BLER is soon counted, and a tilt or a threshold would cost more than the blocks.
    plain = (
        replace(estimator, false_alarm=None, method="count")
        if estimator.is_expensive
        else estimator
    )
    measure = plan.information[0] if plan.information else "bler"
    plain, floor, ceiling = plain.of_measure(measure), plain.floor(measure), plain.ceiling(measure)
    start = None
    if floor < ceiling:
        level = 0.7 if plan.information else floor + (ceiling - floor) * min(0.2 / ceiling, 0.4)
        crossings = Crossings(plain, measure, plan.seed, plan.max_samples, journal)
        start = crossings.roughly(level, USUAL_SLACK * estimator.workload.roughness)
    snr_db = math.floor(start.snr_db) if start else -10
    # Where a few fades decide the errors, a curve is shallow, and long codes are expensive.
    tilts = estimator.is_simulated and not estimator.must_count
    step = estimator.workload.shallow_step_db if tilts and not estimator.channel.knows_gains else 1
    snr_db -= snr_db % step
    for index in range(1000):
        if snr_db > MAX_SNR_DB:
            return
        yield float(snr_db)
        snr_db += step if index < 20 else 5 - snr_db % 5


def _information(
    estimator: RateEstimator, snr_db: float, plan: Plan, journal: Journal
) -> dict[str, Any]:
    """Return the fields of a point on the GMI and the MI, as far as the receiver gives them."""
    found: dict[str, Any] = {}
    bits = math.log2(estimator.codebook.size)
    for measure in INFORMATION if plan.information else ():
        try:
            own = estimator.of_measure(measure)
        except InputError:  # `require_possible` has refused one that was asked for
            continue
        budget = Budget(plan.precision, plan.max_samples, journal.section(measure), measure)
        estimate = own.measure(snr_db, plan.seed, budget)
        missing, least, most = estimate.rate(measure)
        values = (bits * (1 - each) for each in (missing, most, least))
        found |= zip(rate_fields(measure), values, strict=True)
        if estimate.samples >= plan.max_samples and not estimate.within(plan.precision, measure):
            found["precision_reached"] = False
    return found


def _points(
    estimator: RateEstimator, plan: Plan, bounds: MlBounds, journal: Journal
) -> Iterator[Point]:
    errors = "ber" if plan.measure == "ber" else "bler"
    precision = plan.point_precision or plan.precision

    def measure(snr_db: float, section: Journal) -> dict[str, Any]:
        started = time.perf_counter()
        budget = Budget(precision, plan.max_samples, section, errors)
        found = estimator.measure(snr_db, plan.seed, budget)
        precise = found.within(precision, errors) or found.samples < plan.max_samples
        # A threshold has samples of its own, and more blocks do not make up for too few of those.
        if estimator.false_alarm or estimator.max_undetected:
            precise = precise and found.doubt < _MOST_THRESHOLD_UNCERTAINTY * precision
        if found.collapsed and not precise:
            outcome = "an upper limit" if found.upper_limit else "a plain count"
            warn(
                f"the weights of importance sampling collapsed for '{estimator.codebook.name}' at "
                f"{snr_db:g} dB, so that point is {outcome}; more max_samples narrow it"
            )
        has_bound = estimator.has_quick_union_bound(found)
        shown = {entry.name for entry in fields(Point)}
        return {key: value for key, value in asdict(found).items() if key in shown} | {
            "undetected": found.bler if found.undetected is None else found.undetected,
            "snr_db": snr_db,
            "ebn0_db": round(ebn0_db(snr_db, estimator.codebook), 12),
            "seconds": time.perf_counter() - started,
            "precision_reached": precise,
            "union_bound": estimator.union_bound(snr_db, plan.seed) if has_bound else None,
            "ml_low": bounds.low(estimator, snr_db, found),
            **_information(estimator, snr_db, plan, section),
        }

    target = plan.target
    lowest = target.rate if target else TARGET_BLER
    lowest = lowest if estimator.is_simulated else min(lowest, plan.lowest_rate)
    lowest, levels = (
        max(lowest, estimator.floors[errors] * 1.1),
        plan.levels(estimator.codebook),
    )
    for snr_db in (
        _default_grid(estimator, plan, journal.section("grid")) if levels is None else levels
    ):
        point = Point(**journal.once(f"at {snr_db}", partial(measure, snr_db)))
        bounds.note(estimator, point)
        yield point
        done = getattr(point, errors) <= lowest
        if plan.information:
            share = getattr(point, plan.information[0]) / math.log2(estimator.codebook.size)
            done = 1 - share <= min(
                _LEAST_MISSING, target.rate if target and target.is_information else 1.0
            )
        if levels is None and (done or not point.precision_reached):
            return


def _estimate_of(point: Point) -> Estimate:
    names = {entry.name for entry in fields(Estimate)}
    return Estimate(**{key: value for key, value in asdict(point).items() if key in names})


def decoder_label(decoder: Decoder, channel: Link) -> str:
    """Return the decoder's name, or `exhaustive` for ML with a mismatched likelihood."""
    return "exhaustive" if isinstance(decoder, Ml) and not channel.is_matched else decoder.name


def _other_decoder(estimator: RateEstimator) -> str | None:
    """Return a remark if the code is measured under another decoder than it was learned for."""
    code, decoder = estimator.codebook, estimator.decoder
    learned_for = code.metadata.get("learned_for", decoder.name)
    if learned_for == "ml":
        usual = decoder_for(code, estimator.link), decoders_of(code).design
        if decoder.is_ml(code) or type(decoder) in map(type, usual):
            return None
    return None if learned_for == decoder.name else f"it was learned for {learned_for}"


def _curve(
    estimator: RateEstimator, channel_name: str, plan: Plan, bounds: MlBounds, journal: Journal
) -> Curve:
    codebook, target, estimator = estimator.codebook, plan.target, estimator.of_measure("bler")
    if estimator.equivalents:
        estimator.equivalents.warn()
    if estimator.why_slow:
        warnings.warn(estimator.why_slow, CodebookWarning, stacklevel=4)
    points, required = list(_points(estimator, plan, bounds, journal)), RequiredSnr()
    if target:
        own = estimator.of_measure(target.measure)
        finest = 1.0 if own.is_simulated else max(_CROSSING_PRECISION, own.cheap_precision)
        precision = min(plan.precision, finest)
        section = journal.section("required")
        crossings = Crossings(own, target.measure, plan.seed, plan.max_samples, section)
        is_large = not own.is_simulated and own.cheap_precision > _CROSSING_PRECISION
        is_reused = (own.is_expensive or is_large) and not target.is_information
        known = [(point.snr_db, _estimate_of(point)) for point in points if is_reused]
        required = crossings.required(target, precision, known)
    least_db = None
    if target and target.measure == "bler":
        section = journal.section("required ml")
        least_db = bounds.required_db(estimator, target.rate, required, section)
    rates = [point.bler for point in points] + ([target.rate] if target and required.snr_db else [])
    caveat = too_few_draws(estimator.channel, min(rates)) if rates else None
    if caveat:
        warnings.warn(caveat, CodebookWarning, stacklevel=4)
    outside, amplifier = (
        codebook.metadata.get("outside_standard"),
        amplifier_of(estimator.channel),
    )
    highest_db = max([required.snr_db or -MAX_SNR_DB, *(point.snr_db for point in points)])
    has_ideal_pilots = amplifier and "ideal_places" in codebook.metadata
    pilots = "only its data count for the back-off" if has_ideal_pilots else None
    return Curve(
        codebook=codebook.name,
        channel=channel_name,
        decoder=decoder_label(estimator.decoder, estimator.at(highest_db).link),
        size=codebook.size,
        length=codebook.length,
        reconstructed=bool(codebook.metadata.get("reconstructed")),
        target_bler=target.of("bler") if target else None,
        required_snr_db=required.snr_db,
        required_low_db=required.low,
        required_high_db=required.high,
        note="; ".join(
            filter(None, [required.note, caveat, outside, pilots, _other_decoder(estimator)])
        )
        or None,
        points=points,
        subject=(codebook, estimator.channel),
        target_ber=target.of("ber") if target else None,
        target_gmi=target.of("gmi") if target else None,
        target_mi=target.of("mi") if target else None,
        false_alarm=estimator.false_alarm,
        max_undetected=estimator.max_undetected,
        required_ml_db=least_db,
        outside_standard=bool(outside),
        backoff_db=backoff_of(estimator.channel, codebook),
        cubic_metric_db=cubic_metric_of(codebook, amplifier.subcarriers) if amplifier else None,
    )


def curve_keys(estimators: Sequence[RateEstimator]) -> list[str]:
    """Return the journal key of each estimator's curve. Equal names are numbered."""
    channels, keys = distinct_names([each.channel for each in estimators]), list[str]()
    for estimator, channel in zip(estimators, channels, strict=True):
        key = f"curve of {estimator.codebook.name!r} on {channel} under {estimator.decoder.name}"
        keys.append(key + f" #{sum(each.startswith(key + ' #') for each in keys)}")
    return keys


def require_possible(estimators: Sequence[RateEstimator], plan: Plan) -> None:
    """Refuse a plan that asks for a measure which a code or its decoder does not have."""
    for estimator in estimators:
        plan.require_possible(estimator.codebook)
        for measure in plan.information:
            estimator.of_measure(measure)


def measure_curves(
    estimators: Sequence[RateEstimator],
    plan: Plan,
    journal: Journal,
    on_curve: Callable[[Curve], None] = lambda curve: None,
) -> Evaluation:
    """Measure a curve for each estimator. `on_curve` is given each as soon as it is done."""
    require_possible(estimators, plan)
    if any(m.channel.csi.detector and m.false_alarm is None for m in estimators):
        warn("channel.detector has no effect without false_alarm")
    used = max(each.codebook.transmit_antennas for each in estimators)
    if all(used < each.channel.propagation.transmit_antennas for each in estimators):
        warn(
            f"no code uses more than {used} of the channel.transmit_antennas; "
            "add a code such as nr+alamouti"
        )
    if plan.target:
        long_on = [estimator.channel for estimator in estimators if estimator.codebook.is_long]
        plan = replace(plan, target=countable_target(plan.target, long_on))
    bounds = MlBounds(plan)
    curves, names = [], distinct_names([estimator.channel for estimator in estimators])
    keys = curve_keys(estimators)
    for index, (estimator, name) in enumerate(zip(estimators, names, strict=True)):
        # An estimator keeps large tables once it is used. Those of a copy go with its curve.
        with activity(
            f"measuring {estimator.codebook.name} on {name} ({index + 1} of {len(estimators)})"
        ):
            curves.append(_curve(copy(estimator), name, plan, bounds, journal.section(keys[index])))
        on_curve(curves[-1])
    return Evaluation(curves)

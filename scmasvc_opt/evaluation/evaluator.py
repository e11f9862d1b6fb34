"""Error-rate curves and the SNR needed, for any codebooks, channels and decoders."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from scmasvc_opt.channels import Channels, as_channels, distinct_names
from scmasvc_opt.channels.abilities import has_deep_fades
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.decoders.choosing import AnyDecoder, decoder_for
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.ml_bounds import MlBounds
from scmasvc_opt.evaluation.properties import cubic_metric_of
from scmasvc_opt.evaluation.required_snr import Crossings, RequiredSnr
from scmasvc_opt.evaluation.results import Curve, Evaluation, Point, ebn0_db
from scmasvc_opt.foundation.defaults import TARGET_BLER
from scmasvc_opt.foundation.devices import find_device
from scmasvc_opt.foundation.errors import (
    CodebookWarning,
    InputError,
    require_integer,
    require_number,
    warn,
)
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.target import (
    DEAR_BLOCKS,
    MOST_BLOCKS,
    USUAL_TARGET,
    Target,
    as_target,
    rarest_counted,
)

_LOWEST_DEFAULT_RATE = 1e-9
_COUNTED_TARGET = Target("bler", rarest_counted(DEAR_BLOCKS))
_DOUBT_OF_A_THRESHOLD = 4  # times the precision; a threshold that is found in full leaves less
_CROSSING_PRECISION = 0.01  # rare events are cheap, and this is about 0.005 dB


@dataclass(frozen=True)
class Plan:
    """What to measure on each curve. It checks its values."""

    snr_db: Sequence[float] | None = None
    target: Target | None = USUAL_TARGET
    precision: float = 0.05
    max_samples: int = MOST_BLOCKS
    seed: int = 0
    ebn0_db: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.snr_db is not None and self.ebn0_db is not None:
            raise InputError("snr_db and ebn0_db are both set; give one of them")
        for key in ("snr_db", "ebn0_db"):
            if getattr(self, key) is not None:
                listed = np.atleast_1d(np.asarray(getattr(self, key), dtype=object))
                checked = [require_number(key, snr, -MAX_SNR_DB, MAX_SNR_DB) for snr in listed]
                object.__setattr__(self, key, checked)
        require_number("precision", self.precision, 0, 1, strict=True)
        object.__setattr__(self, "max_samples", require_integer("max_samples", self.max_samples))
        object.__setattr__(self, "seed", require_integer("seed", self.seed, 0))

    @property
    def measure(self) -> str:
        """The rate whose precision ends a point."""
        return self.target.measure if self.target else "bler"

    def require_possible(self, codebook: Codebook) -> None:
        if self.measure == "ber" and not isinstance(codebook.bits, int):
            raise InputError(
                f"the {codebook.size} codewords of '{codebook.name}' carry no whole number of "
                "bits, so they have no BER; use target_bler"
            )

    def levels(self, codebook: Codebook) -> Sequence[float] | None:
        """Es/N0 of the points that were asked for."""
        if self.ebn0_db is None:
            return self.snr_db
        return [level - ebn0_db(0.0, codebook) for level in self.ebn0_db]


def within_reach(target: Target, long_on: Sequence[Channel]) -> Target:
    """`target`, unless it is only the default, and too rare for a long code on those channels."""
    if target is not USUAL_TARGET or all(map(has_deep_fades, long_on)):
        return target
    warn(
        f"a long code's errors must be counted here, so the target is {_COUNTED_TARGET}, "
        f"not {target}; target_bler sets another"
    )
    return _COUNTED_TARGET


def _default_grid(estimator: RateEstimator, plan: Plan, journal: Journal) -> Iterator[float]:
    """Round SNRs, from about BLER 0.2 up to the limit."""
    # So high a BLER is soon counted, and a tilt or a threshold would cost more than the blocks.
    plain = replace(estimator, false_alarm=None, method="count") if estimator.is_dear else estimator
    floor, ceiling = plain.floors["bler"], plain.ceiling("bler")
    start = None
    if floor < ceiling:
        level = floor + (ceiling - floor) * min(0.2 / ceiling, 0.4)
        start = Crossings(plain, "bler", plan.seed, plan.max_samples, journal).roughly(level)
    snr_db = math.floor(start.snr_db) if start else -10
    # Where a few fades decide it a curve is shallow, and a long code's points are dear.
    tilts = estimator.is_simulated and not estimator.must_count
    step = estimator.workload.shallow_step_db if tilts and not estimator.channel.knows_gains else 1
    snr_db -= snr_db % step
    for index in range(1000):
        if snr_db > MAX_SNR_DB:
            return
        yield float(snr_db)
        snr_db += step if index < 20 else 5 - snr_db % 5


def _points(
    estimator: RateEstimator, plan: Plan, bounds: MlBounds, journal: Journal
) -> Iterator[Point]:
    def measure(snr_db: float, section: Journal) -> dict[str, Any]:
        started = time.perf_counter()
        budget = Budget(plan.precision, plan.max_samples, section, plan.measure)
        found = estimator.measure(snr_db, plan.seed, budget)
        precise = found.within(plan.precision, plan.measure) or found.samples < plan.max_samples
        # A threshold has samples of its own, and more blocks do not make up for too few of those.
        if estimator.false_alarm or estimator.max_undetected:
            precise = precise and found.doubt < _DOUBT_OF_A_THRESHOLD * plan.precision
        if found.collapsed and not precise:
            outcome = "an upper limit" if found.upper_limit else "a plain count"
            warn(
                f"the weights of importance sampling collapsed for '{estimator.codebook.name}' at "
                f"{snr_db:g} dB, so that point is {outcome}; more max_samples narrow it"
            )
        shown = {entry.name for entry in fields(Point)}
        return {key: value for key, value in asdict(found).items() if key in shown} | {
            "undetected": found.bler if found.undetected is None else found.undetected,
            "snr_db": snr_db,
            "ebn0_db": round(ebn0_db(snr_db, estimator.codebook), 12),
            "seconds": time.perf_counter() - started,
            "precision_reached": precise,
            "union_bound": estimator.union_bound(snr_db, plan.seed),
            "ml_low": bounds.low(estimator, snr_db, found),
        }

    lowest = plan.target.rate if plan.target else TARGET_BLER
    lowest = lowest if estimator.is_simulated else min(lowest, _LOWEST_DEFAULT_RATE)
    lowest, levels = (
        max(lowest, estimator.floors[plan.measure] * 1.1),
        plan.levels(estimator.codebook),
    )
    for snr_db in (
        _default_grid(estimator, plan, journal.section("grid")) if levels is None else levels
    ):
        point = Point(**journal.once(f"at {snr_db}", partial(measure, snr_db)))
        yield point
        done = getattr(point, plan.measure) <= lowest or not point.precision_reached
        if levels is None and done:
            return


def snr_needed(
    estimator: RateEstimator,
    target: Target,
    precision: float,
    seed: int = 0,
    max_samples: int = MOST_BLOCKS,
    journal: Journal | None = None,
) -> RequiredSnr:
    crossings = Crossings(estimator, target.measure, seed, max_samples, journal or Journal())
    return crossings.required(target, precision)


def _estimate_of(point: Point) -> Estimate:
    names = {entry.name for entry in fields(Estimate)}
    return Estimate(**{key: value for key, value in asdict(point).items() if key in names})


def _other_decoder(estimator: RateEstimator) -> str | None:
    """A remark for a code that is measured under another decoder than it was learned for."""
    code, decoder = estimator.codebook, estimator.decoder
    learned_for = code.metadata.get("learned_for", decoder.name)
    if learned_for == "ml":
        usual = (decoder_for(code, estimator.link, None, each) for each in ("best", "design"))
        if decoder.is_ml(code) or type(decoder) in map(type, usual):
            return None
    return None if learned_for == decoder.name else f"it was learned for {learned_for}"


def _curve(
    estimator: RateEstimator, channel_name: str, plan: Plan, bounds: MlBounds, journal: Journal
) -> Curve:
    codebook, target = estimator.codebook, plan.target
    if estimator.equivalents:
        estimator.equivalents.warn()
    if estimator.why_slow:
        warnings.warn(estimator.why_slow, CodebookWarning, stacklevel=4)
    points, required = list(_points(estimator, plan, bounds, journal)), RequiredSnr()
    if target:
        finest = (
            1.0 if estimator.is_simulated else max(_CROSSING_PRECISION, estimator.cheap_precision)
        )
        precision = min(plan.precision, finest)
        section = journal.section("required")
        crossings = Crossings(estimator, target.measure, plan.seed, plan.max_samples, section)
        known = [(point.snr_db, _estimate_of(point)) for point in points if estimator.is_dear]
        required = crossings.required(target, precision, known)
    least_db = None
    if target and target.measure == "bler":
        section = journal.section("required ml")
        least_db = bounds.required_db(estimator, target.rate, required, section)
    rates = [point.bler for point in points] + ([target.rate] if target and required.snr_db else [])
    caveat = estimator.channel.caveat(min(rates)) if rates else None
    if caveat:
        warnings.warn(caveat, CodebookWarning, stacklevel=4)
    outside, amplifier = (
        codebook.metadata.get("outside_standard"),
        estimator.channel.power_amplifier,
    )
    has_ideal_pilots = amplifier and "ideal_places" in codebook.metadata
    pilots = "only its data count for the back-off" if has_ideal_pilots else None
    return Curve(
        codebook=codebook.name,
        channel=channel_name,
        decoder=estimator.decoder.label(estimator.channel),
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
        false_alarm=estimator.false_alarm,
        max_undetected=estimator.max_undetected,
        required_ml_db=least_db,
        outside_standard=bool(outside),
        backoff_db=estimator.channel.backoff_db(codebook),
        cubic_metric_db=cubic_metric_of(codebook, amplifier.subcarriers) if amplifier else None,
    )


def curve_keys(estimators: Sequence[RateEstimator]) -> list[str]:
    """What each curve is called in the journal. Equal names are numbered."""
    channels, keys = distinct_names([each.channel for each in estimators]), list[str]()
    for estimator, channel in zip(estimators, channels, strict=True):
        key = f"curve of {estimator.codebook.name!r} on {channel} under {estimator.decoder.name}"
        keys.append(key + f" #{sum(each.startswith(key + ' #') for each in keys)}")
    return keys


def adopt_numbered_curves(
    journal: Journal, then: Sequence[RateEstimator], now: Sequence[RateEstimator]
) -> None:
    """Up to 0.3.0 the journal numbered the curves, which were those of `then`."""
    if not journal.has_section("curve 0"):
        return
    wanted = set(curve_keys(now))
    for index, (estimator, key) in enumerate(zip(then, curve_keys(then), strict=True)):
        # That release set the threshold of max_undetected too high.
        keep = key in wanted and estimator.max_undetected is None
        journal.rename(f"curve {index}", key if keep else None)
        has_more_sums = estimator.decoder.has_first_stage or estimator.channel.sample_size
        if estimator.false_alarm is not None or has_more_sums:
            journal.section(key).forget("sums")  # of a point under way, in another layout


def measure_curves(
    estimators: Sequence[RateEstimator],
    plan: Plan,
    journal: Journal,
    on_curve: Callable[[Curve], None] = lambda curve: None,
) -> Evaluation:
    """The one loop over curves. `on_curve` is given each as soon as it is measured."""
    for estimator in estimators:
        plan.require_possible(estimator.codebook)
    if any(getattr(m.channel, "detector", None) and m.false_alarm is None for m in estimators):
        warn("channel.detector has no effect without false_alarm")
    if plan.target:
        long_on = [estimator.channel for estimator in estimators if estimator.codebook.is_long]
        plan = replace(plan, target=within_reach(plan.target, long_on))
    bounds = MlBounds(plan.precision, plan.max_samples, plan.seed)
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


def fitting_estimators(
    subjects: Sequence[tuple[Codebook, Channel]], decoders: Sequence[AnyDecoder], **settings: Any
) -> list[RateEstimator]:
    """Each code under each decoder that fits it. Every code and every decoder must have a place."""
    estimators, misfits = [], dict[int, InputError]()
    for code, channel in subjects:
        own, causes = [], []
        for index, rule in enumerate(decoders):
            try:
                own.append(RateEstimator(code, channel, rule, **settings))
            except InputError as error:
                misfits.setdefault(index, error)
                causes.append(error)
        if not own:
            raise causes[0]
        estimators += own
    for index, cause in misfits.items():
        if not any(estimator.rule is decoders[index] for estimator in estimators):
            raise cause
    return estimators


def evaluate(
    codebooks: Codebook | Sequence[Codebook],
    channel: Channels = ("awgn", "rayleigh"),
    decoder: AnyDecoder | Sequence[AnyDecoder] = None,
    *,
    snr_db: Sequence[float] | None = None,
    target_bler: float | None = TARGET_BLER,
    method: str = "auto",
    precision: float = 0.05,
    max_samples: int = MOST_BLOCKS,
    seed: int = 0,
    device: str = "cpu",
    ebn0_db: Sequence[float] | None = None,
    target_ber: float | None = None,
    false_alarm: float | None = None,
    max_undetected: float | None = None,
    word_bits: int | None = None,
) -> Evaluation:
    """A curve of BLER and BER, and the SNR needed, for each channel, codebook and decoder.

    Args:
        codebooks: One code or several.
        channel: A name or a `Channel`, or several.
        decoder: A name, a `Decoder` or a function of (y, h, noise_power). Of several, each code
            gets those that fit it. By default it gets the best receiver that we have for it.
        snr_db: Es/N0 of the points in dB. By default they go from about BLER 0.2 down to 1e-9, or
            to `target_bler` where blocks must be simulated. An empty list gives no points.
        target_bler: Where to find the SNR needed. None skips that. A long code whose errors
            must be counted has 1e-3 by default.
        method: `count`, `rare_event`, or `auto` to pick per point.
        precision: The relative half-width of the 95% interval at which a point stops.
        max_samples: Where a point stops at the latest.
        seed, device: Of all random numbers, and `cpu` or `cuda`.
        ebn0_db: Eb/N0 of the points, in place of `snr_db`.
        target_ber: In place of `target_bler`. Then `precision` is that of the BER.
        false_alarm: The receiver may answer that nothing was sent, and takes silence for a block
            this often. A missed block is an error, in all its bits.
        max_undetected: The receiver refuses doubtful blocks, so that at most this share of all
            blocks is delivered wrong. A refused block is an error too.
        word_bits: Measure the codes as rounded to fixed point of this width.

    Returns:
        The curves. They print as a ranking.

    Examples:
        >>> from scmasvc_opt import load
        >>> round(evaluate(load("nr"), "awgn", snr_db=[]).curves[0].required_snr_db, 1)
        2.1
    """
    codes = [codebooks] if isinstance(codebooks, Codebook | str) else list(codebooks)
    decoders: Any = list(decoder) if isinstance(decoder, list | tuple) else [decoder]
    if not codes or not decoders or not all(isinstance(code, Codebook) for code in codes):
        raise InputError("evaluate takes a decoder and Codebook values; get them with load(...)")
    codes = codes if word_bits is None else [rounded(code, word_bits) for code in codes]
    estimators = fitting_estimators(
        [(code, each) for each in as_channels(channel) for code in codes],
        decoders,
        method=method,
        device=find_device(device),
        false_alarm=false_alarm,
        max_undetected=max_undetected,
    )
    plan = Plan(snr_db, as_target(target_bler, target_ber), precision, max_samples, seed, ebn0_db)
    return measure_curves(estimators, plan, Journal())

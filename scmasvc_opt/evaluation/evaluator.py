"""BLER curves and the SNR needed, for any codebooks, channels and decoders."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import torch

from scmasvc_opt.channels import Channel, Channels, as_channel, as_channels
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders import Decoder, as_decoder
from scmasvc_opt.devices import CPU, find_device
from scmasvc_opt.errors import InputError, require_integer, require_number
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.evaluation.properties import warn_of_repeats
from scmasvc_opt.evaluation.required_snr import Crossings, RequiredSnr
from scmasvc_opt.evaluation.results import Curve, Evaluation, Point, ebn0_db
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_SNR_DB

TARGET_BLER = 1e-5
MAX_SAMPLES = 10_000_000
_LOWEST_DEFAULT_BLER = 1e-9
_CROSSING_PRECISION = 0.01  # rare events are cheap, and this is about 0.005 dB


@dataclass(frozen=True)
class Plan:
    """What to measure on each curve. It checks its values."""

    snr_db: Sequence[float] | None = None
    target_bler: float | None = TARGET_BLER
    precision: float = 0.05
    max_samples: int = MAX_SAMPLES
    seed: int = 0

    def __post_init__(self) -> None:
        if self.snr_db is not None:
            listed = np.atleast_1d(np.asarray(self.snr_db, dtype=object))
            checked = [require_number("snr_db", snr, -MAX_SNR_DB, MAX_SNR_DB) for snr in listed]
            object.__setattr__(self, "snr_db", checked)
        if self.target_bler is not None:
            require_number("target_bler", self.target_bler, 1e-100, 1, strict=True)
        require_number("precision", self.precision, 0, 1, strict=True)
        object.__setattr__(self, "max_samples", require_integer("max_samples", self.max_samples))
        object.__setattr__(self, "seed", require_integer("seed", self.seed, 0))


def _default_grid(meter: Meter, crossings: Crossings) -> Iterator[float]:
    """Round SNRs, from about BLER 0.2 up to the limit."""
    level = min(0.2, 0.4 * (1 - 1 / meter.codebook.size))
    start = crossings.roughly(meter.floor + (1 - meter.floor) * level, 0.3)
    snr_db = math.floor(start[0]) if start else -10
    for index in range(1000):
        if snr_db > MAX_SNR_DB:
            return
        yield float(snr_db)
        snr_db += 1 if index < 20 else 5 - snr_db % 5


def _points(meter: Meter, plan: Plan, crossings: Crossings, journal: Journal) -> Iterator[Point]:
    def measure(snr_db: float, section: Journal) -> dict[str, Any]:
        started = time.perf_counter()
        found = meter.measure(snr_db, plan.seed, Budget(plan.precision, plan.max_samples, section))
        return asdict(found) | {
            "snr_db": snr_db,
            "ebn0_db": ebn0_db(snr_db, meter.codebook.size, meter.codebook.length),
            "seconds": time.perf_counter() - started,
            "precision_reached": found.within(plan.precision) or found.samples < plan.max_samples,
            "union_bound": meter.union_bound(snr_db, plan.seed),
        }

    target = plan.target_bler or TARGET_BLER
    lowest = max(
        target if meter.must_count else min(target, _LOWEST_DEFAULT_BLER), meter.floor * 1.1
    )
    for snr_db in _default_grid(meter, crossings) if plan.snr_db is None else plan.snr_db:
        point = Point(**journal.once(f"at {snr_db}", partial(measure, snr_db)))
        yield point
        if plan.snr_db is None and (point.bler <= lowest or not point.precision_reached):
            return


def _required(meter: Meter, plan: Plan, journal: Journal) -> RequiredSnr:
    if plan.target_bler is None:
        return RequiredSnr()
    precision = plan.precision if meter.must_count else min(plan.precision, _CROSSING_PRECISION)
    crossings = Crossings(meter, plan.seed, plan.max_samples, journal)
    return crossings.required(plan.target_bler, precision)


def measure_curve(meter: Meter, plan: Plan, journal: Journal) -> Curve:
    codebook = meter.codebook
    warn_of_repeats(codebook, round(meter.floor * codebook.size))
    crossings = Crossings(meter, plan.seed, plan.max_samples, journal.section("grid"))
    points = list(_points(meter, plan, crossings, journal))
    required = _required(meter, plan, journal.section("required"))
    return Curve(
        codebook=codebook.name,
        channel=meter.channel.name,
        decoder=meter.decoder.name,
        size=codebook.size,
        length=codebook.length,
        reconstructed=bool(codebook.metadata.get("reconstructed")),
        target_bler=plan.target_bler,
        required_snr_db=required.snr_db,
        required_low_db=required.low,
        required_high_db=required.high,
        note=required.note,
        points=points,
        subject=(codebook, meter.channel),
    )


def measure_curves(meters: Sequence[Meter], plan: Plan, journal: Journal) -> Evaluation:
    sections = (journal.section(f"curve {index}") for index in range(len(meters)))
    return Evaluation([measure_curve(meter, plan, next(sections)) for meter in meters])


def evaluate(
    codebooks: Codebook | Sequence[Codebook],
    channel: Channels = ("awgn", "rayleigh"),
    decoder: str | Decoder | Sequence[str | Decoder] = "ml",
    *,
    snr_db: Sequence[float] | None = None,
    target_bler: float | None = TARGET_BLER,
    method: str = "auto",
    precision: float = 0.05,
    max_samples: int = MAX_SAMPLES,
    seed: int = 0,
    device: str = "cpu",
) -> Evaluation:
    """A BLER curve and the SNR needed for each channel, codebook and decoder.

    Args:
        snr_db: Es/N0 of the points. By default they go from about BLER 0.2 down to 1e-9, or to
            `target_bler` where errors must be counted. An empty list gives no points.
        target_bler: Where to find the SNR needed. None skips that.
        method: `count`, `rare_event`, or `auto` to pick per point.
        precision: The relative half-width of the 95% interval at which a point stops.
        max_samples: Where a point stops at the latest.
    """
    codes = [codebooks] if isinstance(codebooks, Codebook | str) else list(codebooks)
    decoders = [decoder] if isinstance(decoder, str | Decoder) else list(decoder)
    if not codes or not decoders or not all(isinstance(code, Codebook) for code in codes):
        raise InputError("evaluate takes a decoder and Codebook values; get them with load(...)")
    meters = [
        Meter(code, each, as_decoder(rule), method, find_device(device))
        for each in as_channels(channel)
        for code in codes
        for rule in decoders
    ]
    return measure_curves(
        meters, Plan(snr_db, target_bler, precision, max_samples, seed), Journal()
    )


def snr_needed(
    codebook: Codebook,
    channel: str | Channel,
    target_bler: float = TARGET_BLER,
    precision: float = _CROSSING_PRECISION,
    seed: int = 0,
    device: torch.device = CPU,
) -> RequiredSnr:
    """The SNR needed under ML alone, at a precision of the caller's choice."""
    meter = Meter(codebook, as_channel(channel), device=device)
    return Crossings(meter, seed, MAX_SAMPLES, Journal()).required(target_bler, precision)

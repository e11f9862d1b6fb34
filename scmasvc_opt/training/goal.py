"""What training and design have in common: the aim, the limits, and reports of progress."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from scmasvc_opt.channels import Channel, Channels, as_channels
from scmasvc_opt.channels.abilities import has_deep_fades
from scmasvc_opt.channels.correlated import is_blind
from scmasvc_opt.channels.tdl import is_hopping, subcarriers_of
from scmasvc_opt.channels.uplink import carrying, resource_overlap
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.codes.linear import PolarCode
from scmasvc_opt.codes.sums import SumCode
from scmasvc_opt.constructions.baselines import existing_baselines, piloted_rivals
from scmasvc_opt.constructions.rotated_qam import rotated_qam
from scmasvc_opt.decoders import Mpa
from scmasvc_opt.defaults import TARGET_BLER
from scmasvc_opt.devices import find_device
from scmasvc_opt.errors import (
    CodebookWarning,
    InputError,
    require_flag,
    require_integer,
    require_number,
    warn,
)
from scmasvc_opt.evaluation.evaluator import MAX_SAMPLES, Plan, snr_needed, within_reach
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.losses import UnionBound
from scmasvc_opt.losses.cross_entropy import CrossEntropy
from scmasvc_opt.progress import activity
from scmasvc_opt.scma import ScmaCodebook
from scmasvc_opt.target import USUAL_TARGET, Target, as_target
from scmasvc_opt.training.labelling import relabelled, require_labels
from scmasvc_opt.training.limits import Limits

_QUICKLY_COUNTED = 1e-4


_LONG_RIPPLE_DB, _WORRYING_RIPPLE_DB = 1.0, 3.0
USUAL_RECEIVER = "shown_under"  # the key in a rival's metadata that names another decoder for it


class Goal:
    """Checked settings, which travel as this one value. See `train` for their meaning."""

    def __init__(
        self,
        channel: Channels = "rayleigh",
        *,
        target_bler: float | None = TARGET_BLER,
        target_ber: float | None = None,
        max_papr_db: float | None = None,
        max_waveform_papr_db: float | None = None,
        max_ripple_db: float | None = None,
        alphabet: str | None = None,
        relabel: bool = False,
        false_alarm: float | None = None,
        max_undetected: float | None = None,
        precision: float | None = None,
        seed: int = 0,
        device: str = "cpu",
        multi_user: bool = False,
    ) -> None:
        self.channels = as_channels(channel)
        given = as_target(None if target_bler is TARGET_BLER else target_bler, target_ber, 0.5)
        # Message passing has to be counted, so its default is one that counting reaches.
        usual = Target("ber", 1e-3 if self.fades else 1e-4)
        self.target = given or (usual if multi_user else USUAL_TARGET)
        if target_bler is None and not (given or multi_user):
            warn(f"learning needs a target, so it is {self.target} although target_bler is null")
        subcarriers = subcarriers_of(self.channels)
        self.limits = Limits(
            max_papr_db, max_waveform_papr_db, alphabet, subcarriers, max_ripple_db
        )
        self.relabel = require_flag("relabel", relabel)
        self.seed = require_integer("seed", seed, 0)
        self.device, self.false_alarm = find_device(device), false_alarm
        self.max_undetected, self.precision = max_undetected, precision
        if precision is not None:
            require_number("precision", precision, 0, 1, strict=True)

    def for_long_code(self) -> None:
        """Unless the user says otherwise, it is held level, and aims at a rate within reach."""
        self.target = within_reach(self.target, self.channels)
        if self.limits.subcarriers and self.limits.max_ripple_db is None:
            self.limits = replace(self.limits, max_ripple_db=_LONG_RIPPLE_DB)

    @property
    def needs_samples(self) -> bool:
        """Whether the union bound leaves out something that decides the SNR needed."""
        return self.false_alarm is not None or any(c.is_impaired for c in self.channels)

    @property
    def fades(self) -> bool:
        return any(channel.fades for channel in self.channels)

    @property
    def is_blind(self) -> bool:
        return any(map(is_blind, self.channels))

    @property
    def settings(self) -> dict[str, Any]:
        """What a resume must repeat."""
        keys = ("relabel", "seed", "false_alarm", "max_undetected", "precision")
        plain = {key: getattr(self, key) for key in keys}
        names = [getattr(channel, "digest", channel.name) for channel in self.channels]
        return {"channel": names, "target": str(self.target), **vars(self.limits), **plain}

    @property
    def plan(self) -> Plan:
        return Plan(target=self.target, seed=self.seed)

    def union_bound(self, snr_db: float | None = None) -> UnionBound:
        target = self.target
        return UnionBound(self.channels, target.of("bler"), snr_db, target_ber=target.of("ber"))

    def cross_entropy(self) -> CrossEntropy:
        """The sampled loss for this goal."""
        return CrossEntropy(
            self.channels,
            self.target.of("bler"),
            target_ber=self.target.of("ber"),
            false_alarm=self.false_alarm,
            seed=self.seed,
        )

    def meter(self, code: Codebook, channel: Channel) -> Meter:
        """A multi-user code is judged under message passing, as it will be received."""
        decoder = Mpa() if code.users > 1 else code.metadata.get(USUAL_RECEIVER)
        refusals = self.false_alarm, self.max_undetected
        return Meter(code, channel, decoder, "auto", self.device, *refusals)

    def finest(self, meter: Meter) -> float:
        """The closest that a code is measured."""
        return min(meter.cheap_precision, self.precision or 1.0)

    @activity("finding the SNR that a code needs")
    def needs(self, code: Codebook, precision: float, seed: int) -> tuple[float, float]:
        """The mean Es/N0 needed over the channels, and its margin. It is infinite if unknown."""
        needs = [
            snr_needed(meter, self.target, max(precision, self.finest(meter)), seed)
            for meter in (self.meter(code, channel) for channel in self.channels)
        ]
        if any(need.snr_db is None for need in needs):
            return math.inf, 0.0
        margin = math.hypot(*(need.margin_db or 0.0 for need in needs)) / len(needs)
        return fmean(need.snr_db or 0.0 for need in needs), margin

    def yardsticks(self, like: Codebook) -> list[Codebook]:
        """The fixed codes that one such as `like` is shown beside."""
        if isinstance(like, ScmaCodebook):
            count = like.codewords_per_user
            return [rotated_qam(like.indicator, count)] if count.bit_count() == 1 else []
        if self.is_blind:
            grid = self.limits.subcarriers, is_hopping(self.channels)
            return self.measurable(piloted_rivals(like.bits, like.length, *grid), like)
        names = ("nr",) if like.is_long else ("paper", "nr")
        return self.measurable(existing_baselines(like.bits, like.length, names), like)

    def measurable(self, rivals: Sequence[Codebook], like: Codebook) -> list[Codebook]:
        """Without those that 5G does not allow, or that alone would need minutes of counting."""
        rivals = [code for code in rivals if "outside_standard" not in code.metadata]
        is_quick = self.target.rate >= _QUICKLY_COUNTED or all(map(has_deep_fades, self.channels))
        if like.is_long or is_quick:
            return list(rivals)
        return [code for code in rivals if not (code.is_long or USUAL_RECEIVER in code.metadata)]

    def shown_beside(self, like: Codebook) -> list[Codebook]:
        """The `yardsticks` under their best receivers, and polar codes under the usual one too."""
        rivals = self.yardsticks(like)
        polar = [code for code in rivals if isinstance(code, PolarCode)]
        usual = [c.renamed(f"{c.name} (usual)", **{USUAL_RECEIVER: "scl"}) for c in polar]
        return rivals + self.measurable(usual, like)

    def require_possible(self, like: Codebook, judged: bool = False) -> None:
        """Refuse a code such as `like` before any work. A `judged` one must reach the target."""
        self.plan.require_possible(like)
        if like.users > 1 and (self.relabel or str(self.limits)):
            key = "relabel" if self.relabel else self.limits
            raise InputError(f"{key} is not built for several users; leave it out")
        if isinstance(like, SumCode) and (
            self.relabel or self.limits.max_waveform_papr_db is not None
        ):
            key = "relabel" if self.relabel else "max_waveform_papr_db"
            raise InputError(f"{key} is not built for a sum of sections; leave it out")
        if self.relabel:
            require_labels(like.bits)
        for channel in self.channels:
            if like.users > 1:
                resource_overlap(carrying(like, channel), 1.0)
            if not (judged or channel.offers("log_likelihood")):
                continue  # only a loss's own receiver can read it
            counted = self.meter(like, channel).must_count
            if counted and judged and self.target.rate * MAX_SAMPLES < 100:
                raise InputError(
                    f"errors must be counted here, and {self.target} is too rare for that; "
                    f"use target_{self.target.measure}={100 / MAX_SAMPLES:g} or more"
                )

    def warn_if_slow(self, like: Codebook) -> None:
        counted = any(self.meter(like, channel).must_count for channel in self.channels)
        if counted and self.target.rate < _QUICKLY_COUNTED:
            warnings.warn(
                f"errors must be counted here, so judging each code at {self.target} takes "
                f"minutes; target_{self.target.measure}=1e-3 is far quicker",
                CodebookWarning,
                stacklevel=2,
            )

    def warn_of_ripple(self, code: Codebook) -> None:
        """Training tends to move power to the band's edges, where it lies open to a neighbour."""
        if self.limits.subcarriers and self.limits.max_ripple_db is None and code.users == 1:
            ripple = self.limits.ripple_db(code)
            if ripple > _WORRYING_RIPPLE_DB:
                warn(
                    f"the code has a ripple of {ripple:.1f} dB over its subcarriers, which a "
                    "neighbour cell can turn into false alarms; add max_ripple_db=1"
                )

    def labelled(self, code: Codebook) -> Codebook:
        return relabelled(code, self.channels, self.target.rate) if self.relabel else code

    def stamped(self, code: Codebook, name: str, **metadata: Any) -> Codebook:
        about = {key: getattr(self.limits, key) for key in ("alphabet", "subcarriers")}
        known = {key: value for key, value in about.items() if value is not None}
        return code.renamed(name, seed=self.seed, **known, **metadata)


@dataclass(frozen=True)
class Progress:
    """What a callback is given after each round of steps.

    Attributes:
        step: The steps taken so far.
        total: The most that there can be. It shrinks as runs converge early.
        loss: That of the run in hand. The union bound reads as the Es/N0 needed, in dB.
        best: The best code so far, at the steps where that is looked at.
        score: The exact value that the loss stands for, of that code.
    """

    step: int
    total: int
    loss: float | None = None
    best: Codebook | None = None
    score: float | None = None


Listener = Callable[[Progress], None]


@dataclass(frozen=True)
class Finisher:
    """A code that came out of a search. `key` names it in the journal."""

    codebook: Codebook
    origin: str
    key: str

"""The charts of TensorBoard: their tags and their values.

All runs that share a tag share a chart, so a tag begins with the conditions of its values.
TensorBoard groups the charts by those conditions, under a heading that shows them in full.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from scmasvc_opt.channels import Link, distinct_names
from scmasvc_opt.channels.amplifier import backoff_of, without_amplifier
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import same_words
from scmasvc_opt.decoders.choosing import as_decoder
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.properties import distances
from scmasvc_opt.evaluation.required_snr import Crossings, RequiredSnr
from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.sampled import SampledLoss
from scmasvc_opt.losses.union_bound import UnionBound
from scmasvc_opt.reporting.events import Scalars
from scmasvc_opt.training.baselines import System
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import admits, estimator_of
from scmasvc_opt.training.search import Progress

# The relative precision of error rates during a run. A finer one would slow the training.
_LIVE_PRECISION = 0.05
RESULT = "esn0_needed"  # the charts of a group are in alphabetical order, and this comes first


def size_of(code: Codebook) -> str:
    """Return the size of `code` as text, such as `6 bits in 16`."""
    return f"{code.users} users, " * (code.users > 1) + f"{code.bits:.4g} bits in {code.length}"


def channel_label(link: Link) -> str:
    """Return the name of `link`, with a digest if it uses the user's own data or class."""
    source = link.source
    is_named = type(source).__module__.startswith("scmasvc_opt.") and not hasattr(source, "digest")
    return link.name if is_named else f"{link.name} {fingerprint(link)[:4]}"


def conditions(code: Codebook, links: Sequence[Link], *others: object, **limits: Any) -> str:
    """Return text such as `6 bits in 16, awgn, BLER 1e-05, two_stage`. ML is not named."""
    parts = [size_of(code), " and ".join(map(channel_label, links)), *others]
    parts += [f"{key}={value}" for key, value in limits.items() if value is not None]
    return (
        ", ".join(str(part) for part in parts if part and part != "ml")
        .replace("/m", " per bit")
        .replace("/", "_")
    )


def curve_conditions(curve: Curve, decoder: str) -> str:
    """Return the `conditions` text of an evaluated curve."""
    code, link = curve.subject
    limits = {"false_alarm": curve.false_alarm, "max_undetected": curve.max_undetected}
    return conditions(code, [link], curve.target, decoder, **limits)


def _under(group: str, values: Scalars) -> Scalars:
    return {f"{group}/{key}": value for key, value in values.items()}


class Charts:
    """The measurements that TensorBoard shows of codes such as `like`, each under its tag.

    Args:
        loss: The loss that gives the search's scores, or None if the search estimates the SNR.
    """

    def __init__(
        self, goal: Goal, baselines: Sequence[System], like: Codebook, loss: Loss | None
    ) -> None:
        self.goal, self.baselines = goal, [each.code for each in baselines]
        self._like, self.loss = like, loss
        self._goals = {code.name: own for code, own in baselines}
        self._links = dict(zip(distinct_names(goal.channels), goal.channels, strict=True))
        self._latest: dict[str, RequiredSnr] = {}
        self._bound_snr_db: dict[str, int] = {}

    def conditions(self, channel: str | None = None) -> str:
        """Return the goal's conditions on the channel of this name, or on all of them."""
        goal, keys = self.goal, ("false_alarm", "max_undetected", "max_operations")
        links = [self._links[channel]] if channel else list(self._links.values())
        others = goal.target, goal.decoder and goal.decoder.name
        return conditions(self._like, links, *others, **{key: getattr(goal, key) for key in keys})

    @cached_property
    def loss_tag(self) -> str:
        """The tag of the loss. It names a channel or a target that the loss has of its own."""
        if self.loss is None:
            return f"{self.conditions()}/search_estimate_db"
        usual = {channel_label(without_amplifier(link)) for link in self.goal.channels}
        own = []
        for term in self.loss.modules():
            if isinstance(term, UnionBound | SampledLoss):
                links = {channel_label(without_amplifier(link)) for link in term.channels}
                own += sorted(links) * (links != usual)
                own += {str(term.design_target)} - {str(self.goal.target)}
        own_conditions = f" for {', '.join(own)}" * bool(own)
        return f"{self.conditions()}/loss {self.loss.title}{own_conditions}"

    @activity("measuring a code for TensorBoard")
    def loss_of(self, baseline: Codebook, first: Progress) -> Scalars:
        """Return a baseline's value of the loss, or nothing if it is undefined or expensive."""
        if self.loss is None or self.loss.learned():
            return {}
        if first.best and first.score is not None and same_words(baseline, first.best):
            return {self.loss_tag: first.score}
        rule = self.loss.trains_for()
        decoding = replace(self.goal, decoder=as_decoder(rule) if rule else None)
        can_decode = decoding.for_baselines is decoding and admits(decoding, baseline)
        if baseline.is_long or self._like.is_long or not can_decode:
            return {}
        return {self.loss_tag: copy.deepcopy(self.loss).score_code(baseline)}

    def _estimator(self, code: Codebook, channel: str) -> RateEstimator:
        return estimator_of(self._goals.get(code.name, self.goal), code, self._links[channel])

    def _distances(self, code: Codebook, found: Mapping[str, Any]) -> Scalars:
        values = {key: found.get(key) for key in ("med", "superimposed_med", "papr_db")}
        if "determinant" in found:
            values["rank"] = found["diversity"]
        if found["mpd"] and (code.factors or found["diversity"] == code.length or "rank" in values):
            values["mpd_log10"] = math.log10(found["mpd"])  # nr's MPD covers only a few symbols
        if width := self.goal.limits.subcarriers:
            values[f"ripple_db on {width} subcarriers"] = self.goal.limits.ripple_db(code)
        return _under(self.conditions(), values)

    def _snr_values(self, code: Codebook, channel: str, snr_db: float | None) -> Scalars:
        backoff_db = backoff_of(self._links[channel], code)
        values = {RESULT: snr_db, "power_backoff_db": backoff_db}
        if snr_db is not None and backoff_db is not None:
            values[f"{RESULT}_with_backoff"] = snr_db + backoff_db
        if (at := self._bound_snr_db.get(channel)) is not None:
            union = self._estimator(code, channel).union_bound(at, 0)
            values[f"union_bound_log10 at {at} dB"] = math.log10(union) if union else None
        return _under(self.conditions(channel), values)

    @activity("measuring a code for TensorBoard")
    def live_values(self, code: Codebook) -> Scalars:
        """Return the chart values of `code` that are cheap enough to measure during a run.

        The first code that is measured fixes the SNR at which the union bound is shown.
        """
        values = self._distances(code, distances(code, self.goal.channels))
        target = self.goal.target
        for name in self._links:
            estimator = self._estimator(code, name)
            if estimator.is_expensive:
                continue
            precision = 0.2 if estimator.is_simulated else _LIVE_PRECISION
            crossings = Crossings(estimator, target.measure, 0, 2**18, Journal())
            required = crossings.near(target, precision, self._latest.get(name, RequiredSnr()))
            self._latest[name] = required
            if not target.is_information:  # there the bound is far above 1
                self._bound_snr_db.setdefault(name, round(required.snr_db or 10))
            values |= self._snr_values(code, name, required.snr_db)
        return values

    def final_values(self, code: Codebook, metrics: Mapping[str, Any]) -> Scalars:
        """Return the final values of `code`, from its `metrics` in result.json."""
        values = self._distances(code, metrics)
        for name, snr_db in metrics["required_snr_db"].items():
            values |= self._snr_values(code, name, snr_db)
        return values

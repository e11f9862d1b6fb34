"""How a code is measured under a goal: its decoder, its cost and the SNR that it needs."""

import math
from statistics import fmean

from scmasvc_opt.channels.amplifier import backoff_of
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder, decoders_of
from scmasvc_opt.decoders.choosing import (
    decoder_for,
    decoder_within,
    decoding_cost,
    design_decoder,
    fits,
)
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.target import MOST_BLOCKS, QUICK_BLOCKS, rarest_counted
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.labelling import require_labels
from scmasvc_opt.training.transmit_diversity import transmit_antennas_of


def decoder_of(goal: Goal, code: Codebook) -> Decoder | None:
    """Return the decoder that the goal gives `code`, or None for the code's usual one."""
    links = [channel.bind(code) for channel in goal.channels]
    if goal.max_operations is not None:
        usual = design_decoder(code, links, goal.choices)
        cheaper = [each for each in goal.choices if not each.is_exact]
        kinds = [goal.decoder] if goal.decoder else [usual, *cheaper]
        return decoder_within(code, links, kinds, goal.max_operations)
    if goal.decoder and all(fits(goal.decoder, code, link) for link in links):
        return goal.decoder.resolved(code)
    return None


def admits(goal: Goal, code: Codebook) -> bool:
    """Return whether the goal's decoder can decode `code`, within `max_operations`."""
    is_open = goal.decoder is None and goal.max_operations is None
    return is_open or decoder_of(goal, code) is not None


def operations_of(goal: Goal, code: Codebook) -> int:
    """Return the real multiplications that decode a block of `code`."""
    return decoding_cost(code, goal.channels, decoder_of(goal, code), goal.choices)


def estimator_of(goal: Goal, code: Codebook, channel: Link) -> RateEstimator:
    """Return the error-rate estimator of `code`, with its own decoder if the goal's is unfit."""
    decoder = decoder_for(
        code, channel.bind(code), decoder_of(goal, code) or decoders_of(code).design
    )
    refusals = goal.false_alarm, goal.max_undetected
    return RateEstimator(code, channel, decoder, "auto", goal.device, *refusals).of_measure(
        goal.target.measure
    )


def estimators_of(goal: Goal, code: Codebook) -> list[RateEstimator]:
    """Return an error-rate estimator of `code` for each channel of the goal."""
    return [estimator_of(goal, code, channel) for channel in goal.channels]


def require_decoder(goal: Goal, like: Codebook) -> None:
    """Refuse a decoder that cannot take a code such as `like`."""
    if goal.decoder is None:
        return
    for channel in goal.channels:
        link, decoder = channel.bind(like), goal.decoder
        if goal.max_operations:
            decoder = decoder.within(like, link, goal.max_operations)
        decoder = decoder_for(like, link, decoder)
        if goal.max_operations and decoder.cost(like, link) is None:
            raise InputError(
                f"max_operations needs the cost of {decoder.name}, which it does not state; "
                "define cost in it, or leave the limit out"
            )


@activity("finding the SNR that a code needs")
def required_snr(goal: Goal, code: Codebook, precision: float, seed: int) -> tuple[float, float]:
    """Return the required Es/N0 plus any back-off, and its 95% margin, in dB.

    The SNR is a mean over the goal's channels. It is infinite if it cannot be found.
    """
    required = []
    for estimator in estimators_of(goal, code):
        finest = min(estimator.cheap_precision, goal.precision or 1.0)
        required.append(snr_needed(estimator, goal.target, max(precision, finest), seed))
    if any(each.snr_db is None for each in required):
        return math.inf, 0.0
    margin = math.hypot(*(each.margin_db or 0.0 for each in required)) / len(required)
    backoff_db = fmean(backoff_of(channel, code) or 0.0 for channel in goal.channels)
    return fmean(each.snr_db or 0.0 for each in required) + backoff_db, margin


def is_slow_to_measure(goal: Goal, code: Codebook) -> bool:
    """Return whether the errors of `code` must be counted, at a rate that takes minutes."""
    is_rare = goal.target.is_too_rare(QUICK_BLOCKS)
    return is_rare and any(each.must_count for each in estimators_of(goal, code))


def require_measurable(goal: Goal, like: Codebook, at_target: bool = False) -> None:
    """Refuse, before any work, a code such as `like` that cannot be measured under the goal.

    With `at_target`, the goal's target must also be frequent enough to measure.
    """
    if like.transmit_antennas < (antennas := transmit_antennas_of(goal.channels)):
        raise InputError(
            f"the channel has {antennas} transmit antennas, and this code would use "
            f"{like.transmit_antennas}; learn one table of up to 12 bits for all of them, from a "
            "start such as paper+cdd, or lower transmit_antennas"
        )
    Plan(target=goal.target).require_possible(like)
    require_decoder(goal, like)
    if goal.relabel and goal.target.is_information:
        raise InputError(
            f"for {goal.target} the points are learned under their labels; leave out relabel"
        )
    if goal.relabel:
        require_labels(like.bits)
    for channel in goal.channels:
        if not (at_target or channel.propagation.has_likelihood):
            continue  # only a loss's own receiver can read it
        counted = estimator_of(goal, like, channel).must_count
        if counted and at_target and goal.target.is_too_rare(MOST_BLOCKS):
            raise InputError(
                f"errors must be counted here, and {goal.target} is too rare for that; "
                f"use target_{goal.target.measure}={rarest_counted(MOST_BLOCKS):g} or more"
            )


def warn_if_slow(goal: Goal, like: Codebook) -> None:
    """Warn before a search if measuring each code such as `like` will take minutes."""
    if is_slow_to_measure(goal, like):
        warn(
            f"errors must be counted here, so measuring each code at {goal.target} takes "
            f"minutes; target_{goal.target.measure}=1e-3 is far quicker"
        )

"""The baseline codes that a new code is compared with and shown beside."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from scmasvc_opt.channels.link import has_deep_fades
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.base import decoders_of
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.target import QUICK_BLOCKS, rarest_counted
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import estimators_of, required_snr
from scmasvc_opt.training.one_snr import ROUGH_PRECISION, AtOneSnr

_CHECKED_BLOCKS = 10**4  # the blocks per point of a first comparison, so that it takes seconds
_COARSEST_VERDICT = 0.1  # the precision of the roughest required SNR


class System(NamedTuple):
    """A code, and the goal whose decoder it is measured under."""

    code: Codebook
    goal: Goal


def _can_wait_for(like: Codebook, goal: Goal) -> bool:
    """Return whether a baseline whose errors must be counted is quick enough to measure."""
    is_quick = not goal.target.is_too_rare(QUICK_BLOCKS) or all(map(has_deep_fades, goal.channels))
    return is_quick or like.is_long


def _has_measure(system: System) -> bool:
    """Return whether the decoder has the soft output that a target on information needs."""
    try:
        return not system.goal.target.is_information or bool(
            estimators_of(system.goal, system.code)
        )
    except InputError:
        return False


def quick_to_measure(codes: Sequence[Codebook], like: Codebook, goal: Goal) -> list[Codebook]:
    """Return those of `codes` that can be measured about as fast as `like`."""
    return [code for code in codes if _can_wait_for(like, goal) or not code.is_long]


def measurable(codes: Sequence[Codebook], like: Codebook, goal: Goal) -> list[Codebook]:
    """Return the `codes` that 5G allows, and that are measured about as fast as `like`."""
    quick = quick_to_measure(codes, like, goal)
    allowed = [code for code in quick if "outside_standard" not in code.metadata]
    return [code for code in allowed if _has_measure(System(code, goal.for_baselines))]


def with_decoders(codes: Sequence[Codebook], like: Codebook, goal: Goal) -> list[System]:
    """Return the baselines under their best receivers, and again under any in common use."""
    systems = [System(code, goal.for_baselines) for code in codes]
    for code in codes if _can_wait_for(like, goal) else ():
        if usual := decoders_of(code).common:
            named = code.renamed(f"{code.name} (usual)")
            systems.append(System(named, replace(goal, decoder=usual, max_operations=None)))
    return [each for each in systems if _has_measure(each)]


def _countable(goal: Goal, code: Codebook, blocks: int) -> Goal:
    """Return `goal`, with its target raised if `code` must be counted and `blocks` are too few."""
    if goal.target.is_too_rare(blocks) and any(
        each.must_count for each in estimators_of(goal, code)
    ):
        return replace(goal, target=replace(goal.target, rate=rarest_counted(blocks)))
    return goal


def needs_more_snr(code: Codebook, start: Codebook, goal: Goal) -> bool:
    """Return whether `code` needs more SNR than `start`, by more than the 95% margin.

    The two are compared where `start` meets the target, and precisely only if that is needed.
    Where errors must be counted, they are compared at a rate that is quick to count, and at the
    target only if `code` loses there.
    """
    fine = min(workload_of(code).baseline_precision, _COARSEST_VERDICT)

    def loses(goal: Goal) -> bool:
        comparison = AtOneSnr(start, goal)
        for precision in (ROUGH_PRECISION, fine):
            orders = comparison.orders(code, goal, precision)
            if orders in (set(), {-1}, {1}):
                return orders == {1}
        if len(goal.channels) == 1:
            return False
        # Only the SNRs needed can weigh one channel against another.
        (after, margin), (before, its_margin) = (
            required_snr(goal, each, fine, goal.seed) for each in (code, start)
        )
        return after - before > math.hypot(margin, its_margin)

    quick, full = (_countable(goal, code, blocks) for blocks in (_CHECKED_BLOCKS, QUICK_BLOCKS))
    return loses(quick) and (quick.target == full.target or loses(full))


def contenders(code: Codebook, baselines: Sequence[Codebook], goal: Goal) -> list[str]:
    """Return the names of the `baselines` that a rough measurement does not put behind `code`."""
    comparison = AtOneSnr(code, goal)
    return [
        each.name
        for each in baselines
        if comparison.orders(each, goal.for_baselines, ROUGH_PRECISION) != {1}
    ]

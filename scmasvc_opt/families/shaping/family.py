"""The shaping family: the `qam` baseline, and the design of tables for information rates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.shaping.space import ShapingSpace
from scmasvc_opt.families.tables import family as tables
from scmasvc_opt.families.tables.qam import QAM
from scmasvc_opt.families.tables.space import geometry_of
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Space

_MOST_BITS = 12  # a step scores every word in each block and needs a block per word, so costs M²


def _baselines(like: Codebook, goal: Goal) -> Sequence[Codebook]:
    applies = goal.target.is_information and like.users == 1 and not goal.is_noncoherent
    return QAM.if_possible(like.bits, like.length) if applies else []


def _space(size: Mapping[str, Any], goal: Goal) -> Space | None:
    if not goal.target.is_information:
        return None
    geometry = geometry_of(size)
    if size["users"] or size["sections"] not in (None, 1) or geometry[0] > _MOST_BITS:
        raise InputError(
            f"design seeks {goal.target} for one user's table of up to {_MOST_BITS} bits; "
            "use train, or target_bler"
        )
    return ShapingSpace(*geometry, tables.resolved(goal))


FAMILY = Family(
    baselines=_baselines,
    recipe=replace(tables.RECIPE, start=lambda _: None, model=lambda *_: None, space=_space),
)

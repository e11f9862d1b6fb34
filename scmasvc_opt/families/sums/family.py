"""The family of long single-user codes that are sums of sections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.plan import countable_target
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.sums.beam import Beam
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.families.sums.model import SumModel
from scmasvc_opt.families.sums.recipe import scma_svc
from scmasvc_opt.families.sums.search import LongSpace
from scmasvc_opt.families.sums.start import is_sum, sum_start
from scmasvc_opt.families.tables import family as tables
from scmasvc_opt.families.tables.space import geometry_of
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.recipe import Recipe
from scmasvc_opt.training.restarts import train_model
from scmasvc_opt.training.search import Space

# The default limit on a subcarrier's power over the mean, which keeps the spectrum nearly flat.
_USUAL_RIPPLE_DB = 1.0


def _model(code: Codebook, learn: Sequence[str] | None, sections: int | None) -> Trainable | None:
    own = len(code.sections) if isinstance(code, SumCode) else 1
    if sections not in (None, own):
        if own > 1:
            raise InputError(f"sections={sections} contradicts '{code.name}'; leave it out")
        code = scma_svc(code.bits, code.length, sections=sections)  # type: ignore[arg-type]
    if not isinstance(code, SumCode):
        return None
    return SumModel(code) if learn is None else SumModel(code, learn=learn)


def _space(size: Mapping[str, Any], goal: Goal) -> Space | None:
    geometry = geometry_of(size)
    if not is_sum(geometry[0], size["sections"]):
        return None
    return LongSpace(*geometry, size["sections"], resolved(goal))


def resolved(goal: Goal) -> Goal:
    """Return `goal` with defaults for a long code: a ripple limit and a measurable target."""
    if goal.relabel:
        raise InputError(
            "relabel is not built for a sum of sections or a linear code; leave it out"
        )
    if goal.limits.theorems:
        raise InputError(
            "the paper's theorems cover one table, and no sum of sections or linear code; "
            "leave out theorems, or use up to 14 bits in one section"
        )
    goal = tables.resolved(goal)
    limits = goal.limits
    if limits.subcarriers and limits.max_ripple_db is None:
        limits = replace(limits, max_ripple_db=_USUAL_RIPPLE_DB)
    target = countable_target(goal.target, goal.channels)
    return replace(goal, target=target, limits=limits, choices=(*goal.choices, Beam()))


FAMILY = Family(
    SumCode,
    decoders={"beam": Beam},
    recipe=Recipe(
        sum_start, _model, _space, resolved, lambda training: partial(train_model, training)
    ),
)

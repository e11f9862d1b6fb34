"""The family of multi-user codes: its constructions, decoder, training recipe and export."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from scmasvc_opt.channels.resources import resource_pairs
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family, Picture
from scmasvc_opt.families.users.aff3ct import aff3ct_text
from scmasvc_opt.families.users.code import ScmaCodebook
from scmasvc_opt.families.users.mpa import Mpa
from scmasvc_opt.families.users.refine import maximise_med
from scmasvc_opt.families.users.rotated_qam import rotated_qam
from scmasvc_opt.families.users.space import ScmaSpace
from scmasvc_opt.families.users.start import GRAPH, default_users, require_one_mode, users_start
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.target import (
    EXPENSIVE_BLOCKS,
    QUICK_BLOCKS,
    USUAL_TARGET,
    Target,
    rarest_counted,
)
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.recipe import Recipe
from scmasvc_opt.training.restarts import StepCount, best_of_restarts
from scmasvc_opt.training.safeguards import no_worse_than_start
from scmasvc_opt.training.search import Listener, Space
from scmasvc_opt.training.train import Training


def _baselines(like: Codebook, goal: Goal) -> Sequence[Codebook]:
    if not isinstance(like, ScmaCodebook) or like.codewords_per_user.bit_count() > 1:
        return []
    return [rotated_qam(like.indicator, like.codewords_per_user)]


def _model(code: Codebook, learn: Sequence[str] | None, sections: int | None) -> Trainable | None:
    if isinstance(code, ScmaCodebook) and sections not in (None, 1):
        raise InputError(f"sections={sections} contradicts '{code.name}'; leave it out")
    if isinstance(code, ScmaCodebook):
        warn(
            f"'{code.name}' is trained as one table of its sums; to keep its users apart, "
            "give ScmaModel(start)"
        )
    return None


def _space(size: Mapping[str, Any], goal: Goal) -> Space | None:
    require_one_mode(size, for_users=["indicator"])
    if size["users"] is None:
        return None
    like = default_users(Options(**{key: size[key] for key in GRAPH}))
    settings = size["structure"] or "free", size["powers"] or "equal"
    return ScmaSpace(_resolved(goal), like, *settings)


def _resolved(goal: Goal) -> Goal:
    """Return `goal` with a default BER target that plain Monte Carlo of the MPA can measure."""
    if goal.relabel or str(goal.limits):
        key = "relabel" if goal.relabel else goal.limits
        raise InputError(f"{key} is not built for several users; leave it out")
    for channel in goal.channels:
        resource_pairs(channel)
    usual = Target("ber", rarest_counted(EXPENSIVE_BLOCKS if goal.fades else QUICK_BLOCKS))
    return replace(goal, target=usual) if goal.target is USUAL_TARGET else goal


def _train(training: Training, journal: Journal, listener: Listener) -> Codebook:
    section, count = journal.section("factors"), StepCount(listener)
    best = best_of_restarts(training, training.model, section, count, maximise_med)
    assert best  # several users have no limits to miss
    return no_worse_than_start(training, best["codebook"], journal)


def _draw(code: Codebook) -> Any:
    from scmasvc_opt.families.users.plots import plot_users

    return plot_users(code)


FAMILY = Family(
    ScmaCodebook,
    named={"rotated_qam": lambda wanted, options: Reading(default_users(options))},
    decoders={"mpa": Mpa},
    baselines=_baselines,
    recipe=Recipe(
        users_start, _model, _space, _resolved, lambda training: partial(_train, training)
    ),
    picture=Picture("the factor graph and the resources", _draw),
    exports={".cb": aff3ct_text},
)

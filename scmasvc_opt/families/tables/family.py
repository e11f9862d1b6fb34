"""The table family: the paper's code, its decoders, and the training of its factors."""

from collections.abc import Sequence
from dataclasses import replace

from scmasvc_opt.channels.link import mixing_link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.tables.model import CodebookModel
from scmasvc_opt.families.tables.own_indicator import indicator_named, paper_on, recipe_for
from scmasvc_opt.families.tables.paper import paper, paper_in_geometry
from scmasvc_opt.families.tables.qam import QAM
from scmasvc_opt.families.tables.space import TableSpace, geometry_of
from scmasvc_opt.families.tables.sparse_ml import SparseMl
from scmasvc_opt.families.tables.start import GEOMETRY, table_start
from scmasvc_opt.families.tables.training import table_search
from scmasvc_opt.families.tables.two_stage import TwoStage
from scmasvc_opt.files.named import Construction, Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LONG_BITS
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.recipe import Recipe

# The default limit behind an amplifier; it admits the usual shaping of π/2-BPSK.
SHAPED_RIPPLE_DB = 3.3
PAPER = Construction("paper", paper, "the paper, which leaves F, C and most phases open")


def _read_paper(wanted: Wanted, options: Options) -> Reading:
    if wanted.bits in range(MAX_BITS + 1, MAX_LONG_BITS + 1):
        raise InputError(
            f"paper is one table of 1 to {MAX_BITS} bits; for a sum of such tables use scmasvc "
            f"train bits={wanted.bits} sections={-(-wanted.bits // 8)}, or scma_svc(..., sections=)"
        )
    indicator = indicator_named(options)
    if indicator is None:
        return PAPER.read(wanted, options)
    code = recipe_for(wanted, indicator, **{key: options.take(key) for key in GEOMETRY})
    return Reading(paper_on(code, indicator), code.metadata["notes"])


def _baselines(like: Codebook, goal: Goal) -> Sequence[Codebook]:
    if goal.is_noncoherent or like.is_long or like.users > 1:
        return []
    own, found = like.factors, list(PAPER.if_possible(like.bits, like.length))
    # The paper has N ≤ L, so its own code is no control for N > L. K = Q = 1 is a free table.
    if own and own.positions > like.length and own.sparsity * own.symbols > 1:
        found.append(paper_in_geometry(own, like.length))
    return found


def resolved(goal: Goal) -> Goal:
    """Return `goal` with a default ripple limit behind an amplifier, and the sparse decoders."""
    limits = goal.limits
    if (limits.on_psk or limits.theorems) and (link := mixing_link(goal.channels)):
        key = f"alphabet={limits.alphabet}" if limits.on_psk else "theorems=true"
        raise InputError(f"{key} is not built for {link.name}, where symbols mix; leave it out")
    if goal.has_amplifier and limits.max_ripple_db is None:
        limits = replace(limits, max_ripple_db=SHAPED_RIPPLE_DB)
    return replace(goal, limits=limits, choices=(SparseMl(), TwoStage(beta=None)))


RECIPE = Recipe(
    start=table_start,
    model=lambda code, learn, sections: CodebookModel(code, learn=learn),
    space=lambda size, goal: TableSpace(*geometry_of(size), resolved(goal)),
    resolved=resolved,
    search=table_search,
)
FAMILY = Family(
    named={"paper": _read_paper, "qam": QAM.read},
    starts=[PAPER],
    decoders={"sparse_ml": SparseMl, "two_stage": TwoStage},
    baselines=_baselines,
    recipe=RECIPE,
)

"""What tables offer: the paper's code, its decoders, and the training of its factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.baselines import Baseline, existing_baselines
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.tables.characters import Annealing
from scmasvc_opt.families.tables.model import CodebookModel, table_model
from scmasvc_opt.families.tables.own_indicator import indicator_named, paper_on, recipe_for
from scmasvc_opt.families.tables.paper import paper
from scmasvc_opt.families.tables.space import TableSpace, geometry_of
from scmasvc_opt.families.tables.sparse_ml import SparseMl
from scmasvc_opt.families.tables.start import GEOMETRY, table_start
from scmasvc_opt.families.tables.two_stage import TwoStage
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.losses.union_bound import UnionBound
from scmasvc_opt.metrics.girth import girth
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Search, Space
from scmasvc_opt.training.start import Request, Start


class Tables(Family):
    """It takes every code that no other family owns."""

    baselines = MappingProxyType(
        {"paper": Baseline(paper, "the paper, which leaves F, C and most phases open")}
    )
    decoders = MappingProxyType({"sparse_ml": SparseMl, "two_stage": TwoStage})
    cheaper_decoder = TwoStage(beta=None)

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        indicator = indicator_named(options) if source == "paper" else None
        if indicator is None:
            return None
        code = recipe_for(wanted, indicator, **{key: options.take(key) for key in GEOMETRY})
        return Reading(paper_on(code, indicator), code.metadata["notes"])

    def rivals(self, like: Codebook, goal: Goal) -> Sequence[Codebook]:
        if goal.is_noncoherent or like.is_long or like.users > 1:
            return []
        return existing_baselines(like.bits, like.length, ["paper"])

    def model(self, code: Codebook, learn: Sequence[str] | None, sections: int | None) -> Trainable:
        return CodebookModel(code, learn=learn)

    def start(self, request: Request) -> Start:
        return table_start(request)

    def space(self, size: Mapping[str, Any], goal: Goal) -> Space:
        return TableSpace(*geometry_of(size), self.suited(goal))

    def free_model(self, code: Codebook) -> Trainable:
        return table_model(code)

    def psk_search(self, like: Codebook, goal: Goal, loss: UnionBound, steps: int) -> Search:
        return Annealing(int(like.bits), like.length, goal, loss, steps)

    def describe(self, code: Codebook, channel: Link | None) -> dict[str, Any]:
        factors = code.factors
        if factors is None:
            return {}
        structure = {
            "positions": factors.positions,
            "sparsity": factors.sparsity,
            "patterns": len(factors.patterns),
            "symbols": factors.symbols,
            "girth": girth(factors.patterns.tolist()),
            "orthogonal": factors.is_orthogonal,
        }
        return {"structure": structure}


FAMILY = Tables()

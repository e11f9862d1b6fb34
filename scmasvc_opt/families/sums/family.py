"""What sums of sections offer: the long codes of one user."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from scmasvc_opt.channels import as_channel
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.choosing import decoding_cost
from scmasvc_opt.evaluation.plan import within_reach
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.sums.beam import Beam
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.families.sums.constructions import SECTION_BITS
from scmasvc_opt.families.sums.model import SumModel
from scmasvc_opt.families.sums.recipe import scma_svc
from scmasvc_opt.families.sums.search import LongSpace
from scmasvc_opt.families.sums.start import is_sum, sum_start
from scmasvc_opt.families.tables.space import geometry_of
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LONG_BITS
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Space
from scmasvc_opt.training.start import Request, Start

_USUAL_RIPPLE_DB = 1.0


class Sums(Family):
    """Its codes are trained against the rivals that a narrow beam finds."""

    codes = (SumCode,)
    decoders = MappingProxyType({"beam": Beam})
    trained_through = Beam(96)
    cheaper_decoder = Beam()
    trained_with = "SumModel"

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        if source == "paper" and wanted.bits in range(MAX_BITS + 1, MAX_LONG_BITS + 1):
            sections = -(-wanted.bits // SECTION_BITS)
            raise InputError(
                f"paper is one table of 1 to {MAX_BITS} bits; for a sum of such tables use "
                f"scmasvc train bits={wanted.bits} sections={sections}, or scma_svc(..., sections=)"
            )
        return None

    def model(
        self, code: Codebook, learn: Sequence[str] | None, sections: int | None
    ) -> Trainable | None:
        own = len(code.sections) if isinstance(code, SumCode) else 1
        if sections not in (None, own):
            if own > 1:
                raise InputError(f"sections={sections} contradicts '{code.name}'; leave it out")
            code = scma_svc(code.bits, code.length, sections=sections)  # type: ignore[arg-type]
        if not isinstance(code, SumCode):
            return None
        return SumModel(code) if learn is None else SumModel(code, learn=learn)

    def start(self, request: Request) -> Start | None:
        return sum_start(request)

    def space(self, size: Mapping[str, Any], goal: Goal) -> Space | None:
        geometry = geometry_of(size)
        if not is_sum(geometry[0], size["sections"]):
            return None
        return LongSpace(*geometry, size["sections"], self.suited(goal))

    def suited(self, goal: Goal) -> Goal:
        """Unless the user says otherwise, a sum is held level, and aims at a rate within reach."""
        goal = super().suited(goal)
        limits = goal.limits
        if limits.subcarriers and limits.max_ripple_db is None:
            limits = replace(limits, max_ripple_db=_USUAL_RIPPLE_DB)
        return replace(goal, target=within_reach(goal.target, goal.channels), limits=limits)

    def require_goal(self, code: Codebook, goal: Goal) -> None:
        if goal.relabel:
            raise InputError("relabel is not built for a sum of sections; leave it out")

    def climb(self, model: Trainable, metric: Loss) -> bool:
        """A step sees only a few of its words, so there is no exact optimum to climb to."""
        return True

    def describe(self, code: Codebook, channel: Channel | None) -> dict[str, Any]:
        assert isinstance(code, SumCode)
        sections = [
            {
                "bits": section.count.bit_length() - 1,
                "parity_bits": len(section.parity),
                "places": len(section.places),
                "energy": float(
                    np.mean(abs(section.words) ** 2) * len(section.places) / code.length
                ),
            }
            for section in code.sections
        ]
        operations = decoding_cost(code, [channel or as_channel("rayleigh")])
        return {"operations": operations, "sections": sections}


FAMILY = Sums()

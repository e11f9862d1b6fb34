"""The initial model of a sum of sections in `scmasvc train`."""

from __future__ import annotations

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.families.sums.constructions import SECTION_BITS, trees
from scmasvc_opt.families.sums.model import SumModel
from scmasvc_opt.families.sums.recipe import scma_svc
from scmasvc_opt.families.tables.start import (
    GEOMETRY,
    factor_settings,
    recipe_settings,
)
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError, require_integer, warn
from scmasvc_opt.foundation.limits import MAX_TRAINING_BITS, require_size
from scmasvc_opt.training.start import Request, Start, given_factor_keys


def is_sum(bits: int, sections: int | None) -> bool:
    """Return whether a single-user code of this size is a sum of sections rather than one table."""
    if sections is not None and require_integer("sections", sections) == 1:
        require_size(bits, 1, MAX_TRAINING_BITS)
        return False
    return sections is not None or bits > MAX_TRAINING_BITS


def _asks_for_factors(request: Request) -> bool:
    settings = request.settings
    geometry = any(settings[key] is not None for key in (*GEOMETRY, "indicator"))
    return geometry or bool(given_factor_keys(settings) or settings["orthogonal"])


def _built(request: Request) -> Codebook:
    """Build a tree code, or the paper's form if the settings ask for sections or factors."""
    settings, wanted = request.settings, request.wanted
    if settings["sections"] is None and not _asks_for_factors(request):
        wanted.channel.require_length(wanted.length)
        if is_given(settings["init"]):
            warn(
                f"init={settings['init']} is not used, as a tree code always starts from "
                "tables that are drawn from seed; sections= gives a sum in the paper's form"
            )
        layout = trees(wanted.bits)[0]
        return layout.draw(wanted.length, request.goal.limits.subcarriers, request.goal.seed)
    sections = settings["sections"] or -(-wanted.bits // SECTION_BITS)
    code = scma_svc(wanted.bits, wanted.length, sections=sections, **recipe_settings(request))
    request.readings["paper"] = code.metadata["notes"]
    return code


def sum_start(request: Request) -> Start | None:
    """Return the initial model of a sum, or None if the request is for one table."""
    code = request.code
    if code is None and not is_sum(request.wanted.bits, request.settings["sections"]):
        return None
    if code is not None and code.listable and not isinstance(code, SumCode):
        return None
    code = code or _built(request)
    sections = code.sections if isinstance(code, SumCode) else ()
    request.require_agreement({"sections": len(sections) or 1})
    factors = {}
    if sections and sections[0].factors:
        factors = factor_settings(request, sections[0].factors)
    elif _asks_for_factors(request):
        raise InputError(f"the sections of '{code.name}' have no factors; leave out their settings")
    return Start(SumModel(code, **factors, seed=request.goal.seed), code)

"""The model of a table that `scmasvc train` begins with."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.families.tables.constellations import PAPER_3X4, PAPER_3X8, mother_constellation
from scmasvc_opt.families.tables.model import PREMISE_KINDS, CodebookModel, Factor
from scmasvc_opt.families.tables.own_indicator import indicator_named, paper_on, recipe_for
from scmasvc_opt.families.tables.paper import recipe
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.training.start import Request, Start
from scmasvc_opt.training.transmit_diversity import on_all_antennas

GEOMETRY = ("sparsity", "positions", "symbols")


def table_start(request: Request) -> Start:
    """Return the start of training: the code that `init` names, or else the paper's recipe."""
    settings, theorems = request.settings, request.goal.limits.theorems
    code, shown = request.code, []
    if code is None:
        given = recipe_settings(request)
        if theorems and _leaves_positions_open(given):
            given["positions"] = _most_positions(request.wanted, given)
        code = _by_the_recipe(request.wanted, theorems, given)
        if given["indicator"] is not None:  # this separates the gain of F from that of learning
            shown.append(paper_on(code, given["indicator"]))
        request.readings["paper"] = code.metadata["notes"]
    request.require_agreement({"sections": 1})
    code = on_all_antennas(code, request.goal.channels)
    factors = factor_settings(request, code.factors or Factors.unstructured(code.codewords))
    model = CodebookModel(code, **factors, seed=request.goal.seed)
    if theorems:
        model.keep_premises()
    if settings["orthogonal"] and not model.codebook().is_orthogonal:
        raise InputError("orthogonal=true, but the fixed C is not; use spreading=orthogonal")
    if request.code is None and _is_constellation(model):
        shown.append(_papers_constellation(*model.constellation.shape))
    free = model.summary()["learned"].get("spreading") == "free"
    asked = any(settings[key] is not None for key in ("sparsity", "indicator", "learn"))
    return Start(
        model, code if code.users == 1 else TableCode(code.codewords), asked or not free, shown
    )


def _by_the_recipe(wanted: Wanted, theorems: bool, given: dict[str, Any]) -> Codebook:
    """Return the paper's code. It is for one antenna, unless the given C has T·L rows."""
    antennas, matrix = wanted.channel.propagation.transmit_antennas, given["spreading"]
    if antennas == 1 or matrix is None or len(matrix) != antennas * wanted.length:
        return recipe_for(wanted, girth_six=theorems, **given)
    code = recipe_for(replace(wanted, length=len(matrix)), **given)
    assert code.factors
    return Codebook.from_factors(code.factors, code.name, antennas, **code.metadata)


def _leaves_positions_open(given: dict[str, Any]) -> bool:
    """Return whether neither a key, a given F nor a given C sets N."""
    has_own_f = given["indicator"] is not None and str(given["indicator"]) != "search"
    return not ("positions" in given or has_own_f or given["spreading"] is not None)


def _most_positions(wanted: Wanted, given: dict[str, Any]) -> int:
    """Return the largest N of use to an orthogonal C: min(L, J·K), or the recipe's if larger."""
    usual = recipe(wanted.bits, wanted.length, **given | {"indicator": None}).factors
    assert usual
    return max(usual.positions, min(wanted.length, usual.patterns.size))


def _is_constellation(model: CodebookModel) -> bool:
    """Return whether the model has one pattern and a frozen C = I, so that it sends its points."""
    matrix = model.spreading().detach().numpy()
    if model.spreading.raw.requires_grad or model.patterns.shape != (1, len(matrix)):
        return False
    return np.allclose(matrix, matrix[0, 0] * np.eye(*matrix.shape))


def _papers_constellation(sparsity: int, symbols: int) -> Codebook:
    """Return the baseline of a constellation alone: that of the paper's recipe, unspread."""
    printed = (sparsity, symbols) in (PAPER_3X4.shape, PAPER_3X8.shape)
    points = mother_constellation(sparsity, symbols).T
    source = "the paper's mother constellation" if printed else "the paper's recipe"
    return Codebook.from_table(points, "paper", source=source, reconstructed=not printed)


def recipe_settings(request: Request) -> dict[str, Any]:
    """Return the arguments of the paper's recipe, from the user's keys and files.

    A constellation from a file sets K and Q, a matrix C sets N, and F sets N, K and J.
    """
    given = {key: request.settings[key] for key in GEOMETRY if request.settings[key] is not None}
    if request.files["constellation"] is not None:
        sparsity, symbols = request.files["constellation"].shape
        given = {"sparsity": sparsity, "symbols": symbols} | given
    return given | {
        "indicator": indicator_named(request.options),
        "spreading": request.files["spreading"],
    }


def factor_settings(request: Request, shape: Factors) -> dict[str, Any]:
    """Return the arguments of `CodebookModel`, for a start with the factors `shape`."""
    request.require_agreement({key: getattr(shape, key) for key in GEOMETRY}, shape)
    factors = {name: _factor(request, name, request.files[name], shape) for name in request.files}
    return {**factors, "learn": request.learn}


def _factor(request: Request, name: str, values: Array | None, shape: Factors) -> Factor:
    kind, learn, init = (request.settings[name][key] for key in ("kind", "learn", "init"))
    limits = request.goal.limits
    if name == "spreading" and require_flag("orthogonal", request.settings["orthogonal"]):
        if kind == "unit_modulus":
            raise InputError("orthogonal=true excludes spreading=unit_modulus; leave one out")
        kind = "orthogonal" if kind == "free" else kind
    kept = PREMISE_KINDS.get(name, kind), "identity", "fixed"
    if limits.theorems and is_given(kind) and learn and kind not in kept:
        raise InputError(f"theorems=true excludes {name}={kind}; leave one out")
    if kind == "mean_energy" and shape.sparsity == 1 and limits.max_papr_db is not None:
        kind = "constant_modulus"  # with K = 1 the limit then holds by construction
    if init == "identity":
        if name != "spreading":
            raise InputError(f"{name}.init=identity is not possible; it is for spreading only")
        return Factor(kind, learn, np.eye(*shape.spreading.shape))
    named = request.learn is None or name in request.learn
    if not named and learn and is_given(learn):
        raise InputError(f"{name}.learn=true contradicts learn, which lacks it; leave one out")
    if init is None and learn and named and request.settings["init"] == "random":
        init = "random"
    return Factor(kind, learn, init if values is None else values)

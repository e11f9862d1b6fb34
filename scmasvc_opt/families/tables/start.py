"""The model of a table that `scmasvc train` begins with."""

from __future__ import annotations

from typing import Any

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.families.tables.constellations import PAPER_3X4, PAPER_3X8, mother_constellation
from scmasvc_opt.families.tables.model import CodebookModel, Factor
from scmasvc_opt.families.tables.own_indicator import indicator_named, paper_on, recipe_for
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.training.start import Request, Start

GEOMETRY = ("sparsity", "positions", "symbols")


def table_start(request: Request) -> Start:
    """From the code that `init` names, or else from the paper's recipe."""
    settings = request.settings
    code, shown = request.code, []
    if code is None:
        given = recipe_settings(request)
        code = recipe_for(request.wanted, **given)
        if given["indicator"] is not None:  # so the gain of F is told from that of learning
            shown.append(paper_on(code, given["indicator"]))
        request.readings["paper"] = code.metadata["notes"]
    request.require_agreement({"sections": 1})
    factors = factor_settings(request, code.factors or Factors.unstructured(code.codewords))
    model = CodebookModel(code, **factors, seed=request.goal.seed)
    if settings["orthogonal"] and not model.codebook().is_orthogonal:
        raise InputError("orthogonal=true, but the fixed C is not; use spreading=orthogonal")
    if request.code is None and _is_constellation(model):
        shown.append(_papers_constellation(*model.constellation.shape))
    free = model.summary()["learned"].get("spreading") == "free"
    asked = any(settings[key] is not None for key in ("sparsity", "indicator", "learn"))
    return Start(
        model, code if code.users == 1 else TableCode(code.codewords), asked or not free, shown
    )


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
    """A constellation from a file sets K and Q, a matrix C sets N, and F sets all three."""
    given = {key: request.settings[key] for key in GEOMETRY if request.settings[key] is not None}
    if request.files["constellation"] is not None:
        sparsity, symbols = request.files["constellation"].shape
        given = {"sparsity": sparsity, "symbols": symbols} | given
    return given | {
        "indicator": indicator_named(request.options),
        "spreading": request.files["spreading"],
    }


def factor_settings(request: Request, shape: Factors) -> dict[str, Any]:
    """The arguments of `CodebookModel`, for a start of that `shape`."""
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
    if kind == "mean_energy" and shape.sparsity == 1 and limits.max_papr_db is not None:
        kind = "constant_modulus"  # with K = 1 the limit then holds by construction
    if init == "identity":
        if name != "spreading":
            raise InputError(f"{name}.init=identity is not possible; it is for spreading only")
        return Factor(kind, learn, np.eye(*shape.spreading.shape))
    named = request.learn is None or name in request.learn
    if not named and learn and f"{name}.learn" in request.settings[GIVEN]:
        raise InputError(f"{name}.learn=true contradicts learn, which lacks it; leave one out")
    if init is None and learn and named and request.settings["init"] == "random":
        init = "random"
    return Factor(kind, learn, init if values is None else values)

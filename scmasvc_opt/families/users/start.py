"""The initial multi-user code and model of a command."""

from __future__ import annotations

from collections.abc import Sequence

from scmasvc_opt.families.users.code import ScmaCodebook, require_users
from scmasvc_opt.families.users.model import ScmaModel
from scmasvc_opt.families.users.rotated_qam import factor_graph, rotated_qam
from scmasvc_opt.files.named import indicator_of
from scmasvc_opt.files.options import Options
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.training.start import Request, Settings, Start, given_factor_keys

GRAPH = ("users", "resources", "codewords", "sparsity", "indicator")


def default_users(options: Options) -> ScmaCodebook:
    """Return rotated QAM on the factor graph that `options` describe."""
    users, resources, sparsity = map(options.take, ("users", "resources", "sparsity"))
    graph = factor_graph(users, resources, sparsity, indicator_of(options))
    return rotated_qam(graph, options.take("codewords"))


def require_one_mode(settings: Settings, for_users: Sequence[str] = ()) -> None:
    """Refuse multi-user settings without `users`, and single-user settings with `users`."""
    if settings["users"] is None:
        for key in ("resources", "codewords", "powers", "structure", *for_users):
            if settings[key] is not None:
                raise InputError(
                    f"{key} is for a multi-user code here; add users=, or leave it out"
                )
        return
    given = {k: settings[k] for k in ("bits", "length", "sections") if is_given(settings[k])}
    given |= {"orthogonal": True} if settings["orthogonal"] else {}
    for key, value in (given | given_factor_keys(settings)).items():
        if key not in ("operators.kind", "operators.learn") or settings["structure"] != "mother":
            raise InputError(
                f"{key}={value} is not for a multi-user code; leave it out, and use "
                "users, resources, codewords, structure and init"
            )


def users_start(request: Request) -> Start | None:
    """Return the initial multi-user model, or None if the request is for one user."""
    settings = request.settings
    require_one_mode(settings)
    if settings["users"] is None:
        return None
    if request.code is None:
        code = default_users(request.options)
    else:
        code = require_users(request.code, "users=")
        weights = set(code.indicator.sum(0).tolist())
        sizes = code.users, code.length, code.codewords_per_user
        sparsity = weights.pop() if len(weights) == 1 else None
        request.require_agreement(dict(zip(GRAPH, (*sizes, sparsity), strict=False)), code)
    model = ScmaModel(
        code,
        structure=settings["structure"] or "free",
        powers=request.options.take("powers") or "equal",
        operators=settings["operators"]["kind"],
    )
    if settings["structure"] == "mother" and not settings["operators"]["learn"]:
        model.operators.requires_grad_(False)
    for factor in model.learned_factors() if settings["init"] == "random" else ():
        factor.randomise(stream(request.goal.seed, "init", factor.key))
    return Start(model, code)

"""A multi-user code in files: format 2, and AFF3CT's .cb."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scmasvc_opt.codes.codebook import Array
from scmasvc_opt.families.users.code import ScmaCodebook
from scmasvc_opt.files.saving import text_rows
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError, warn


def published(code: ScmaCodebook) -> Array:
    """(K, M, J) at mean energy 1 for a codeword, as the SCMA literature has it."""
    return np.asarray(code.users_codewords.T / code.user_energy**0.5)


def stored_users(code: ScmaCodebook, suffix: str | None) -> dict[str, Array]:
    """A file also lists the sums where it can, and for MATLAB has the usual array CB."""
    arrays = {"users_codewords": code.users_codewords}
    if suffix and code.listable:
        arrays["codewords"] = code.codewords
    return arrays | ({"CB": published(code)} if suffix == ".mat" else {})


def read_users(
    variables: Mapping[str, Variable], metadata: dict[str, Any], name: str
) -> ScmaCodebook:
    """The inverse of `stored_users`."""
    if "users_codewords" not in variables:
        raise InputError(
            "it has format version 2 but no users_codewords; write it again, or upgrade scmasvc-opt"
        )
    code = ScmaCodebook(np.atleast_3d(variables["users_codewords"].read()), name, metadata)
    copies = {"CB": lambda: published(code), "codewords": lambda: code.codewords}
    for key in copies.keys() & variables.keys():
        stored, expected = variables[key].read().ravel(), copies[key]().ravel()
        if stored.size != expected.size or not np.allclose(stored, expected, atol=1e-5):
            raise InputError(f"{key} contradicts users_codewords; save the right one alone")
    return code


def aff3ct_text(code: ScmaCodebook) -> str:
    """At mean power 1 on a resource, which AFF3CT assumes and does not restore."""
    graph = code.indicator
    if code.codewords_per_user != 4 or (graph.sum(1) != 3).any() or (graph.sum(0) != 2).any():
        warn(
            "AFF3CT's MPA is built for 4 codewords, 3 users on each resource and 2 resources for "
            f"each user, so it cannot decode '{code.name}'"
        )
    cube = code.users_codewords.transpose(0, 2, 1)  # users, resources, codewords
    rows = text_rows(cube.reshape(-1, cube.shape[2]), " ")
    return "\n".join([" ".join(map(str, cube.shape)), *rows]) + "\n"

"""Distances and structure of a multi-user code."""

import math
from typing import Any

import numpy as np

from scmasvc_opt.codes.codebook import Array
from scmasvc_opt.evaluation.properties import table_distances
from scmasvc_opt.families.users.code import ScmaCodebook
from scmasvc_opt.families.users.differences import nearest_sums
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.girth import girth

_MOST_SUMS_TO_PAIR = 4096


def sum_distances(code: ScmaCodebook) -> dict[str, Any]:
    """Those of its sums, as far as they can be had without a list."""
    if code.size > _MOST_SUMS_TO_PAIR:
        med = math.sqrt(nearest_sums(code.parts())[0])
        found: dict[str, Any] = {"med": med, "diversity": None, "mpd": None, "papr_db": None}
    else:
        found = table_distances(code.tensor())
    return found | {"superimposed_med": found["med"] / math.sqrt(code.user_energy)}


def _least_product(words: Array) -> float:
    """The least Π |Δ_i| of any two rows. It is 0 where two share an entry."""
    products = (np.abs(words[row + 1 :] - words[row]).prod(1) for row in range(len(words) - 1))
    return float(min(each.min() for each in products))


def inspect_users(scma: ScmaCodebook) -> dict[str, Any]:
    """At mean energy 1 for a user's codeword, as the SCMA literature scales them."""
    users, codewords, resources = scma.users_codewords.shape
    try:
        med = math.sqrt(nearest_sums(scma.parts())[0] / scma.user_energy)
    except InputError:  # the search would be too long
        med = None
    energies = (np.abs(scma.users_codewords) ** 2).sum(2).mean(1) / scma.user_energy
    return {
        "users": users,
        "resources": resources,
        "codewords_per_user": codewords,
        "indicator": scma.indicator.tolist(),
        "girth": girth([np.flatnonzero(column).tolist() for column in scma.indicator.T]),
        "superimposed_med": med,
        "user_energies": energies.tolist(),
        "user_mpd": min(_least_product(scma.constellation(user)) for user in range(users)),
    }

"""The paper's results on the MED (Theorem 1, Corollary 1, the closed form) and their premises.

Theorem 2 is left out. It is about phases drawn at random, and learning chooses them.
"""

from itertools import combinations
from typing import Any

import numpy as np
import torch

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.metrics.distances import minimum_distance

_TOLERANCE = 1e-3  # the paper prints its constellations to four digits


def has_girth_six(patterns: Array) -> bool:
    """Return whether the patterns (J, K) all differ, and no two share more than one position."""
    pairs = [
        pair
        for pattern in np.sort(patterns).tolist()
        for pair in combinations(pattern, min(2, len(pattern)))
    ]
    return len(set(pairs)) == len(pairs)


def unmet_premises(factors: Factors) -> dict[str, list[str]]:
    """Return the premises that fail: of Theorem 1 and Corollary 1, and of the closed form."""
    moduli = np.abs(factors.values)
    grams = factors.operators.conj().transpose(0, 2, 1) @ factors.operators
    theorem_1 = [] if factors.is_orthogonal else ["CᴴC = α·I"]
    fails = {
        "girth 6": not has_girth_six(factors.patterns),
        "symbols of equal modulus": np.ptp(moduli) > _TOLERANCE * moduli.max(),
        "unitary operators": np.abs(grams - np.eye(factors.sparsity)).max() > _TOLERANCE,
    }
    closed_form = theorem_1 + [premise for premise, failed in fails.items() if failed]
    return {"theorem_1": theorem_1, "closed_form": closed_form}


def meets_premises(code: Codebook) -> bool:
    """Return whether `code` has factors that meet every premise of the paper's theorems."""
    return code.factors is not None and not unmet_premises(code.factors)["closed_form"]


def distance_scale(factors: Factors) -> float:
    """Return √α, by which C scales every distance (Theorem 1), as does C·P (Corollary 1)."""
    return float(np.linalg.svd(factors.spreading, compute_uv=False).min())


def closed_form_med(factors: Factors) -> float:
    """Return the closed form of the MED, √α·min(√(2(K − 1)/K), MED of A).

    The first term is the worst case of two patterns, whose shared position holds the same symbol.
    So this is a lower bound, and it is 0 for K = 1. The least modulus replaces 1/√K, which keeps it
    a bound at any scale and for rounded symbols.
    """
    between_patterns = (2 * (factors.sparsity - 1)) ** 0.5 * np.abs(factors.values).min()
    within_one = minimum_distance(torch.tensor(factors.constellation.T))
    return distance_scale(factors) * min(float(between_patterns), within_one)


def premises_record(code: Codebook) -> dict[str, Any]:
    """Return which premises `code` fails, or else its closed form and true MED, as JSON values."""
    factors = code.factors
    record = {
        "orthogonal": code.is_orthogonal,
        "unmet_premises": factors and unmet_premises(factors),
    }
    if factors is None or not meets_premises(code):
        return record | {"closed_form_med": None, "med": None}
    med = minimum_distance(code.tensor())
    return record | {"closed_form_med": closed_form_med(factors), "med": med}

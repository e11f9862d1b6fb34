"""What can be said of a codebook without a channel: distances, peak power, structure, cost."""

import math
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import torch

from scmasvc_opt.codebook import Array, Codebook, Factors
from scmasvc_opt.constructions.indicator import girth
from scmasvc_opt.decoders import Ml, SparseMl
from scmasvc_opt.errors import CodebookWarning, InputError
from scmasvc_opt.metrics.distances import (
    distance_spectrum,
    distinct_words,
    diversity_and_product_distance,
    minimum_distance,
)
from scmasvc_opt.metrics.papr import papr_db
from scmasvc_opt.scma import ScmaCodebook

_SPECTRUM_LINES = 5


def is_orthogonal(factors: Factors) -> bool:
    """Whether CᴴC = α·I."""
    if factors.positions > len(factors.spreading):
        return False
    gram = factors.spreading.conj().T @ factors.spreading
    return bool(np.abs(gram - gram[0, 0] * np.eye(len(gram))).max() < 1e-6 * gram[0, 0].real)


def decoding_cost(codebook: Codebook, fading: bool) -> int:
    """Real multiplications per block of the cheaper exact decoder, `ml` or `sparse_ml`."""
    cost = Ml().operations(codebook, fading)
    with suppress(InputError):
        cost = min(cost, SparseMl().operations(codebook, fading))
    return cost


def _reals(values: Array) -> int:
    """One number for each nonzero entry where all are real or of one modulus, and else two."""
    sizes = np.abs(values[np.abs(values) > 1e-12])
    simple = not values.imag.any() or np.ptp(sizes) < 1e-9
    return len(sizes) * (1 if simple else 2)


def stored_parameters(codebook: Codebook) -> int:
    """The real numbers that a transmitter stores: the factors, or the table if that is smaller."""
    table, factors = _reals(codebook.codewords), codebook.factors
    if factors is None:
        return table
    count = _reals(factors.spreading) + _reals(factors.constellation)
    if np.abs(factors.operators - np.eye(factors.sparsity)).max() > 1e-12:
        count += min(_reals(factors.operators), factors.operators.size)  # a unitary one has K²
    return min(table, count + int(np.count_nonzero(factors.phases)))


def warn_of_repeats(codebook: Codebook, repeats: int) -> None:
    if repeats:
        warnings.warn(
            f"'{codebook.name}' has {repeats} repeated codeword(s), "
            f"so its BLER never falls below {repeats / codebook.size:.3g}",
            CodebookWarning,
            stacklevel=3,
        )


def distances(codebook: Codebook) -> dict[str, Any]:
    table = codebook.tensor()
    diversity, mpd = diversity_and_product_distance(table)
    med, peak = minimum_distance(table), papr_db(table)
    return {"med": med, "diversity": diversity, "mpd": mpd, "papr_db": peak}


def inspect(codebook: Codebook) -> dict[str, Any]:
    """Distances, diversity, PAPR and structure, as JSON values. docs/commands.md lists the keys.

    >>> from scmasvc_opt import load
    >>> found = inspect(load("paper"))
    >>> round(found["med"], 2), found["diversity"], found["structure"]["girth"]
    (4.62, 16, 6)
    """
    table, factors, found = codebook.tensor(), codebook.factors, distances(codebook)
    lines, shares = (part[:_SPECTRUM_LINES].tolist() for part in distance_spectrum(table))
    repeats = codebook.size - len(distinct_words(table))
    warn_of_repeats(codebook, repeats)
    structure = factors and {
        "positions": factors.positions,
        "sparsity": factors.sparsity,
        "patterns": len(factors.patterns),
        "symbols": factors.symbols,
        "girth": girth(factors.patterns.tolist()),
        "orthogonal": is_orthogonal(factors),
    }
    return {
        "name": codebook.name,
        "size": codebook.size,
        "length": codebook.length,
        "bits": codebook.bits,
        **found,
        "unit_med": found["med"] / math.sqrt(codebook.length),
        "unit_mpd": found["mpd"] * codebook.length ** (-found["diversity"] / 2),
        "spectrum": [{"distance": d, "share": s} for d, s in zip(lines, shares, strict=True)],
        "repeated": repeats,
        "parameters": stored_parameters(codebook),
        "structure": structure,
    }


def _least_product(words: Array) -> float:
    """The least Π |Δ_i| of any two rows. It is 0 where two share an entry."""
    products = (np.abs(words[row + 1 :] - words[row]).prod(1) for row in range(len(words) - 1))
    return float(min(each.min() for each in products))


def inspect_scma(scma: ScmaCodebook) -> dict[str, Any]:
    """At mean energy 1 for a user's codeword, as the SCMA literature scales them."""
    users, codewords, resources = scma.users.shape
    med = minimum_distance(torch.tensor(scma.superposition())) if scma.can_superimpose else None
    return {
        "users": users,
        "resources": resources,
        "codewords_per_user": codewords,
        "indicator": scma.indicator.tolist(),
        "girth": girth([np.flatnonzero(column).tolist() for column in scma.indicator.T]),
        "superimposed_med": med,
        "user_mpd": min(_least_product(scma.constellation(user)) for user in range(users)),
    }

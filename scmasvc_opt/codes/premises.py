"""Which premises of the paper's results the factors of a code fail to meet."""

from itertools import combinations

import numpy as np

from scmasvc_opt.codes.factors import Factors

_TOLERANCE = 1e-3  # the paper prints its constellations to four digits


def _overlap_twice(factors: Factors) -> bool:
    """Return whether two patterns are equal or share more than one position."""
    seen: set[tuple[int, ...]] = set()
    for pattern in np.sort(factors.patterns).tolist():
        pairs = set(combinations(pattern, min(2, len(pattern))))
        if seen & pairs:
            return True
        seen |= pairs
    return False


def unmet_premises(factors: Factors) -> dict[str, list[str]]:
    """Return the premises that fail, for each result of the paper on the MED.

    `theorem_1`, with Corollary 1, says that C·P scales all distances by √α. `closed_form` is
    √α·min(√(2(K − 1)/K), MED of A). That is its worst case, so the true MED may be larger.
    Theorem 2 is left out. It is about phases drawn at random, and learning chooses them.
    """
    moduli = np.abs(factors.values)
    grams = factors.operators.conj().transpose(0, 2, 1) @ factors.operators
    theorem_1 = [] if factors.is_orthogonal else ["CᴴC = α·I"]
    fails = {
        "girth 6": _overlap_twice(factors),
        "symbols of equal modulus": np.ptp(moduli) > _TOLERANCE * moduli.max(),
        "unitary operators": np.abs(grams - np.eye(factors.sparsity)).max() > _TOLERANCE,
    }
    closed_form = theorem_1 + [premise for premise, failed in fails.items() if failed]
    return {"theorem_1": theorem_1, "closed_form": closed_form}

"""Mother constellations: the paper's two, and MED-optimised ones for other shapes."""

from functools import lru_cache

import numpy as np
import scipy

from scmasvc_opt.codes.arrays import Array

# fmt: off
PAPER_3X4 = np.array([
    [0.5381 + 0.2092j, 0.2092 - 0.5381j, -0.5381 - 0.2092j, -0.2092 + 0.5381j],
    [-0.5597 - 0.1417j, 0.5597 + 0.1417j, 0.1417 - 0.5597j, -0.1417 + 0.5597j],
    [-0.3649 - 0.4474j, -0.4474 + 0.3649j, 0.4474 - 0.3649j, 0.3649 + 0.4474j],
])
PAPER_3X8 = np.array([
    [0.4082 - 0.4082j, 0.5774, 0.4082 + 0.4082j, 0.5774j,
     -0.4082 + 0.4082j, -0.5774, -0.4082 - 0.4082j, -0.5774j],
    [0.2209 - 0.5334j, -0.2209 + 0.5334j, -0.5334 + 0.2209j, 0.5334 - 0.2209j,
     0.2209 + 0.5334j, -0.2209 - 0.5334j, -0.5334 - 0.2209j, 0.5334 + 0.2209j],
    [0.5774, 0.4082 - 0.4082j, -0.4082 + 0.4082j, -0.5774,
     0.4082 + 0.4082j, 0.5774j, -0.5774j, -0.4082 - 0.4082j],
])
# fmt: on
# Refinement costs Q² for each step, so larger constellations stay cyclic.
_MOST_POINTS_TO_REFINE = 128


def mother_constellation(sparsity: int, symbols: int) -> Array:
    """Return a mother constellation, (K, Q), whose entries have modulus 1/√K.

    It is the paper's if the paper prints one of this shape, and is optimised for the MED otherwise.
    """
    for printed in (PAPER_3X4, PAPER_3X8):
        if printed.shape == (sparsity, symbols):
            return printed.copy()
    return np.asarray(np.exp(1j * _best_angles(sparsity, symbols)) / np.sqrt(sparsity))


@lru_cache(maxsize=32)
def _best_angles(sparsity: int, symbols: int) -> Array:
    rng = np.random.default_rng(0)
    cyclic = _best_cyclic_angles(sparsity, symbols, rng)
    if sparsity == 1 or not 2 < symbols <= _MOST_POINTS_TO_REFINE:
        return cyclic
    starts = [cyclic, *rng.uniform(0, 2 * np.pi, (3, sparsity, symbols))]
    found = [cyclic, *(_refined(start) for start in starts)]
    return min(found, key=lambda angles: round(float(_correlations(angles).max()), 6))


def _best_cyclic_angles(sparsity: int, symbols: int, rng: np.random.Generator) -> Array:
    """Return the angles 2π·u_k·q/Q, (K, Q), for the random vector u with the largest MED.

    All points of such a cyclic constellation see the same distances.
    """
    turns = np.arange(symbols)
    cosines = np.cos(2 * np.pi * turns / symbols)
    trials = rng.integers(
        symbols, size=(max(1, min(2000, 2**25 // (symbols * sparsity))), sparsity)
    )
    trials[:, 0] = 1
    best = min(
        trials, key=lambda u: cosines[np.outer(u, turns[1:]) % symbols].sum(0).max(initial=-np.inf)
    )
    return 2 * np.pi * np.outer(best, turns) / symbols


def _correlations(angles: Array) -> Array:
    points = np.exp(1j * angles)
    inner = (points.conj().T @ points).real / len(angles)
    np.fill_diagonal(inner, -np.inf)
    return np.asarray(inner)


def _refined(angles: Array) -> Array:
    """Return `angles`, (K, Q), after L-BFGS has lowered the largest correlation of two points."""
    shape = angles.shape

    def soft_maximum(flat: Array, sharpness: float) -> tuple[float, Array]:
        points = np.exp(1j * flat.reshape(shape))
        scaled = sharpness * _correlations(flat.reshape(shape))
        total = scipy.special.logsumexp(scaled)
        slopes = 2 * (points.conj() * (points @ np.exp(scaled - total))).imag / len(points)
        return total / sharpness, slopes.ravel()

    for sharpness in (10, 100, 1000):
        angles = scipy.optimize.minimize(
            soft_maximum, angles.ravel(), (sharpness,), "L-BFGS-B", True, options={"maxiter": 150}
        ).x
    return angles.reshape(shape)

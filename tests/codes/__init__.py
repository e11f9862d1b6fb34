"""Codes with known properties, and plain twins of the fast paths."""

from pathlib import Path

import numpy as np
from scipy import integrate, special, stats

from scmasvc_opt import Codebook, Factors, evaluate
from scmasvc_opt.channels import as_link
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.foundation.target import Target
from scmasvc_opt.registry import baselines_for
from scmasvc_opt.training.baselines import with_decoders

ROOT = Path(__file__).parents[2]


def complex_normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def random_code(size, length, seed=0):
    """Its words have unequal energies."""
    return Codebook.from_table(complex_normal(np.random.default_rng(seed), size, length))


def random_factors(seed, length, positions, sparsity, count, symbols):
    rng = np.random.default_rng(seed)
    return Codebook.from_factors(
        Factors(
            np.array([rng.permutation(positions)[:sparsity] for _ in range(count)]),
            complex_normal(rng, sparsity, symbols),
            complex_normal(rng, count, sparsity, sparsity),
            rng.uniform(0, 6, positions),
            complex_normal(rng, length, positions),
        )
    )


def repetition(length):
    return Codebook.from_table([[1] * length, [-1] * length])


def repetition_bler(length, channel, snr_db):
    """BPSK with maximum-ratio combining."""
    snr = 10 ** (snr_db / 10)
    if channel == "awgn":
        return special.ndtr(-np.sqrt(2 * length * snr))
    return stats.binom.sf(length - 1, 2 * length - 1, (1 - np.sqrt(snr / (1 + snr))) / 2)


def biorthogonal(length):
    return Codebook.from_table(np.concatenate([unit * np.eye(length) for unit in (1, -1, 1j, -1j)]))


def biorthogonal_bler(length, snr_db):
    mean = np.sqrt(2 * length * 10 ** (snr_db / 10))

    def beaten(x):
        return stats.norm.pdf(x - mean) * -np.expm1(
            (2 * length - 1) * np.log1p(-2 * special.ndtr(-x))
        )

    return special.ndtr(-mean) + integrate.quad(beaten, 1e-9, mean + 9, epsabs=0, epsrel=1e-9)[0]


def squared_gaps(table):
    """|Δ_i|² of every ordered pair, (pairs, L)."""
    return (np.abs(table[:, None] - table) ** 2)[~np.eye(len(table), dtype=bool)]


def point(code, channel, snr_db, decoder="ml", **options):
    found = evaluate(code, channel, decoder, snr_db=[snr_db], target_bler=None, **options)
    return found.curves[0].points[0]


def needed(code, channel, target_bler=1e-5, precision=0.01, seed=0):
    return snr_needed(
        RateEstimator(code, as_link(channel)), Target("bler", target_bler), precision, seed
    )


def deviation(found):
    return (found.high - found.low) / 2 / 1.96


def covered(truth, intervals):
    """Of 200 true 95% intervals, this holds with a chance of 96%."""
    assert len(intervals) == 200
    return 0.92 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.98


def assert_agree(first, second):
    """Within four standard deviations. `second` may be an exact number."""
    other, spread = (second, 0) if isinstance(second, float) else (second.bler, deviation(second))
    assert abs(first.bler - other) <= 4 * np.hypot(deviation(first), spread), (first, second)


def shown_beside(like, goal):
    return with_decoders(baselines_for(like, goal), like, goal)

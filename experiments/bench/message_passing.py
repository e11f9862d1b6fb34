"""Counting errors under MPA, beside a plain NumPy link that does the same. Both on one thread."""

import math
from functools import partial

import numpy as np
import torch

from experiments.bench.timing import in_turns
from scmasvc_opt import Awgn, Rayleigh, ScmaCodebook, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.families.users.mpa import Mpa
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.text_table import Table

_SNR_DB, _BLOCKS, _TWIN_BLOCKS = 10.0, 2**20, 2**14


def plain_beliefs(
    code: ScmaCodebook, y: Array, noise_power: float, iterations: int = 10, h: Array | None = None
) -> Array:
    """Sum-product with probabilities. `y` is (B, K), `h` (B, J, K), and the result (J, M, B)."""
    words, count = code.users_codewords, code.codewords_per_user
    sharing = [np.flatnonzero(row) for row in code.indicator]
    likelihoods = []
    for k, users in enumerate(sharing):
        grids = zip(
            users, np.meshgrid(*words[users, :, k], indexing="ij", sparse=True), strict=True
        )
        sums = sum(grid[..., None] * (1 if h is None else h[:, j, k]) for j, grid in grids)
        distances = np.abs(sums - y[:, k]) ** 2
        likelihoods.append(np.exp((distances.reshape(-1, len(y)).min(0) - distances) / noise_power))
    to_user = np.ones((len(sharing), code.users, count, len(y)))
    for _ in range(iterations):
        to_resource = to_user.prod(0) / to_user
        to_resource /= to_resource.sum(2, keepdims=True)
        for k, users in enumerate(sharing):
            axes = list(range(1, len(users) + 1))
            for axis, user in zip(axes, users, strict=True):
                others = [
                    part
                    for a, j in zip(axes, users, strict=True)
                    if j != user
                    for part in (to_resource[k, j], [a, 0])
                ]
                to_user[k, user] = (
                    np.einsum(likelihoods[k], [*axes, 0], *others, [axis, 0]) + 1e-100
                )
    beliefs = to_user.prod(0)
    return np.asarray(beliefs / beliefs.sum(1, keepdims=True))


def _plain_bler(code: ScmaCodebook, link: str) -> float:
    rng, noise_power, wrong = np.random.default_rng(0), 10 ** (-_SNR_DB / 10), 0

    def normal(*shape: int) -> Array:
        return np.asarray(rng.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2))

    for sent in rng.integers(code.size, size=(_TWIN_BLOCKS // 1024, 1024)):
        digits, h = code.digits(sent), None
        parts = code.users_codewords[range(code.users), digits]
        if link != "awgn":
            h = normal(len(sent), code.users if link == "uplink" else 1, code.length)
            h = np.broadcast_to(h, parts.shape)
        y = (parts if h is None else h * parts).sum(1) + math.sqrt(noise_power) * normal(
            len(sent), code.length
        )
        wrong += (digits != plain_beliefs(code, y, noise_power, h=h).argmax(1).T).any(1).sum()
    return float(wrong / _TWIN_BLOCKS)


def table() -> Table:
    rows = [_row(link) for link in ("awgn", "downlink", "uplink")]
    return Table(["4 × 6, M = 4, 10 iterations", "Plain NumPy", "Here", "Ratio"], rows)


def _row(link: str) -> list[str]:
    code, threads = load("rotated_qam"), torch.get_num_threads()
    assert isinstance(code, ScmaCodebook)
    count = partial(
        RateEstimator(
            code, as_link(Awgn() if link == "awgn" else Rayleigh(link=link)), Mpa(), "count"
        ).measure,
        _SNR_DB,
        0,
    )

    def counted() -> Estimate:
        return count(Budget(1e-6, _BLOCKS, Journal()))

    torch.set_num_threads(1)
    try:
        ours, plain = in_turns(counted, partial(_plain_bler, code, link), rounds=5)
    finally:
        torch.set_num_threads(threads)
    bler, twin = counted().bler, _plain_bler(code, link)
    if abs(bler - twin) > 4 * math.sqrt(bler / _TWIN_BLOCKS):
        raise AssertionError(f"the plain link has BLER {twin:.3e}, and we have {bler:.3e}")
    rates = [
        code.bits * blocks / taken / 1e6
        for blocks, taken in ((_TWIN_BLOCKS, plain), (_BLOCKS, ours))
    ]
    return [link, *(f"{rate:.2f} Mb/s" for rate in rates), f"{rates[1] / rates[0]:.0f}"]

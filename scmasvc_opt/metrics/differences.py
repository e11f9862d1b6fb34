"""Pairs of superimposed codewords, as one difference of two codewords for each user."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.metrics.factor_graph import FactorGraph, Step, graph_of, outer_sum

# From the least restrictive symmetry to the one with the fewest differences. See `generator`.
SYMMETRIES = ("none", "antipodal", "linear")
# Limits on memory and time: the entries of one array, and the multiplications of one sum.
_MOST_HELD, _MOST_PRODUCTS = 2e7, 2e9
# Limits on the memory of the MED search: the pairs it returns, and the sums on one resource.
_MOST_NEAR, _MOST_COMBINATIONS = 20_000, 2e7
# The least log factor. A product of four factors this small is still a normal float64.
_FLOOR = -170.0

# The differences of the users on a resource, (D,) each -> the log of its factor, (D, ..., D)
LogFactor = Callable[[list[Tensor]], Tensor]


@cache
def generator(count: int, symmetry: str) -> Tensor:
    """Return G, (M, n), such that a user's codewords are G times n free vectors.

    `antipodal` makes word M − 1 − m the negative of word m. `linear` gives each bit a vector to
    add or to subtract.
    """
    if symmetry == "linear":
        bits = torch.arange(count)[:, None] >> torch.arange(count.bit_length() - 1) & 1
        return (1 - 2 * bits).double()
    free = torch.eye(count if symmetry == "none" else count // 2, dtype=torch.float64)
    return free if symmetry == "none" else torch.cat([free, -free.flip(0)])


@dataclass(frozen=True)
class Differences:
    """The D different values that x_k − x_m takes for one user. The first is zero.

    Attributes:
        of_words: The matrix that maps the codewords to their differences, (D, M).
        of_pair: The index of the difference of each pair (m, k), (M, M).
        shares: The number of pairs with each difference, divided by M, (D,).
        wrong_bits: The mean Hamming distance of the pairs with each difference, (D,).
    """

    of_words: Tensor
    of_pair: Tensor
    shares: Tensor
    wrong_bits: Tensor

    def __call__(self, users_codewords: Tensor) -> Tensor:
        """Return each user's differences, (J, D, K), from the codewords, (J, M, K)."""
        return self.of_words.to(users_codewords) @ users_codewords


@cache
def differences(count: int, symmetry: str) -> Differences:
    """Return the distinct differences among `count` codewords that have this `symmetry`."""
    rows, eye = generator(count, symmetry).numpy(), np.eye(count)
    gaps = (rows - rows[:, None]).reshape(count**2, -1)
    keyed = np.column_stack([gaps.any(1), gaps]) + 0.0
    of_pair = np.unique(keyed, axis=0, return_inverse=True)[1].ravel()
    members = np.eye(of_pair.max() + 1)[of_pair].T
    sizes = members.sum(1)
    flips = np.bitwise_count(np.arange(count) ^ np.arange(count)[:, None]).ravel()
    of_words = members @ (eye - eye[:, None]).reshape(count**2, count) / sizes[:, None]
    arrays = of_words, of_pair.reshape(count, count), sizes / count, members @ flips / sizes
    return Differences(*map(torch.from_numpy, arrays))


def differences_of(users_codewords: Tensor) -> Differences:
    """Return the distinct differences under the strongest symmetry that the codewords have."""
    words, count = users_codewords.detach(), users_codewords.shape[1]
    tolerance = 100 * torch.finfo(words.dtype).eps
    for symmetry in SYMMETRIES[:0:-1] if count.bit_count() == 1 else ():
        rows = generator(count, symmetry).to(words)
        if (rows @ (rows.T @ words) / rows[:, 0].square().sum() - words).abs().max() < tolerance:
            return differences(count, symmetry)
    return differences(count, "none")


def products(graph: FactorGraph, found: Differences) -> float:
    """Estimate the multiplications in one sum over all pairs, or infinity past the limits."""
    count = float(len(found.shares))
    fits = count**graph.held <= _MOST_HELD and count**graph.width <= _MOST_PRODUCTS
    return count**graph.width if fits else math.inf


def can_sum_pairs(users_codewords: Tensor) -> bool:
    """Return whether a sum over all pairs of superimposed codewords is affordable."""
    count = users_codewords.shape[1]
    return count <= 32 and (
        products(graph_of(users_codewords), differences_of(users_codewords)) < math.inf
    )


def on_opened(step: Step, rows: list[Tensor]) -> Tensor:
    """Return Σ rows[j] over the users j whose first resource is that of `step`, to broadcast."""
    return outer_sum([rows[j] if j in step.opened else rows[j].new_zeros(1) for j in step.users])


def log_factors(users_codewords: Tensor, log_factor: LogFactor) -> list[Tensor]:
    """Return each resource's log factor in the sum over pairs of superimposed codewords.

    A user's differences are weighted by their frequency at that user's first resource.
    """
    if not can_sum_pairs(users_codewords):
        raise InputError(
            "this code has too many pairs to add up; use fewer users or codewords, "
            "or codewords that come in ± pairs"
        )
    found = differences_of(users_codewords)
    gaps = found(users_codewords)
    shares = [found.shares.log().to(gaps.device)] * len(gaps)
    return [
        log_factor([gaps[user, :, step.resource] for user in step.users]) + on_opened(step, shares)
        for step in graph_of(users_codewords).steps
    ]


def log_error_sum(users_codewords: Tensor, log_factor: LogFactor, per_bit: bool) -> Tensor:
    """Return the log union bound: the mean of Σ weight × Π factors over competing codewords.

    The weight is the share of wrong bits, or else the number of wrong users. It adds up over the
    users, so the weighted sum is carried beside the plain one, as a derivative would be.
    """
    words = users_codewords.to(torch.complex128)
    found, (users, count, _) = differences_of(words), words.shape
    wrong = found.wrong_bits / (users * math.log2(count)) if per_bit else found.wrong_bits.sign()
    weights = [wrong.to(words.device)] * users
    plain, weighted = words.real.new_ones(()), words.real.new_zeros(())
    for step, logs in zip(graph_of(words).steps, log_factors(words, log_factor), strict=True):
        factor = logs.clamp(min=_FLOOR).exp()
        weighted = step.contract(weighted, factor)
        if step.opened:
            weighted = weighted + step.contract(plain, factor * on_opened(step, weights))
        if step is not graph_of(words).steps[-1]:
            plain = step.contract(plain, factor)
    return weighted.log()


@activity("searching for the nearest sums")
def nearest_sums(users_codewords: Tensor, slack: float = 1.0) -> tuple[float, Tensor]:
    """Return the least squared distance of superimposed codewords, and the closest differences.

    The differences, (n, J), index `differences_of` the codewords, and their squared distances are
    within `slack` times the least. The search is exhaustive.
    """
    words = users_codewords.detach().cpu().to(torch.complex128)
    gaps, steps = differences_of(words)(words), graph_of(words).steps
    users, count, _ = gaps.shape
    if max(count ** len(step.opened) for step in steps) > _MOST_COMBINATIONS:
        raise InputError("too many users share a resource for an exact MED; use fewer codewords")
    # For each step, the sums of the users that it opens, in the order of their real parts.
    opened = np.zeros((len(steps), users), bool)
    sums, numbers = [], []
    for index, step in enumerate(steps):
        opened[index, list(step.opened)] = True
        rows = [gaps[user, :, step.resource] for user in step.opened] or [gaps.new_zeros(1)]
        values = outer_sum(rows).flatten().numpy()
        numbers.append(np.argsort(values.real))
        sums.append(values[numbers[-1]])
    starts = np.cumsum([0, *map(len, sums)])
    by_step = np.ascontiguousarray(gaps[..., [s.resource for s in steps]].permute(2, 0, 1))
    lists = by_step, opened, np.concatenate(sums), np.concatenate(numbers), starts
    alone = float(gaps[:, 1:].abs().square().sum(2).min())  # one user changes
    if not alone:
        return 0.0, torch.zeros(0, users, dtype=torch.long)
    chosen, distances = np.empty((_MOST_NEAR, users), np.int64), np.empty(_MOST_NEAR)
    for radius in alone * 1.001 / 2.0 ** np.arange(8, -1, -1):  # a small radius prunes far more
        least, filled = kernels.near_sums.search(*lists, radius, slack, chosen, distances)
        if least < radius:
            break
    return float(least), torch.from_numpy(chosen[:filled][distances[:filled] <= slack * least])

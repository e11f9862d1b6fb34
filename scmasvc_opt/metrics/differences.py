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

# From the freest to the one with the fewest differences. See `generator`.
SYMMETRIES = ("none", "antipodal", "linear")
_MOST_HELD, _MOST_PRODUCTS = 2e7, 2e9
_MOST_NEAR, _MOST_COMBINATIONS = 20_000, 2e7
_FLOOR = -170.0  # four factors this small still leave a normal float64

# The differences of the users on a resource, (D,) each -> the log of its factor, (D, ..., D)
LogFactor = Callable[[list[Tensor]], Tensor]


@cache
def generator(count: int, symmetry: str) -> Tensor:
    """G, (M, n), such that a user's codewords are G times n free vectors.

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
        of_words: (D, M), from the codewords to the differences.
        of_pair: (M, M), which difference the pair (m, k) has.
        shares: (D,), its pairs for each sent word.
        wrong_bits: (D,), the mean number of bits in which those pairs differ.
    """

    of_words: Tensor
    of_pair: Tensor
    shares: Tensor
    wrong_bits: Tensor

    def __call__(self, users_codewords: Tensor) -> Tensor:
        """(J, D, K)."""
        return self.of_words.to(users_codewords) @ users_codewords


@cache
def differences(count: int, symmetry: str) -> Differences:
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
    """Those of the strongest symmetry that the codewords have."""
    words, count = users_codewords.detach(), users_codewords.shape[1]
    tolerance = 100 * torch.finfo(words.dtype).eps
    for symmetry in SYMMETRIES[:0:-1] if count.bit_count() == 1 else ():
        rows = generator(count, symmetry).to(words)
        if (rows @ (rows.T @ words) / rows[:, 0].square().sum() - words).abs().max() < tolerance:
            return differences(count, symmetry)
    return differences(count, "none")


def products(graph: FactorGraph, found: Differences) -> float:
    """About the multiplications in one sum over all pairs; infinite where that cannot be done."""
    count = float(len(found.shares))
    fits = count**graph.held <= _MOST_HELD and count**graph.width <= _MOST_PRODUCTS
    return count**graph.width if fits else math.inf


def can_sum_pairs(users_codewords: Tensor) -> bool:
    count = users_codewords.shape[1]
    return count <= 32 and (
        products(graph_of(users_codewords), differences_of(users_codewords)) < math.inf
    )


def on_opened(step: Step, rows: list[Tensor]) -> Tensor:
    """Σ rows[j] over the users j that `step` opens, shaped to broadcast over its factor."""
    return outer_sum([rows[j] if j in step.opened else rows[j].new_zeros(1) for j in step.users])


def log_factors(users_codewords: Tensor, log_factor: LogFactor) -> list[Tensor]:
    """One for each step. A user's share of pairs goes in where the user opens."""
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
    """log of the mean over sent sums of Σ over rivals of weight × Π factors, differentiable.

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
    """The least squared distance of two sums, and the differences within `slack` times that.

    They are (n, J) numbers of `differences_of` the codewords. The search is exhaustive.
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
    for reach in alone * 1.001 / 2.0 ** np.arange(8, -1, -1):  # a short reach prunes far more
        least, filled = kernels.near_sums.search(*lists, reach, slack, chosen, distances)
        if least < reach:
            break
    return float(least), torch.from_numpy(chosen[:filled][distances[:filled] <= slack * least])

"""Inference of the user, codeword and resource axes of an SCMA codebook from its zeros.

A user's codewords share their support, so whole lines along the codewords' axis are zero.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scmasvc_opt.codes.arrays import Array, used
from scmasvc_opt.files.options import Options, ambiguity_error, listed
from scmasvc_opt.foundation.errors import InputError

SCMA_AXES = ("users", "codewords", "resources")
MATRIX_AXES = ("codewords", "antennas", "symbols")
# Every way to unfold a table is tried, so larger ones are taken for plain tables to save time.
_MOST_FLAT_ENTRIES = 2**16


def named_axes(axes: str | Sequence[str], wanted: Sequence[str] = SCMA_AXES) -> list[int]:
    """Return where each of the `wanted` axes lies among those that a user names."""
    names = listed(axes)
    if sorted(names) != sorted(wanted):
        raise InputError(
            f"axes={axes} is not possible; give [resources,codewords,users] for an SCMA codebook, "
            "or [symbols,antennas,codewords] for matrix words, in the file's order"
        )
    return [names.index(name) for name in wanted]


def scma_axes(cube: Array, by_user: bool = False) -> list[int] | None:
    """Return the axes of users, codewords and resources, or None if the zeros do not show them.

    With `by_user`, the first axis is known to be that of the users. Otherwise the users get the
    longer of the two axes that are not the codewords', since SCMA is overloaded.
    """
    idle = [1 - used(cube, axis).mean() if cube.shape[axis] > 1 else 0 for axis in range(3)]
    if by_user:
        return None if idle[1] == idle[2] else [0, 1, 2] if idle[1] > idle[2] else [0, 2, 1]
    words = int(np.argmax(idle))
    resources, users = sorted(set(range(3)) - {words}, key=lambda axis: cube.shape[axis])
    if idle.count(idle[words]) > 1 or cube.shape[resources] == cube.shape[users]:
        return None
    return [users, words, resources]


def is_overloaded(users: Array) -> bool:
    """Return whether codewords (J, M, K) have J > K, and each user a distinct sparse support."""
    supports = used(users, 1)
    weights, distinct = supports.sum(1), len(np.unique(supports, axis=0))
    sparse = weights.min() >= 1 and 1 < weights.max() < users.shape[2]
    return bool(sparse and distinct == len(users) > users.shape[2] and supports.any(0).all())


@dataclass(frozen=True)
class Unfolding:
    """One way to read a flat table as an SCMA codebook.

    The table is reshaped row by row to `shape`, and `order` gives the axes of its users, codewords
    and resources.
    """

    table: Array
    shape: tuple[int, ...]
    order: tuple[int, ...]

    @property
    def users(self) -> Array:
        """The users' codewords, (J, M, K)."""
        return self.table.reshape(self.shape).transpose(self.order)

    @property
    def option(self) -> str:
        """The options by which a user picks this unfolding."""
        axes = ",".join(SCMA_AXES[self.order.index(axis)] for axis in range(3))
        return f"shape=[{','.join(map(str, self.shape))}] axes=[{axes}]"

    @property
    def evidence(self) -> tuple[bool, float, bool]:
        """A sort key for how well this unfolding fits an SCMA codebook, where larger is better.

        It holds whether all users have equal degrees, the share of entries that the supports leave
        zero, and whether all resources have equal degrees.
        """
        supports = used(self.users, 1)
        return not np.ptp(supports.sum(1)), 1 - supports.mean(), not np.ptp(supports.sum(0))

    def __str__(self) -> str:
        return "{} users with {} codewords on {} resources".format(*self.users.shape)


def _unfoldings(table: Array) -> Iterator[Unfolding]:
    rows, columns = table.shape
    shapes = [(n, rows // n, columns) for n in range(2, rows) if not rows % n]
    shapes += [(rows, n, columns // n) for n in range(2, columns) if not columns % n]
    zeros = 1 - used(table[None], 0).mean()
    for shape, order in itertools.product(shapes, itertools.permutations(range(3))):
        each, count = Unfolding(table, shape, order), shape[order[1]]
        fits = count > 1 and count.bit_count() == 1 and is_overloaded(each.users)
        # The supports must explain most zeros. The share is chosen: a lower one admits more
        # layouts.
        if fits and each.evidence[1] > 0.7 * zeros:  # a point of a constellation may be 0 too
            yield each


def flat_scma(table: Array, options: Options) -> Unfolding | None:
    """Return the SCMA codebook that was flattened to `table`, or None if it is a plain table."""
    # Overloaded codebooks are sparse, so a table with under 15% of zeros is not searched.
    if table.size > _MOST_FLAT_ENTRIES or used(table[None], 0).mean() > 0.85:
        return None
    found = list(_unfoldings(table))
    if options.peek("axes") is not None:
        found = [each for each in found if list(each.order) == named_axes(options.peek("axes"))]
    if not found:
        return None
    best = max(each.evidence for each in found)
    found = [each for each in found if each.evidence == best]
    # Index modulation has such zeros too, but then the words number a power of two.
    whole = max(table.shape).bit_count() == 1 and used(table, int(np.argmin(table.shape))).all()
    may_be_plain = (whole or not best[0]) and options.peek("axes") is options.peek("user") is None
    if len(found) == 1 and not may_be_plain:
        options.take("axes")
        return found[0]
    words = "rows" if len(table) >= table.shape[1] else "columns"
    readings = {each.option: f"an SCMA codebook of {each}" for each in found[:4]}
    raise ambiguity_error("by its zeros it", readings | {f"words={words}": "a plain table"})

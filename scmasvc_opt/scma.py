"""A multi-user SCMA codebook, whose parts can seed or be measured as an SCMA-SVC code."""

import math
from dataclasses import dataclass

import numpy as np

from scmasvc_opt.codebook import Array, root_mean_square
from scmasvc_opt.errors import InputError, require_integer
from scmasvc_opt.limits import MAX_BITS


def used(cube: Array, axis: int) -> Array:
    """Where any entry along `axis` is more than rounding."""
    return np.asarray(np.abs(cube).max(axis) > 1e-9 * np.abs(cube).max())


@dataclass(frozen=True, eq=False)
class ScmaCodebook:
    """`users` is (users, codewords, resources), scaled so that a codeword has mean energy 1."""

    users: Array

    def __post_init__(self) -> None:
        scale = root_mean_square(self.users) * math.sqrt(self.users.shape[2])
        object.__setattr__(self, "users", self.users.astype(np.complex128) / scale)

    @property
    def indicator(self) -> Array:
        """(resources, users) of zeros and ones."""
        return used(self.users, 1).T.astype(int)

    @property
    def can_superimpose(self) -> bool:
        return bool(self.users.shape[1] ** len(self.users) <= 2**MAX_BITS)

    def constellation(self, user: int) -> Array:
        """The codewords of `user` on the resources that it occupies, one to a row."""
        user = require_integer("user", user, 0, len(self.users) - 1)
        return np.asarray(self.users[user][:, self.indicator[:, user] > 0])

    def superposition(self) -> Array:
        """Every sum of one codeword per user. User 0 is the lowest digit of the row number."""
        if not self.can_superimpose:
            raise InputError(
                f"{len(self.users)} users with {self.users.shape[1]} codewords each add up to more "
                f"than {MAX_BITS} bits; pick one with user=0"
            )
        table = np.zeros_like(self.users[0, :1])
        for words in self.users:
            table = (words[:, None] + table).reshape(-1, table.shape[1])
        return table

"""A multi-user SCMA codebook: a sum of sections, one for each user."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike

from scmasvc_opt.codes.arrays import Array, frozen, real_numbers, root_mean_square, used
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.sections import Section, Sum
from scmasvc_opt.decoders.base import Decoders
from scmasvc_opt.families.users.graph_errors import JointMl
from scmasvc_opt.families.users.mpa import Mpa
from scmasvc_opt.families.users.superposition import users_tables
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_SUM_BITS, require_table_shape
from scmasvc_opt.metrics.differences import nearest_sums
from scmasvc_opt.metrics.distances import table_distances
from scmasvc_opt.metrics.girth import girth

# Diversity and MPD need all pairs of superimposed codewords, whose number grows quadratically.
_MOST_SUMS_TO_PAIR = 4096


@dataclass(frozen=True, eq=False, repr=False, init=False)
class ScmaCodebook(Sum):
    """An SCMA codebook of J users with M codewords each on K resources, given at any scale.

    Message Σ m_j·M^j is the sum of codeword m_j of each user j. `codewords` lists these sums
    if there are at most 2^16 of them. Decoding and training do not need that list.

    Attributes:
        users_codewords: (J, M, K) complex128, scaled so that the sum has mean energy 1 on a
            resource, as every codebook has.
        name, metadata: As in `Codebook`.

    Examples:
        >>> ScmaCodebook([[[1, 0], [-1, 0]], [[1j, 1], [-1j, -1]]], "pair")
        ScmaCodebook 'pair': 2 users, 2 resources, 2 codewords each
    """

    users_codewords: Array

    kind: ClassVar[str] = "users"

    def __init__(
        self,
        users_codewords: ArrayLike,
        name: str = "codebook",
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        cube = frozen("users_codewords", users_codewords, np.complex128, 3)
        users, count, resources = cube.shape
        require_table_shape(count, resources)
        if users * math.log2(count) > MAX_SUM_BITS:
            raise InputError(
                f"{users} users with {count} codewords each carry more than {MAX_SUM_BITS} bits; "
                "use fewer"
            )
        unit = cube / root_mean_square(cube) * used(cube, 1)[:, None]
        means = unit.mean(1, keepdims=True)
        power = users * np.mean(abs(unit - means) ** 2) + np.mean(abs(means.sum(0)) ** 2)
        if not power:
            raise InputError("the users' codewords add up to zero; a codebook needs energy")
        scaled = unit / math.sqrt(power)
        scaled = cube if np.allclose(scaled, cube, 1e-12, 0) else scaled
        scaled.flags.writeable = False
        sections = tuple(Section(words, np.arange(resources)) for words in scaled)
        vars(self).update(users_codewords=scaled, sections=sections)
        vars(self).update(name=name, metadata=dict(metadata or {}))

    @property
    def users(self) -> int:  # type: ignore[override]
        """The number of users, J."""
        return len(self.users_codewords)

    @property
    def codewords_per_user(self) -> int:
        """The number of codewords of each user, M."""
        return int(self.users_codewords.shape[1])

    @property
    def length(self) -> int:
        return int(self.users_codewords.shape[2])

    @property
    def is_long(self) -> bool:
        return False  # its pairs are added up along the factor graph

    @property
    def geometry(self) -> str:
        return "users' tables"

    @property
    def bit_energy(self) -> float:
        return self.user_energy / math.log2(self.codewords_per_user)

    @property
    def user_energy(self) -> float:
        """The mean energy of a user's codeword. The SCMA literature scales it to 1."""
        return self.length * root_mean_square(self.users_codewords) ** 2

    @property
    def indicator(self) -> Array:
        """The factor graph's indicator matrix of zeros and ones, (resources, users)."""
        return used(self.users_codewords, 1).T.astype(int)

    def _require_listable(self) -> None:
        if not self.listable:
            raise InputError(
                f"{self.users} users with {self.codewords_per_user} codewords each add up to more "
                f"than {MAX_BITS} bits, too many to list; use decoder=mpa, or pick one with user=0"
            )

    @property
    def decoders(self) -> Decoders:
        """The default decoders: message passing for design and training, and joint ML as exact."""
        return Decoders(design=Mpa(), training=Mpa(), exact=JointMl())

    def parts(self) -> torch.Tensor:
        return torch.tensor(self.users_codewords)

    def with_tables(self, tables: Sequence[Array], name: str, metadata: Mapping[str, Any]) -> Sum:
        return ScmaCodebook(np.stack(tables), name, self.metadata)

    def stored_numbers(self) -> int:
        return real_numbers(self.users_codewords)

    def constellation(self, user: int) -> Array:
        """Return the codewords of `user` on its resources, (M, sparsity), at `user_energy` 1."""
        user = require_integer("user", user, 0, self.users - 1)
        words = self.users_codewords[user][:, self.indicator[:, user] > 0]
        return np.asarray(words / math.sqrt(self.user_energy))

    def distances(self) -> dict[str, Any]:
        """Return the superimposed codewords' distances, or only the MED above 4,096 words."""
        if self.size > _MOST_SUMS_TO_PAIR:
            med = math.sqrt(nearest_sums(self.parts())[0])
            found: dict[str, Any] = {"med": med, "diversity": None, "mpd": None, "papr_db": None}
        else:
            found = table_distances(self.tensor())
        return found | {"superimposed_med": found["med"] / math.sqrt(self.user_energy)}

    def describe(self) -> dict[str, Any]:
        """Return the code's sizes, graph and distances, at mean energy 1 per user codeword."""
        users, codewords, resources = self.users_codewords.shape
        try:
            med = math.sqrt(nearest_sums(self.parts())[0] / self.user_energy)
        except InputError:  # the search would be too long
            med = None
        energies = (np.abs(self.users_codewords) ** 2).sum(2).mean(1) / self.user_energy
        return {
            "users": users,
            "resources": resources,
            "codewords_per_user": codewords,
            "indicator": self.indicator.tolist(),
            "girth": girth([np.flatnonzero(column).tolist() for column in self.indicator.T]),
            "superimposed_med": med,
            "user_energies": energies.tolist(),
            "user_mpd": min(_least_product(self.constellation(user)) for user in range(users)),
        }

    def __repr__(self) -> str:
        return (
            f"ScmaCodebook '{self.name}': {self.users} users, {self.length} resources, "
            f"{self.codewords_per_user} codewords each"
        )


def require_users(code: Codebook, purpose: str) -> ScmaCodebook:
    """Return `code` as an `ScmaCodebook`, or raise an error that names the `purpose`."""
    users_tables(code, purpose)
    assert isinstance(code, ScmaCodebook)
    return code


def _least_product(words: Array) -> float:
    """Return the least Π |Δ_i| over all pairs of rows, which is 0 if two share an entry."""
    products = (np.abs(words[row + 1 :] - words[row]).prod(1) for row in range(len(words) - 1))
    return float(min(each.min() for each in products))

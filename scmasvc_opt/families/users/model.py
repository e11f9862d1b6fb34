"""The trainable multi-user codebook."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.users.code import ScmaCodebook, require_users
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.metrics.differences import SYMMETRIES, differences, generator, products
from scmasvc_opt.metrics.factor_graph import graph_of
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.models.factor import Constraint, FactorModule, mean_energy_one
from scmasvc_opt.models.operators import Operators
from scmasvc_opt.models.trainable import Trainable

# The budget of multiplications in one training step, which keeps a run to minutes.
_MOST_PRODUCTS = 6e7
# A chosen limit on M. A user's pairs of codewords, which every step sums over, grow as M².
_MOST_CODEWORDS = 32


class _Vectors(FactorModule):
    key = "codewords"
    constraints: ClassVar[Mapping[str, Constraint]] = {"free": lambda values: values}


def affordable_symmetries(start: ScmaCodebook) -> list[str]:
    """Return the symmetries whose sum over all pairs fits a training step, the freest first."""
    count, graph = start.codewords_per_user, graph_of(start.parts())
    possible = (
        SYMMETRIES[: 1 if count.bit_count() > 1 else None] if count <= _MOST_CODEWORDS else ()
    )
    costs = {differences(count, name).shares.numel(): name for name in possible}  # one of each kind
    multiplications = {name: products(graph, differences(count, name)) for name in costs.values()}
    if min(multiplications.values(), default=np.inf) > 10 * _MOST_PRODUCTS:
        raise InputError(
            f"{start.users} users with {count} codewords on {start.length} resources have too "
            "many pairs to train on; use fewer users or codewords"
        )
    return [
        name
        for name in multiplications
        if multiplications[name] <= max(_MOST_PRODUCTS, min(multiplications.values()))
    ]


def _in_opposite_pairs(words: Tensor) -> Tensor:
    """Reorder one user's (M, K) words so that word M − 1 − m is the nearest to −word m."""
    left, first, second = list(range(len(words))), [], []
    while left:
        first.append(left.pop(0))
        second.append(left.pop(int(energy(words[left] + words[first[-1]]).sum(1).argmin())))
    return words[first + second[::-1]]


class ScmaModel(Trainable):
    """Trainable codewords of J users on the factor graph of `start`. A call returns (J, M, K).

    Each user's mean is held at zero, since it would only waste energy.

    Args:
        start: A multi-user code. It gives the factor graph and the first values.
        structure: `free` codewords, or a `mother` constellation A with an operator Δ_j for each
            user, as in Section II-B of the paper: S_j = V_j·Δ_j·A.
        powers: `equal` mean energies for all users, or `free` ones of a fixed total.
        operators: For a mother constellation, `unitary` or `diagonal`.
        symmetry: `none`, `antipodal` (words in ± pairs) or `linear` (a vector for each bit). By
            default, the least restrictive one that keeps a training step cheap.

    Examples:
        >>> from scmasvc_opt import load
        >>> ScmaModel(load("rotated_qam"), powers="free")().shape
        torch.Size([6, 4, 4])
    """

    mask: Tensor
    rows: Tensor  # (M, n) real, from a user's free vectors to its codewords

    def __init__(
        self,
        start: Codebook,
        *,
        structure: str = "free",
        powers: str = "equal",
        operators: str = "unitary",
        symmetry: str | None = None,
    ) -> None:
        super().__init__()
        self.start = require_users(start, "ScmaModel")
        require_choice("structure", structure, ("free", "mother"))
        require_choice("powers", powers, ("equal", "free"))
        if structure == "free" and operators != "unitary":
            raise InputError(f"operators={operators} needs structure=mother; add that")
        self.structure, self.powers = structure, powers
        self.symmetry = symmetry or affordable_symmetries(self.start)[0]
        require_choice("symmetry", self.symmetry, SYMMETRIES)
        self.register_buffer("mask", torch.tensor(self.start.indicator.T > 0), persistent=False)
        rows = generator(self.start.codewords_per_user, self.symmetry)
        self.register_buffer("rows", rows.clone(), persistent=False)
        words = self.start.parts()
        if self.symmetry != "none" and (words + words.flip(1)).abs().max() > 1e-3:
            words = torch.stack([_in_opposite_pairs(each) for each in words])
        vectors = torch.linalg.pinv(rows.to(words)) @ words
        if structure == "free":
            self.vectors = _Vectors(vectors, "free")
            return
        if len(self.mask.sum(1).unique()) > 1:
            raise InputError("the users differ in their number of resources; use structure=free")
        own = vectors.mT[self.mask].unflatten(0, (len(words), -1))  # (J, sparsity, vectors)
        left, _, right = torch.linalg.svd(own @ own[0].mH)  # the nearest unitary operators
        self.vectors, self.operators = _Vectors(own[0], "free"), Operators(left @ right, operators)
        if powers == "free":
            self.gains = _Vectors(energy(own).mean((1, 2), True).sqrt() + 0j, "free")

    def forward(self) -> Tensor:
        vectors = self.vectors()
        if self.structure == "mother":
            own = self.operators() @ vectors
            own = own * self.gains() if self.powers == "free" else own
            spread = own.new_zeros(*self.mask.shape, own.shape[2])
            vectors = spread.index_put((self.mask,), own.flatten(0, 1)).mT
        words = self.rows.to(vectors.dtype) @ (vectors * self.mask[:, None])
        if self.symmetry == "none":
            words = words - words.mean(1, keepdim=True)
        if self.powers == "equal":
            words = words * energy(words).mean((1, 2), keepdim=True).rsqrt()
        return mean_energy_one(words) / len(words) ** 0.5

    def settings(self) -> list[Any]:
        return [self.structure, self.symmetry, self.powers]

    @torch.no_grad()
    def codebook(self, name: str = "learned") -> ScmaCodebook:
        return ScmaCodebook(self().cpu().numpy(), name)

"""The constellation operators Δ_j, (J, K, K)."""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor

from scmasvc_opt.models.factor import Constraint, FactorModule, orthonormal_columns, unit_modulus


def _identity(operators: Tensor) -> Tensor:
    return torch.ones_like(operators[:, 0]).diag_embed()


def _diagonal(operators: Tensor) -> Tensor:
    return unit_modulus(operators.diagonal(dim1=1, dim2=2)).diag_embed()


class Operators(FactorModule):
    """The operators Δ_j, (J, K, K): the identity, diagonal phases, or any unitary matrices."""

    key = "operators"
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "unitary": orthonormal_columns,
        "identity": _identity,
        "diagonal": _diagonal,
    }
    fixed_kinds = ("identity",)

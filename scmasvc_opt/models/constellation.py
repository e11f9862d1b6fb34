"""The mother constellation A, (K, Q)."""

from collections.abc import Mapping
from typing import ClassVar

from torch import Tensor

from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.models.factor import Constraint, FactorModule, mean_energy_one, unit_modulus


def _unit_norm(points: Tensor) -> Tensor:
    points = points + (points == 0).all(0)
    return points * energy(points).sum(0).rsqrt()


class Constellation(FactorModule):
    """The mother constellation A, (K, Q) complex. Calling it returns A, whose column q is a_q.

    Args:
        values: A itself, or its size (K, Q) for random points.
        kind: The constraint, which holds at every step. With `mean_energy` (the default) the
            points have mean energy 1, with `unit_norm` each has norm 1, and with
            `constant_modulus` every entry has modulus 1/√K.
        learn: False freezes the constellation.
        seed: The seed of the random points.

    Examples:
        >>> Constellation((3, 4), "unit_norm")().norm(dim=0).detach().round(decimals=9)
        tensor([1., 1., 1., 1.], dtype=torch.float64)
    """

    key, axes = "constellation", 2
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "mean_energy": lambda points: mean_energy_one(points) / len(points) ** 0.5,
        "unit_norm": _unit_norm,
        "constant_modulus": lambda points: unit_modulus(points) / len(points) ** 0.5,
    }

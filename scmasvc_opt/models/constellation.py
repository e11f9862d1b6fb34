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
    """Points of mean energy 1, points that each have norm 1, or entries of modulus 1/√K."""

    key = "constellation"
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "mean_energy": lambda points: mean_energy_one(points) / len(points) ** 0.5,
        "unit_norm": _unit_norm,
        "constant_modulus": lambda points: unit_modulus(points) / len(points) ** 0.5,
    }

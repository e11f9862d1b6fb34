"""The phase rotation P, as its N angles in radians."""

from collections.abc import Mapping
from typing import ClassVar

import torch

from scmasvc_opt.models.factor import Constraint, FactorModule


class PhaseRotation(FactorModule):
    """Any angles, or P = I."""

    key = "phases"
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "free": lambda angles: angles,
        "none": torch.zeros_like,
    }
    fixed_kinds = ("none",)

"""The phase rotation P, as its N angles in radians."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import torch

from scmasvc_opt.models.factor import Constraint, FactorModule


class PhaseRotation(FactorModule):
    """The phase rotation P = diag(exp(jθ)). Calling it gives the N angles θ, in radians.

    Args:
        values: The angles, or their number N for random ones.
        kind: `free` (the default), or `none` for P = I.
        learn: False freezes the angles.
        seed: The seed of the random angles.

    Examples:
        >>> PhaseRotation([0.0, 1.5], learn=False)()
        Parameter containing:
        tensor([0.0000, 1.5000], dtype=torch.float64)
    """

    key, axes, dtype = "phases", 1, np.float64
    constraints: ClassVar[Mapping[str, Constraint]] = {
        "free": lambda angles: angles,
        "none": torch.zeros_like,
    }
    fixed_kinds = ("none",)

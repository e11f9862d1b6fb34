"""Peak-to-average power ratio."""

import math

from torch import Tensor

from scmasvc_opt.metrics.pairs import energy


def papr_db(codewords: Tensor) -> float:
    """The largest symbol power in the table over the mean one, before any pulse shaping."""
    power = energy(codewords)
    return max(0.0, 10 * math.log10(float(power.max() / power.mean())))

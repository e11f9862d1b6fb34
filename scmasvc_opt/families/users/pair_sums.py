"""How losses add up the pairs of a multi-user code: along its factor graph."""

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel
from scmasvc_opt.families.users.differences import log_error_sum, nearest_sums
from scmasvc_opt.families.users.uplink import resource_overlap
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.losses.base import Pairs, PairSums
from scmasvc_opt.metrics.distances import minimum_distance
from scmasvc_opt.metrics.first_order import first_order

_DEEPEST = 140.0  # sharpness × MED²/K, past which the products along the graph leave their range


class GraphSums(PairSums):
    """The codewords are those of the users, (J, M, K), and a pair is two of their sums."""

    is_table = False
    step_type = torch.complex128

    def log_overlaps(
        self, codewords: Tensor, pairs: Pairs, channel: Channel, noise_power: float, per_bit: bool
    ) -> Tensor:
        # Pairs that a symmetry makes equal are merged, which holds to first order only.
        words = first_order(codewords)
        return log_error_sum(words, resource_overlap(channel, noise_power), per_bit)

    def squared_med(self, codewords: Tensor) -> float:
        return nearest_sums(codewords)[0]

    def most_sharpness(self, codewords: Tensor) -> float:
        # The gap of one user alone is above the MED, and far cheaper to find.
        alone = min(minimum_distance(words) for words in codewords)
        return _DEEPEST * codewords.shape[2] / max(alone**2, 1e-9)

    def require_table(self, subject: str) -> None:
        raise InputError(f"{subject} is not built for several users; use loss=union_bound")

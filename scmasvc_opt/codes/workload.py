"""How much to sample of a code. A block of a long one costs a search, so it gets fewer."""

import math
from dataclasses import dataclass

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser


@dataclass(frozen=True)
class Workload:
    """The numbers that suit a code whose words are listed.

    Attributes:
        least_blocks: In the first chunks that are counted.
        pilot_blocks: From which the tilt of the fades is chosen.
        roughness: How many times wider than usual a quick interval is.
        shallow_step_db: Between the default points of a shallow curve.
        most_bound_blocks: For the bound on ML, under a dearer decoder than the curve's.
        most_work: The products that a block is taken to cost at most, when chunks are sized.
        judged_batches: On which the cross-entropy judges a code.
        step_blocks: In a step of the cross-entropy, with and without tilted fades. None for as
            many as the size of the table allows.
        ranking_precision: Of the SNRs by which a design is first ranked.
        rival_precision: Of those by which a trained code is held against its baselines.
        weighs_blocks: Tilted fades and paired blocks may stand in for plain counting.
    """

    least_blocks: int = 4096
    pilot_blocks: int = 512
    roughness: int = 1
    shallow_step_db: int = 1
    most_bound_blocks: float = math.inf
    most_work: float = math.inf
    judged_batches: int = 64
    step_blocks: tuple[int, int] | None = None
    ranking_precision: float = 0.03
    rival_precision: float = 0.02
    weighs_blocks: bool = True

    def block_size(self, code: Codebook, receiver_width: int) -> tuple[int, int]:
        """The symbols that are drawn for a block, and about the products that decode it."""
        if isinstance(code, MultiUser):
            return code.length * code.users, 16 * receiver_width
        return code.length, int(min(code.size * code.length, self.most_work))


LISTED = Workload()
# Long codes lie decibels apart, so a rough ranking will do.
SAMPLED = Workload(256, 256, 2, 2, 2**15, 2**22, 16, (256, 1024), 0.25, 0.2)


_SEVERAL_USERS = Workload(step_blocks=(1024, 1024), weighs_blocks=False)


def workload_of(code: Codebook) -> Workload:
    """Return how much to sample of `code`."""
    if isinstance(code, MultiUser):
        return _SEVERAL_USERS
    return SAMPLED if code.is_long else LISTED

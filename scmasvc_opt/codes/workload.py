"""Sample sizes for each kind of code. Long codes get fewer blocks, as each needs a search."""

import math
from dataclasses import dataclass

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser


@dataclass(frozen=True)
class Workload:
    """The sample sizes and precisions for a code. The defaults suit a table of codewords.

    Attributes:
        least_blocks: The least number of blocks in the first chunks of a simulation.
        pilot_blocks: The number of blocks in the pilot run that chooses the tilt of the fades.
        roughness: The factor by which a quick confidence interval is wider than usual.
        shallow_step_db: The step between the default SNR points of a shallow curve, in dB.
        most_bound_blocks: The most blocks for the bound on ML, whose decoder is more expensive than
            the one that the curve measures.
        most_work: The cap on the multiplications per block that is assumed when sizing chunks.
        evaluation_batches: The number of batches on which the cross-entropy loss evaluates a code.
        step_blocks: The blocks in a training step of the cross-entropy, with and without tilted
            fades. None takes as many as the size of the table allows.
        ranking_precision: The precision of the required SNRs in the first ranking of a design.
        baseline_precision: The precision of the required SNRs that compare a trained code with its
            baselines.
        weighs_blocks: Whether tilted fades and paired blocks may replace plain Monte Carlo.
    """

    least_blocks: int = 4096
    pilot_blocks: int = 512
    roughness: int = 1
    shallow_step_db: int = 1
    most_bound_blocks: float = math.inf
    most_work: float = math.inf
    evaluation_batches: int = 64
    step_blocks: tuple[int, int] | None = None
    ranking_precision: float = 0.03
    baseline_precision: float = 0.02
    weighs_blocks: bool = True

    def block_size(self, code: Codebook, receiver_width: int) -> tuple[int, int]:
        """Return the symbols drawn per block, and roughly the multiplications that decode one."""
        if isinstance(code, MultiUser):
            return code.length * code.users, 16 * receiver_width
        return code.length, int(min(code.size * code.length, self.most_work))


# These sizes are chosen, not derived. Larger samples and finer precisions take longer, and give
# steadier rankings and gradients.
LISTED = Workload()
# Long codes differ by whole decibels, so a rough ranking is enough.
SAMPLED = Workload(256, 256, 2, 2, 2**15, 2**22, 16, (256, 1024), 0.25, 0.2)


_SEVERAL_USERS = Workload(step_blocks=(1024, 1024), weighs_blocks=False)


def workload_of(code: Codebook) -> Workload:
    """Return the sample sizes and precisions that suit `code`."""
    if isinstance(code, MultiUser):
        return _SEVERAL_USERS
    return SAMPLED if code.is_long else LISTED

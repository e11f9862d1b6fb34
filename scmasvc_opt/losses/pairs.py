"""Which pairs of codewords a loss adds up, and how: of a table, or along a factor graph."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.overlaps import log_bhattacharyya_sum
from scmasvc_opt.channels.resources import resource_bhattacharyya
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.differences import log_error_sum, nearest_sums
from scmasvc_opt.metrics.distances import minimum_distance
from scmasvc_opt.metrics.first_order import first_order
from scmasvc_opt.models.trainable import Trainable

_DEEPEST = 140.0  # sharpness × MED²/K, past which the products along the graph leave their range
_MANY_PAIRS = 2**15  # for fewer, a second call costs more than half of them do
Kernel = Callable[[Tensor, int | None], Tensor]  # from words and anchors to the log of a pair sum


def _over_half_a_cycle(kernel: Kernel, codewords: Tensor, anchors: int) -> Tensor:
    """Return the log pair sum of a cyclic group code of even order G, from half of its pairs.

    The pairs at the power −g are those at g, so all count twice but those at 0 and at G/2.
    """
    middle = len(codewords) // 2
    half = kernel(codewords[: middle + anchors], anchors)
    ends = kernel(torch.cat([codewords[:anchors], codewords[middle : middle + anchors]]), anchors)
    return half + (2 - (ends - half).exp()).log()


@dataclass(frozen=True)
class Pairs:
    """The pairs of codewords that a loss sums over in one step, in place of all pairs.

    Attributes:
        words: A random subset of the table, whose pair sum is scaled up without bias.
        anchors: The number of leading words that a symmetry maps onto all the others.
        is_cyclic: Whether word g·A + a is anchor a of A, under the g-th power of one symmetry.
        sample_of: The size of the table of which the codewords are themselves a random subset.
        model: The model that produced the codewords. For a long code they are a few neighbours.
        fresh_words: For a long code, a function that draws random words of the model.
    """

    words: Tensor | None = None
    anchors: int | None = None
    sample_of: int | None = None
    model: Trainable | None = None
    fresh_words: Callable[[], Tensor] | None = None
    is_cyclic: bool = False

    def typical(self, codewords: Tensor) -> Tensor:
        """Return a representative sample of the words: `codewords`, or fresh ones if long."""
        if self.fresh_words is not None:
            return self.fresh_words().to(codewords)
        return codewords if self.words is None else codewords[self.words]

    def log_overlaps(
        self, codewords: Tensor, channel: Link, noise_power: float, per_bit: bool = False
    ) -> Tensor:
        """Return the log of the mean over words of Σ Bhattacharyya coefficients with all others.

        With `per_bit`, a pair counts by its share of wrong bits.
        """
        return pair_sums(codewords).log_overlaps(codewords, self, channel, noise_power, per_bit)

    def log_sum(self, kernel: Kernel, codewords: Tensor) -> Tensor:
        """Return the log pair sum of `kernel` over these pairs, scaled to estimate all pairs."""
        if self.words is None and self.sample_of is None:
            count = self.anchors if self.is_cyclic else None
            if count and count * len(codewords) >= _MANY_PAIRS and not len(codewords) % (2 * count):
                return _over_half_a_cycle(kernel, codewords, count)
            return kernel(codewords, self.anchors)
        sample = codewords if self.words is None else codewords[self.words]
        share = (len(sample) - 1) / ((self.sample_of or len(codewords)) - 1)
        return kernel(sample, None) - math.log(share)


ALL_PAIRS = Pairs()


class PairSums:
    """Sums over pairs of codewords. This base class sums an (M, L) table, tile by tile.

    Attributes:
        is_table: Whether the rows of the codewords are the words that are sent.
        step_type: The dtype in which a step of training is taken.
    """

    is_table = True
    step_type = torch.complex64

    def log_overlaps(
        self, codewords: Tensor, pairs: Pairs, channel: Link, noise_power: float, per_bit: bool
    ) -> Tensor:
        """Compute `Pairs.log_overlaps`. A wrong word is taken to have half its bits wrong."""
        kernel = partial(log_bhattacharyya_sum, channel=channel, noise_power=noise_power)
        total = pairs.log_sum(kernel, codewords)
        return total - math.log(2) if per_bit else total

    def squared_med(self, codewords: Tensor) -> float:
        """Return the least squared distance between two words that are sent."""
        return minimum_distance(codewords) ** 2

    def most_sharpness(self, codewords: Tensor) -> float:
        """Return the largest sharpness of a soft minimum of ‖x − x′‖²/L that stays in range."""
        return math.inf

    def require_table(self, subject: str) -> None:
        """Refuse a loss, called `subject`, that needs the words as the rows of a table."""


class GraphSums(PairSums):
    """Sums over pairs of superposed words, from users' codewords (J, M, K) on a factor graph."""

    is_table = False
    step_type = torch.complex128

    def log_overlaps(
        self, codewords: Tensor, pairs: Pairs, channel: Link, noise_power: float, per_bit: bool
    ) -> Tensor:
        # Pairs that a symmetry makes equal are merged, which holds to first order only.
        words = first_order(codewords)
        return log_error_sum(words, resource_bhattacharyya(channel, noise_power), per_bit)

    def squared_med(self, codewords: Tensor) -> float:
        return nearest_sums(codewords)[0]

    def most_sharpness(self, codewords: Tensor) -> float:
        # The gap of one user alone is above the MED, and far cheaper to find.
        alone = min(minimum_distance(words) for words in codewords)
        return _DEEPEST * codewords.shape[2] / max(alone**2, 1e-9)

    def require_table(self, subject: str) -> None:
        raise InputError(f"{subject} is not built for several users; use loss=union_bound")


def pair_sums(codewords: Tensor) -> PairSums:
    """Return the way to add up the pairs of a table, (M, L), or of users' codewords, (J, M, K)."""
    return GraphSums() if codewords.ndim == 3 else PairSums()

"""Soft minima of the Euclidean and the product distance, which sharpen over a run."""

import math
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.channels import as_link
from scmasvc_opt.foundation.errors import InputError, require_number
from scmasvc_opt.losses.base import Loss, rising, transformable
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs, pair_sums
from scmasvc_opt.metrics.distances import (
    SYMBOL_TOLERANCE,
    coherence,
    diversity_and_product_distance,
)
from scmasvc_opt.metrics.pair_sums import log_fading_sum
from scmasvc_opt.metrics.pairs import energy

_AWGN = as_link("awgn")  # its log Bhattacharyya coefficient is a squared distance


class _SoftMinimum(Loss):
    progress: Tensor

    def __init__(self, sharpness: Sequence[float]) -> None:
        super().__init__()
        if not isinstance(sharpness, Sequence) or len(sharpness) != 2:
            raise InputError(f"sharpness={sharpness} is not possible; give [first,last]")
        self._span = [require_number("sharpness", value, 0, strict=True) for value in sharpness]
        self.register_buffer("progress", torch.zeros((), dtype=torch.float64))

    @property
    def sharpness(self) -> float:
        return rising(self._span, float(self.progress))

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        self.progress.fill_(progress)


class SoftMed(_SoftMinimum):
    """Minus a soft minimum of ‖x_m − x_k‖²/L: (1/s)·log Σ exp(−s·‖x_m − x_k‖²/L).

    For several users it is over the sums, whose pairs are added up along the factor graph.

    Args:
        sharpness: s at the first and at the last step.

    Examples:
        >>> SoftMed().score(torch.tensor([[1], [-1]], dtype=torch.complex128))  # −MED²/L
        -4.0
    """

    title = "med (minus squared MED per symbol)"

    def __init__(self, sharpness: Sequence[float] = (5.0, 1000.0)) -> None:
        super().__init__(sharpness)
        self._sharpest = math.inf

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        super().adapt(codewords, progress)
        self._sharpest = pair_sums(codewords).most_sharpness(codewords.detach())

    def sharpened(self, sharpness: float) -> Loss:
        return SoftMed((sharpness, sharpness))

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        sharpness = min(self.sharpness, self._sharpest)
        return (
            pairs.log_overlaps(codewords, _AWGN, codewords.shape[-1] / (4 * sharpness)) / sharpness
        )

    def score(self, codewords: Tensor) -> float:
        return -pair_sums(codewords).squared_med(codewords) / codewords.shape[-1]


class SoftMpd(_SoftMinimum):
    """Minus a soft minimum of log Π |Δ_i|, over all L symbols, so it also seeks full diversity.

    Each |Δ_i|² has a floor added, which keeps the gradient finite and shrinks over the run.

    Args:
        sharpness: At the first and at the last step.

    Examples:
        >>> round(SoftMpd().score(torch.tensor([[1, 1], [-1, -1]], dtype=torch.complex128)), 3)
        -1.386
    """

    title = "mpd (minus log MPD)"
    _FLOORS = (0.3, 1e-4)

    def __init__(self, sharpness: Sequence[float] = (0.5, 20.0)) -> None:
        super().__init__(sharpness)

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        pair_sums(codewords).require_table("loss=mpd")
        floor = rising(self._FLOORS, float(self.progress))
        kernel = partial(log_fading_sum, exponent=self.sharpness / 2)
        soft = pairs.log_sum(kernel, codewords / math.sqrt(floor)) / self.sharpness
        return soft - codewords.shape[1] * math.log(floor) / 2

    def score(self, codewords: Tensor) -> float:
        """−log MPD, with each symbol short of full diversity counted as a gap of the tolerance."""
        diversity, distance = diversity_and_product_distance(codewords)
        lost = codewords.shape[1] - diversity
        return -math.log(distance or 1.0) - lost * math.log(SYMBOL_TOLERANCE)


class SoftCoherence(_SoftMinimum):
    """A soft maximum of |xᴴx′|² over pairs of words at norm 1, for packings of lines.

    Args:
        sharpness: At the first and at the last step.

    Examples:
        >>> SoftCoherence().score(torch.tensor([[1, 0], [0.6, 0.8j]], dtype=torch.complex128))
        0.6
    """

    title = "coherence"

    def __init__(self, sharpness: Sequence[float] = (10.0, 2000.0)) -> None:
        super().__init__(sharpness)

    def sharpened(self, sharpness: float) -> Loss:
        return SoftCoherence((sharpness, sharpness))

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        pair_sums(codewords).require_table("loss=coherence")

        def kernel(words: Tensor, anchors: int | None) -> Tensor:
            lines = words * energy(words).sum(1, True).add(1e-30).rsqrt()
            logs = self.sharpness * energy(lines[:anchors] @ lines.mH)
            own = torch.eye(*logs.shape, dtype=torch.bool, device=logs.device)
            return logs.masked_fill(own, -math.inf).logsumexp((0, 1)) - math.log(len(logs))

        # The coherence leaves the norms free, so they are held to one another.
        uneven = energy(codewords).mean(1).sub(1).square().mean()
        return pairs.log_sum(kernel, codewords) / self.sharpness + uneven

    def score(self, codewords: Tensor) -> float:
        return coherence(codewords)

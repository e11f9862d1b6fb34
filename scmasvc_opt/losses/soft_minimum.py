"""Soft minima of the Euclidean and the product distance, which sharpen over a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.channels.overlaps import log_law_sum
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.foundation.errors import InputError, require_number
from scmasvc_opt.losses.base import Loss, geometric_schedule, transformable
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs, pair_sums
from scmasvc_opt.metrics.determinants import log_det_above_identity
from scmasvc_opt.metrics.distances import (
    SYMBOL_TOLERANCE,
    coherence,
    diversity_and_product_distance,
)
from scmasvc_opt.metrics.pair_sums import log_fading_sum
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.metrics.ranks import matrix_distances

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
        return geometric_schedule(self._span, float(self.progress))

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        self.progress.fill_(progress)


class SoftMed(_SoftMinimum):
    """Minus a soft minimum of ‖x_m − x_k‖²/L: (1/s)·log Σ exp(−s·‖x_m − x_k‖²/L).

    For several users it is over the sums, whose pairs are added up along the factor graph. On a
    link that mixes symbols, the squared distance is the mean of ‖H·(x_m − x_k)‖².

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
        twin = SoftMed((sharpness, sharpness))
        twin.mixing, twin.transmit_antennas = self.mixing, self.transmit_antennas
        return twin

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        sharpness = min(self.sharpness, self._sharpest)
        points, length = self._points(codewords)
        return pairs.log_overlaps(points, _AWGN, length / (4 * sharpness)) / sharpness

    def _points(self, codewords: Tensor) -> tuple[Tensor, int]:
        """Return points whose Euclidean distances are those of the words on the link, and L."""
        points = self.mixing.spread(codewords).flatten(1) if self.mixing else codewords
        return points, codewords.shape[-1] // self.transmit_antennas

    def score(self, codewords: Tensor) -> float:
        points, length = self._points(codewords)
        return -pair_sums(points).squared_med(points) / length


@dataclass(frozen=True)
class _Determinants(PairLaw):
    """A pair law whose coefficient is det(I + A(Δ)ᴴ·A(Δ)/(4·N0))^−exponent."""

    fading: MatrixFading
    exponent: float

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        costs = self.fading.fade_costs(first, second, noise_power)
        return -self.exponent * log_det_above_identity(costs).sum(-1)


class SoftMpd(_SoftMinimum):
    """Minus a soft minimum of log Π |Δ_i|, over all L symbols, so it also seeks full diversity.

    Each |Δ_i|² has a floor added, which keeps the gradient finite and shrinks over the run. On a
    link that mixes symbols, the eigenvalues of A(Δ)ᴴ·A(Δ) take the place of the |Δ_i|².

    Args:
        sharpness: The sharpness of the soft minimum at the first and at the last step.

    Examples:
        >>> round(SoftMpd().score(torch.tensor([[1, 1], [-1, -1]], dtype=torch.complex128)), 3)
        -1.386
    """

    title = "mpd (minus log MPD)"
    # The floor under each |Δ_i|² at the first and at the last step.
    _FLOORS = (0.3, 1e-4)

    def __init__(self, sharpness: Sequence[float] = (0.5, 20.0)) -> None:
        super().__init__(sharpness)

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        pair_sums(codewords).require_table("loss=mpd")
        floor = geometric_schedule(self._FLOORS, float(self.progress))
        if self.mixing:
            law = _Determinants(self.mixing, self.sharpness / 2)
            soft = pairs.log_sum(partial(log_law_sum, law=law, noise_power=floor / 4), codewords)
        else:
            kernel = partial(log_fading_sum, exponent=self.sharpness / 2)
            soft = pairs.log_sum(kernel, codewords / math.sqrt(floor))
        return soft / self.sharpness - self._full_diversity(codewords, floor) * math.log(floor) / 2

    def _full_diversity(self, codewords: Tensor, floor: float) -> int:
        """Return the most factors above `floor` that a product distance can have."""
        if not self.mixing:
            return codewords.shape[1]
        blocks, symbols, paths = self.mixing.spread(codewords[0], floor / 4).shape
        return blocks * min(symbols, paths)

    def score(self, codewords: Tensor) -> float:
        """Return −log MPD. Each missing order of diversity counts as a gap of the tolerance."""
        if self.mixing:
            found = matrix_distances(codewords.to(torch.complex128), self.mixing.spread)
            diversity, distance = found["diversity"], found["mpd"]
        else:
            diversity, distance = diversity_and_product_distance(codewords)
        lost = self._full_diversity(codewords, 0.0) - diversity
        return -math.log(distance or 1.0) - lost * math.log(SYMBOL_TOLERANCE)


class SoftCoherence(_SoftMinimum):
    """A soft maximum of |xᴴx′|² over pairs of words at norm 1, for packings of lines.

    Args:
        sharpness: The sharpness of the soft maximum at the first and at the last step.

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
        self._require_one_antenna()

        def kernel(words: Tensor, anchors: int | None) -> Tensor:
            lines = words * energy(words).sum(1, True).add(1e-30).rsqrt()
            logs = self.sharpness * energy(lines[:anchors] @ lines.mH)
            own = torch.eye(*logs.shape, dtype=torch.bool, device=logs.device)
            return logs.masked_fill(own, -math.inf).logsumexp((0, 1)) - math.log(len(logs))

        # The coherence leaves the norms free, so they are held to one another.
        uneven = energy(codewords).mean(1).sub(1).square().mean()
        return pairs.log_sum(kernel, codewords) / self.sharpness + uneven

    def score(self, codewords: Tensor) -> float:
        self._require_one_antenna()
        return coherence(codewords)

    def _require_one_antenna(self) -> None:
        if self.transmit_antennas > 1:
            raise InputError(
                "loss=coherence packs lines, and a word for several antennas spans more; "
                "use loss=union_bound"
            )

"""The choice among random generators, by the distances that they give to the words."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from scipy import optimize
from torch import Tensor

from scmasvc_opt.codes.binary import binary_encoder
from scmasvc_opt.families.chips.code import ChipCode, run_responses
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.metrics.pairs import halves

_BOUND = 0.01  # of a typical generator, at the SNR where all are compared


def _log_overlaps(code: ChipCode) -> Tensor:
    """For each XOR of two points' bits, the log of their mean Bhattacharyya overlap, (2, Q).

    In the second row one point is negated, since a receiver without h cannot tell x from −x.
    """
    points = halves(run_responses(*code.tensors(), code.precoded)[0])
    numbers = torch.arange(len(points))
    squares = torch.stack([torch.cdist(points, sign * points).square() for sign in (1, -1)])
    squares = squares[:, numbers, numbers ^ numbers[:, None]]

    def at(log_snr: float) -> Tensor:
        return (-math.exp(log_snr) * squares / 4).logsumexp(2) - math.log(len(points))

    def excess(log_snr: float) -> float:
        of_a_run = float(at(log_snr)[0].logsumexp(0)) - math.log(len(points))
        return (len(code.owners) * of_a_run + math.log(code.size / _BOUND)) ** 2

    return at(optimize.minimize_scalar(excess, bounds=(-6, 3), method="bounded").x)


def _log_union_bound(code: ChipCode, log_overlaps: Tensor) -> float:
    """The code is linear, so each message stands for all pairs whose bits differ by it."""
    coded = binary_encoder(code.generator, CPU)(torch.arange(1, code.size))
    places = 2 ** torch.arange(code.point_bits, dtype=torch.uint8)
    differences = (coded.unflatten(1, (-1, code.point_bits)) * places).sum(2)
    return float(log_overlaps[:, differences].sum(2).logsumexp((0, 1)))


def farthest_apart(codes: Sequence[ChipCode]) -> ChipCode:
    """Of codes with one waveform and few enough words to list, that with the least union bound."""
    log_overlaps = _log_overlaps(codes[0])
    return min(codes, key=lambda code: _log_union_bound(code, log_overlaps))

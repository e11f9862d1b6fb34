"""The choice among random generators, by the union bound of their distance spectra."""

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

# Generators are compared at the SNR where the average generator has this union bound.
_BOUND = 0.01


def _log_bhattacharyya(code: ChipCode) -> Tensor:
    """Return the log of the mean Bhattacharyya coefficient for each XOR of two labels, (2, Q).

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


def _log_union_bound(code: ChipCode, log_coefficients: Tensor) -> float:
    """Return the log union bound. By linearity, each message covers all pairs with that XOR."""
    coded = binary_encoder(code.generator, CPU)(torch.arange(1, code.size))
    bit_weights = 2 ** torch.arange(code.point_bits, dtype=torch.uint8)
    differences = (coded.unflatten(1, (-1, code.point_bits)) * bit_weights).sum(2)
    return float(log_coefficients[:, differences].sum(2).logsumexp((0, 1)))


def with_least_union_bound(codes: Sequence[ChipCode]) -> ChipCode:
    """Return the code with the least union bound. All must be listable and share a waveform."""
    log_coefficients = _log_bhattacharyya(codes[0])
    return min(codes, key=lambda code: _log_union_bound(code, log_coefficients))

"""The loss of a `ChipCode`, from the mutual information of its waveform alone.

A good long code fails where the channel's mutual information falls below its rate. So the required
SNR has two parts: the SNR at which the waveform carries the rate, and a margin for fading. Both
are smooth in the factors, whereas errors on sampled blocks give a noisy gradient.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.chips.code import ChipCode, run_responses, symbol_powers
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs
from scmasvc_opt.metrics.pairs import halves
from scmasvc_opt.training.goal import Goal

# A rough allowance in bits per word for the short block length and the unknown h.
_EXTRA_BITS = 6.0
# The budget of pairs of points times noise samples, which trades time for gradient noise.
_NOISE_DRAWS = 2**16
# The rough factor by which the Chernoff bound exceeds the probability of a deep fade.
_CHERNOFF_EXCESS = 10.0


def _gaussian_bits(covariance: Tensor, snr: float) -> Tensor:
    """Return the mutual information in bits of Gaussian inputs with this real covariance."""
    identity = torch.eye(covariance.shape[-1], dtype=covariance.dtype)
    return torch.logdet(identity + 2 * snr * covariance) / (2 * math.log(2))


def _discrete_bits(points: Tensor, snr: float, generator: torch.Generator) -> Tensor:
    """Estimate the mutual information in bits of equally likely real `points`, (Q, n)."""
    points = points @ torch.linalg.qr(points.detach().T).Q  # noise off their span changes nothing
    count = max(2, _NOISE_DRAWS // len(points) ** 2 // 2)
    noise = torch.randn(
        count, len(points), points.shape[1], generator=generator, dtype=points.dtype
    )
    received = points * snr**0.5 + torch.cat([noise, -noise]) * 0.5**0.5
    scores = 2 * snr**0.5 * received @ points.T - snr * points.square().sum(1)
    nats = scores.log_softmax(2).diagonal(dim1=1, dim2=2).mean()
    return (math.log(len(points)) + nats) / math.log(2)


def _newton_step_db(rising: Callable[[float], Tensor], wanted: float, start_db: float) -> Tensor:
    """Return the dB value at which `rising` equals `wanted`, by one Newton step from `start_db`."""
    here = rising(10 ** (start_db / 10))
    with torch.no_grad():
        slope = (rising(10 ** (start_db / 10 + 0.01)) - here) / 0.1
    return start_db + (wanted - here) / slope.clamp(min=wanted / 200)


class Information(Loss):
    """A loss that estimates the required Es/N0 in dB, up to an offset that no factor changes."""

    levels_db: Tensor  # the SNR that carries the rate, and then the margin on each channel
    calls: Tensor
    is_noisy = aims_at_snr = True
    lr_factor = 0.4
    most_validations = 6
    title = "information (dB needed, up to an offset)"

    def __init__(self, goal: Goal, like: ChipCode) -> None:
        super().__init__()
        self._precoded, self._length, self._seed = like.precoded, like.length, goal.seed
        most = 0.95 * like.generator.shape[1]
        self._bits = min(like.bits + _EXTRA_BITS, most) * like.subcarriers / like.length
        self._fade_nats = -math.log(min(0.5, _CHERNOFF_EXCESS * goal.target.rate))
        surrogates = (channel.surrogate.propagation for channel in goal.channels)
        self._fading = [each for each in surrogates if isinstance(each, CorrelatedFading)]
        self._channels = len(goal.channels)
        self.register_buffer("levels_db", torch.zeros(1 + len(self._fading), dtype=torch.float64))
        self.register_buffer("calls", torch.zeros((), dtype=torch.long))

    def _mutual_information(self, responses: Tensor, snr: float) -> Tensor:
        """Estimate the mutual information of an OFDM symbol in bits, at the linear `snr`.

        The estimate is the capacity with Gaussian inputs, scaled by the ratio of discrete to
        Gaussian information for the chips of one constellation point.
        """
        points = halves(responses - responses.mean(1, True))
        covariances = points.mT @ points / points.shape[1]
        run = int(self.calls) % len(points)
        discrete = _discrete_bits(points[run], snr, stream(self._seed, "noise", int(self.calls)))
        share = discrete / _gaussian_bits(covariances[run], snr).clamp(min=1e-12)
        return _gaussian_bits(covariances.sum(0), snr) * share

    def _fade_exponent(self, powers: Tensor, channel: CorrelatedFading, strength: float) -> Tensor:
        """Return −log E exp(−strength·g), where g is a word's received energy over its mean."""
        root = channel.root(powers + 0j, 1e-3)
        blocks = gaussian.in_blocks(powers / (channel.antennas * len(powers)), len(root))
        return channel.antennas * gaussian.whitening(blocks, root, 1 / strength)[1].sum()

    def _snr_parts_db(self, factors: tuple[Tensor, Tensor, Tensor]) -> Tensor:
        """Return the SNR that carries the rate, then each channel's fading margin, all in dB."""
        responses, levels = run_responses(*factors, self._precoded), self.levels_db.tolist()
        powers = symbol_powers(responses)
        # The estimate takes the runs as independent, so their energy must be 1 in that model.
        # Otherwise training gains by runs that cancel each other, which carries no information.
        responses, powers = responses * powers.mean().rsqrt(), powers / powers.mean()
        powers = powers.repeat(self._length // responses.shape[2])
        parts = [
            _newton_step_db(partial(self._mutual_information, responses), self._bits, levels[0])
        ]
        for channel, level in zip(self._fading, levels[1:], strict=True):
            exponent = partial(self._fade_exponent, powers, channel)
            parts.append(_newton_step_db(exponent, self._fade_nats, level))
        return torch.stack(parts)

    def _tune(self, factors: tuple[Tensor, Tensor, Tensor]) -> None:
        for _ in range(20):
            steps = (self._snr_parts_db(factors) - self.levels_db).clamp(-3, 3)
            self.levels_db += steps
            if steps.abs().max() < 0.1:
                break

    def _total(self, factors: tuple[Tensor, Tensor, Tensor]) -> Tensor:
        parts = self._snr_parts_db(factors)
        return parts[0] + parts[1:].sum() / self._channels

    @torch.no_grad()
    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        self._tune(_factors_of(pairs or self.pairs))

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        self.calls += 1
        return self._total(_factors_of(pairs)).to(codewords.device)

    @torch.no_grad()
    def score_code(self, code: Codebook) -> float:
        assert isinstance(code, ChipCode)
        fixed, values = copy.deepcopy(self), []
        fixed.calls.zero_()
        fixed._tune(code.tensors())
        for _ in range(24):
            fixed.calls += 1
            values.append(float(fixed._total(code.tensors())))
        return fmean(values)


def _factors_of(pairs: Pairs) -> tuple[Tensor, Tensor, Tensor]:
    model: Any = pairs.model
    factors: tuple[Tensor, Tensor, Tensor] = model.factors()
    return factors

"""Finite-blocklength limits: the sphere-packing bound and the normal approximation."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from scmasvc_opt.metrics.snr import noise_power


def sphere_packing_bound(size: int, length: int, snr_db: float) -> float:
    """Return Shannon's 1959 lower bound on the BLER of `size` equal-energy codewords on AWGN.

    The bound is the probability that noise moves a word out of a cone with 1/size of the sphere in
    n = 2·length real dimensions. The noise across the cone's axis has a chi density, integrated
    here in logarithms.
    """
    across = 2 * length - 1
    sine_squared = special.betaincinv(across / 2, 0.5, 2 / size)
    cotangent = math.sqrt(max(0.0, 1 / sine_squared - 1))
    amplitude = math.sqrt(2 * length / noise_power(snr_db))
    points = 20_000
    step = (math.sqrt(across) + min(amplitude, 40.0) + 12) / points
    radius = (np.arange(points) + 0.5) * step
    log_chi = (
        (across - 1) * np.log(radius)
        - radius**2 / 2
        - (across / 2 - 1) * math.log(2)
        - special.gammaln(across / 2)
    )
    log_outside = special.log_ndtr(radius * cotangent - amplitude)
    return float(np.exp(special.logsumexp(log_chi + log_outside)) * step)


def awgn_capacity_and_dispersion(snr: float) -> tuple[float, float]:
    """Return the capacity in bits and the dispersion in bits² of a complex AWGN symbol."""
    return math.log2(1 + snr), snr * (snr + 2) / (snr + 1) ** 2 / math.log(2) ** 2


def rayleigh_capacity_and_dispersion(snr: float) -> tuple[float, float]:
    """Return the capacity in bits and the dispersion in bits² of i.i.d. Rayleigh with known h."""
    log_gain, step = np.linspace(-40, 4, 2001, retstep=True)
    gain = np.exp(log_gain)
    weights = gain * np.exp(-gain) * step
    rate = np.log2(1 + snr * gain)
    capacity = weights @ rate
    spread = (1 - (weights @ (1 / (1 + snr * gain))) ** 2) / math.log(2) ** 2
    return float(capacity), float(weights @ (rate - capacity) ** 2 + spread)


def normal_approximation(size: int, length: int, snr_db: float, fading: bool = False) -> float:
    """Return the BLER ε that solves log2 M = L·C − √(L·V)·Q⁻¹(ε) + ½·log2(2L).

    This is an approximation and not a bound, so good short codes can beat it.
    """
    moments = rayleigh_capacity_and_dispersion if fading else awgn_capacity_and_dispersion
    capacity, dispersion = moments(1 / noise_power(snr_db))
    margin = length * capacity + math.log2(2 * length) / 2 - math.log2(size)
    return float(special.ndtr(-margin / math.sqrt(length * dispersion)))


def snr_db_at(bler_at: Callable[[float], float], target_bler: float) -> float:
    """Return the SNR in dB at which the decreasing function `bler_at` equals `target_bler`."""
    return float(
        optimize.brentq(
            lambda snr_db: math.log(max(bler_at(snr_db), 1e-300) / target_bler), -30, 60, xtol=1e-5
        )
    )

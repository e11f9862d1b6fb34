"""Uncoded QAM, and the Golden code on QAM symbols."""

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import InputError


def _gray_levels(bits: int) -> Array:
    """Return the PAM level of each label of `bits` bits. Neighbours differ in one bit."""
    steps = np.arange(2**bits)
    return np.asarray(2**bits - 1 - 2 * np.argsort(steps ^ steps >> 1))


def _qam_symbols(name: str, bits: int, count: int) -> Array:
    """Return `count` symbols of rectangular QAM for each message, (M, count), at any scale."""
    each, rest = divmod(bits, count)
    if rest:
        raise InputError(
            f"{name} sends {count} QAM symbols of equal size; use bits={count * (each + 1)}"
        )
    real, imaginary = _gray_levels(each - each // 2), _gray_levels(each // 2)
    points = (real + 1j * imaginary[:, None]).ravel()
    return np.asarray(points[np.arange(2**bits)[:, None] >> each * np.arange(count) & 2**each - 1])


def qam(bits: int, length: int) -> Codebook:
    """Return uncoded Gray QAM, with the lowest bits of a message on the first symbol."""
    return Codebook.from_table(_qam_symbols("qam", bits, length))


def golden(bits: int, length: int) -> Codebook:
    """Return the Golden code, which sends four QAM symbols from two antennas in two uses."""
    if length != 2:
        raise InputError(f"golden takes two channel uses, and not {length}; use length=2")
    a, b, c, d = _qam_symbols("golden", bits, 4).T
    theta, conjugate = (1 + 5**0.5) / 2, (1 - 5**0.5) / 2
    alpha, alpha_bar = 1 + 1j * conjugate, 1 + 1j * theta
    words = [
        [alpha * (a + b * theta), alpha * (c + d * theta)],
        [1j * alpha_bar * (c + d * conjugate), alpha_bar * (a + b * conjugate)],
    ]
    return Codebook.from_table(np.array(words).transpose(2, 0, 1))

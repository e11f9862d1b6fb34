"""The Golden code on QAM symbols."""

import numpy as np

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.tables.qam import qam
from scmasvc_opt.foundation.errors import InputError


def golden(bits: int, length: int) -> Codebook:
    """Return the Golden code, which sends four QAM symbols from two antennas in two uses."""
    if length != 2:
        raise InputError(f"golden takes two channel uses, and not {length}; use length=2")
    if bits % 4:
        raise InputError(f"golden sends 4 equal QAM symbols; use bits={4 * (bits // 4 + 1)}")
    a, b, c, d = qam(bits, 4).codewords.T
    theta, conjugate = (1 + 5**0.5) / 2, (1 - 5**0.5) / 2
    alpha, alpha_bar = 1 + 1j * conjugate, 1 + 1j * theta
    words = [
        [alpha * (a + b * theta), alpha * (c + d * theta)],
        [1j * alpha_bar * (c + d * conjugate), alpha_bar * (a + b * conjugate)],
    ]
    return Codebook.from_table(np.array(words).transpose(2, 0, 1))

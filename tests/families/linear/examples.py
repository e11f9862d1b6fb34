"""Binary linear codes that are known by their generator."""

import numpy as np

from scmasvc_opt import Osd
from scmasvc_opt.families.linear.code import LinearCode
from tests.conformance.trials import decoder_trials


def systematic(bits, coded, length):
    """It is sent on QPSK where `length` is half of `coded`, and else on BPSK."""
    checks = np.random.default_rng(0).integers(2, size=(bits, coded - bits))
    return LinearCode(np.hstack([np.eye(bits, dtype=int), checks]), np.zeros(length))


CODES = {"linear": lambda: systematic(17, 48, 24)}
MORE_CODES = {
    "short_linear": lambda: systematic(8, 24, 24),
    "longest_linear": lambda: systematic(64, 120, 120),
}
DECODERS = ["osd"]
TRIALS = decoder_trials(Osd, {"order": 0}, CODES["linear"], 2, {"order": 2})

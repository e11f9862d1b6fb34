"""Tables, with factors and without, and a user's own kind of code."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from scmasvc_opt import Code, Codebook, TwoStage, load
from tests.codes import complex_normal, random_code
from tests.conformance.trials import decoder_trials
from tests.families import rounded


@dataclass(frozen=True, eq=False, repr=False)
class Own(Code):
    size, length = 2**6, 24

    def encoder(self, dtype, device):
        places = torch.arange(24, device=device) % 8
        return lambda messages: (1 - 2 * (messages[..., None] >> places & 1)).to(dtype)


def for_two_antennas():
    factors = load("paper", 5, 24).factors
    spreading = complex_normal(np.random.default_rng(0), 48, factors.positions)
    return Codebook.from_factors(replace(factors, spreading=spreading), transmit_antennas=2)


CODES = {"factors": lambda: load("paper", 5, 24), "own": Own, "antennas": for_two_antennas}
MORE_CODES = {
    "unequal": lambda: random_code(16, 12),
    "square": lambda: random_code(8, 8),
    "highest_bit_first": lambda: Codebook.from_table(np.tri(8, 12) + 1j, bit_order="msb"),
    "learned": lambda: load("learned", 6, 24, channel="tdl"),
    "rounded_factors": lambda: rounded(load("paper", 6, 24), 3),
}
DECODERS = ["ml", "lmmse", "sparse_ml", "two_stage"]
TRIALS = decoder_trials(TwoStage, {"beta": 1}, CODES["factors"], -6)

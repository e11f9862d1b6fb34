"""5G's polar code."""

from functools import partial

from scmasvc_opt import NearMl, Scl, Tdl, load
from tests.conformance.trials import decoder_trials

CODES = {"polar": lambda: load("pucch2", 13, 24)}
MORE_CODES = {"long_polar": lambda: load("pucch3", 20, 48)}
DECODERS = ["scl", "near_ml"]
NOT_EXPORTED = {"long_polar": [".c"]}
LONGER = partial(load, "pucch3", 32, 48)  # on a short code, any search finds the likeliest word
TRIALS = [
    *decoder_trials(Scl, {"list_size": 1}, CODES["polar"], 2),
    *decoder_trials(NearMl, {"list_size": 8}, LONGER, 3, {"list_size": 1}),
    *decoder_trials(NearMl, {"rounds": 1}, LONGER, 3, {"list_size": 1}, Tdl()),
]

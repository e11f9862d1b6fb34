"""Codes of several users."""

from scmasvc_opt import Mpa, ScmaModel, load
from tests.conformance.trials import Trial, decoder_trials, first_values, words

CODES = {"users": lambda: load("rotated_qam", users=3, resources=2, codewords=4, sparsity=2)}
MORE_CODES = {"four_users": lambda: load("rotated_qam", users=4, resources=4, codewords=4)}
DECODERS = ["mpa"]
TRIALS = [
    *decoder_trials(Mpa, {"iterations": 1, "max_log": True}, CODES["users"], 5),
    Trial(
        load,
        {"source": "rotated_qam"},
        {"users": 5, "resources": 5, "codewords": 8, "sparsity": 3, "indicator": [[1, 1], [1, 1]]},
        words,
    ),
    Trial(
        ScmaModel,
        lambda: {"start": CODES["users"]()},
        {"structure": "mother", "powers": "free", "operators": "diagonal", "symmetry": "linear"},
        first_values,
    ),
]

"""Classic sparse vector codes."""

from scmasvc_opt import MatchingPursuit, load
from tests.conformance.trials import Trial, decoder_trials, words

CODES = {"sparse": lambda: load("svc", 13, 24, sparsity=3)}
MORE_CODES = {
    "svc": lambda: load("svc", 5, 12),
    "esvc": lambda: load("esvc", 6, 24),
    "long_sparse": lambda: load("svc", 20, 48, sparsity=4),
}
DECODERS = ["matching_pursuit", "mmp"]
NOT_EXPORTED = {"long_sparse": [".c"]}
TRIALS = [
    *decoder_trials(MatchingPursuit, {"branches": 3}, CODES["sparse"], 2),
    Trial(
        load,
        {"source": "svc", "bits": 5, "length": 12, "matrix": "bernoulli"},
        {"positions": 11, "matrix": "hadamard", "sparsity": 3, "seed": 1},
        words,
    ),
]

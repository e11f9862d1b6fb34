"""Linear codes on chips. The small ones have the figures that depart most from the mean."""

from scmasvc_opt import load
from scmasvc_opt.families.chips.constructions import bpsk_runs, random_code
from scmasvc_opt.families.sums.constructions import Tree
from tests.conformance.trials import Trial, words
from tests.families import rounded

CODES = {
    "chips": lambda: random_code(Tree((7, 6, 0), 8), bpsk_runs(12, 2, 3), 24, 0),
    "rounded_chips": lambda: rounded(load("shaped_bpsk", 13, 24), 3),
}
MORE_CODES = {
    "shaped_3": lambda: load("shaped_bpsk", 3, 24),
    "shaped_5": lambda: load("shaped_bpsk", 5, 12),
    "runs_4": lambda: random_code(Tree((4,), 0), bpsk_runs(12, 2, 3), 24, 0),
    "qpsk_4": lambda: load("linear_qpsk", 4, 24),
    "shaped_16": lambda: load("shaped_bpsk", 16, 24),
    "shaped_32": lambda: load("shaped_bpsk", 32, 72),
    "rounded_shaped": lambda: rounded(load("shaped_bpsk", 6, 24), 2),
    "rounded_qpsk": lambda: rounded(load("linear_qpsk", 6, 24), 2),
}
TRIALS = [Trial(load, {"source": "shaped_bpsk", "bits": 6, "length": 24}, {"seed": 1}, words)]

"""5G's short block codes."""

from scmasvc_opt import load
from tests.conformance.trials import Trial, words

CODES = {"table": lambda: load("pucch2", 4, 24)}
MORE_CODES = {
    "nr": lambda: load("nr", 6, 12),
    "pucch3": lambda: load("pucch3", 5, 48),
    "piloted": lambda: load("paper+pilots", 5, 24),
}
TRIALS = [Trial(load, {"source": "pucch2", "bits": 4, "length": 24}, {"pucch": {"rnti": 5}}, words)]

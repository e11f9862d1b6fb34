"""QAM, and the settings of the loss for a target on information."""

from scmasvc_opt import Gmi, load
from tests.conformance.trials import Trial

MORE_CODES = {"qam": lambda: load("qam", 5, 2)}
TRIALS = [
    Trial(
        Gmi,
        {"target_gmi": 0.5},
        {"channel": "awgn", "target_gmi": 0.7, "snr_db": 3, "target_mi": 0.7, "blocks": 64}
        | {"seed": 1, "decoder": "two_stage"},
        lambda loss: float(loss(load("paper", 4, 8).tensor())),
    )
]

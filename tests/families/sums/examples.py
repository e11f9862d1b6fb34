"""Sums of sections."""

from scmasvc_opt import Beam, Factor, SumModel, scma_svc
from scmasvc_opt.families.sums.constructions import trees
from tests.conformance.trials import Trial, decoder_trials, first_values
from tests.families import rounded

CODES = {
    "sum": lambda: scma_svc(8, 24, sections=2),
    "tree": lambda: trees(13)[0].draw(24, 12, 0),
}
MORE_CODES = {
    "long_sum": lambda: scma_svc(24, 48, sections=3),
    "rounded_sum": lambda: rounded(scma_svc(8, 24, sections=2), 3),
    "rounded_tree": lambda: rounded(CODES["tree"](), 4),
}
DECODERS = ["beam"]
TRIALS = [
    *decoder_trials(Beam, {"width": 2}, CODES["tree"], -2),
    Trial(
        SumModel,
        lambda: {"start": CODES["sum"](), "phases": Factor(init="random")},
        {"seed": 1, "spreading": "fixed"},
        first_values,
    ),
]

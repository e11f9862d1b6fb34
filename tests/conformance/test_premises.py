"""With theorems=True a run returns a code that meets every premise, whatever else is asked."""

import pytest

import scmasvc_opt as svc
from tests.codes.test_premises import assert_premises
from tests.conformance.examples import CHANNELS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_search")]

BRIEF = {"theorems": True, "target_bler": 0.3}
SETTINGS = {
    **{name: {"channel": CHANNELS[name]} for name in ("rician", "tdl", "estimate", "measured")},
    "two_channels": {"channel": ["awgn", "rayleigh"]},
    "two_stage": {"decoder": svc.TwoStage(1)},
    "peaks": {"max_papr_db": 4},
    "waveform": {"max_waveform_papr_db": 6},
    "silence": {"false_alarm": 0.1},
    "relabel": {"relabel": True},
}


@pytest.mark.parametrize("name", SETTINGS)
def test_train_keeps_the_premises(name):
    length = 24 if name == "measured" else 12
    start = svc.load("paper", 3, length)
    assert_premises(svc.train(start, steps=50, restarts=1, **SETTINGS[name], **BRIEF))


@pytest.mark.parametrize(
    "settings",
    [{"loss": "med"}, {"max_operations": 100}, {"sparsity": 2}, SETTINGS["relabel"]],
    ids=lambda settings: next(iter(settings)),
)
def test_every_code_of_a_design_keeps_the_premises(settings):
    for point in svc.design(3, 6, "awgn", effort="quick", **settings, **BRIEF).front:
        assert_premises(point.codebook)

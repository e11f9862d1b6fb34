"""The union bound of a large table is worked out where it is cheap, or asked for."""

import numpy as np
import pytest

from scmasvc_opt import Codebook, Rician, bound, evaluate
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.reporting.bler_plot import bound_values

CODE = Codebook.from_table(np.random.default_rng(0).normal(size=(1100, 3, 2)) @ [1, 1j], "random")


def curve_on(channel, method):
    settings = {"snr_db": [20], "target_bler": None, "method": method, "precision": 0.3}
    return evaluate(CODE, channel, **settings).curves[0]


def test_a_counted_point_passes_over_the_pairs_only_when_the_bound_is_asked_for(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(PairSamplers, "at", lambda *_: pytest.fail("a pass over all pairs"))
        curve = curve_on(Rician(3, coherence=2), "count")
    assert curve.points[0].union_bound is None
    exact = bound("union", CODE, Rician(3, coherence=2), 20)
    assert bound_values("union", curve) == [pytest.approx(exact, rel=0.05)]


@pytest.mark.parametrize(("channel", "method"), [("awgn", "count"), (Rician(3), "rare_event")])
def test_a_point_has_the_bound_where_that_is_cheap(channel, method):
    found = curve_on(channel, method).points[0].union_bound
    assert found == pytest.approx(bound("union", CODE, channel, 20), rel=0.05)

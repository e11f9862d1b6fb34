"""Codes are put in order by their error rates at one SNR, as the SNRs that they need would be."""

import numpy as np
import pytest

from scmasvc_opt import Codebook
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.training.baselines import contenders, needs_more_snr


def rectangle(name, degrees):
    """Four points on a circle. At 45° they are QPSK, and at 43° they need some 0.1 dB more."""
    corner = np.exp(1j * np.radians(degrees))
    return Codebook.from_table([[corner], [-corner], [corner.conj()], [-corner.conj()]], name)


QPSK, NEAR, FAR = rectangle("qpsk", 45), rectangle("near", 43), rectangle("far", 25)


@pytest.mark.parametrize("channel", ["awgn", ["awgn", "rayleigh"]])
def test_only_the_code_that_is_behind_needs_more_snr(channel):
    goal = goal_for(channel, target_bler=1e-4)
    assert needs_more_snr(FAR, QPSK, goal) and needs_more_snr(NEAR, QPSK, goal)
    assert not needs_more_snr(QPSK, NEAR, goal) and not needs_more_snr(QPSK, QPSK, goal)


def test_a_baseline_stays_a_contender_unless_it_is_behind():
    found = contenders(NEAR, [QPSK, NEAR, FAR], goal_for("awgn", target_bler=1e-4))
    assert found == ["qpsk", "near"]


@pytest.mark.filterwarnings("ignore::scmasvc_opt.CodebookWarning")
def test_a_code_that_never_meets_the_target_is_behind_and_rules_out_none():
    floored, goal = rectangle("repeats", 0), goal_for("awgn", target_bler=1e-2)
    assert needs_more_snr(floored, FAR, goal) and not needs_more_snr(FAR, floored, goal)
    assert contenders(floored, [FAR], goal) == ["far"]

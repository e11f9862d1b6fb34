"""The loss that estimates a chip code's required SNR from its waveform."""

from types import SimpleNamespace

import pytest
import torch

from scmasvc_opt import Tdl, load
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.families.chips.information import Information
from scmasvc_opt.losses.pairs import Pairs


def test_runs_that_cancel_each_other_earn_no_credit():
    """A code of unit energy has stronger runs where they cancel, which must not lower the loss."""
    channel = Tdl(subcarriers=24, amplifier="rapp")
    code = load("shaped_bpsk", 16, 48, channel=channel)
    constellation, phases, shaping = code.tensors()

    def loss_at(gain):
        model = SimpleNamespace(factors=lambda: (constellation, phases, gain * shaping))
        loss = Information(goal_for(channel, target_bler=1e-2), code)
        return float(loss(torch.zeros(1, 48), Pairs(model=model)))

    assert loss_at(1.1) == pytest.approx(loss_at(1.0), abs=1e-6)

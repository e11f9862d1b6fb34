"""The fast ways to sample the cross-entropy against plain blocks and plain surprisals."""

import pytest
import torch

from scmasvc_opt import CrossEntropy, evaluate, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.losses.trials import Sampling, Trial

BATCHES, BLOCKS = 24, 2048


def plain_nats(trial, generator, per_bit):
    """−log of the chance that the receiver gives the word sent, or each of its bits."""
    setting = trial.setting
    sent = setting.codebook.random_messages(BLOCKS, generator)
    blocks = setting.send(setting.words(sent), generator)
    chances = trial.receiver.likelihoods(blocks.received).softmax(1)
    differences = torch.arange(setting.codebook.size) ^ sent[:, None]
    agree = [differences >> bit & 1 == 0 for bit in range(3)] if per_bit else [differences == 0]
    return -sum((chances * each).sum(1).log() for each in agree).mean()


@pytest.mark.parametrize("per_bit", [False, True])
@pytest.mark.parametrize("tilt", [0.0, 1.0], ids=["entropy", "between pairs"])
@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_the_value_and_the_gradient_are_those_of_plain_blocks(channel, tilt, per_bit):
    code, generator = load("paper", 3, 4), torch.Generator().manual_seed(0)
    direction = torch.randn(code.tensor().shape, dtype=torch.complex128, generator=generator)

    def batch(nats_of):
        shift = torch.zeros((), dtype=torch.float64, requires_grad=True)
        live = code.tensor() + shift * (direction + code.tensor())
        setting = Setting(code, as_link(channel), 0.6, torch.float32, live=live)
        nats = nats_of(Trial(setting, Ml(), None, per_bit))
        return torch.stack([nats.detach().double(), torch.autograd.grad(nats, shift)[0]])

    fast, plain = (
        torch.stack([batch(nats_of) for _ in range(BATCHES)])
        for nats_of in (
            lambda trial: trial.nats(BLOCKS, generator, Sampling(tilt)),
            lambda trial: plain_nats(trial, generator, per_bit),
        )
    )
    deviation = ((fast.var(0) + plain.var(0)) / BATCHES).sqrt()
    assert ((fast.mean(0) - plain.mean(0)).abs() < 4 * deviation).all()
    assert (deviation < 0.05 * plain.mean(0).abs()).all()
    assert fast[:, 0].var() < plain[:, 0].var()


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_the_score_is_the_snr_needed_at_a_rate_that_no_plain_block_shows(channel):
    code = load("paper", 4, 8)
    needed = evaluate(code, channel, snr_db=[], target_bler=1e-7).curves[0].required_snr_db
    assert CrossEntropy(channel, 1e-7).score(code.tensor()) == pytest.approx(needed, abs=0.05)

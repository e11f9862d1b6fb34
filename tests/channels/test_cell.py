"""Offsets, a neighbour, unknown noise and an estimated h, against independent values."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from scmasvc_opt import (
    CodebookWarning,
    CrossEntropy,
    InputError,
    Optimizer,
    Rayleigh,
    Tdl,
    decode,
    evaluate,
    inspect,
    llr,
    load,
    train,
)
from scmasvc_opt.channels import as_channel, as_link
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.tables.model import table_model
from scmasvc_opt.foundation.randomness import Draws, stream
from tests.codes import assert_agree, complex_normal, point, random_code, repetition

WHOLE = {"timing_us": 1, "cfo_hz": 200, "neighbour_db": 0}
# From an independent NumPy simulation: Es/N0 for BLER 1e-2 of pucch2 at 6 bits, to ±0.07 dB.
NEEDED = [
    ({"timing_us": 1}, None, 3.87),
    ({"cfo_hz": 2000}, None, 3.72),
    ({"neighbour_db": 0}, None, 7.30),
    ({}, 0.01, 4.67),
    pytest.param(WHOLE, 0.01, 10.72, marks=pytest.mark.slow),
    pytest.param(WHOLE | {"noise": "unknown"}, 0.01, 9.71, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("keys", "false_alarm", "expected"), NEEDED, ids=str)
def test_what_pucch2_needs(keys, false_alarm, expected):
    code, settings = load("pucch2", 6, 24), {"target_bler": 1e-2, "false_alarm": false_alarm}
    curve = evaluate(code, Tdl(**keys), snr_db=[], **settings).curves[0]
    assert abs(curve.required_snr_db - expected) < 2 * np.hypot(curve.margin_db, 0.07)
    assert curve.decoder == ("exhaustive" if keys else "ml") and curve.required_ml_db is None


def test_an_estimate_of_h():
    gain = 0.9 / (0.1 + 0.1)
    found = point(repetition(1), Rayleigh(estimate_error=0.1), 10)
    assert_agree(found, float(1 - np.sqrt(gain / (1 + gain))) / 2)


def test_the_receiver_assumes_the_covariance_that_the_offsets_give():
    link, count = as_link(Tdl(subcarriers=4, spacing_khz=120, timing_us=1, cfo_hz=20_000)), 50_000
    words = torch.ones(count, 8, dtype=torch.complex128)
    h = link.propagation.gains(words, Draws(stream(0), torch.float64)).flatten(0, 1).numpy()
    assert abs(h.T @ h.conj() / len(h) - link.propagation.covariance(8)).max() < 5 / count**0.5


@pytest.mark.parametrize("decoder", ["ml", "lmmse"])
def test_the_threshold_is_set_on_silence_with_the_neighbour(decoder):
    code, channel, count = load("pucch2", 4, 24), as_channel("cell"), 20_000
    setting = Setting(code, as_link(channel), 0.2)
    silence = setting.send(0 * setting.random_words(count, stream(1)), stream(2)).received
    assert silence.abs().square().mean() == pytest.approx(0.4, rel=0.02)
    passed = np.mean(
        decode(code, silence, None, decoder, channel=channel, snr_db=7, false_alarm=0.05) >= 0
    )
    assert abs(passed - 0.05) < 4 * np.hypot((0.05 / count) ** 0.5, 0.05 * 0.02)


def test_with_the_noise_unknown_the_scale_of_an_antenna_decides_nothing():
    code, y = load("pucch2", 4, 24), complex_normal(np.random.default_rng(0), 20, 2, 24)
    ratios = [llr(code, y * [[1], [size]], channel="cell", snr_db=5) for size in (1, 100)]
    np.testing.assert_allclose(*ratios)


def test_with_false_alarms_the_loss_asks_for_stronger_pilots():
    """What all words share makes a block easier to tell from silence, and words harder to part."""
    words, pilots = load("pucch2", 4, 24).tensor(), torch.arange(24) % 3 == 1

    def slope(rate):
        boost = torch.zeros((), dtype=torch.float64, requires_grad=True)
        table = words * (boost * pilots).exp()
        loss = CrossEntropy(Tdl(), snr_db=3, false_alarm=rate, blocks=8192)
        value = loss((table / table.abs().square().mean().sqrt()).to(torch.complex64))
        return float(torch.autograd.grad(value.log(), boost)[0])

    heedless, heedful = slope(None), slope(1e-3)
    assert heedful < heedless / 2 and heedless > 0.2


@pytest.mark.slow
def test_training_for_the_cell_beats_pucch2_within_the_ripple():
    rival, cell = load("pucch2", 6, 24), as_channel("cell")
    loss = CrossEntropy(cell, false_alarm=0.01)
    settings = {"target_bler": 0.01, "false_alarm": 0.01, "max_ripple_db": 1, "restarts": 1}
    model, optimizer = table_model(rival), Optimizer(lr=0.03)
    code = train(model, cell, loss=loss, steps=400, optimizer=optimizer, **settings)
    ours, theirs = (point(c, cell, 9.6, false_alarm=0.01, precision=0.03) for c in (code, rival))
    assert ours.high < theirs.low and inspect(code, cell)["ripple_db"] <= 1 + 1e-6


def test_a_large_ripple_is_pointed_out():
    def to_the_edge(words):
        return -words[:, 0].abs().square().mean()

    with pytest.warns(CodebookWarning, match="ripple of"):
        train(random_code(4, 12), Tdl(csi="known"), loss=to_the_edge, steps=25, restarts=1)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"estimate_error": 0.1}, "csi=known"),
        ({"noise": "guessed"}, "known"),
        ({"detector": "joint"}, "noise=unknown"),
        ({"doppler_hz": 1e308}, "between"),
        ({"antennas": 256, "subcarriers": 240}, "antennas=68"),
    ],
)
def test_refusals(keys, cure):
    with pytest.raises(InputError, match=cure):
        point(random_code(4, 480), Tdl(**keys), 0)


def test_a_code_hops_only_where_its_channel_does():
    code = load("pucch2", 6, 24, pucch={"second_hop_prb": 20})
    with pytest.raises(InputError, match=r"channel\.hopping=true"):
        point(code, "tdl", 0)
    assert point(code, Tdl(hopping=True), 0).bler < 0.1


@pytest.mark.parametrize("csi", ["known", "unknown"])
def test_the_joint_detector_is_kellys_test(csi):
    rng, code = np.random.default_rng(0), random_code(4, 12)
    channel = Tdl(antennas=3, csi=csi, noise="unknown", detector="joint")
    y, h, x = complex_normal(rng, 3, 12), complex_normal(rng, 3, 12), code.codewords[1]
    if csi == "known":
        left, cost = (y - h * x) @ (y - h * x).conj().T, 0
    else:
        spread = (
            np.eye(12) + np.outer(x, x.conj()) * as_link(channel).propagation.covariance(12) / 0.01
        )
        left, cost = y.conj() @ np.linalg.solve(spread, y.T), 3 * np.linalg.slogdet(spread)[1]
    expected = 12 * (np.linalg.slogdet(y @ y.conj().T)[1] - np.linalg.slogdet(left)[1]) - cost
    setting = Setting(code, as_link(channel), 0.01)
    received = setting.knowledge.received(torch.tensor(y)[None], torch.tensor(h)[None])
    found = setting.presence(torch.tensor(x)[None], received)
    assert float(found) == pytest.approx(expected, abs=0.01)  # the weakest modes are left out


def test_a_long_code_is_detected_jointly_and_keeps_the_rate_of_false_alarms():
    channel, count = replace(as_channel("cell"), subcarriers=24), 4000
    code = load("learned", 16, 48, channel=channel)
    setting, keys = Setting(code, as_link(channel), 10**-0.8), {"snr_db": 8, "false_alarm": 0.05}
    silence = setting.send(0 * setting.random_words(count, stream(1)), stream(2)).received
    passed = np.mean(decode(code, silence, channel=channel, **keys) >= 0)
    assert abs(passed - 0.05) < 4 * np.hypot((0.05 / count) ** 0.5, 0.05 * 0.05)
    joint, separate = (
        point(code, replace(channel, detector=detector), 8, "beam", false_alarm=0.01, precision=0.2)
        for detector in (None, "separate")
    )
    assert joint.high < separate.low


def test_a_detector_with_nothing_to_detect_is_pointed_out():
    with pytest.warns(CodebookWarning, match="no effect without false_alarm"):
        point(random_code(4, 12), Tdl(noise="unknown", detector="joint"), -10)

"""The leakage between subcarriers, against OFDM in the time domain."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt.channels import as_link
from tests import plain
from tests.codes import complex_normal, deviation, point


def ofdm_matrices(channel, length, count, rng):
    paths = plain.ofdm_paths(channel, length)
    return np.tensordot(complex_normal(rng, count, len(paths)), paths, 1)


@pytest.mark.parametrize("exact", [True, False])
def test_y_and_h_have_the_covariance_of_ofdm_in_the_time_domain(exact):
    channel, count = svc.Tdl(doppler_hz=12e3, subcarriers=4, antennas=1, csi="known"), 1500
    word, rng = np.array([2, 0, 1j, 0, 0, -1, 0, 1]), np.random.default_rng(0)
    matrices = ofdm_matrices(channel, 8, count, rng)
    theirs = np.hstack([matrices @ word, matrices.diagonal(0, 1, 2)])
    words, link = torch.tensor(word).expand(count, -1), as_link(channel).at(1e-6, exact)
    y, h = link.send(words, 1e-6, torch.Generator().manual_seed(0), samples=True).samples
    ours = np.hstack([y, h.diagonal(0, 1, 2) if exact else h])
    first, second = (each.T @ each.conj() / count for each in (theirs, ours))
    powers = first.diagonal().real
    assert powers[[1, 3, 4, 6]].min() > 0.03  # the empty subcarriers
    assert (abs(first - second) < 4 * np.sqrt(2 * np.outer(powers, powers) / count)).all()


@pytest.mark.slow
@pytest.mark.parametrize("csi", ["known", "unknown"])
def test_the_bler_is_that_of_ofdm_in_the_time_domain(csi):
    channel, rng = svc.Tdl(doppler_hz=15e3, antennas=1, csi=csi), np.random.default_rng(0)
    code, count = svc.load("pucch2", 6, 24), 3000
    sent, h = rng.integers(64, size=count), ofdm_matrices(channel, 24, count, rng)
    y = (h @ code.codewords[sent, :, None])[..., 0] + 10**0.1 * complex_normal(rng, count, 24)
    decided = svc.decode(code, y, h if csi == "known" else None, channel=channel, snr_db=-2)
    bler, found = np.mean(decided != sent), point(code, channel, -2, precision=0.02)
    assert abs(found.bler - bler) < 4 * np.hypot(deviation(found), (bler / count) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "csi", "doppler_hz", "snr_db"),
    [
        ("paper", "known", 3e3, -0.70),
        ("paper", "known", 15e3, -2.88),
        ("pucch2", "unknown", 15e3, 1.18),
    ],
)
def test_the_snr_needed_is_that_of_an_independent_simulator(name, csi, doppler_hz, snr_db):
    """Its figures are good to ±0.1 dB."""
    channel = svc.Tdl(doppler_hz=doppler_hz, csi=csi)
    found = svc.evaluate(svc.load(name, 6, 24), channel, snr_db=[], target_bler=1e-2).curves[0]
    assert found.decoder == "ml" and found.required_snr_db == pytest.approx(snr_db, abs=0.12)


def test_leakage_is_left_out_only_20_db_below_the_noise():
    link = as_link(svc.Tdl())  # (π·100 Hz/30 kHz)²/6 is −47.4 dB
    assert link.at(10**-2.7) is link and link.at(10**-2.8, exact=True).propagation.mixes_symbols


@dataclass(frozen=True, eq=False, repr=False)
class Uncoded(svc.Code):
    size, length = 2**24, 24

    def encoder(self, dtype, device):
        return lambda messages: (1 - 2 * (messages[..., None] >> torch.arange(24) & 1)).to(dtype)


@pytest.mark.slow
def test_leakage_leaves_a_long_code_the_floor_that_it_has_in_the_time_domain():
    def signs(y, h, noise_power):
        return (h.conj() * y).real

    code, rng = Uncoded(), np.random.default_rng(0)
    channel, count = svc.Tdl(doppler_hz=3e3, antennas=1, csi="known"), 3000
    sent, h = rng.integers(code.size, size=count), ofdm_matrices(channel, 24, count, rng)
    y = (h @ code.words(sent)[..., None])[..., 0]
    floor = np.mean(svc.decode(code, y, h.diagonal(0, 1, 2), signs, channel=channel) != sent)
    found = point(code, channel, 70, signs, precision=0.05)
    assert abs(found.bler - floor) < 4 * np.hypot(deviation(found), (floor / count) ** 0.5)
    assert floor > 0.02


@pytest.mark.slow
def test_ml_on_a_short_code_has_no_floor():
    channel = svc.Tdl(doppler_hz=15e3, antennas=1, csi="known")
    assert point(svc.load("nr", 8, 12), channel, 40).high < 1e-9

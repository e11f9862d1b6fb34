"""Links on which symbols mix, against the plain formulas of y = H·x + noise."""

import numpy as np
import pytest
import torch
from scipy import special

import scmasvc_opt as svc
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.overlaps import log_overlap_sum
from scmasvc_opt.decoders.setting import Setting
from tests import plain
from tests.codes import complex_normal, deviation

LINKS = {
    "flat": lambda csi: svc.Rayleigh(24, transmit_antennas=2, antennas=2, csi=csi),
    "short_last_block": lambda csi: svc.Rayleigh(9, transmit_antennas=3, csi=csi),
    "sight": lambda csi: svc.Rician(0, 12, transmit_antennas=2, antennas=2, csi=csi),
    "one_sight": lambda csi: svc.Rician(3, 12, csi="unknown"),
    "tdl": lambda csi: svc.Tdl(transmit_antennas=2, hopping=True, doppler_hz=0, csi=csi),
    "ofdm": lambda csi: svc.DelayDoppler(csi=csi),
    "otfs": lambda csi: svc.DelayDoppler(
        [0, 5], [0.3, -2], [0, -4], "otfs", doppler_bins=3, csi=csi
    ),
    "single": lambda csi: svc.DelayDoppler(waveform="single_carrier", antennas=2, csi=csi),
    "own": lambda csi: svc.MatrixChannel(plain.PATHS, 2, csi),
}
each_link = pytest.mark.parametrize(
    "channel",
    [LINKS[name](csi) for name in LINKS for csi in ("known", "unknown")],
    ids=lambda c: c.name,
)


def random_code(antennas, size=8, length=24):
    words = complex_normal(np.random.default_rng(0), size, antennas, length)
    return svc.Codebook.from_table(words if antennas > 1 else words[:, 0])


def point(code, channel, snr_db, decoder=None, **settings):
    found = svc.evaluate(code, channel, decoder, snr_db=[snr_db], target_bler=None, **settings)
    return found.curves[0].points[0]


@each_link
def test_likelihoods_and_llrs_are_the_plain_ones(channel):
    code = random_code(channel.transmit_antennas)
    _, y, h = plain.send(code, channel, -8, 20, np.random.default_rng(0))
    logs = plain.log_ratios(code, channel, -8, y, h)
    assert (svc.decode(code, y, h, channel=channel, snr_db=-8) == logs.argmax(1)).all()
    ones = code.labels(np.arange(code.size)).T.astype(bool)
    llrs = [special.logsumexp(logs[:, ~b], 1) - special.logsumexp(logs[:, b], 1) for b in ones]
    found = svc.llr(code, y, h, channel=channel, snr_db=-8)
    np.testing.assert_allclose(found.T, llrs, atol=0.01)  # weak modes are left out

    setting = Setting(code, as_link(channel).bind(code), 10**0.8)
    blocks = setting.send(setting.words(torch.arange(8)), torch.Generator(), samples=True)
    logs = plain.log_ratios(
        code, channel, -8, *(x if x is None else x.numpy() for x in blocks.samples)
    )
    ratios = setting.log_ratios(torch.arange(8).expand(8, 8), blocks.received)
    np.testing.assert_allclose(ratios, logs, atol=0.01)


def plain_log_overlap(code, channel, noise_power, first, second):
    if channel.csi == "known":
        sight, fading = plain.used_paths(code, channel)
        gap = code.codewords[first] - code.codewords[second]
        spread, mean, alone = (fading @ gap).T, sight @ gap, 0
        middle = np.eye(code.length) + spread @ spread.conj().T / (4 * noise_power)
    else:
        means, spreads = (x[[first, second]] for x in plain.laws_of_y(code, channel, noise_power))
        mean, middle = means[0] - means[1], spreads.mean(0) / noise_power
        alone = np.linalg.slogdet(spreads / noise_power)[1].mean()
    distance = (mean.conj() @ np.linalg.solve(middle, mean)).real / (4 * noise_power)
    return channel.antennas * (alone - np.linalg.slogdet(middle)[1] - distance)


@each_link
def test_the_sum_of_bhattacharyya_coefficients_and_its_gradient(channel):
    code = random_code(channel.transmit_antennas, 3)
    logs = [plain_log_overlap(code, channel, 0.3, *pair) for pair in ((0, 1), (0, 2), (1, 2))]

    def total(table):
        return log_overlap_sum(table, channel=as_link(channel), noise_power=0.3)

    table, step = code.tensor().clone().requires_grad_(), 1e-5 * code.tensor().roll(1, 1)
    value = total(table)
    assert value.item() == pytest.approx(special.logsumexp(logs) + np.log(2 / 3), abs=0.005)
    slope = (torch.autograd.grad(value, table)[0].conj() * step).real.sum()
    change = total(code.tensor() + step) - total(code.tensor() - step)
    assert 2 * slope.item() == pytest.approx(change.item(), rel=1e-4)


def test_two_alamouti_words_have_the_error_rate_of_four_branches():
    """Proakis's closed form for BPSK behind maximal-ratio combining."""
    code = svc.Codebook.from_table([np.eye(2), -np.eye(2)])
    channel = svc.Rayleigh(2, transmit_antennas=2, antennas=2)
    wrong = (1 - (10 / 11) ** 0.5) / 2
    exact = wrong**4 * sum(special.comb(3 + k, k) * (1 - wrong) ** k for k in range(4))
    assert svc.bound("union", code, channel, 10) == pytest.approx(exact, rel=1e-6)
    found = point(code, channel, 10)
    assert found.method == "rare_event" and abs(found.bler - exact) < 4 * deviation(found)


@pytest.mark.slow
@each_link
def test_rare_events_and_counting_agree_with_a_plain_simulation(channel):
    code, snr_db, count = random_code(channel.transmit_antennas), -12, 1500
    sent, y, h = plain.send(code, channel, snr_db, count, np.random.default_rng(0))
    bler = np.mean(plain.log_ratios(code, channel, snr_db, y, h).argmax(1) != sent)
    counted, rare = (
        point(code, channel, snr_db, method=m, precision=0.05) for m in ("count", "rare_event")
    )
    assert abs(counted.bler - bler) < 4 * np.hypot(deviation(counted), (bler / count) ** 0.5)
    assert abs(counted.bler - rare.bler) < 4 * np.hypot(deviation(counted), deviation(rare))
    assert counted.low < svc.bound("union", code, channel, snr_db)

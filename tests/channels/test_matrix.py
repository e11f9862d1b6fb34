"""Links on which symbols mix, against the plain formulas of y = H·x + noise."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import integrate, special

import scmasvc_opt as svc
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.mixing import Mixing
from scmasvc_opt.channels.overlaps import log_bhattacharyya_sum
from scmasvc_opt.decoders.setting import Setting
from tests import plain
from tests.codes import assert_agree, complex_normal, covered, deviation, point

LINKS = {
    "flat": lambda csi: svc.Rayleigh(24, transmit_antennas=2, antennas=2, csi=csi),
    "short_last_block": lambda csi: svc.Rayleigh(9, transmit_antennas=3, csi=csi),
    "sight": lambda csi: svc.Rician(0, 12, transmit_antennas=2, antennas=2, csi=csi),
    "one_sight": lambda csi: svc.Rician(3, 12, csi="unknown"),
    "tdl": lambda csi: svc.Tdl(transmit_antennas=2, hopping=True, doppler_hz=0, csi=csi),
    "leaky": lambda csi: svc.Tdl(transmit_antennas=2, antennas=1, doppler_hz=15e3, csi=csi),
    "ofdm": lambda csi: svc.DelayDoppler(csi=csi),
    "otfs": lambda csi: svc.DelayDoppler(
        [0, 5], [0.3, -2], [0, -4], "otfs", doppler_bins=3, csi=csi
    ),
    "single": lambda csi: svc.DelayDoppler(waveform="single_carrier", antennas=2, csi=csi),
    "own": lambda csi: svc.MatrixChannel(plain.PATHS, 2, csi),
}
each_link = pytest.mark.parametrize(
    "channel",
    dict.fromkeys(LINKS[name](csi) for name in LINKS for csi in ("known", "unknown")),
    ids=lambda c: c.name,
)


def random_code(antennas, size=8, length=24):
    words = complex_normal(np.random.default_rng(0), size, antennas, length)
    return svc.Codebook.from_table(words if antennas > 1 else words[:, 0])


@each_link
def test_likelihoods_and_llrs_are_the_plain_ones(channel):
    code = random_code(channel.transmit_antennas)
    _, y, h = plain.send(code, channel, -8, 20, np.random.default_rng(0))
    logs = plain.log_ratios(code, channel, -8, y, h)
    assert (svc.decode(code, y, h, channel=channel, snr_db=-8) == logs.argmax(1)).all()
    ones = code.labels(np.arange(code.size)).T.astype(bool)
    llrs = [special.logsumexp(logs[:, ~b], 1) - special.logsumexp(logs[:, b], 1) for b in ones]
    found = svc.llr(code, y, h, channel=channel, snr_db=-8)
    np.testing.assert_allclose(found.T, llrs, atol=0.02)  # weak modes are left out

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
        return log_bhattacharyya_sum(table, channel=as_link(channel), noise_power=0.3)

    table, step = code.tensor().clone().requires_grad_(), 1e-5 * code.tensor().roll(1, 1)
    value = total(table)
    assert value.item() == pytest.approx(special.logsumexp(logs) + np.log(2 / 3), abs=0.005)
    slope = (torch.autograd.grad(value, table)[0].conj() * step).real.sum()
    change = total(code.tensor() + step) - total(code.tensor() - step)
    assert 2 * slope.item() == pytest.approx(change.item(), rel=1e-4)


ANTIPODAL = svc.Codebook.from_table([np.eye(2), -np.eye(2)])
FLAT = svc.Rayleigh(2, transmit_antennas=2, antennas=2)


def combined_bpsk(snr, branches):
    """Proakis's closed form for BPSK behind maximal-ratio combining, with `snr` on each branch."""
    wrong = (1 - (snr / (1 + snr)) ** 0.5) / 2
    terms = (special.comb(branches - 1 + k, k) * (1 - wrong) ** k for k in range(branches))
    return wrong**branches * sum(terms)


def test_two_alamouti_words_have_the_error_rate_of_four_branches():
    assert svc.bound("union", ANTIPODAL, FLAT, 10) == pytest.approx(combined_bpsk(10, 4), rel=1e-6)
    found = point(ANTIPODAL, FLAT, 10)
    assert found.method == "rare_event"
    assert_agree(found, combined_bpsk(10, 4))


@pytest.mark.slow
def test_intervals_cover_the_truth_at_a_bler_of_1e_7():
    """Alamouti's code on QPSK is four bits that share one fade, and are decided apart."""
    a, b = (np.exp(0.25j * np.pi * (1 + 2 * (np.arange(16) >> n & 3))) for n in (0, 2))
    code = svc.Codebook.from_table(np.array([[a, b], [-b.conj(), a.conj()]]).transpose(2, 1, 0))

    def lost(power):
        wrong = special.ndtr(-((power * 10**2.3 / 2) ** 0.5))
        return -np.expm1(4 * np.log1p(-wrong)) * power**3 * np.exp(-power) / 6

    truth = integrate.quad(lost, 0, 2, epsabs=0)[0]
    points = [point(code, FLAT, 23, precision=0.02, seed=seed) for seed in range(200)]
    assert 5e-8 < truth < 2e-7 and min(each.samples for each in points) > 2048
    assert covered(truth, [(each.low, each.high) for each in points])


def test_a_code_for_one_antenna_is_sent_from_the_first():
    code, rng = random_code(1), np.random.default_rng(0)
    silent = svc.Codebook.from_table(np.stack([code.codewords, 0 * code.codewords], 1))
    for channel in (LINKS["flat"]("known"), LINKS["own"]("known")):
        _, y, h = plain.send(silent, channel, -9, 10, rng)
        bounds = [svc.bound("union", each, channel, 0) for each in (code, silent)]
        llrs = [svc.llr(each, y, h, channel=channel, snr_db=-9) for each in (code, silent)]
        assert bounds[0] == pytest.approx(bounds[1]) and np.allclose(*llrs)


def test_decode_takes_the_gains_of_each_antenna_too():
    code, channel = random_code(2), LINKS["flat"]("known")
    _, y, h = plain.send(code, channel, -9, 10, np.random.default_rng(0))
    gains = h.reshape(10, 2, 24, 2, 24).diagonal(0, 2, 4)
    assert np.allclose(*(svc.llr(code, y, each, channel=channel, snr_db=-9) for each in (h, gains)))
    for wrong, cause in (h[..., :40], "last axes must be"), (h + 1, "mixes symbols"):
        with pytest.raises(svc.InputError, match=cause):
            svc.decode(code, y, wrong, channel=channel)


@pytest.mark.parametrize("name", ["flat", "single", "own"])
@pytest.mark.parametrize("decoder", ["sparse_ml", svc.TwoStage(2)], ids=str)
def test_the_sparse_decoders_take_h_times_the_dictionary(name, decoder):
    """Each block is also decoded without fading, by a code whose matrix is H·C·P."""
    channel, rng = LINKS[name]("known"), np.random.default_rng(0)
    count, factors = channel.transmit_antennas, svc.load("paper", 6, 24).factors
    factors = replace(factors, spreading=complex_normal(rng, 24 * count, factors.positions))
    code = svc.Codebook.from_factors(factors, transmit_antennas=count)
    sent, y, h = plain.send(code, channel, -12, 6, rng)
    decided = svc.decode(code, y, h, decoder, channel=channel)
    assert (decided != sent).any()
    for block, matrix, message in zip(y, h, decided, strict=True):
        faded = replace(factors, spreading=matrix.reshape(48, -1) @ code.factors.spreading)
        seen = svc.Codebook.from_factors(faded)
        scale = np.linalg.norm(seen.codewords) / np.linalg.norm(faded.codewords())
        assert svc.decode(seen, scale * block.ravel(), decoder=decoder) == message


def test_a_word_of_gaussian_symbols_has_the_plain_likelihood():
    mixing, rng = Mixing(2, 3), np.random.default_rng(0)
    y, h = (torch.tensor(complex_normal(rng, 1, 1, *shape)) for shape in ([6], [2, 3, 6]))
    matrix, seen = mixing.dense(h)[0, 0], y[0, 0]
    spread = torch.eye(6) + matrix @ matrix.mH / 2
    expected = seen.conj() @ (seen - torch.linalg.solve(spread, seen)) - spread.logdet()
    assert np.isclose(mixing.gaussian_ratio(*mixing.matched_filter(y, h)), expected)


@pytest.mark.slow
@pytest.mark.parametrize("false_alarm", [None, 0.05])
def test_a_users_receiver_is_given_the_matrix(false_alarm):
    def nearest(y, h, noise_power):
        return -((y[..., None] - h @ code.tensor().T).abs() ** 2).sum((1, 2))

    code, channel = random_code(2, 8, 4), svc.Rayleigh(2, transmit_antennas=2, antennas=2)
    assert_agree(
        *(point(code, channel, 2, rule, false_alarm=false_alarm) for rule in (nearest, "ml"))
    )


class RandomEcho(svc.MatrixChannel):
    """Not Gaussian: the block arrives whole, under a random phase and cyclic shift."""

    def draw_matrices(self, count, length, draws):
        shifts = torch.stack([torch.eye(length).roll(n, 0) for n in (0, 1)])
        turns = draws.complex_normal((count, 1, 1, 1)).sgn()
        return turns * shifts[draws.integers(2, count), None]


@pytest.mark.slow
def test_a_subclass_draws_any_matrix_and_is_counted():
    code = random_code(1, 8, 4)
    found = point(code, RandomEcho(), 2)
    assert found.method == "count"
    assert_agree(found, point(code, "awgn", 2))  # each H is unitary
    assert np.isfinite(svc.UnionBound(RandomEcho())(code.tensor()).item())
    (blind,) = svc.evaluate(code, RandomEcho(csi="unknown"), snr_db=[2], target_bler=None).curves
    assert blind.decoder == "exhaustive" and blind.points[0].low > found.high


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: svc.Rayleigh(transmit_antennas=5), "from 1 to 4"),
        (lambda: svc.Rayleigh(transmit_antennas=2, link="uplink"), "uplink is built for one"),
        (lambda: svc.Rayleigh(transmit_antennas=2, neighbour_db=0), "neighbour_db is not built"),
        (lambda: svc.Tdl(transmit_antennas=2, amplifier="rapp"), "amplifier is not built"),
        (lambda: svc.Rician(csi="unknown", noise="unknown"), "line of sight"),
        (lambda: svc.DelayDoppler([0, 1], [0]), "one number for every path"),
        (lambda: svc.DelayDoppler([0.5], [0]), "whole number"),
        (lambda: svc.DelayDoppler([], []), "empty"),
        (lambda: svc.DelayDoppler(doppler_bins=2), "waveform=otfs"),
        (lambda: svc.MatrixChannel(np.ones((4, 4))), r"shape \(4, 4\)"),
        (lambda: svc.MatrixChannel(np.ones((2, 4, 6))), r"shape \(2, 4, 6\)"),
        (lambda: svc.MatrixChannel(np.zeros((2, 4, 4))), "all zero"),
        (lambda: svc.MatrixChannel(), "needs paths"),
        (lambda: point(random_code(1, 8, 4), LINKS["own"]("known"), 0), "24 rows"),
        (lambda: point(random_code(1, 8, 4), RandomEcho(antennas=2), 0), "draw_matrices"),
        (lambda: point(random_code(1, 8, 3), "delay_doppler", 0), "delay of 3"),
        (lambda: point(random_code(1, 8, 8), LINKS["otfs"]("known"), 0), "3 Doppler bins"),
        (lambda: point(random_code(1, 8, 256), "delay_doppler", 0), "entries"),
        (lambda: point(random_code(1, 2**13, 4), "delay_doppler", 0), "up to 12 bits"),
        (lambda: point(random_code(2), "rayleigh", 0), "transmit_antennas=2"),
        (lambda: point(random_code(2), LINKS["flat"]("unknown"), 0, "lmmse"), "mixes symbols"),
    ],
)
def test_what_is_not_built_is_refused_in_one_line(attempt, cause):
    with pytest.raises(svc.InputError, match=cause) as refusal:
        attempt()
    assert ";" in str(refusal.value) and "\n" not in str(refusal.value)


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
    assert_agree(counted, rare)
    assert counted.low < svc.bound("union", code, channel, snr_db)

"""Several antennas, unknown gains, multipath and measured draws, against plain NumPy."""

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from scmasvc_opt import (
    Codebook,
    CodebookWarning,
    InputError,
    Measured,
    Rayleigh,
    Rician,
    Tdl,
    decode,
    evaluate,
    llr,
    load,
)
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.evaluation.curves import decoder_label
from tests.codes import (
    assert_agree,
    complex_normal,
    covered,
    deviation,
    needed,
    point,
    random_code,
    repetition,
    repetition_bler,
)

ORTHOGONAL = Codebook.from_table([[1, 1, 1, 1], [1, -1, 1, -1]])
ONE_BLOCK = Rayleigh(4, csi="unknown")
SMALL = Tdl(subcarriers=4, spacing_khz=240, doppler_hz=9000)
LINKS = [
    Rayleigh(3, antennas=2, csi="unknown"),
    Rayleigh(2, antennas=3),
    Rician(3, 4, antennas=2),
    SMALL,
    Tdl(subcarriers=4, spacing_khz=240, csi="known"),
    Tdl("b100", subcarriers=4, hopping=True, antennas=1),
]


def gains(channel, count, length, rng):
    powers, shapes = np.linalg.eigh(as_link(channel).propagation.covariance(length))
    return complex_normal(rng, count, channel.antennas, length) @ (shapes * powers.clip(0) ** 0.5).T


def covariances(code, channel, noise):
    spread = as_link(channel).propagation.covariance(code.length)
    return [np.outer(x, x.conj()) * spread + noise * np.eye(len(x)) for x in code.codewords]


def blind_logs(code, channel, y, noise):
    def of(sigma):
        misfit = (y @ np.linalg.inv(sigma).T * y.conj()).real.sum((1, 2))
        return -misfit - channel.antennas * np.linalg.slogdet(sigma)[1]

    return np.transpose([of(sigma) for sigma in covariances(code, channel, noise)])


def blocks(code, channel, count, noise):
    rng = np.random.default_rng(0)
    sent, h = rng.integers(code.size, size=count), gains(channel, count, code.length, rng)
    return sent, h * code.codewords[sent, None] + noise**0.5 * complex_normal(rng, *h.shape), h


@pytest.mark.parametrize(("method", "snr_db"), [("count", 8), ("rare_event", 8), ("auto", 85)])
def test_two_orthogonal_words_have_their_closed_form(method, snr_db):
    found = point(ORTHOGONAL, ONE_BLOCK, snr_db, method=method, precision=0.01)
    assert_agree(found, 1 / (2 + 4 * 10 ** (snr_db / 10)))


@pytest.mark.slow
def test_intervals_without_h_cover_the_truth():
    found = [point(ORTHOGONAL, ONE_BLOCK, 30, method="rare_event", seed=s) for s in range(200)]
    assert covered(1 / 4002, [(each.low, each.high) for each in found])


@pytest.mark.parametrize("method", ["count", "rare_event"])
def test_antennas_combine_as_repetitions_do(method):
    found = point(repetition(1), Rayleigh(antennas=3), 2, method=method, precision=0.02)
    assert_agree(found, float(repetition_bler(3, "rayleigh", 2)))


@pytest.mark.parametrize("channel", LINKS, ids=lambda channel: channel.name)
def test_rare_events_agree_with_counting(channel):
    code = random_code(16, 8)
    counted, rare = (
        point(code, channel, 1, method=m, precision=0.02) for m in ("count", "rare_event")
    )
    assert_agree(counted, rare)
    spread = np.hypot(*(each.ber_high - each.ber for each in (counted, rare))) / 1.96
    assert abs(counted.ber - rare.ber) < 4 * spread
    assert rare.union_bound > rare.low


@pytest.mark.parametrize(
    ("decoder", "snr_db", "bler"),
    [("ml", 0, 4.59e-2), ("ml", 6, 2.85e-3), ("ml", 12, 6.03e-5), ("lmmse", 0, 6.04e-2)],
)
def test_independent_values_for_pucch2(decoder, snr_db, bler):
    found = point(load("pucch2", 6, 24), "tdl", snr_db, decoder, precision=0.02)
    assert abs(found.bler - bler) < 4 * np.hypot(deviation(found), 0.005 * bler)


@pytest.mark.parametrize(
    ("name", "bits", "channel", "snr_db"),
    [("pucch2", 4, "tdl", 13.12), ("nr+pilots", 6, Rayleigh(12, antennas=2, csi="unknown"), 9.39)],
)
def test_independent_values_at_1e_5(name, bits, channel, snr_db):
    found = needed(load(name, bits, 24), channel, precision=0.03)
    assert abs(found.snr_db - snr_db) < 0.04 + 2 * found.margin_db


@pytest.mark.parametrize("size", [16, 128])
def test_decode_and_llr_without_h_follow_the_gaussian_likelihood(size):
    code = random_code(size, 8)
    _, y, _ = blocks(code, SMALL, 200, 0.5)
    logs, link = blind_logs(code, SMALL, y, 0.5), {"channel": SMALL, "snr_db": 10 * np.log10(2)}
    assert decode(code, y, **link).tolist() == logs.argmax(1).tolist()
    ratios = [
        logsumexp(logs[:, b == 0], 1) - logsumexp(logs[:, b == 1], 1) for b in code.labels().T
    ]
    np.testing.assert_allclose(llr(code, y, **link), np.transpose(ratios), atol=0.01)


def test_decode_with_h_on_several_antennas():
    code, channel = random_code(16, 8), Tdl(subcarriers=4, csi="known")
    _, y, h = blocks(code, channel, 100, 2.0)
    misfit = (np.abs(y[:, None] - h[:, None] * code.codewords[:, None]) ** 2).sum((2, 3))
    assert decode(code, y, h, channel=channel).tolist() == misfit.argmin(1).tolist()


def test_the_overlap_is_the_bhattacharyya_coefficient():
    code = random_code(2, 8)
    first, second = covariances(code, SMALL, 0.3)
    logs = [np.linalg.slogdet(each)[1] for each in (first, second, (first + second) / 2)]
    found = SMALL.log_overlap(*code.tensor(), 0.3)
    assert float(found) == pytest.approx(logs[0] + logs[1] - 2 * logs[2], abs=1e-3)
    words = code.tensor().requires_grad_()
    assert torch.autograd.gradcheck(lambda x: SMALL.log_overlap(x[:1], x[1:], 0.3), words)


def test_a_receiver_that_assumes_another_profile_is_simulated_and_loses():
    code, true = random_code(16, 8), {"subcarriers": 8, "spacing_khz": 240}
    wrong, right = (point(code, Tdl(**true, assumed_profile=p), 10) for p in ("a30", None))
    assert wrong.union_bound is None and wrong.low > right.high
    assert decoder_label(Ml(), as_link(Tdl(assumed_profile="a30"))) == "exhaustive"


def test_opposite_words_give_a_warning_and_their_floor():
    code = Codebook.from_table([[1, 1], [-1, -1], [1, -1], [-1, 1]])
    with pytest.warns(CodebookWarning, match="never falls below 0.5"):
        found = point(code, Rayleigh(2, csi="unknown"), 50)
    assert_agree(found, 0.5)


@pytest.mark.parametrize("csi", ["known", "unknown"])
def test_measured_draws_of_a_model_give_its_bler(csi):
    code, model = random_code(16, 8), Tdl(subcarriers=4, spacing_khz=240, csi=csi)
    draws = 7 * gains(model, 100_000, 8, np.random.default_rng(1))
    ours, theirs = point(code, Measured(draws, csi=csi), 0), point(code, model, 0, precision=0.01)
    assert ours.method == "count"
    assert abs(ours.bler - theirs.bler) < 4 * np.hypot(deviation(ours), (theirs.bler / 1e5) ** 0.5)


def test_too_few_draws_are_pointed_out():
    draws = complex_normal(np.random.default_rng(0), 200, 4)
    with pytest.warns(CodebookWarning, match="200 draws of h are too few"):
        curve = evaluate(ORTHOGONAL, Measured(draws), snr_db=[], target_bler=1e-2).curves[0]
    assert "too few" in curve.note


def test_silence_passes_at_the_rate_asked_and_misses_are_errors():
    code, count = random_code(16, 8), 40_000
    silence = complex_normal(np.random.default_rng(5), count, 2, 8)
    passed = np.mean(decode(code, silence, channel=SMALL, snr_db=0, false_alarm=0.05) >= 0)
    assert abs(passed - 0.05) < 4 * np.hypot((0.05 / count) ** 0.5, 0.05 / 2000**0.5)
    assert point(code, SMALL, 0, false_alarm=0.005, precision=0.1).low > point(code, SMALL, 0).high


def test_the_independent_value_for_missed_blocks():
    channel = Tdl(subcarriers=48)
    code = load("pucch2", 4, 48, channel=channel)
    found = point(code, channel, -0.28, false_alarm=0.01, precision=0.1)
    assert abs(found.bler - 0.01) < 4 * np.hypot(deviation(found), 3e-4)


@pytest.mark.parametrize(
    ("name", "length", "options", "cure"),
    [
        ("nr", 16, {"channel": "tdl"}, "length=24"),
        ("paper", 24, {"channel": "tdl", "decoder": "two_stage"}, "decoder=ml"),
        ("paper", 24, {"channel": "tdl", "decoder": "lmmse"}, "pilots"),
        ("pucch2", 24, {"channel": "rayleigh", "decoder": "lmmse"}, "csi=unknown"),
        ("nr", 16, {"channel": Rayleigh(link="uplink")}, "multi-user"),
        ("nr", 16, {"channel": Measured(np.ones((9, 8)))}, "length=8"),
    ],
)
def test_refusals(name, length, options, cure):
    with pytest.raises(InputError, match=cure):
        evaluate(load(name, 6, length), **options)

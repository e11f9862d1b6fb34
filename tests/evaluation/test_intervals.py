"""Intervals hold what they claim: on measured draws, between unequal words, and at thresholds."""

import numpy as np
import pytest
from scipy import stats

from scmasvc_opt import Awgn, Codebook, InputError, Measured, Rayleigh, Tdl, decode, llr, load
from scmasvc_opt.decoders import silence
from tests.codes import assert_agree, complex_normal, covered, point, repetition, repetition_bler

ON_OFF = Codebook.from_table([[0, 0], [1, 1]])


def on_off_bler(antennas, snr_db):
    """The energy along the word has a gamma density under each hypothesis."""
    gain = 1 + 4 * 10 ** (snr_db / 10)
    border = antennas * np.log(gain) * gain / (gain - 1)
    return float(stats.gamma.sf(border, antennas) + stats.gamma.cdf(border / gain, antennas)) / 2


def missed_bpsk(snr_db, false_alarm):
    border, mean = stats.norm.isf(false_alarm / 2), np.sqrt(2 * 10 ** (snr_db / 10))
    return float(stats.norm.cdf(border - mean))


@pytest.mark.parametrize(("antennas", "snr_db"), [(16, 20), (16, 30), (1, 40), (64, 5)])
def test_words_of_unequal_energy_without_h(antennas, snr_db):
    found = point(ON_OFF, Rayleigh(2, antennas=antennas, csi="unknown"), snr_db)
    assert found.samples < 100_000
    assert_agree(found, on_off_bler(antennas, snr_db))


@pytest.mark.parametrize("channel", [Awgn(), Rayleigh(2, csi="unknown")], ids=str)
def test_ties_at_the_threshold_keep_the_rate(channel):
    count, silence = 40_000, 0.1 * complex_normal(np.random.default_rng(0), 40_000, 2)
    passed = np.mean(decode(ON_OFF, silence, channel=channel, snr_db=20, false_alarm=0.02) >= 0)
    assert abs(passed - 0.02) < 4 * np.hypot((0.02 / count) ** 0.5, 0.02 * 0.02)


@pytest.mark.slow
def test_an_snr_for_each_block_keeps_the_rate_of_false_alarms():
    rng, count = np.random.default_rng(1), 2000
    levels = rng.uniform(0, 30, count)
    silence = complex_normal(rng, count, 16) * 10 ** (-levels[:, None] / 20)
    passed = np.mean(decode(load("nr"), silence, snr_db=levels, false_alarm=0.2) >= 0)
    assert abs(passed - 0.2) < 4 * np.hypot((0.16 / count) ** 0.5, 0.2 * 0.02)


def test_rare_false_alarms_take_few_samples_and_max_samples_bounds_them(monkeypatch):
    assert_agree(point(repetition(1), "awgn", 12, false_alarm=1e-6), missed_bpsk(12, 1e-6))
    sent, draw = [], silence._Silence.draw
    monkeypatch.setattr(
        silence._Silence, "draw", lambda *given: sent.append(given[2]) or draw(*given)
    )
    point(
        repetition(1),
        "awgn",
        12,
        false_alarm=1e-5,
        precision=0.001,
        max_samples=3000,
        method="count",
    )
    assert sum(sent) == 3000


def test_raw_path_gains():
    rng, code = np.random.default_rng(2), load("nr")
    h = complex_normal(rng, 50, 16)
    y = h * code.codewords[:50] + 10**-0.5 * complex_normal(rng, 50, 16)
    np.testing.assert_allclose(
        llr(code, 1e-6 * y, 1e-6 * h, snr_db=130), llr(code, y, h, snr_db=10)
    )
    assert decode(code, 1e-6 * y, 1e-6 * h, snr_db=130).tolist() == list(range(50))
    with pytest.raises(InputError, match="divide y and h"):
        decode(code, 1e-6 * y, 1e-6 * h, snr_db=130, channel="rayleigh", false_alarm=0.01)


def _measured(seed):
    draws = Measured(complex_normal(np.random.default_rng(seed), 1500, 1))
    return point(repetition(1), draws, 15, seed=seed)


COVERED = {
    "measured draws": (float(repetition_bler(1, "rayleigh", 15)), _measured),
    "unequal words": (
        on_off_bler(16, 20),
        lambda seed: point(ON_OFF, Rayleigh(2, antennas=16, csi="unknown"), 20, seed=seed),
    ),
    "false alarms": (
        missed_bpsk(8, 0.01),
        lambda seed: point(repetition(1), "awgn", 8, false_alarm=0.01, precision=0.3, seed=seed),
    ),
    "tilted fades": (
        float(repetition_bler(2, "rayleigh", 21)),
        lambda seed: point(
            repetition(1), Tdl(subcarriers=1, csi="known"), 21,
            lambda y, h, n0: ((h.conj() * y).real.sum((1, 2)) < 0).long(), precision=0.1, seed=seed,
        ),
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("case", COVERED)
def test_coverage(case):
    truth, measure = COVERED[case]
    assert covered(truth, [(found.low, found.high) for found in map(measure, range(200))])

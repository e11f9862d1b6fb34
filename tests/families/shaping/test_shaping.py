import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from scmasvc_opt import Gmi, InputError, Rayleigh, Tdl, design, evaluate, inspect, load, train
from scmasvc_opt.families.shaping.constellations import rings

# At 4 bits in 2 it is QPSK, which needs 4.081 dB.
MOST_DB = {(4, 1): 10.13, (6, 1): 15.015, (4, 2): 4.09, (5, 2): 5.83, (6, 2): 7.36}
MOST_DB |= {(7, 2): 8.68, (8, 2): 9.975}


def needed(code, channel="awgn", **target):
    settings = {"snr_db": [], "seed": 1, **(target or {"target_gmi": 0.8})}
    return evaluate(code, channel, **settings).curves[0].required_snr_db


@pytest.mark.parametrize(("bits", "length"), [(1, 1), (3, 1), (6, 1), (5, 2), (8, 2), (2, 3)])
def test_the_nearest_neighbours_on_a_symbol_of_qam_differ_in_one_bit(bits, length):
    code = load("qam", bits, length)
    gaps, labels = abs(code.codewords[:, None] - code.codewords), code.labels()
    for symbol in range(min(bits, length)):
        alone = np.isclose(gaps.sum(2), gaps[..., symbol]) & (gaps[..., symbol] > 1e-9)
        nearest = alone & np.isclose(gaps[..., symbol], gaps[..., symbol][alone].min())
        assert ((labels[:, None] != labels).sum(2)[nearest] == 1).all()
    counts = [len(np.unique(each.round(9))) for each in code.codewords.T]
    assert np.prod(counts) == 2**bits and max(counts) <= 2 * min(counts)


def test_rings_have_gray_labels_around_and_across():
    points = rings(5, 2)
    order = np.lexsort((np.angle(points).round(9), abs(points).round(9))).reshape(4, 8)
    for steps in (order ^ np.roll(order, 1, 1), order[1:] ^ order[:-1]):
        assert (np.bitwise_count(steps) == 1).all()


def test_qpsk_needs_the_snr_at_which_a_binary_input_carries_that_rate():
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)

    def missing(snr_db):
        ratios = 2 * 10 ** (snr_db / 10) + 2 * 10 ** (snr_db / 20) * nodes
        return np.logaddexp2(0, -ratios / np.log(2)) @ weights / weights.sum()

    exact = brentq(lambda snr_db: missing(snr_db) - 0.2, 0, 10)
    assert exact == pytest.approx(4.081, abs=5e-4)  # Eb/N0 is 2.040 dB, the known limit at 4/5
    assert needed(load("qam", 4, 2)) == pytest.approx(exact, abs=0.01)


def test_the_loss_reads_as_the_snr_needed_and_a_few_steps_beat_qam():
    qam = load("qam", 6, 1)
    assert Gmi("awgn", 0.8).score(qam.tensor()) == pytest.approx(15.43, abs=0.04)
    learned = train(qam, "awgn", target_gmi=0.8, steps=100)
    assert Gmi("awgn", 0.8).score(learned.tensor()) < 15.15


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"relabel": True}, "leave out relabel"),
        ({"alphabet": "qpsk"}, "built for an error rate"),
        ({"bits": 13}, "up to 12 bits"),
        ({"target_gmi": None, "loss": "gmi"}, "needs a target"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        design(**{"bits": 2, "length": 2, "channel": "awgn", "target_gmi": 0.8} | settings)


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "length"), MOST_DB)
def test_the_shipped_constellations_are_level_with_the_records(bits, length):
    assert needed(load("learned", bits, length, channel="awgn")) < MOST_DB[bits, length]


@pytest.mark.slow
def test_a_design_on_fading_keeps_its_limit_and_is_no_worse_than_qam():
    found = design(4, 1, "rayleigh", target_gmi=0.6, max_papr_db=2, effort="quick")
    assert inspect(found.codebook)["papr_db"] <= 2 + 1e-6
    qam = needed(load("qam", 4, 1), "rayleigh", target_gmi=0.6)
    assert found.front[0].snr_db < qam + 0.02


@pytest.mark.slow
def test_the_papers_factors_learn_for_the_mutual_information():
    start = load("paper", 4, 3)
    learned = train(start, "rayleigh", target_mi=0.7, steps=200)
    assert learned.geometry == start.geometry
    before, after = (needed(code, "rayleigh", target_mi=0.7) for code in (start, learned))
    assert after < before - 0.05


@pytest.mark.slow
def test_a_sweep_over_rates_is_reported_and_resumed(scmasvc):
    words = ["train", "-m", "init=qam", "bits=4", "length=1", "channel=awgn", "steps=50", "out=s"]
    done = scmasvc(*words, "target_gmi=0.5,0.8")
    assert done.status == 0, done.err
    result = json.loads(Path("s/1/result.json").read_text())
    assert {curve["target_gmi"] for curve in result["curves"]} == {0.8}
    assert "qam" in result["metrics"] and "target_gmi" in Path("s/report.csv").read_text()
    assert scmasvc(*words, "target_gmi=0.5,0.8", "resume=true").status == 0
    assert json.loads(Path("s/1/result.json").read_text())["metrics"] == result["metrics"]
    assert "use loss=gmi" in scmasvc("train", "target_gmi=0.8", "loss=union_bound").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "length", "channel"),
    [
        ("paper", 12, Tdl(csi="known", amplifier="rapp")),
        ("paper+alamouti", 4, Rayleigh(4, transmit_antennas=2)),
    ],
)
def test_the_loss_falls_behind_an_amplifier_and_from_two_antennas(start, length, channel):
    learned = train(load(start, 4, length), channel, target_gmi=0.7, steps=150)
    losses = [each["loss"] for each in learned.metadata["history"]]
    assert losses[-1] < losses[0] - 0.05

"""The BER of each bit under every estimator, and the ranking of an evaluation."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from scmasvc_opt import Codebook, CodebookWarning, Evaluation, Rayleigh, TwoStage, evaluate, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.evaluation.curves import measure_curves
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.reporting.csv_table import points_csv


def unequal_bpsk(amplitudes, **metadata):
    """Binary digit k of the message is the sign of symbol k, so it fails by itself."""
    digits = np.arange(2 ** len(amplitudes))[:, None] >> np.arange(len(amplitudes)) & 1
    return Codebook.from_table((1 - 2 * digits) * amplitudes, **metadata)


def point_of(code, channel, snr_db, decoder=None, **settings):
    settings = {"precision": 0.01, "target_bler": None} | settings
    point = evaluate(code, channel, decoder, snr_db=[snr_db], **settings).curves[0].points[0]
    assert np.mean(point.ber_by_bit) == pytest.approx(point.ber, rel=1e-12)
    return point


def tolerance(point):
    """Four deviations of each bit's rate, going by its 95% interval."""
    return np.subtract(point.ber_by_bit_high, point.ber_by_bit_low)


@pytest.mark.parametrize(
    ("channel", "snr_db", "settings", "method"),
    [
        ("awgn", 0, {"method": "count"}, "count"),
        ("awgn", 7, {}, "rare_event"),
        ("rayleigh", 30, {}, "rare_event"),
    ],
)
def test_each_bit_has_its_closed_form(channel, snr_db, settings, method):
    code = unequal_bpsk([1, 0.8, 0.9], bit_places=[2, 0, 1])
    assert code.labels([4]).tolist() == [[1, 0, 0]]
    snrs = np.abs(code.codewords[0, [2, 0, 1]]) ** 2 * 10 ** (snr_db / 10)
    exact = norm.sf(np.sqrt(2 * snrs)) if channel == "awgn" else (1 - (1 + 1 / snrs) ** -0.5) / 2
    point = point_of(code, channel, snr_db, **settings)
    assert point.method == method and np.diff(np.sort(exact)).min() > tolerance(point).max()
    assert (abs(point.ber_by_bit - exact) < tolerance(point)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "snr_db", "decoder"),
    [
        (Rayleigh(csi="unknown", coherence=4), 8, None),
        ("rayleigh", 6, TwoStage(1)),
        (Rayleigh(coherence=8, estimate_error=0.01), 18, None),
    ],
)
@pytest.mark.filterwarnings("ignore::scmasvc_opt.CodebookWarning")
def test_the_other_estimators_agree_with_counting(channel, snr_db, decoder):
    code = load("paper", 5, 8)
    fast = point_of(code, channel, snr_db, decoder, precision=0.04, method="rare_event")
    counted = point_of(code, channel, snr_db, decoder, precision=0.04, method="count", seed=1)
    reach = np.hypot(tolerance(fast), tolerance(counted))
    assert fast.method == "rare_event"
    assert (abs(np.subtract(fast.ber_by_bit, counted.ber_by_bit)) < reach).all()


def test_a_bit_that_is_not_sent_has_its_floor():
    with pytest.warns(CodebookWarning, match="repeated"):
        point = point_of(unequal_bpsk([1, 0]), "awgn", 5, method="rare_event")
    exact = norm.sf(np.sqrt(4 * 10**0.5))
    assert point.ber_by_bit == pytest.approx([exact, 0.5], rel=0.02)


def test_an_upper_limit_holds_for_each_bit_and_the_csv_has_them():
    settings = {"snr_db": [20], "target_bler": None, "method": "count", "max_samples": 100}
    found = evaluate([unequal_bpsk([1, 1]), Codebook.from_table(np.eye(3))], "awgn", **settings)
    whole, broken = (curve.points[0] for curve in found.curves)
    assert whole.upper_limit and whole.ber_by_bit == [whole.ber] * 2 and broken.ber_by_bit is None
    rows = list(csv.DictReader(points_csv(found).splitlines()))
    assert [row["ber_bit_1"] for row in rows] == [str(whole.ber), ""]


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"method": "count"}, {"method": "rare_event"}])
def test_the_interval_of_each_bit_covers_its_closed_form(settings):
    code = unequal_bpsk([1, 0.8, 0.9])
    exact = norm.sf(np.sqrt(2 * np.abs(code.codewords[0]) ** 2 * 10**0.5))
    points = [point_of(code, "awgn", 5, precision=0.1, seed=s, **settings) for s in range(200)]
    covered = np.array([(p.ber_by_bit_low <= exact) & (exact <= p.ber_by_bit_high) for p in points])
    assert 0.92 <= covered.mean() <= 0.985  # a share of 95% in 600 is good to 0.9%


def test_a_resume_keeps_the_bits_and_opens_a_point_without_them():
    estimators = [RateEstimator(unequal_bpsk([1, 0.8]), as_link("awgn"), method="count")]
    plan, states = Plan([3.0], None, 0.05, 10**5, 0, None), []
    journal = Journal(on_change=lambda: states.append(json.loads(json.dumps(journal.entries))))

    def resumed(entries):
        return measure_curves(estimators, plan, Journal(entries)).curves[0].points[0]

    whole = measure_curves(estimators, plan, journal).curves[0].points[0]
    assert len(states) > 2 and whole.ber_by_bit[0] < whole.ber_by_bit[1]
    assert all(resumed(dict(state)).ber_by_bit == whole.ber_by_bit for state in states)
    ((key, stored),) = states[-1].items()
    old = resumed({key: {name: value for name, value in stored.items() if "by_bit" not in name}})
    assert (old.ber, old.ber_by_bit) == (whole.ber, None)
    assert resumed({f"{key}/sums": [1, 4096, [9.0, 9.0]]}).ber_by_bit == whole.ber_by_bit


def test_the_ranking_says_which_intervals_overlap():
    curve = evaluate(unequal_bpsk([1, 1]), "awgn", snr_db=[], target_bler=0.1).curves[0]

    def needing(name, db, channel="awgn"):
        ends = {"required_low_db": db and db - 0.1, "required_high_db": db and db + 0.1}
        return replace(curve, codebook=name, channel=channel, required_snr_db=db, **ends)

    needs = {"c": 1.3, "never": None, "a": 1.0, "d": 1.51, "b": 1.15}
    found = Evaluation([*map(needing, needs, needs.values()), needing("e", 1.0, "rayleigh")])
    assert [(row[0], *row[-2:]) for row in found.table().rows] == [
        ("a", "1", "2"),
        ("b", "2", "1, 3"),
        ("c", "3", "2"),
        ("d", "4", "-"),
        ("never", "-", "-"),
        ("e", "1", "-"),
    ]
    assert [found.to_dict()["curves"][0][key] for key in ("rank", "ties_with")] == [3, [2]]

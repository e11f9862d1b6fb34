"""A run does not measure again what it knows."""

import json
from pathlib import Path

import pytest

from scmasvc_opt import design, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.lmmse import Lmmse
from scmasvc_opt.evaluation.curves import measure_curves
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.training.successive_halving import SuccessiveHalving


@pytest.fixture
def measured(monkeypatch):
    """The code, the decoder and the SNR of each measurement."""
    calls, measure = [], RateEstimator.measure

    def noted(estimator, snr_db, *rest):
        calls.append((estimator.codebook.name, estimator.decoder.name, snr_db))
        return measure(estimator, snr_db, *rest)

    monkeypatch.setattr(RateEstimator, "measure", noted)
    return calls


def test_a_curve_from_the_journal_bounds_ml_as_a_fresh_one_does(measured):
    code, link = load("pucch2", 3, 24), as_link("tdl")
    both = [RateEstimator(code, link), RateEstimator(code, link, Lmmse())]
    plan, journal = Plan([0.0], None, precision=0.3), Journal()
    measure_curves(both[:1], plan, journal)
    ml, usual = measure_curves(both, plan, journal).curves
    assert measured == [("pucch2", "ml", 0.0), ("pucch2", "lmmse", 0.0)]
    assert usual.points[0].ml_low == min(ml.points[0].bler, usual.points[0].bler)


def test_rougher_points_leave_the_snr_needed_as_precise():
    estimators = [RateEstimator(load("nr", 3, 8), as_link("awgn"))]
    fine, rough = (
        measure_curves(estimators, Plan(precision=0.02, **more), Journal()).curves[0]
        for more in ({}, {"point_precision": 0.2, "lowest_rate": 1e-6})
    )
    assert rough.points[0].samples < fine.points[0].samples
    assert rough.points[-2].bler > 1e-6 >= rough.points[-1].bler
    assert (rough.required_snr_db, rough.margin_db) == (fine.required_snr_db, fine.margin_db)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports", "brief_search", "scmasvc")
def test_a_table_that_wins_unchanged_has_the_curve_of_its_baseline(monkeypatch, measured):
    monkeypatch.setattr(SuccessiveHalving, "run", lambda *_: [])
    found = design(6, 16, "awgn", effort="quick", out="a")
    assert found.front[0].origin == "nr, unchanged"
    assert "designed" not in {name for name, *_ in measured}
    curves = {c["codebook"]: c for c in json.loads(Path("a/result.json").read_text())["curves"]}
    assert curves["designed"]["points"] == curves["nr"]["points"]

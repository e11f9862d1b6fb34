"""The polar code as the baseline of long codes, in the commands and in a design."""

import json
from pathlib import Path

import pytest

import scmasvc_opt as svc
from scmasvc_opt import (
    CodebookWarning,
    InputError,
    evaluate,
    load,
    registry,
)
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.families.chips.search import ChipSearch
from scmasvc_opt.families.sums.constructions import trees
from tests.cli import test_settings
from tests.codes import shown_beside


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
def test_a_design_behind_it_is_shown_beside_its_rivals_and_resumes(scmasvc):
    words = ["design", "bits=12", "length=48", "channel=tdl", "channel.amplifier=rapp"]
    words += ["target_bler=0.1", "effort=quick", "precision=0.3", "out=a"]
    done = scmasvc(*words)
    assert done.status == 0 and "net gain" in done.out, done.err
    curves = {c["codebook"]: c for c in json.loads(Path("a/result.json").read_text())["curves"]}
    assert {"pucch3 shaped", "pucch3", "shaped_bpsk"} < set(curves)
    assert curves["designed"]["backoff_db"] < 0.3 and curves["designed"]["net_gain_db"] > 0
    first = load("a")
    assert scmasvc(*words, "resume=true").status == 0
    assert (load("a").codewords == first.codewords).all()
    assert scmasvc("export", "a", "to=a.c").status == 0


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports", "scmasvc")
@pytest.mark.filterwarnings("error:Data has no positive values")
def test_a_rival_that_wins_unchanged_keeps_its_back_off_and_is_measured_once(monkeypatch):
    def the_rival(*task):
        return [code for code in offered(*task) if code.name == "pucch3 shaped"]

    def noted(estimator, *rest):
        measured.add(estimator.codebook.name)
        return measure(estimator, *rest)

    measured, measure, offered = set(), RateEstimator.measure, registry.offered_baselines
    monkeypatch.setattr(ChipSearch, "run", lambda *_: [])
    monkeypatch.setattr(registry, "offered_baselines", the_rival)
    monkeypatch.setattr(RateEstimator, "measure", noted)
    link, aim = svc.Tdl(amplifier="rapp"), {"target_bler": 0.1, "precision": 0.3}
    svc.design(17, 48, link, effort="quick", out="a", **aim)
    assert "pucch3 shaped" in measured and "designed" not in measured
    curves = {c["codebook"]: c for c in json.loads(Path("a/result.json").read_text())["curves"]}
    (stored,) = svc.evaluate(load("a"), link, **aim).curves
    for key in ("required_snr_db", "backoff_db"):
        assert curves["designed"][key] == curves["pucch3 shaped"][key]
        assert getattr(stored, key) == pytest.approx(curves["designed"][key])


@pytest.mark.slow
def test_the_default_target_is_one_that_counting_reaches(scmasvc):
    words = ["evaluate", "nr", "bits=13", "length=12", "channel=awgn", "decoder=scl", "snr_db=[]"]
    done = scmasvc(*words, "max_samples=3e4")
    assert "the target is BLER 0.001" in done.err and "for BLER 0.001" in done.out
    done = scmasvc(*words, "target_bler=1e-5", "max_samples=1e4")
    assert "the target is" not in done.err and "1e-05 cannot be counted" in done.out


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
def test_the_commands_take_a_long_code(scmasvc):
    link = ["channel=tdl", "target_bler=0.1"]
    done = scmasvc(
        "design", "bits=17", "length=24", *link, "effort=quick", "precision=0.2", "out=a"
    )
    curves = json.loads(Path("a/result.json").read_text())["curves"]
    assert [(curve["codebook"], curve["decoder"].partition("(")[0]) for curve in curves] == [
        ("pucch2", "near_ml"),
        ("linear_qpsk", "beam"),
        ("pucch2 (usual)", "scl"),
        ("designed", "beam"),
    ]
    assert done.out.count(f"{curves[-1]['required_snr_db']:.2f}") == 2 and curves[-1]["gain_db"] > 0
    assert (
        scmasvc(
            "design",
            "bits=17",
            "length=24",
            *link,
            "effort=quick",
            "precision=0.2",
            "out=a",
            "resume=true",
        ).status
        == 0
    )
    assert scmasvc("inspect", "a", "json=true").json()["ripple_db"] <= 1
    assert scmasvc("train", "bits=8", "length=12", "sections=2", "steps=25", *link).status == 0
    words = ["pucch2", "a", "bits=17", "length=24", "decoder=[scl,beam]", "decoder.width=4"]
    assert "beam(width=4)" in scmasvc("evaluate", *words, *link, "precision=0.3", "snr_db=[]").out


def test_a_rate_outside_the_standard_is_marked_and_is_no_rival():
    with pytest.warns(CodebookWarning, match="rate of 0.97"):
        code = load("pucch2", 20, 24)
    curve = evaluate(code, "tdl", "scl", snr_db=[], target_bler=None).curves[0]
    assert curve.outside_standard and "outside the standard" in curve.note
    shown = shown_beside(trees(20)[0].draw(24, 12, 0), goal_for("tdl", target_bler=0.01))
    assert [each.code.name for each in shown] == ["linear_qpsk"]
    with pytest.raises(InputError, match="run past the 275"):
        load("pucch2", 6, 384, pucch={"prbs": 16, "start_prb": 274})


def test_too_many_bits_for_the_length_are_refused():
    with pytest.raises(InputError, match="larger length"):
        load("nr", 64, 24)


@pytest.mark.parametrize(
    ("bits", "target", "names"),
    [
        (12, 1e-5, ["paper", "nr"]),
        (14, 1e-5, ["paper"]),
        (14, 1e-3, ["paper", "nr", "nr (usual)"]),
    ],
)
def test_a_table_is_not_shown_beside_rivals_that_take_minutes_to_count(bits, target, names):
    shown = [
        each.code
        for each in shown_beside(load("paper", bits, 32), goal_for("rayleigh", target_bler=target))
    ]
    assert [code.name for code in shown] == names


@pytest.mark.usefixtures("brief_reports")
def test_the_list_decoder_is_refused_for_another_code(scmasvc):
    command = "evaluate nr decoder=[ml,scl] snr_db=[]"
    test_settings.test_a_setting_that_cannot_apply_is_named(command, "scl is for", scmasvc)

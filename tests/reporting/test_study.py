"""Results across settings."""

import csv
import json
from pathlib import Path

import pytest

from scmasvc_opt import Design, load, plot_constellation, report, save
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.reporting.code_plots import plot_front
from scmasvc_opt.training.front import FrontPoint

pytestmark = pytest.mark.usefixtures("brief_reports")
EVALUATE = ["evaluate", "nr", "paper", "channel=rayleigh", "snr_db=[]"]


def rows(folder):
    return list(csv.DictReader(Path(folder, "report.csv").read_text().splitlines()))


def test_a_sweep_ends_with_its_report_and_nothing_is_measured_again(scmasvc, monkeypatch):
    assert "report.tex" in scmasvc(*EVALUATE, "-m", "channel.antennas=4,1,2", "out=a").out
    monkeypatch.delattr(RateEstimator, "measure")
    assert scmasvc("report", "a", "y=gain_db").status == 0
    stored = json.loads(Path("a/2/result.json").read_text())["curves"][1]
    (row,) = (r for r in rows("a") if (r["channel.antennas"], r["series"]) == ("2", "paper*"))
    assert (
        float(row["gain_low_db"])
        < float(row["gain_db"])
        == stored["gain_db"]
        < float(row["gain_high_db"])
    )
    study = report("a", "channel.antennas")
    assert [row[0] for row in study.table().rows] == ["1", "2", "4"]
    assert [len(bars.lines[0].get_xdata()) for bars in study.figure().axes[0].containers] == [3, 3]
    assert "did you mean" in scmasvc("report", "a", "x=channel.antenas").err


def test_unfinished_and_mixed_runs_are_named_and_names_stay_text(scmasvc):
    save(load("nr").renamed("=50% a_b & \\input{x}"), "mine.npz")
    for number, target in enumerate((1e-2, 1e-3, 1e-3, 1e-3)):
        words = [
            "mine.npz",
            "channel=awgn",
            "snr_db=[]",
            f"target_bler={target}",
            f"out=s/{number}",
        ]
        assert scmasvc("evaluate", *words).status == 0
    Path("s/2/result.json").unlink()
    Path("s/3/result.json").write_text("{")
    done = scmasvc("report", "s", "x=bits", "out=paper")
    assert "differ in target_bler" in done.out and "s/2 is unfinished" in done.err
    assert [row["status"] for row in rows("paper")] == [
        "finished",
        "finished",
        "unfinished",
        "unreadable",
    ]
    assert rows("paper")[0]["codebook"].startswith("'=")
    text = Path("paper/report.tex").read_text()
    assert r"=50\% a\_b \& \textbackslash{}input\{x\}" in text and r"\toprule" in text
    assert "overwrite" in scmasvc("report", "s", "out=paper").err


def test_no_marks_of_a_front_overlap():
    front = [FrontPoint(load("nr"), "", 1 + 0.001 * i, 0.01, 1000 + i, 100) for i in range(6)]
    figure = plot_front(Design(front, front[:3]))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) == 9 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_no_titles_of_the_constellations_overlap():
    figure = plot_constellation(
        load("paper").renamed("channel=rayleigh channel.antennas=2 seed=11")
    )
    figure.draw_without_rendering()
    boxes = [axes.title.get_window_extent() for axes in figure.axes]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_behind_an_amplifier_the_back_off_counts(scmasvc):
    link = ["channel=tdl", "bits=4", "length=24", "snr_db=[]", "target_bler=0.1", "precision=0.2"]
    codes = ["evaluate", "pucch2", "shaped_bpsk", *link]
    assert scmasvc(*codes, "channel.amplifier=rapp", "out=a").status == 0
    theirs, ours = json.loads(Path("a/result.json").read_text())["curves"]
    said = scmasvc("report", "a").out
    assert "Saturated power" in said and f"{theirs['required_saturated_db']:.2f} ±" in said
    assert f"{ours['net_gain_db']:.2f} ±" in scmasvc("report", "a", "y=net_gain_db").out
    assert float(rows("a")[1]["net_gain_low_db"]) > ours["gain_db"] + 3
    assert "back-off is not in" in scmasvc("report", "a", "y=gain_db").out
    assert scmasvc(*codes, "out=b").status == 0
    assert "needs channel.amplifier" in scmasvc("report", "b", "y=net_gain_db").err

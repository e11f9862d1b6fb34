"""Repeats over seeds, and the ranking of unrelated runs, from results with known figures."""

import csv
import json
from pathlib import Path

import pytest
import yaml

from scmasvc_opt import InputError, SoftMed, SoftMpd, load, report, train
from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.reporting.latex import as_latex, latex_table


@pytest.fixture(autouse=True)
def _quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("scmasvc_opt.reporting.style.Plot.rendered", lambda *_: bytes(24))


def trained(folder, needs, paper=9.0, swept=(), curve=(), **config):
    """Write what `train` leaves: the paper's code, and then the learned one."""
    config = {"seed": 0, "bits": 4, "length": 8, "steps": 10, "loss": "med"} | config
    name = " ".join(f"{key}={config[key]}" for key in swept) or "learned"
    alike = {"channel": "awgn", "decoder": "ml", "size": 2 ** config["bits"], "length": 8}
    alike |= {"target_bler": 1e-5, "reconstructed": False, **dict(curve)}
    curves = [
        alike
        | {"codebook": code, "required_snr_db": db, "gain_db": db and paper - db}
        | {"required_low_db": db and db - 0.125, "required_high_db": db and db + 0.125}
        for code, db in (("paper", paper), (name, needs))
    ]
    metrics = {code: {"med": 1.0, "papr_db": 0.0} for code in ("paper", name)}
    result = {"curves": curves, "history": [], "metrics": metrics}
    result |= {"swept": {key: str(config[key]) for key in swept}} if swept else {}
    Path(folder).mkdir(parents=True)
    Path(folder, "config.yaml").write_text(yaml.safe_dump(config))
    Path(folder, "result.json").write_text(json.dumps(result))


def sweep(key, values, needs):
    jobs = [(value, seed) for value in values for seed in range(len(needs[0]))]
    for number, ((value, seed), db) in enumerate(zip(jobs, sum(needs, ()), strict=True)):
        trained(f"s/{number}", db, 9 + seed / 100, (key, "seed"), seed=seed, **{key: value})


def test_seeds_are_repeats_and_a_baseline_is_none():
    sweep("loss", ("med", "mpd"), [(5, 7, 9), (6.5, 6, 7)])
    study = report("s")
    assert study.table().rows == [
        ["1", "learned, loss=mpd", "6.50 ± 0.50", "6.00", "3", "0.13"],
        ["2", "learned, loss=med", "7.00 ± 2.00", "5.00", "3", "0.13"],
        ["3", "paper", "9.00", "-", "1", "0.13"],
    ]
    latex = Path("s/report.tex").read_text()
    assert r"$7.00 \pm 2.00$" in latex and r"BLER $10^{-5}$.}\label{tab:s:report}" in latex
    rows = {r["series"]: r for r in csv.DictReader(Path("s/report.csv").read_text().splitlines())}
    keys = "repeats", "mean_db", "std_db", "best_db", "best_run"
    assert [rows["learned, loss=mpd"][key] for key in keys] == ["3", "6.5", "0.5", "6", "s/4"]
    assert rows["paper"]["std_db"] == ""
    bars = study.figure().axes[0].containers[0].lines[2][0].get_segments()
    assert [bar[:, 0].tolist() for bar in bars if len(bar)] == [[6, 7], [5, 9]]
    assert report("s", y="gain_db").table().rows[1][2:4] == ["2.01 ± 1.99", "4.00"]
    assert len(report("s", x="seed").table().rows) == 7


def test_a_sweep_over_a_number_has_its_repeats_at_each_value():
    sweep("steps", (10, 20), [(5, 7), (4, None)])
    study = report("s")
    assert [row[:5] for row in study.table().rows] == [
        ["paper", "any", "9.00", "-", "1"],
        ["learned", "10", "6.00 ± 1.41", "5.00", "2"],
        ["learned", "20", "4.00", "-", "1 of 2"],
    ]
    assert study.table().notes[0].endswith("4 bits in 8, awgn, ml, BLER 1e-05")
    low, high = study.figure().axes[0].containers[1].lines[2][0].get_segments()[0][:, 1]
    assert (low, high) == pytest.approx((6 - 2**0.5, 6 + 2**0.5))


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
def test_runs_from_python_are_repeats_only_under_one_loss():
    for seed, loss in enumerate([SoftMed(), SoftMed(), SoftMpd()]):
        settings = {"steps": 5, "restarts": 1, "seed": seed, "out": f"r/{seed}"}
        train(load("paper", 3, 4), "awgn", loss=loss, **settings)
    rows = {row["run"]: row for row in report("r").rows if row["series"] == "learned"}
    assert [rows[f"r/{seed}"]["repeats"] for seed in range(3)] == [2, 2, 1]


def test_neither_the_same_seed_again_nor_another_setting_is_a_repeat():
    trained("r/a", 5)
    trained("r/b", 5)
    trained("r/c", 6, seed=1, steps=20, loss="mpd")
    assert {row["repeats"] for row in report("r").rows} == {1}


@pytest.mark.parametrize(
    "other",
    [
        {"bits": 5},
        {"curve": {"length": 9}},
        {"curve": {"channel": "rayleigh"}},
        {"curve": {"channel_settings": {"gain": 2}}},
        {"channel": {"file": "h.npy"}},
        {"curve": {"decoder": "two_stage(beta=2)"}},
        {"curve": {"target_bler": 1e-3}},
        {"curve": {"target_bler": None, "target_ber": 1e-5}},
        {"curve": {"false_alarm": 0.01}},
        {"curve": {"max_undetected": 0.01}},
    ],
    ids=str,
)
def test_unrelated_runs_are_ranked_within_their_groups_only(other):
    trained("r/a", 8)
    trained("r/b", 7, loss="mpd")
    trained("r/c", 1, 2, steps=20, **other)
    rows = report("r").table().rows
    assert [row[:3] for row in rows if len(row) > 1] == [
        ["1", "learned, loss=mpd", "r/b"],
        ["2", "learned, loss=med", "r/a"],
        ["3", "paper", "r/a"],
        ["1", "learned", "r/c"],
        ["2", "paper", "r/c"],
    ]
    assert rows[0] == ["4 bits in 8, awgn, ml, BLER 1e-05"] != rows[4] and len(rows[4]) == 1


@pytest.mark.parametrize(("evaluated", "papers"), [(9.1, ["r/e"]), (9.5, ["r/a", "r/e"])])
def test_a_baseline_that_was_also_evaluated_stands_once_if_the_figures_agree(evaluated, papers):
    trained("r/a", 8, loss={"_target_": "scmasvc_opt.SoftMed"})
    trained("r/e", 7, evaluated, loss=None)
    result = json.loads(Path("r/e/result.json").read_text())
    Path("r/e/result.json").write_text(json.dumps({"curves": result["curves"]}))
    assert [row[1:3] for row in report("r").table().rows] == [
        ["learned", "r/e"],
        ["learned, loss=med", "r/a"],
        *(["paper", folder] for folder in papers),
    ]


def test_neither_a_reference_nor_a_back_off_misleads_the_ranking():
    trained("r/a", 8, 20)
    trained("r/b", 7, 9, loss="mpd")
    assert report("r", y="gain_db").table().rows[0][1:3] == ["learned, loss=mpd", "r/b"]
    for folder, needs, backoff in (("r/c", 1, 5), ("r/d", 2, 1)):
        behind = {"channel": "pa", "backoff_db": backoff, "required_saturated_db": needs + backoff}
        trained(folder, needs, curve=behind, steps=needs)
    ranks = {r["run"]: r["rank"] for r in report("r").rows if r["code"] == "learned"}
    assert ranks["r/d"] < ranks["r/c"]


def test_labels_name_the_codes_or_the_rows():
    sweep("loss", ("med", "mpd"), [(5, 7), (6, 7)])
    assert report("s", labels=["P", "ours"]).table().rows[0][1] == "ours, loss=med"
    study = report("s", labels=["P & Q", r"$d_{\min}$", "MPD"])
    assert r"1 & $d_{\min}$ &" in study.latex() and r"P \& Q" in study.latex()
    with pytest.raises(InputError, match="learned, loss=med"):
        report("s", labels=["one"])


def test_a_table_aligns_its_figures_and_keeps_text_as_text():
    table = Table(["code", "dB"], [["A"], ["007", "1.00 ± 0.10"], ["码", "-2.50"]], ["a\nb"])
    assert repr(table).splitlines() == [
        "code            dB",
        "----  ------------",
        "A",
        "007    1.00 ± 0.10",
        "码    -2.50",
        "a b",
    ]
    assert as_latex("λΔ码é$") == r"$\lambda$$\Delta$U+7801é\$"
    assert r"$1.5\cdot10^{-7}$" in latex_table(Table(["a", "b"], [["1e-07", "1.5e-07"]]), "t")

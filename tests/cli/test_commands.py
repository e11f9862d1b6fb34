import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from scmasvc_opt import inspect, load, save
from scmasvc_opt.cli.usage import COMMANDS
from tests.codes import random_code

TINY = ["bits=3", "length=4", "steps=30", "restarts=1"]
AWKWARD = "a b,[é]=#(1)${x}'%2C"


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())


def events(*folder):
    return EventAccumulator(str(Path(*folder))).Reload()


def test_help_and_mistakes_answer_without_torch():
    lines = [[], ["trian"], ["train", "stepz=1"], *([name, "--help"] for name in COMMANDS)]
    lines += [["train", "--help=all"], ["evaluate", "decoder=two_stage", "--help"]]
    program = (
        "import sys; from scmasvc_opt.cli.main import main; "
        f"print([main(words) for words in {lines}], 'torch' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.endswith("[0, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0] False\n")
    assert all(key in printed for key in ("optimizer.lr=0.05", "decoder.beta=3", "paper8_awgn"))


def test_train_shows_and_stores_the_comparison(scmasvc):
    done = scmasvc("train", "steps=500", "restarts=1")
    (folder,) = Path("runs").iterdir()
    assert "--logdir" in done.out and str(folder) in done.out and "100%" in done.err
    assert [line.split()[0] for line in done.out.splitlines()[7:10]] == ["paper*", "nr", "learned"]
    code = load(folder)
    np.testing.assert_array_equal(code.factors.patterns, load("paper").factors.patterns)
    assert code.metadata["metrics"]["required_snr_db"]["rayleigh"] <= 5.15
    assert (code.metadata["seed"], code.metadata["config"]["steps"]) == (0, 500)
    assert "steps: 500" in (folder / "config.yaml").read_text()

    names = ("steps=500 restarts=1", "paper")
    learned, paper = (events(folder, "tensorboard", name) for name in names)
    charts = set(learned.Tags()["scalars"])
    assert len(charts) == 7 and charts == set(paper.Tags()["scalars"])
    needs = [run.Scalars(min(charts))[-1] for run in (learned, paper)]
    assert needs[0].step == needs[1].step <= 520 and needs[1].value - needs[0].value > 0.8
    assert len(learned.Tags()["images"]) == 5
    assert learned.PluginTagToContent("hparams")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "key", "least", "most"),
    [
        ("paper6_awgn", "awgn", 0, 2.45),
        ("paper8_awgn", "awgn", 0, 2.20),
        ("paper8_rayleigh", "rayleigh", 0, 4.58),
        ("paper6_med", "med", 4.94, 9),
        ("paper6_mpd", "mpd", 0.05, 9e9),
        ("constellation_3x8", "unit_med", 1.414, 1.4143),
    ],
)
@pytest.mark.usefixtures("brief_reports")
def test_presets_reach_their_marks_on_a_part_of_their_budget(experiment, key, least, most, scmasvc):
    budget = ["steps=1000", "restarts=3"] if key == "med" else ["steps=800", "restarts=1"]
    assert scmasvc("train", f"experiment={experiment}", *budget, "out=a").status == 0
    metrics = result("a")["metrics"]["learned"]
    assert least <= (metrics | metrics["required_snr_db"])[key] <= most


@pytest.mark.slow
def test_a_run_starts_from_saved_codes_and_constellations(scmasvc):
    np.save(f"{AWKWARD}.npy", random_code(4, 2).codewords)
    frozen = [f"constellation.init={AWKWARD}.npy", "constellation.learn=false"]
    assert scmasvc("train", *TINY, *frozen, f"out={AWKWARD}", "name=$x^$").status == 0
    first = load(AWKWARD)
    np.testing.assert_allclose(first.factors.constellation.T * 2**0.5, random_code(4, 2).codewords)
    assert scmasvc("train", "steps=30", f"init={AWKWARD}", "out=2025_01").status == 0
    metrics = result("2025_01")["metrics"]
    assert metrics["start"]["med"] == pytest.approx(inspect(first)["med"])
    assert scmasvc("export", "2025_01", f"to={AWKWARD}/{AWKWARD}.csv").status == 0
    assert load(f"{AWKWARD}/{AWKWARD}.csv").size == 8


@pytest.mark.usefixtures("brief_search")
def test_design_writes_its_front(scmasvc):
    done = scmasvc(
        "design", "bits=3", "length=4", "channel=[awgn,rayleigh]", "effort=quick", "out=a"
    )
    front = result("a")["front"]
    assert len(front) > 1 and "price dB" in done.out and Path("a/front.png").exists()
    np.testing.assert_array_equal(load(Path("a", front[0]["file"])).codewords, load("a").codewords)
    assert len(list(Path("a/front").glob("*.npz"))) == len(front)
    assert events("a", "tensorboard", "front_1").Tags()["scalars"]


def test_evaluate_compares_any_codebooks(scmasvc):
    name = r"=1+$\frac$/../x"
    save(load("learned").renamed(name), f"{AWKWARD}.npz")
    words = ["paper", "nr", f"{AWKWARD}.npz", "snr_db=[0,2]", "bounds=[union,high_snr,normal]"]
    done = scmasvc("evaluate", *words, "out=a")
    curves = result("a")["curves"]
    assert [(c["codebook"], c["channel"], c["decoder"]) for c in curves] == [
        (code, channel, "ml") for channel in ("awgn", "rayleigh") for code in ("paper", "nr", name)
    ]
    assert curves[1]["required_snr_db"] == pytest.approx(2.11, abs=0.02) and "+1.05" in done.out
    assert {"snr_db", "ebn0_db", "bler", "low", "high", "method", "samples", "seconds"} <= set(
        curves[0]["points"][0]
    )
    assert (list(curves[0]["bounds"]), len(curves[3]["bounds"])) == (["union", "normal"], 3)
    with Path("a/bler.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[4]["codebook"]) == (12, f"'{name}")
    assert float(rows[1]["bler"]) == curves[0]["points"][1]["bler"]
    assert Path("a/bler.pdf").read_bytes().startswith(b"%PDF")
    assert len(list(Path("a/tensorboard").iterdir())) == 3


def test_learned_is_the_code_of_each_channel(scmasvc):
    scmasvc("evaluate", "learned", "bits=8", "length=20", "snr_db=[]", "out=a")
    awgn, rayleigh = (curve["required_snr_db"] for curve in result("a")["curves"])
    assert awgn < 1.92 and rayleigh < 4.40


def test_a_point_that_ran_out_says_so(scmasvc):
    done = scmasvc(
        "evaluate", "nr", "channel=awgn", "snr_db=1", "method=count", "max_samples=2e4", "out=a"
    )
    assert "max_samples ran out" in done.out
    assert result("a")["curves"][0]["points"][0]["precision_reached"] is False


def test_inspect_prints_one_json_object_and_warns_aside(scmasvc):
    np.savez("a.npz", codewords=[[1, 2], [1, 2], [3, -1]])
    done = scmasvc("inspect", "a.npz", "json=true")
    assert {"size", "length", "med", "diversity", "mpd", "papr_db"} <= set(done.json())
    assert done.json()["bits"] == pytest.approx(np.log2(3)) and "repeated" in done.err
    assert "DFT" in scmasvc("inspect", "paper", "length=14").out


@pytest.mark.usefixtures("brief_reports")
def test_an_earlier_run_is_kept_unless_overwrite_is_given(scmasvc):
    words = ["evaluate", "nr", "channel=awgn", "snr_db=[]", "out=a"]
    assert scmasvc(*words).status == 0
    Path("a/notes.txt").write_text("mine")
    assert "overwrite=true" in scmasvc(*words).err
    assert "another bits" in scmasvc(*words, "bits=5", "resume=true").err
    assert result("a")["curves"][0]["size"] == 64
    assert scmasvc(*words, "bits=5", "overwrite=true").status == 0
    assert (result("a")["curves"][0]["size"], Path("a/notes.txt").read_text()) == (32, "mine")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("evalute", "did you mean 'evaluate'"),
        ("evaluate", "at least one CODEBOOK"),
        ("evaluate papr", "did you mean 'paper'"),
        ("evaluate gone.npz", "check the path"),
        ("evaluate .", "holds no codebook.npz"),
        ("evaluate paper chanel=awgn", "did you mean 'channel'"),
        ("evaluate paper channel=awgm", "did you mean 'awgn'"),
        ("evaluate paper channel=awgn,rayleigh", "--multirun"),
        ("evaluate paper snr_db=[0,2", "lists as in"),
        ("evaluate paper decoder.beta=2", "add decoder=two_stage"),
        ("evaluate paper decoder=two_stage decoder.beta=17", "at most 16"),
        ("evaluate paper nr decoder=sparse_ml", "use decoder=ml"),
        ("evaluate paper bounds=[onion]", "did you mean 'union'"),
        ("evaluate paper device=cuda:99", "device=cpu"),
        ("evaluate paper bits=17", "1 to 16"),
        ("evaluate paper length=513", "1 to 512"),
        ("evaluate paper channel=rayleigh channel.coherence=0", "1 or more"),
        ("evaluate paper out=file/inside", "choose another folder"),
        ("export paper nr", "exactly one"),
        ("inspect file", "empty"),
        ("export paper", "to=FILE"),
        ("export paper to=a.xls", ".npz"),
        ("export paper to=a.h word_bits=1", "2 to 32"),
        ("train optimizer.lr=-1", "above 0"),
        ("train lr=1", "did you mean 'optimizer.lr'"),
        ("train +stepz=1", "did you mean 'steps'"),
        ("train steps=many", "whole number"),
        ("train experiment=paper7_awgn", "did you mean"),
        ("train bits=15 sections=1", "1 to 14"),
        ("train positions=5 symbols=4", "N=11 positions"),
        ("train orthogonal=true positions=20", "positions=16"),
        ("train phases.init=nr", "plain table"),
        ("train --steps 3", "key=value"),
        ("train --multirun optimizer.lr=0.1,-1", "above 0"),
        ("design effort=max", "quick"),
    ],
)
def test_a_mistake_gets_status_2_and_one_line_before_any_work(line, cure, scmasvc, tmp_path):
    Path("file").touch()
    done = scmasvc(*line.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cure in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]

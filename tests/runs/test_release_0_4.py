"""What 0.4.0 left on a disk opens here, and its killed runs keep their finished work.

Release 0.4.0 wrote every fixture. Its pictures and TensorBoard's events are left out for their
size. The tests use public names and commands only, so they hold through any redesign.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from tests.codes import ROOT
from tests.families import FAMILIES

KILLED, STORED = (ROOT / "tests" / "fixtures" / f"{what}_0.4.0" for what in ("killed", "stored"))
COMPARISONS = KILLED.with_name("killed_0.4.0_comparisons")  # killed in the new code's last curve
COMMANDS = json.loads((KILLED / "commands.json").read_text())
# These fixtures are opened only while their family is there.
FAMILY_OF = {"users": "users", "polar": "polar", "polar_precoded": "polar", "sparse": "svc"}
GONE = {name for name, family in FAMILY_OF.items() if family not in FAMILIES}
WORDS = json.loads((STORED / "words.json").read_text())
FILES = {file: then for file, then in WORDS.items() if Path(file).stem not in GONE}
# The steps of the restarts and of the design's stages that had finished when the run was killed.
FINISHED_STEPS = {"train": 100, "python_train": 100, "users": 100, "comparison": 50, "design": 480}


def entries_of(checkpoint):
    with np.load(checkpoint) as arrays:
        return json.loads(arrays["journal"].item())["entries"]


def journal_of(name):
    return entries_of(KILLED / name / "checkpoint.npz")


def resumed(scmasvc, name):
    shutil.copytree(KILLED / name, "run")
    if COMMANDS[name].startswith("svc."):
        eval(COMMANDS[name].replace("out=OUT", "out='run', resume=True"), {"svc": svc})
    else:
        done = scmasvc(*COMMANDS[name].split(), "out=run", "resume=true")
        assert done.status == 0 and "Resuming" in done.out, done.err
    return json.loads(Path("run/result.json").read_text())


@pytest.fixture
def gradients(monkeypatch):
    """It gains an entry for each backward pass."""
    passes = []

    def counted(plain):
        return lambda *given, **options: passes.append(1) or plain(*given, **options)

    for name in ("backward", "grad"):
        monkeypatch.setattr(torch.autograd, name, counted(getattr(torch.autograd, name)))
    return passes


@pytest.mark.parametrize("file", FILES)
def test_a_stored_code_gives_the_words_that_it_gave(file):
    code, then = svc.load(STORED / file), FILES[file]
    found = code.name, code.bits, code.length, code.users, code.factors is not None
    assert found == tuple(then[key] for key in ("name", "bits", "length", "users", "factors"))
    for bits, word in then["words"].items():
        expected = [complex(symbol) for symbol in word.split()]
        np.testing.assert_allclose(code.encode([int(bit) for bit in bits]), expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("file", [file for file in FILES if file.endswith(".npz")])
def test_a_stored_code_is_decoded(file):
    code = svc.load(STORED / file)
    bits = np.random.default_rng(0).integers(2, size=(20, code.bits))
    y = code.encode(bits)
    np.testing.assert_array_equal(svc.decode(code, y, np.ones_like(y), snr_db=20, bits=True), bits)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({"train", "python_train", "users", "design"} - GONE))
@pytest.mark.usefixtures("brief_reports")
def test_finished_restarts_are_not_trained_again(name, scmasvc, gradients):
    history = journal_of(name)["history"]
    assert svc.load(KILLED / name).metadata["finished"] is False
    result = resumed(scmasvc, name)
    finished = [row for row in history if row["step"] <= FINISHED_STEPS[name]]
    assert result["history"][: len(finished)] == finished
    # L-BFGS takes more passes than steps, and a descent that was under way may start again.
    left = result["history"][-1]["step"] - FINISHED_STEPS[name]
    assert 0 < len(gradients) < left + 0.3 * FINISHED_STEPS[name]
    curve = result["curves"][-1]
    target = {"target_ber" if name == "users" else "target_bler": 0.01}
    channel = svc.Rayleigh(2) if name == "python_train" else "awgn"
    best_then = svc.evaluate(svc.load(KILLED / name), channel, snr_db=[], **target).curves[0]
    if name != "python_train":  # its loss trades dB for a lower peak
        assert curve["required_low_db"] < best_then.required_high_db + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["evaluate", "handset", "comparison"])
def test_finished_points_are_not_measured_again(name, scmasvc, gradients):
    kept = [point for key, point in journal_of(name).items() if "#0/at " in key]
    result = resumed(scmasvc, name)
    points = [point for curve in result["curves"] for point in curve["points"]]
    # No two measurements take the same time, so these are the very points that were kept.
    found = {(point["snr_db"], point["bler"], point["seconds"]) for point in points}
    assert {(point["snr_db"], point["bler"], point["seconds"]) for point in kept} < found
    assert len(kept) >= 3 and all(curve["points"] for curve in result["curves"])
    assert len(gradients) < FINISHED_STEPS["comparison"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "code"), [("train", "own"), ("train", None), ("train", "another"), ("design", "own")]
)
@pytest.mark.usefixtures("brief_reports")
def test_a_comparison_keeps_the_points_of_each_code_for_that_code(name, code, scmasvc):
    Path("run").mkdir()
    stored = entries_of(shutil.copy(COMPARISONS / f"{name}.npz", "run/checkpoint.npz"))
    if code == "own":
        shutil.copy(COMPARISONS / f"{name}_code.npz", "run/codebook.npz")
    elif code == "another":  # as where the run ends at another code today
        svc.save(svc.load("paper", 3, 12), "run/codebook.npz")
    command = json.loads((COMPARISONS / "commands.json").read_text())[name]["command"]
    done = scmasvc(*command.split(), "out=run", "resume=true")
    assert done.status == 0, done.err
    curves = json.loads(Path("run/result.json").read_text())["curves"]
    curves = [curve for curve in curves if curve["codebook"] != "start"]  # 0.4.0 had no such row
    assert len(curves) == {"train": 8, "design": 3}[name]
    for curve in curves:
        key = "comparison/curve of {codebook!r} on {channel} under {decoder} #0".format(**curve)
        is_of_another = code == "another" and curve["codebook"] == "learned"
        for point in curve["points"]:
            then = stored[f"{key}/at {point['snr_db']}"]
            is_kept = (point["bler"], point["seconds"]) == (then["bler"], then["seconds"])
            assert is_kept != is_of_another
    # The SNRs that ranked the codes are all there, and none was added.
    before, after = (
        sorted(value for key, value in each.items() if "/needs/" in key)
        for each in (stored, entries_of("run/checkpoint.npz"))
    )
    assert len(before) >= 4 and after == before


@pytest.mark.usefixtures("brief_reports")
def test_a_finished_sweep_is_reported_with_its_figures(scmasvc):
    shutil.copytree(KILLED / "sweep", "sweep")
    done = scmasvc("report", "sweep", "out=again")
    assert done.status == 0, done.err
    then, now = (
        list(csv.DictReader(Path(folder, "report.csv").read_text().splitlines()))
        for folder in ("sweep", "again")
    )
    columns = ("length", "series", "channel", "required_snr_db", "required_low_db", "gain_db")
    assert len(then) == 4
    assert [[row[key] for key in columns] for row in now] == [
        [row[key] for key in columns] for row in then
    ]
    assert svc.load("sweep/1").length == 4

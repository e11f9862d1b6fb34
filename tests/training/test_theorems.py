"""Runs that keep the premises of the paper's theorems, and the baseline of a run with N > L."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt.codes.premises import closed_form_med
from tests.codes.test_premises import assert_premises, distances

pytestmark = pytest.mark.usefixtures("brief_reports", "brief_search")

SMALL = svc.load("paper", 4, 9)
BRIEF = {"channel": "awgn", "target_bler": 0.1, "steps": 25, "restarts": 1}
TRAIN = "train bits=4 length=9 channel=awgn target_bler=0.1 steps=25 restarts=1 out=a"


def result(folder="a"):
    return json.loads(Path(folder, "result.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("change", ["", "init=random", "indicator=search"])
def test_the_command_keeps_the_premises_and_reports_the_closed_form(scmasvc, change):
    done = scmasvc(*TRAIN.split(), "length=12", "theorems=true", *change.split())
    code, bound = svc.load("a/codebook.npz"), result()["training"]["closed_form_med"]
    assert_premises(code)
    assert code.factors.positions == 12
    assert bound == pytest.approx(min(4, 12**0.5 * distances(code.factors.constellation.T).min()))
    med = distances(code.codewords).min()
    assert f"lower bound of {bound:.3f}, and the true MED is {med:.3f}" in done.out


def test_python_brings_a_start_within_the_premises_and_leaves_the_users_model_alone():
    model = svc.CodebookModel(svc.train(SMALL, **BRIEF))
    code = svc.train(model, theorems=True, **BRIEF)
    assert_premises(code)
    assert code.metadata["training"]["closed_form_med"] == closed_form_med(code.factors)
    assert model.spreading.kind == "free"
    assert svc.train(model, **BRIEF).metadata["training"]["closed_form_med"] is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{TRAIN} spreading=unit_modulus", "excludes spreading=unit_modulus"),
        (f"{TRAIN} operators=unitary", "excludes operators=unitary"),
        (f"{TRAIN} positions=12", "N=12 exceeds length=9"),
        (f"{TRAIN} symbols=1", "exceeds length=9"),
        (f"{TRAIN} init=nr", "N=16 exceeds length=9"),
        (f"{TRAIN} indicator=f.npy", "needs girth 6"),
        (f"{TRAIN} spreading=fixed spreading.init=random", "needs CᴴC"),
        (f"{TRAIN} alphabet=qpsk", "needs factors"),
        ("train bits=16 length=32", "cover one table"),
        ("design bits=16 length=48 channel=tdl", "cover one table"),
        ("train users=6", "not built for several users"),
        ("design users=6", "not built for several users"),
        ("train channel.transmit_antennas=2", "where symbols mix"),
        ("design bits=3 length=1", "no geometry"),
    ],
)
def test_what_cannot_keep_the_premises_is_refused_in_one_line(scmasvc, words, cause):
    np.save("f.npy", [[1, 1], [1, 1], [1, 0], [0, 1]])
    done = scmasvc(*words.split(), "theorems=true")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err


def test_a_users_own_module_is_refused():
    class Table(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.words = torch.nn.Parameter(SMALL.tensor())

        def forward(self):
            return self.words

    with pytest.raises(svc.InputError, match="needs the paper's factors"):
        svc.train(Table(), theorems=True, **BRIEF)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "goal_db"), [("awgn", 2.8), ("rayleigh", 5.25)])
def test_the_usual_run_reaches_its_goal_within_the_premises(scmasvc, channel, goal_db):
    scmasvc("train", "theorems=true", f"channel={channel}", "out=a")
    assert result()["curves"][-1]["required_snr_db"] < goal_db


def med_of(name):
    return result()["metrics"][name]["med"]


@pytest.mark.slow
def test_more_positions_than_symbols_are_compared_with_the_recipe_in_that_geometry(scmasvc):
    wide, name = svc.scma_svc(4, 9, positions=12), "paper (N=12 K=3 Q=2)"
    scmasvc(*TRAIN.split(), "positions=12", "init=random")
    assert med_of(name) == pytest.approx(distances(wide.codewords).min())
    svc.train(svc.train(wide, **BRIEF), out="a", overwrite=True, **BRIEF)
    assert med_of(name) == pytest.approx(distances(wide.codewords).min())
    svc.train(wide, out="a", overwrite=True, **BRIEF)
    assert result()["start"] == name
    svc.train(SMALL, out="a", overwrite=True, **BRIEF)
    assert list(result()["metrics"]) == ["paper", "nr", "learned"]


@pytest.mark.slow
def test_the_winner_of_a_design_is_compared_in_its_own_geometry(scmasvc):
    code = svc.design(3, 3, "awgn", effort="quick", sparsity=4, target_bler=0.1, out="a").codebook
    own = code.factors
    assert own.positions > 3
    assert med_of(f"paper (N={own.positions} K=4 Q={own.symbols})") > 0

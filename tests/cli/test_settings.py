"""No setting is passed over in silence."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
import torch

from scmasvc_opt import (
    CodebookWarning,
    SoftMed,
    UnionBound,
    design,
    evaluate,
    load,
    plot_bler,
    save,
    train,
)
from scmasvc_opt.training.descent import Descent
from tests.codes import point

pytestmark = pytest.mark.usefixtures("brief_reports")
BRIEF = "steps=25 restarts=1 channel=awgn"
SPOKEN_OF = [
    ("inspect mine.npz+pilots bits=5", "bits=5"),
    ("inspect mine.npz+pilots length=30", "length=30"),
    ("inspect mine.npz bits=6", "bits=6"),
    ("inspect nr seed=3", "seed=3"),
    ("inspect nr overwrite=true", "overwrite"),
    ("inspect nr channel=[awgn,rician]", "one channel"),
    ("inspect pucch2 length=24 pucch.hopping_id=3", "hopping_id"),
    ("export nr to=a.npz word_bits=16", "word_bits"),
    ("export mine.npz to=a.npz channel=awgn", "channel"),
    ("evaluate mine.npz length=16 snr_db=[] channel=awgn", "length=16"),
    ("evaluate nr decoder=[ml] decoder.width=4", "decoder.width"),
    (f"train init=mine.npz bits=4 {BRIEF}", "bits=4"),
    (f"train bits=3 length=4 alphabet=qpsk optimizer=sgd {BRIEF}", "optimizer"),
    (f"train bits=3 length=4 target_bler=null {BRIEF}", "target_bler"),
    ("design bits=2 length=2 loss=union_bound loss.target_bler=0.1", "for train"),
]


@pytest.mark.parametrize(("command", "word"), SPOKEN_OF)
def test_a_setting_that_cannot_apply_is_named(command, word, scmasvc):
    save(load("paper", 3, 8), "mine.npz")
    done = scmasvc(*command.split())
    assert done.status in (0, 2) and word in done.err


def test_false_alarms_stand_in_the_csv_and_the_figure(scmasvc):
    words = ["nr", "channel=awgn", "false_alarm=0.01", "snr_db=[-5]", "target_bler=null"]
    assert scmasvc("evaluate", *words, "out=a").status == 0
    assert (
        next(csv.DictReader(Path("a/bler.csv").read_text().splitlines()))["false_alarm"] == "0.01"
    )
    found = evaluate(load("nr"), "awgn", snr_db=[-5], target_bler=None, false_alarm=0.01)
    assert "false alarms at 0.01" in plot_bler(found).axes[0].get_title().replace("\n", " ")


def test_psk_training_follows_its_loss():
    settings = {"alphabet": "qpsk", "steps": 200, "restarts": 1}
    own = train(load("paper", 4, 6), "awgn", loss=UnionBound("rayleigh"), **settings)
    np.testing.assert_array_equal(own.codewords, train(load("paper", 4, 6), **settings).codewords)


def test_a_better_rival_is_named_under_any_loss():
    with pytest.warns(CodebookWarning, match="needs less SNR"):
        train(load("paper", 3, 12), "tdl", loss=SoftMed(), steps=25, restarts=1, target_bler=0.1)


@pytest.mark.usefixtures("brief_search")
def test_a_design_outlives_a_candidate_that_diverges(monkeypatch):
    calls, step = itertools.count(), Descent._step
    monkeypatch.setattr(Descent, "_step", lambda *a: np.nan if next(calls) == 2 else step(*a))
    with pytest.warns(CodebookWarning, match="diverged"):
        assert design(2, 2, "awgn", effort="quick").codebook.size == 4


def test_mps_falls_back_to_the_cpu(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    with pytest.warns(CodebookWarning, match="CPU"):
        assert point(load("pucch2", 4, 24), "tdl", 0, device="mps").bler > 0

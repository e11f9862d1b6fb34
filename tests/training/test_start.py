"""What a run says of its start and of the paper, and that it never ends below that start."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt.codes.premises import unmet_premises
from scmasvc_opt.foundation import progress
from scmasvc_opt.training import descent

PAPER, SMALL = svc.load("paper"), svc.load("paper", 3, 6)
BRIEF = {"target_bler": 0.1, "steps": 25, "restarts": 1}


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())


def correlator(y, h, noise_power):
    signs = torch.complex(y.real.sign(), y.imag.sign())
    return ((h.conj() * signs) @ SMALL.tensor().mH).real


def test_the_papers_code_meets_all_premises_and_has_the_med_of_example_1():
    assert unmet_premises(PAPER.factors) == {"theorem_1": [], "closed_form": []}
    assert svc.inspect(PAPER)["med"] == pytest.approx(4 * (2 * 2 / 3) ** 0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("factor", "change", "premise"),
    [
        ("constellation", lambda a: a * [[2], [1], [1]], "symbols of equal modulus"),
        ("patterns", lambda p: np.vstack([[0, 5, 10], p[1:]]), "girth 6"),
        ("spreading", lambda c: c + c[:, :1], "CᴴC = α·I"),
    ],
)
def test_each_premise_is_named_where_the_closed_form_fails_without_it(factor, change, premise):
    factors = replace(PAPER.factors, **{factor: change(getattr(PAPER.factors, factor))})
    assert unmet_premises(factors)["closed_form"] == [premise]
    assert svc.inspect(svc.Codebook.from_factors(factors))["med"] < 4.5


@pytest.mark.usefixtures("brief_reports")
def test_an_orthogonal_run_does_not_claim_the_closed_form(scmasvc):
    done = scmasvc("train", "bits=4", "length=8", "orthogonal=true", "steps=25", "restarts=1")
    assert "Theorem 1 and Corollary 1 apply" in done.out
    assert "does not apply: it also needs symbols of equal modulus" in done.out


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
def test_a_constellation_is_compared_with_the_papers(scmasvc):
    words = ["train", "experiment=constellation_3x8", "steps=1", "restarts=1"]
    assert scmasvc(*words, "out=a").status == 0
    printed = svc.Codebook.from_table(svc.load("paper", 8, 20).factors.constellation.T)
    assert result("a")["metrics"]["paper"]["mpd"] == pytest.approx(svc.inspect(printed)["mpd"])
    assert result("a")["metrics"]["paper"]["mpd"] == pytest.approx(1.172, abs=1e-3)
    other = ["bits=4", "length=4", "sparsity=4", "positions=4", "symbols=16"]
    assert scmasvc(*words, *other, "out=b").status == 0
    assert result("b")["curves"][-1]["gain_db"] == pytest.approx(0, abs=0.01)


@pytest.mark.usefixtures("brief_reports")
def test_the_gain_of_a_start_is_not_credited_to_learning(tmp_path):
    start = svc.scma_svc(4, 8, sparsity=1, positions=8, symbols=2)  # the biorthogonal code
    with pytest.warns(svc.CodebookWarning, match="nothing better"):
        svc.train(start, "awgn", loss=svc.SoftMed(), steps=1, restarts=1, out=tmp_path / "a")
    found = result(tmp_path / "a")
    gains = {curve["codebook"]: curve["gain_db"] for curve in found["curves"]}
    assert gains[found["start"]] > 0.2
    assert found["learning_gain_db"]["awgn"] == pytest.approx(0, abs=0.01)


def test_a_code_that_its_decoder_reads_worse_gives_way_to_the_start():
    def decisions(y, h, noise_power):
        return correlator(y, h, noise_power).argmax(1)

    with pytest.warns(svc.CodebookWarning) as caught:
        code = svc.train(SMALL, "awgn", decoder=decisions, **BRIEF | {"steps": 100})
    assert any("more SNR than its start" in str(each.message) for each in caught)
    np.testing.assert_allclose(code.codewords, SMALL.codewords, atol=1e-9)


def test_a_receiver_behind_a_one_bit_converter_learns_for_the_start():
    class Receiver(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.scale = torch.nn.Parameter(torch.ones((), dtype=torch.float64))

        def forward(self, y, h, noise_power):
            return self.scale * correlator(y, h, noise_power)

    with pytest.warns(svc.CodebookWarning) as caught:
        code = svc.train(SMALL, "awgn", decoder=Receiver(), **BRIEF | {"restarts": 2})
    assert any("no gradient comes back" in str(each.message) for each in caught)
    np.testing.assert_allclose(code.codewords, SMALL.codewords, atol=1e-9)


def test_a_loss_outside_autograd_is_reported():
    with pytest.warns(svc.CodebookWarning) as caught:
        svc.train(SMALL, loss=lambda words: words.detach().abs().max(), **BRIEF)
    assert "no gradient" in str(caught[0].message)


def test_compiling_is_not_taken_for_the_pace_of_training(monkeypatch):
    clock, compiled = SimpleNamespace(now=0.0), set()
    monkeypatch.setattr(descent, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def loss(words):
        clock.now += 0 if words.dtype in compiled else 20
        compiled.add(words.dtype)
        return words.real.square().mean()

    with warnings.catch_warnings(action="error"):
        svc.train(SMALL, loss=loss, steps=100, restarts=3)


@pytest.mark.parametrize(("later_seconds", "warnings_given"), [(0.1, 0), (5.0, 1)])
def test_only_work_that_stays_slow_warns_of_hours(later_seconds, warnings_given, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    work = progress.Activity("counting", "chunks", started=0.0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for done in range(1, 1001):
            clock.now += 20 if done == 1 else later_seconds
            work.move(done, 1000)
    assert len(caught) == warnings_given


def test_an_alphabet_that_the_decoder_cannot_read_is_refused_with_the_cure():
    with pytest.raises(svc.InputError, match="leave out the alphabet, or use decoder=ml"):
        svc.train(PAPER, decoder="two_stage", alphabet="qpsk")

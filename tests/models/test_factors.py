"""The three factors as modules of their own, and what a run says of them."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

import scmasvc_opt as svc

PAPER = svc.load("paper")


def test_modules_from_a_size_or_from_values_go_into_a_model():
    constellation, phases = svc.Constellation((3, 4), seed=1), svc.PhaseRotation(12)
    spreading = svc.Spreading(PAPER.factors.spreading, "orthogonal")
    model = svc.CodebookModel(
        PAPER, constellation=constellation, phases=phases, spreading=spreading
    )
    svc.SoftMed()(model()).backward()
    assert all(module.raw.grad.abs().max() > 0 for module in (constellation, phases, spreading))
    np.testing.assert_allclose(model.codebook().factors.constellation, constellation().detach())
    assert not torch.equal(constellation(), svc.Constellation((3, 4))())


@pytest.mark.parametrize(
    "settings",
    [
        {"phases": False},
        {"phases": svc.Factor(learn=False)},
        {"learn": ["constellation", "operators", "spreading"]},
    ],
)
def test_each_way_to_freeze_a_factor(settings):
    code = svc.train(svc.CodebookModel(PAPER, **settings), steps=25, restarts=2)
    np.testing.assert_allclose(code.factors.phases, PAPER.factors.phases)
    assert code.metadata["training"]["frozen"] == {"phases": "free"}


@pytest.mark.parametrize(
    ("build", "cure"),
    [
        (lambda: svc.CodebookModel(PAPER, phases=svc.PhaseRotation(5)), r"needs \(12,\)"),
        (lambda: svc.CodebookModel(PAPER, phases=svc.Spreading((4, 2))), "PhaseRotation"),
        (lambda: svc.CodebookModel(PAPER, learn=["phase"]), "did you mean 'phases'"),
        (lambda: svc.CodebookModel(PAPER, spreading="fixed", learn=["spreading"]), "freeze"),
        (lambda: svc.Constellation((3, 0)), "whole number"),
        (lambda: svc.Constellation(3), "2 axes"),
        (lambda: svc.Spreading((2, 4), "orthogonal"), "cannot be orthogonal"),
        (lambda: svc.load("paper", 24, 96), "sections="),
    ],
)
def test_mistakes(build, cure):
    with pytest.raises(svc.InputError, match=cure):
        build()


def test_adapt_with_a_falling_rate_beats_a_loss_that_stays_soft():
    def med(adapts):
        model, loss = svc.CodebookModel(PAPER), svc.SoftMed()
        optimizer = torch.optim.Adam(model.parameters(), lr=0.02)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 300)
        for step in range(300):
            codewords = model()
            loss.adapt(codewords, adapts * step / 300)
            optimizer.zero_grad()
            loss(codewords).backward()
            optimizer.step()
            schedule.step()
        return svc.inspect(model.codebook())["med"]

    assert med(True) > 5.25 > med(False)


@pytest.mark.usefixtures("brief_reports")
def test_a_run_says_and_stores_what_learned(scmasvc):
    done = scmasvc("train", "learn=[constellation]", "steps=50", "restarts=2", "out=a")
    assert (
        "Learned: constellation (mean_energy)\nFrozen: operators" in done.out
        and "I holds" in done.out
    )
    code, record = svc.load("a"), json.loads(Path("a/result.json").read_text())["training"]
    assert record == code.metadata["training"] and list(record["learned"]) == ["constellation"]
    np.testing.assert_allclose(code.factors.operators, PAPER.factors.operators, atol=1e-9)
    done = scmasvc("train", "phases.learn=false", "steps=25", "restarts=1")
    assert "operators (unitary), spreading (free)" in done.out and "I is lost" in done.out
    assert "contradicts learn" in scmasvc("train", "learn=[phases]", "spreading.learn=true").err


def test_the_help_is_short_and_shows_the_values_in_force(scmasvc):
    usual, tdl = (scmasvc("train", *words, "--help").out for words in ([], ["channel=tdl"]))
    assert len(tdl.splitlines()) <= 60 and usual.index("constellation=") < usual.index("bits=6")
    assert (
        "channel.antennas=2" in tdl
        and "channel.csi=unknown" in tdl
        and "channel.csi=known" in usual
    )
    assert "pucch.rnti=0" in scmasvc("train", "--help=all").out

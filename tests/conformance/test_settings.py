"""From Python, another value of an argument changes the result, or is refused.

tests/cli/test_every_key.py asks the same of the commands, and test_channel_settings.py of the
channels. A new optional parameter of a public name fails here until it has a trial.
"""

import json
import warnings
from functools import cache, partial
from inspect import Parameter, signature
from pathlib import Path

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from tests.codes import complex_normal
from tests.conformance.examples import TRIALS_OF_FAMILIES
from tests.conformance.trials import LINKS, Trial, figures, first_values, received, words

pytestmark = pytest.mark.usefixtures("brief_reports", "brief_search", "in_a_folder_of_inputs")

PAPER, PILOTED = svc.load("paper", 4, 12), svc.load("pucch2", 4, 24)
SMALL = svc.load("paper", 3, 4)
BLOCKS = received(PAPER, -3)
# What a run does with its folder and its callback is the subject of tests/runs/.
OF_A_RUN = {"out", "resume", "overwrite", "callback"}
# These only hold their arguments, or are made by the package.
VALUES = {"Code", "Codebook", "Design", "Evaluation", "Factors", "ScmaCodebook"}
GOAL = {
    "channel": "awgn", "target_bler": 0.02, "target_ber": 0.01, "max_papr_db": 0,
    "seed": 3, "device": "cuda:99", "max_waveform_papr_db": 2.5, "alphabet": "qpsk",
    "name": "mine", "sections": 2, "max_ripple_db": 0.01, "theorems": True,
    "target_gmi": 0.5, "target_mi": 0.5,
}  # fmt: skip
# The same code may win under these, and then only its figures show them.
MEASURE = {"false_alarm": 0.05, "max_undetected": 0.02, "decoder": svc.TwoStage(1)}


@pytest.fixture
def in_a_folder_of_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("table.npy", complex_normal(np.random.default_rng(0), 8, 3))
    np.save("labels.npy", np.arange(8)[::-1])


def loss_value(loss):
    table = PAPER.tensor()
    loss.adapt(table, 0.5)
    return float(loss(table))


def learned(code):
    return code.name, words(code)


def designed(design):
    return learned(design.codebook), [each.snr_db for each in design.front]


def saved(**settings):
    path = Path(settings.pop("to"))
    path.unlink(missing_ok=True)
    return svc.save(PAPER, path, **settings), path.read_text()


def drawn(figure):
    texts = [text.get_text() for legend in figure.legends for text in legend.texts]
    return texts, [line.get_xydata().tolist() for axes in figure.axes for line in axes.lines]


@cache
def evaluation():
    return svc.evaluate(PAPER, "awgn", snr_db=[-4, -2], target_bler=None, precision=0.3)


def reported(**settings):
    for bits in (3, 4):
        settings_of_run = {"steps": 5, "restarts": 1, "target_bler": 0.2, "resume": True}
        svc.train(svc.load("paper", bits, 8), "awgn", seed=bits, out=str(bits), **settings_of_run)
    return str(svc.report(["3", "4"], **settings).table())


def with_signature(function, like):
    function.__wrapped__, function.__name__ = like, like.__name__
    return function


def factor_trial(kind, size, other_kind):
    changes = {"kind": other_kind, "learn": False, "seed": 1}
    return Trial(
        kind, {"values": size}, changes, lambda m: (m().tolist(), m().requires_grad)
    )  # fmt: skip


def soft_values(module):
    return module(*map(torch.tensor, BLOCKS.values()), snr_db=0).tolist()


def trained_by(optimizer):
    return words(svc.train(SMALL, "awgn", steps=25, restarts=1, optimizer=optimizer))


FILE = {"variable": "x", "words": "columns", "values": "pairs", "shape": (4, 6), "user": 0}
FILE |= {"axes": ["resources", "codewords", "users"], "modulation": "qpsk"}
FILE |= {"bit_labels": "labels.npy"}
NAMED = {"bits": 5, "length": 24, "positions": 9, "matrix": "bernoulli", "pucch": {"rnti": 5}}
NAMED |= {"users": 3, "resources": 3, "codewords": 2, "sparsity": 1, "indicator": "steiner"}
NAMED |= {"powers": "free", "loss": "med", "symbols": 2}
MEASURING = {
    "channel": "awgn", "decoder": svc.TwoStage(1), "snr_db": [1], "target_bler": 0.1, "seed": 1,
    "method": "rare_event", "precision": 0.03, "max_samples": 50, "device": "cuda:99",
    "ebn0_db": [1], "target_ber": 0.1, "false_alarm": 0.01, "max_undetected": 0.02, "word_bits": 2,
    "target_gmi": 0.5, "target_mi": 0.5,
}  # fmt: skip
AIM = {"channel": "awgn", "target_bler": 0.1, "snr_db": 9, "target_ber": 0.1}
TRIALS = [
    Trial(svc.load, {"source": "table.npy"}, FILE | NAMED, words),
    Trial(svc.load, {"source": "paper"}, FILE | NAMED, words),
    Trial(svc.load, {"source": "learned"}, {"channel": "awgn"}, words),
    Trial(
        with_signature(saved, svc.save), {"to": "code.c"}, {"word_bits": 4, "channel": "rician"}
    ),
    Trial(with_signature(saved, svc.save), {"to": "code.tex"}, {"digits": 5, "channel": "awgn"}),
    Trial(
        svc.scma_svc,
        {"bits": 4, "length": 8},
        {"bits": 5, "length": 12, "sparsity": 1, "positions": 7, "symbols": 8, "sections": 2}
        | {"indicator": np.eye(4), "spreading": complex_normal(np.random.default_rng(0), 8, 8)},
        words,
    ),
    Trial(svc.inspect, {"codebook": PILOTED}, {"channel": svc.Tdl(subcarriers=24)}, str),
    Trial(svc.inspect, {"codebook": PAPER, "factors": True}, {"factors": False, "digits": 5}, str),
    Trial(svc.inspect, {"codebook": [PAPER, SMALL]}, {"labels": ["A", "B"]}, str),
    Trial(
        svc.evaluate,
        {"codebooks": PAPER, "channel": "rayleigh", "snr_db": [-3], "target_bler": 0.2}
        | {"precision": 0.2},
        MEASURING,
        figures,
    ),
    Trial(
        svc.decode,
        {"codebook": PAPER, **BLOCKS, "channel": "rayleigh", "snr_db": -3},
        {"h": BLOCKS["y"], "decoder": svc.TwoStage(1), "bits": True, "false_alarm": 0.01}
        | {"channel": svc.Rayleigh(12, csi="unknown"), "max_undetected": 0.01},
    ),
    Trial(
        svc.decode,
        {"codebook": PAPER, **BLOCKS, "channel": "rayleigh", "snr_db": -3, "false_alarm": 0.1},
        {"snr_db": 3},
    ),
    Trial(
        svc.llr,
        {"codebook": PAPER, **BLOCKS, "snr_db": 0, "prior": np.ones(4)},
        {"h": BLOCKS["y"], "snr_db": 3, "channel": svc.Rayleigh(estimate_error=0.2)}
        | {"decoder": svc.TwoStage(1), "prior": -np.ones(4), "extrinsic": True},
    ),
    Trial(
        svc.SoftDecoder,
        {"codebook": PAPER},
        {"channel": svc.Rayleigh(estimate_error=0.2), "decoder": svc.TwoStage(1)},
        soft_values,
    ),
    Trial(svc.UnionBound, {}, AIM, loss_value),
    Trial(svc.UnionBound, {"snr_db": 3}, {"target_bler": 0.1, "target_ber": 0.1}, loss_value),
    Trial(
        svc.CrossEntropy,
        {},
        AIM | {"per": "bit", "decoder": svc.TwoStage(1), "false_alarm": 0.01, "blocks": 64}
        | {"seed": 1},
        loss_value,
    ),
    Trial(svc.CrossEntropy, {"snr_db": 3}, {"target_bler": 0.1, "target_ber": 0.1}, loss_value),
    *(
        Trial(kind, {}, {"sharpness": (2, 3)}, loss_value)
        for kind in (svc.SoftMed, svc.SoftMpd, svc.SoftCoherence)
    ),
    Trial(svc.PaprPenalty, {}, {"limit_db": 2, "growth": 9, "subcarriers": 12}, loss_value),
    factor_trial(svc.Constellation, (2, 4), "constant_modulus"),
    factor_trial(svc.PhaseRotation, 4, "none"),
    factor_trial(svc.Spreading, (4, 4), "orthogonal"),
    Trial(
        svc.CodebookModel,
        {"start": PAPER, "phases": svc.Factor(init="random")},
        {"constellation": "unit_norm", "operators": "identity", "phases": "none", "seed": 1}
        | {"spreading": "fixed", "learn": ["phases"]},
        first_values,
    ),
    Trial(
        svc.Factor,
        {},
        {"kind": "orthogonal", "learn": False, "init": "random"},
        lambda factor: first_values(svc.CodebookModel(PAPER, spreading=factor)),
    ),
    Trial(
        svc.plot_bler,
        lambda: {"evaluation": evaluation()},
        {"bounds": ["union"], "x": "ebn0", "y": "ber", "labels": ["A"]},
        drawn,
    ),
    Trial(svc.plot_papr, {"codebooks": PILOTED}, {"channel": svc.Tdl(subcarriers=24)}, drawn),
    Trial(svc.Optimizer, {}, {"name": "sgd", "lr": 0.2, "noise": 0.1, "polish": 0.5}, trained_by),
    Trial(
        svc.train,
        {"start": SMALL, "steps": 25, "restarts": 2, "target_bler": 0.2},
        GOAL | {"relabel": True}
        | {"loss": svc.SoftMed(), "steps": 50, "restarts": 3, "learn": ["phases"]}
        | {"optimizer": svc.Optimizer("sgd")},
        lambda code: (learned(code), code.metadata["history"]),
    ),
    Trial(
        svc.train,
        {"start": PAPER, "steps": 5, "restarts": 1, "target_bler": 0.2, "out": "run"}
        | {"overwrite": True},
        MEASURE,
        lambda _: json.loads(Path("run/result.json").read_text())["curves"][-1]["required_snr_db"],
    ),
    Trial(
        svc.design,
        {"bits": 2, "length": 3, "effort": "quick", "target_bler": 0.2},
        GOAL | MEASURE | {"bits": 3, "length": 4, "effort": "normal", "sparsity": 1}
        | {"orthogonal": True}
        | {"loss": "med", "users": 3, "resources": 2, "codewords": 2, "indicator": np.eye(2)}
        | {"powers": "free", "structure": "mother", "precision": 0.02, "max_operations": 20},
        designed,
    ),
    Trial(svc.design, {"bits": 3, "length": 1, "effort": "quick"}, {"relabel": True}, designed),
    Trial(
        with_signature(reported, svc.report),
        {"x": "bits"},
        {"x": "seed", "y": "gain_db", "labels": {"paper": "A"}},
    ),
    *TRIALS_OF_FAMILIES,
]  # fmt: skip
QUICK = ("load", "scma_svc", "llr", "UnionBound", "PaprPenalty", "CodebookModel")
CASES = [
    pytest.param(
        number,
        key,
        id=f"{trial.subject.__name__}-{key}",
        marks=[pytest.mark.slow] * (trial.subject.__name__ not in QUICK),
    )
    for number, trial in enumerate(TRIALS)
    for key in trial.changes
]


def warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", svc.CodebookWarning)
        return call(), {str(each.message) for each in caught}


@cache
def usual_outcome(number):
    first = warned(TRIALS[number].outcome)
    assert TRIALS[number].outcome() == first[0], (
        "it must repeat, or any change would seem to matter"
    )
    return first


@pytest.mark.parametrize(("number", "key"), CASES)
def test_an_argument_is_never_ignored(number, key):
    trial, (usual, usual_warnings) = TRIALS[number], usual_outcome(number)
    try:
        changed, said = warned(partial(trial.outcome, **{key: trial.changes[key]}))
    except svc.InputError as error:
        assert "\n" not in str(error) and ";" in str(error)
    else:  # one that cannot apply may be named in a warning instead
        assert changed != usual or any(key in text for text in said - usual_warnings)


@pytest.mark.parametrize("name", sorted(set(svc.__all__) - VALUES))
def test_every_optional_parameter_is_tried(name):
    subject = getattr(svc, name)
    is_exception = isinstance(subject, type) and issubclass(subject, Exception)
    parameters = signature(subject).parameters if callable(subject) and not is_exception else {}
    optional = {key for key, each in parameters.items() if each.default is not Parameter.empty}
    tried = {key for trial in TRIALS if trial.subject.__name__ == name for key in trial.changes}
    tried |= {key for kind, _, changes in LINKS.values() if kind is subject for key in changes}
    assert optional - OF_A_RUN <= tried

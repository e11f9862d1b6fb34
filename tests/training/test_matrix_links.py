"""Learning for links on which symbols mix."""

import json

import numpy as np
import pytest
import torch

from scmasvc_opt import (
    Codebook,
    CodebookModel,
    CrossEntropy,
    DelayDoppler,
    InputError,
    MatrixChannel,
    Rayleigh,
    SoftCoherence,
    SoftMed,
    SoftMpd,
    UnionBound,
    design,
    inspect,
    load,
    train,
)
from scmasvc_opt.losses.pairs import Pairs
from tests.codes import complex_normal

FLAT = Rayleigh(4, antennas=2, transmit_antennas=2)
START = load("paper", 4, 4)
BRIEF = {"steps": 50, "restarts": 1, "target_bler": 1e-2}
PATHS = complex_normal(np.random.default_rng(0), 3, 4, 8)
WORDS = Codebook.from_table(complex_normal(np.random.default_rng(1), 6, 2, 4))


def test_the_soft_minima_stand_for_the_distances_on_the_link():
    link, table = MatrixChannel(PATHS), WORDS.tensor()
    paths = PATHS * 8**0.5 / np.linalg.norm(PATHS)  # the mean of ‖H‖² is T·L
    first, second = np.triu_indices(6, 1)
    gaps = WORDS.codewords[first] - WORDS.codewords[second]
    sizes = np.linalg.svd(np.einsum("rlk,pk->plr", paths, gaps), compute_uv=False)
    expected = {SoftMed: -(sizes**2).sum(1).min() / 4, SoftMpd: -np.log(sizes.prod(1).min())}
    for kind, value in expected.items():
        loss = kind((2000, 2000)).bind(link)
        loss.adapt(table, 1.0)
        assert loss.score(table) == pytest.approx(value)
        assert float(loss(table)) == pytest.approx(value, abs=0.01)


def test_a_loss_takes_a_code_for_one_antenna_as_sent_from_the_first():
    alone = float(UnionBound(Rayleigh(4, antennas=2), 1e-2)(START.tensor()))
    assert UnionBound(FLAT, 1e-2).bind(FLAT).score_code(START) == pytest.approx(alone, abs=0.02)


def test_the_cross_entropy_takes_flat_words():
    alone, with_model = (CrossEntropy(FLAT, snr_db=0, blocks=64) for _ in range(2))
    expected = with_model(WORDS.tensor(), Pairs(model=CodebookModel(WORDS)))
    assert float(alone(WORDS.tensor())) == pytest.approx(float(expected))


@pytest.mark.slow
def test_the_factors_learn_for_both_antennas():
    code, start = train(START, FLAT, **BRIEF), load("paper+cdd", 4, 4, channel=FLAT)
    assert code.transmit_antennas == 2 and code.factors.spreading.shape == (8, 3)
    bound = UnionBound(FLAT, 1e-2)
    assert bound.score_code(code) < bound.score_code(start) - 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "key", "link"),
    [(SoftMed, "med", MatrixChannel(PATHS)), (SoftMpd, "mpd", DelayDoppler([0, 1], [0, 1]))],
)
def test_a_metric_is_raised_in_the_links_form(loss, key, link):
    start = WORDS if link.transmit_antennas == 2 else START
    code = train(start, link, loss=loss(), **BRIEF)
    assert inspect(code, link)[key] > 1.05 * inspect(start, link)[key]


@pytest.mark.slow
@pytest.mark.parametrize("start", [START, WORDS], ids=["factors", "table"])
def test_a_limit_on_peaks_holds_for_each_antenna(start):
    code = train(start, FLAT, max_papr_db=2, **BRIEF)
    powers = abs(code.by_antenna(code.codewords)) ** 2
    assert (powers.max((0, 2)) / powers.mean((0, 2)) < 10**0.2 + 1e-6).all()


def test_a_users_module_may_give_matrix_words():
    class Table(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.words = torch.nn.Parameter(WORDS.by_antenna(WORDS.tensor()))

        def forward(self):
            return self.words

    assert train(Table(), FLAT, **BRIEF | {"steps": 2}).transmit_antennas == 2


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: train(CodebookModel(START), FLAT), "paper.cdd"),
        (lambda: train(START, [FLAT, "rayleigh"]), "same transmit_antennas"),
        (lambda: train(WORDS, "rayleigh"), "is for 2 transmit antennas"),
        (lambda: train(START, FLAT, loss=SoftCoherence()), "packs lines"),
        (lambda: design(4, 4, DelayDoppler(), alphabet="qpsk"), "symbols mix"),
        (lambda: design(8, 4, FLAT, sections=2), "one table"),
    ],
)
def test_what_is_not_built_is_refused(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports", "brief_search")
def test_a_design_is_compared_resumed_and_reported(scmasvc, tmp_path):
    words = "design bits=3 length=4 channel.coherence=4 channel.transmit_antennas=2 effort=quick"
    words = [*words.split(), "target_bler=1e-2", f"out={tmp_path}/run"]
    assert scmasvc(*words).status == 0
    code = load(tmp_path / "run")
    curves = json.loads((tmp_path / "run" / "result.json").read_text())["curves"]
    needs = {curve["codebook"]: curve["required_snr_db"] for curve in curves}
    assert needs["designed"] < needs["paper+alamouti"] + 0.1 < needs["paper"] - 3
    assert scmasvc(*words, "resume=true").status == 0
    assert np.array_equal(load(tmp_path / "run").codewords, code.codewords)
    assert "paper+alamouti" in scmasvc("report", f"{tmp_path}/run").out

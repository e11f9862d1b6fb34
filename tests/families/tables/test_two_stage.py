"""Algorithm 1: its rare events, learning for it, budgets of operations, and indicator matrices."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt import InputError, TwoStage, evaluate, load
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.rare_event import estimate_errors
from scmasvc_opt.families.tables import near_points
from scmasvc_opt.families.tables.structured import STRUCTURES
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.training.objectives import as_union_bound, union_bound_for
from tests.codes import complex_normal, deviation


def point(code, channel, beta, snr_db, **settings):
    settings = {"snr_db": [snr_db], "target_bler": None} | settings
    return evaluate(code, channel, TwoStage(beta), **settings).curves[0].points[0]


def needs(code, channel, decoder, target=1e-3):
    found = evaluate(code, channel, decoder, snr_db=[], target_bler=target, precision=0.1)
    return found.curves[0].required_snr_db


def plain_rates(code, h, beta, snr_db, rng):
    """The shares of wrong blocks and of dropped patterns, by least squares."""
    factors, (count, length) = code.factors, h.shape
    sent = rng.integers(code.size, size=count)
    y = h * code.codewords[sent] + complex_normal(rng, count, length) * 10 ** (-snr_db / 20)
    bases = np.linalg.qr(h[:, None, :, None] * factors.dictionary.T[factors.patterns].mT).Q
    energies = (abs(np.einsum("bjlk,bl->bjk", bases.conj(), y)) ** 2).sum(2)
    kept = energies >= np.sort(energies, 1)[:, -beta, None]
    distances = (abs(y[:, None] - h[:, None] * code.codewords) ** 2).sum(2)
    decided = np.where(kept.repeat(factors.symbols, 1), distances, np.inf).argmin(1)
    return np.mean(decided != sent), np.mean(~kept[np.arange(count), sent // factors.symbols])


@pytest.mark.parametrize("method", ["rare_event", "count"])
@pytest.mark.parametrize(("beta", "fades", "snr_db"), [(1, 0, 2), (2, 0, 1), (1, 1, 5), (3, 1, 2)])
def test_both_estimators_agree_with_least_squares(beta, fades, snr_db, method):
    code, rng, count = load("paper", 4, 9), np.random.default_rng(0), 12_000
    h = complex_normal(rng, count, 9) if fades else np.ones((count, 9))
    found = point(code, "rayleigh" if fades else "awgn", beta, snr_db, method=method)
    assert found.method == method
    plain = plain_rates(code, h, beta, snr_db, rng)
    for ours, theirs in zip((found.bler, found.pattern_dropped), plain, strict=True):
        assert abs(ours - theirs) < 4 * np.hypot(deviation(found), (theirs / count) ** 0.5)


def test_orthogonal_patterns_are_dropped_as_in_noncoherent_signalling():
    patterns, snr_db = np.arange(4)[:, None], 11
    code = svc.Codebook.from_factors(svc.Factors.plain(patterns, [[1, -1]], np.eye(4)))
    energy = 4 * 10 ** (snr_db / 10)
    exact = sum(
        (-1) ** (n + 1) * c / (n + 1) * np.exp(-energy * n / (n + 1))
        for n, c in ((1, 3), (2, 3), (3, 1))
    )
    found = point(code, "awgn", 1, snr_db)
    assert exact < 1e-10 and abs(found.pattern_dropped - exact) < 4 * deviation(found)


@pytest.mark.parametrize("beta", [1, 3])
def test_patterns_on_their_own_symbols_are_dropped_under_fading_as_the_closed_form_says(beta):
    others, repeats, snr_db = 5, 4, 18
    columns = np.eye(others + 1).repeat(repeats, 0)
    factors = svc.Factors.plain(np.arange(others + 1)[:, None], [[1, -1]], columns)
    energy = (others + 1) * 10 ** (snr_db / 10)  # of each symbol that is sent, over N0
    # Each other pattern passes the energy E with a chance of exp(−E). These are its moments.
    means = [(1 + energy * k / (1 + k)) ** -repeats / (1 + k) for k in range(others + 1)]
    exact = sum(
        (-1) ** (k - beta) * math.comb(k - 1, beta - 1) * math.comb(others, k) * means[k]
        for k in range(beta, others + 1)
    )
    found = point(svc.Codebook.from_factors(factors), "rayleigh", beta, snr_db, precision=0.1)
    assert exact < 2e-9 and abs(found.pattern_dropped - exact) < 4 * deviation(found)


def test_no_pattern_is_dropped_where_all_are_kept():
    assert point(load("paper"), "awgn", 16, 4).pattern_dropped == 0
    assert (
        evaluate(load("paper"), "awgn", snr_db=[0], target_bler=None)
        .curves[0]
        .points[0]
        .pattern_dropped
        is None
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "beta", "snr_db"),
    [("awgn", 1, 4.4), ("awgn", 2, 3.2), ("rayleigh", 1, 8), ("rayleigh", 3, 6.5)],
)
def test_the_intervals_cover(channel, beta, snr_db):
    runs = 60 if channel == "rayleigh" else 200
    points = [
        point(load("paper"), channel, beta, snr_db, seed=s, precision=0.15) for s in range(runs)
    ]
    truth = np.average([p.bler for p in points], weights=[p.samples for p in points])
    covered = np.mean([p.low <= truth <= p.high for p in points])
    assert covered > 0.95 - 3 * (0.95 * 0.05 / runs) ** 0.5


class Replayed:
    """A sampler that draws again from given log weights, so that their mean is the truth."""

    device, has_heavy_tail = torch.device("cpu"), True

    def __init__(self, log_weights):
        self.log_weights, self.truth = log_weights, float(log_weights.exp().mean())

    def log_union_bound(self, count, generator):
        return math.log(self.truth)

    def errors(self, count, generator):
        rows = torch.randint(len(self.log_weights), (count,), generator=generator)
        return self.log_weights[rows], rows, rows


@pytest.mark.slow
def test_a_deep_point_under_fading_is_quick_and_its_intervals_cover():
    estimator = RateEstimator(load("paper"), as_link(svc.Rayleigh()), TwoStage(3))
    sampler = estimator.own_sampler(estimator.setting(12.3, torch.float32))
    logs = torch.cat([sampler.errors(1024, stream(0, n))[0].double() for n in range(250)])
    replayed = Replayed(logs)
    variance = float((logs.exp() / replayed.truth).var())
    assert variance < 100  # it is about 500 with chances that go by patterns alone
    # The reference is the mean of 900,000 samples, good to 0.7%.
    assert replayed.truth == pytest.approx(
        1.18e-9, rel=4 * math.hypot(0.007, (variance / len(logs)) ** 0.5)
    )

    def run(seed):
        budget = Budget(0.1, 10**6, Journal())
        return estimate_errors(
            replayed, lambda sent, *_: torch.ones(len(sent), 1), {"bler": 0.0}, seed, budget
        )

    points = [run(seed) for seed in range(600)]  # a share of 95% is then good to 0.9%
    assert 0.92 <= np.mean([p.low <= replayed.truth <= p.high for p in points]) <= 0.98
    assert np.mean([p.bler for p in points]) == pytest.approx(replayed.truth, rel=0.015)
    assert max(p.samples for p in points) < 250_000


@pytest.mark.slow
def test_a_shortlist_under_fading_takes_few_samples():
    points = [point(load("paper"), "rayleigh", 3, 6.65, seed=s, precision=0.1) for s in range(15)]
    assert all(p.bler < 2e-5 for p in points)  # counting would take 2e7 blocks
    # At most one seed in ten takes more, so eight of 15 do with a chance below 1e-4.
    assert np.median([p.samples for p in points]) < 30_000


def test_tries_far_along_a_rivals_space_add_nothing(monkeypatch):
    # The two columns agree on every other symbol, so only the rest tell a far point from the word.
    columns = torch.tensor([[1, 1] * 8, [1, -1] * 8], dtype=torch.complex64) / 4
    basis, words = columns.expand(256, 2, 16), torch.zeros(256, 16, dtype=torch.complex64)
    words[:, 1::4], words[:, 3::4] = 8, -8
    far = torch.logspace(4, 4.6, 256)[:, None, None] * torch.tensor([1 + 0j, -1]).expand(8, 2)

    def log_weights(steps):
        monkeypatch.setattr(near_points, "_agreeing_steps", lambda *_: steps)
        generator = torch.Generator().manual_seed(0)
        return near_points.near_points(words, basis, 0.3, as_link("rayleigh").pairs, generator)[1]

    assert (log_weights(far) - log_weights(far * torch.inf)).abs().max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel", ["awgn", "rayleigh", svc.Rayleigh(4), svc.Rayleigh(estimate_error=0.01)], ids=str
)
def test_a_code_learned_for_it_beats_one_learned_for_ml(channel):
    start, settings = load("paper", 4, 9), {"target_bler": 1e-2, "steps": 300, "restarts": 1}
    for_it = svc.train(start, channel, decoder=TwoStage(1), **settings)
    for_ml = svc.train(start, channel, **settings)
    assert (for_it.metadata["learned_for"], for_ml.metadata["learned_for"]) == (
        "two_stage(beta=1)",
        "ml",
    )
    ours, *others = (needs(code, channel, TwoStage(1), 1e-2) for code in (for_it, for_ml, start))
    assert ours < min(others) - 0.2  # each figure is good to about 0.1 dB


@pytest.mark.usefixtures("brief_reports")
def test_a_run_measures_all_under_its_decoder_and_says_what_it_learned_for(scmasvc):
    size = ["bits=4", "length=9", "channel=awgn", "target_bler=1e-2"]
    done = scmasvc("train", *size, "decoder=two_stage", "decoder.beta=1", "steps=50", "out=a")
    assert done.status == 0 and "warning" not in done.err
    curves = json.loads(Path("a/result.json").read_text())["curves"]
    assert [c["decoder"] for c in curves] == ["two_stage(beta=1)", "ml", "two_stage(beta=1)"]
    assert curves[-1]["points"][0]["pattern_dropped"] > 0
    remark = "it was learned for two_stage(beta=1)"
    assert remark not in done.out and remark in scmasvc("evaluate", "a", *size[2:]).out
    again = scmasvc("train", *size, "decoder=two_stage", "steps=50", "out=a", "resume=true")
    assert again.status == 2 and "decoder.beta" in again.err


class Correlator(svc.Decoder):
    """It takes every gain for 1, and gives scores or only decisions."""

    def __init__(self, soft):
        self.soft = soft

    def decide(self, codebook, y, h, noise_power):
        scores = 2 * (y @ codebook.tensor().mH).real / noise_power
        return scores if self.soft else scores.argmax(1)


def test_a_users_decoder_is_trained_through_where_it_has_a_gradient():
    settings = {"target_bler": 0.05, "steps": 25, "restarts": 1}
    code = svc.train(load("paper", 3, 4), "awgn", decoder=Correlator(True), **settings)
    assert code.metadata["learned_for"] == "correlator"
    with pytest.warns(svc.CodebookWarning, match="trained for ml, and only measured under correl"):
        svc.train(load("paper", 3, 4), "awgn", decoder=Correlator(False), **settings)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize("decoder", [None, TwoStage(None), "ml"], ids=str)
def test_every_code_of_a_design_keeps_to_the_budget(decoder):
    most = 500 if decoder == "ml" else 200
    found = svc.design(
        4, 8, "awgn", effort="quick", target_bler=1e-2, decoder=decoder, max_operations=most
    )
    assert all(each.operations <= most for each in found.front)
    best = found.front[0]
    if decoder == TwoStage(None):
        beta = int(best.decoder.removeprefix("two_stage(beta=")[:-1])
        assert TwoStage(beta).cost(best.codebook, as_link("awgn")) == best.operations
        assert best.codebook.metadata["decoder"] == best.decoder


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: svc.design(4, 8, decoder=TwoStage(None)), "max_operations"),
        (lambda: svc.design(4, 8, max_operations=10), "cheapest geometry takes"),
        (lambda: svc.design(4, 8, decoder=Correlator(True), max_operations=900), "does not state"),
        (lambda: svc.train(load("paper"), decoder=TwoStage(None)), "give a number"),
        (lambda: svc.train(load("paper"), decoder=TwoStage(17)), "at most 16"),
        (lambda: svc.train(load("paper"), decoder=["ml", "lmmse"]), "one decoder"),
        (lambda: svc.train(load("paper", 3, 12), "tdl", decoder="two_stage"), "known gain"),
        (lambda: load("paper", indicator="affine", positions=10), "sparsity=3 positions=9"),
    ],
)
def test_what_cannot_be_done_is_refused(work, message):
    with pytest.raises(InputError, match=message):
        work()


@pytest.mark.parametrize("kind", STRUCTURES)
def test_a_structured_matrix_has_its_structure(kind):
    for shape in itertools.islice(STRUCTURES[kind](3), 4):
        patterns = shape.build()
        assert patterns.shape == (shape.patterns, shape.sparsity)
        pairs = [
            pair for row in np.sort(patterns).tolist() for pair in itertools.combinations(row, 2)
        ]
        assert len(set(pairs)) == len(pairs)
        assert len(set(np.bincount(patterns.ravel(), minlength=shape.positions))) == 1
        if kind != "quasi_cyclic":
            assert len(pairs) == shape.positions * (shape.positions - 1) // 2
    code = load("paper", indicator=kind)
    assert (
        code.size == 64
        and code.factors.positions <= 16
        and svc.inspect(code)["structure"]["girth"] >= 6
    )


@pytest.mark.usefixtures("brief_reports")
def test_a_file_with_columns_to_spare_gets_an_offer(scmasvc):
    steiner = list(STRUCTURES["steiner"](3))[2]
    np.savetxt("f.csv", np.eye(13, dtype=int)[steiner.build()].sum(1).T, "%d", ",")
    refused = scmasvc("inspect", "paper", "indicator=f.csv")
    assert refused.status == 2 and "J=26" in refused.err and "add symbols=4" in refused.err
    assert "16 of the 26" in scmasvc("inspect", "paper", "indicator=f.csv", "symbols=4").out
    patterns = load("paper", indicator="f.csv", symbols=4).factors.patterns
    assert np.ptp(np.bincount(patterns.ravel())) <= 1
    done = scmasvc("train", "indicator=f.csv", "symbols=4", "steps=25", "restarts=1", "out=a")
    assert "paper (own F)" in done.out and (load("a").factors.patterns == patterns).all()


@pytest.mark.slow
def test_a_searched_matrix_is_no_worse_than_its_start():
    searched = load("paper", channel="rayleigh", indicator="search")
    assert not torch.equal(searched.tensor(), load("paper").tensor())
    keys = {"snr_db": [], "target_bler": 1e-4, "precision": 0.025, "seed": 3}
    ours, theirs = evaluate([searched, load("paper")], "rayleigh", TwoStage(3), **keys).curves
    deviation_db = np.hypot(ours.margin_db, theirs.margin_db) / 2
    assert ours.required_snr_db - theirs.required_snr_db < 4 * deviation_db < 0.05


@pytest.mark.parametrize(
    ("bits", "length", "beta"), [(6, 16, 1), (8, 20, 3), (4, 3, 1), (10, 24, 12)]
)
def test_the_compiled_decoder_decides_as_the_plain_one(bits, length, beta):
    code, rng = load("paper", bits, length), np.random.default_rng(0)
    sent = rng.integers(code.size, size=1000)
    y = code.codewords[sent] + 1.5 * complex_normal(rng, 1000, length)
    matched = torch.tensor(np.concatenate([y.real, y.imag], 1))
    fast, plain = (
        TwoStage(beta)
        .receiver(Setting(code, as_link("awgn"), 1.0, dtype))
        .read((matched.to(dtype), None))
        for dtype in (torch.float32, torch.float64)
    )
    assert (fast != plain).sum() <= 1 and (plain.numpy() != sent).sum() > 50


def test_a_design_on_an_alphabet_is_refused_with_its_cure():
    with pytest.raises(InputError, match=r"plain table.*leave out the alphabet, or use decoder=ml"):
        svc.design(4, 8, "awgn", decoder="two_stage", alphabet="qpsk")


def test_its_own_loss_is_not_taken_for_the_bound_of_ml():
    goal = goal_for("awgn", decoder="two_stage")
    assert as_union_bound(union_bound_for(goal))
    assert as_union_bound(TwoStage().own_loss(load("paper"), goal)) is None

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import optimize, stats

from scmasvc_opt import Codebook, CodebookWarning, InputError, decode, evaluate, load
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.evaluation.table_errors import normal_tail
from scmasvc_opt.foundation.randomness import Draws, fastest_draws, stream
from tests.codes import (
    biorthogonal,
    biorthogonal_bler,
    complex_normal,
    deviation,
    needed,
    point,
    random_code,
    repetition,
    repetition_bler,
)


@pytest.mark.parametrize("target", [0.3, 1e-2, 1e-5, 1e-12])
@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_the_snr_needed_is_where_the_exact_curve_crosses(target, channel):
    def exact(snr_db):
        return (
            biorthogonal_bler(4, snr_db)
            if channel == "awgn"
            else repetition_bler(2, channel, snr_db)
        )

    truth = optimize.brentq(
        lambda s: np.log(exact(s) / target), -20, 14 if channel == "awgn" else 70
    )
    found = needed(biorthogonal(4) if channel == "awgn" else repetition(2), channel, target)
    assert abs(found.snr_db - truth) < 2 * found.margin_db < 0.5


def test_the_snr_needed_by_counting():
    curve = evaluate(load("nr"), "awgn", snr_db=[], target_bler=1.54151e-3, method="count").curves[
        0
    ]
    assert abs(curve.required_snr_db) < 2 * curve.margin_db < 0.1


def test_a_target_out_of_reach_has_a_reason_and_no_number():
    counted = evaluate(load("nr"), "awgn", snr_db=[], target_bler=1e-9, method="count").curves[0]
    with pytest.warns(CodebookWarning):
        floored = evaluate(Codebook.from_table([[1], [1], [-1]]), "awgn").curves[0]
    assert (counted.required_snr_db, floored.required_snr_db) == (None, None)
    assert "max_samples" in counted.note
    assert "repeated" in floored.note


def test_the_default_curve_reaches_1e_9_and_changes_method():
    points = evaluate(load("paper"), "rayleigh").curves[0].points
    assert points[0].bler > 0.1 and points[-1].bler < 1e-9
    assert (points[0].method, points[-1].method) == ("count", "rare_event")
    for found in points:
        assert found.high - found.low <= 0.1 * found.bler
        assert found.ebn0_db == pytest.approx(found.snr_db + 10 * np.log10(16 / 6))


def test_no_errors_give_an_upper_limit():
    result = evaluate(load("nr"), "awgn", snr_db=[10], method="count", max_samples=5000)
    found = result.curves[0].points[0]
    assert (found.upper_limit, found.precision_reached, found.samples) == (True, False, 5000)
    assert found.bler == found.high == pytest.approx(1 - 0.025 ** (1 / 5000))
    assert "upper limit, max_samples ran out" in repr(result.curves[0])


def test_a_bler_too_small_for_a_float_is_not_zero():
    found = point(load("nr"), "awgn", 60)
    assert found.upper_limit and found.bler > 0


@pytest.mark.parametrize("method", ["count", "rare_event"])
def test_results_depend_on_the_seed_and_not_on_threads(method, threads):
    def run(count, seed):
        threads(count)
        found = point(load("paper"), "rayleigh", 1, method=method, precision=0.02, seed=seed)
        assert torch.get_num_threads() == count
        return found.samples, found.errors, pytest.approx(found.bler, rel=1e-9)

    assert run(1, 0) == run(3, 0) != run(1, 1)


def test_ber_of_gray_qpsk():
    code = Codebook.from_table([[1 + 1j], [-1 + 1j], [1 - 1j], [-1 - 1j]])
    found, exact = point(code, "awgn", 0, method="count", precision=0.01), stats.norm.sf(1)
    assert abs(found.ber - exact) < 4 * np.sqrt(exact / (2 * found.samples))


@pytest.mark.parametrize("code", [load("paper"), load("nr"), random_code(1500, 5)], ids=repr)
@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_compiled_counting_agrees_with_the_public_decoder(code, channel):
    rng, blocks = np.random.default_rng(0), 40_000
    sent = rng.integers(code.size, size=blocks)
    h = complex_normal(rng, blocks, code.length) if channel == "rayleigh" else 1.0
    y = h * code.codewords[sent] + 10**0.1 * complex_normal(rng, blocks, code.length)
    plain = np.mean(decode(code, y, h) != sent)
    found = point(code, channel, -2, method="count", precision=0.01)
    assert abs(found.bler - plain) < 4 * np.hypot(deviation(found), (plain / blocks) ** 0.5)


@pytest.mark.parametrize("source", [fastest_draws, Draws])
def test_random_numbers_have_their_distributions(source):
    draws = source(stream(0), torch.float32)
    normal = draws.normal((2, 500_001), 2.0).double() / 2
    assert stats.kstest(normal.ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(normal.square().sum(0) / 2, "expon").pvalue > 1e-3
    assert stats.kstest(draws.exponential((500_000,)), "expon").pvalue > 1e-3
    expected = normal.numel() * 2 * stats.norm.sf(3.5)
    assert abs((normal.abs() > 3.5).sum() - expected) < 4 * expected**0.5


@pytest.mark.parametrize("threshold", [0.0, 4.0, 29.0, 31.0, 300.0])
def test_conditioned_noise_is_a_truncated_normal(threshold):
    values = normal_tail(torch.full((20_000,), threshold, dtype=torch.float64), stream(0))
    assert stats.kstest(values, stats.truncnorm(threshold, np.inf).cdf).pvalue > 1e-3


def test_results_print_as_escaped_tables():
    result = evaluate([load("paper"), replace(load("nr"), name="<b>")], "awgn", snr_db=[0])
    assert "+1.05" in repr(result).splitlines()[2]
    assert "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precision": 0}, "precision"),
        ({"max_samples": 0.5}, "max_samples"),
        ({"snr_db": [float("nan")]}, "snr_db"),
        ({"target_bler": 1}, "target_bler"),
        ({"channel": "rayliegh"}, "did you mean 'rayleigh'"),
        ({"device": "cuda:99"}, "not available"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(load("paper"), **options)


@pytest.mark.parametrize("channel", ["rayleigh", "tdl"])
def test_the_pair_tables_of_one_curve_are_freed_before_the_next(channel, monkeypatch):
    alive, seen, build = weakref.WeakSet(), [], PairSamplers.__init__

    def counted(self, *arguments):
        build(self, *arguments)
        alive.add(self)
        seen.append(len(alive))

    monkeypatch.setattr(PairSamplers, "__init__", counted)
    codes = [load("pucch2", bits=4, length=24).renamed(name) for name in "abc"]
    gc.disable()
    try:
        evaluate(codes, channel, snr_db=[8], target_bler=None, method="rare_event", precision=0.3)
    finally:
        gc.enable()
    assert seen == [1, 1, 1]
    assert not alive

"""Matching pursuit, and the evaluation of a decoder that is not ML."""

import itertools

import numpy as np
import pytest

from scmasvc_opt import (
    InputError,
    MatchingPursuit,
    decode,
    evaluate,
    load,
)
from tests.channels import test_matrix
from tests.codes import assert_agree, point
from tests.decoders import test_decoders, test_soft_values
from tests.decoders.test_decoders import assert_fewer_errors, received


def test_one_branch_is_orthogonal_matching_pursuit():
    code = load("svc", 6, 16)
    _, y, h = received(code, 200, 0.7, True)
    patterns, checked = code.factors.patterns.tolist(), 0
    for y_row, h_row, decided in zip(y, h, decode(code, y, h, MatchingPursuit()), strict=True):
        phi, support, residual = h_row[:, None] * code.factors.dictionary, [], y_row
        for _ in range(2):
            support.append((np.abs(phi.conj().T @ residual) / np.linalg.norm(phi, axis=0)).argmax())
            residual = y_row - phi[:, support] @ np.linalg.lstsq(phi[:, support], y_row)[0]
        if sorted(support) in patterns:
            assert patterns[decided] == sorted(support)
            checked += 1
    assert checked > 150


def test_more_branches_make_fewer_errors():
    assert_fewer_errors(MatchingPursuit(3), MatchingPursuit(1))


@pytest.mark.parametrize(
    ("name", "decoder"),
    [
        ("paper", "matching_pursuit"),
        *itertools.product(
            ["svc", "ir_svc", "bsvc"], ["ml", "sparse_ml", "two_stage", "matching_pursuit"]
        ),
    ],
)
def test_bits_come_back_in_any_batch_shape(name, decoder):
    test_decoders.test_bits_come_back_in_any_batch_shape(name, decoder)


def test_a_plain_table_is_refused():
    with pytest.raises(InputError, match="plain table"):
        decode(load("nr"), np.ones(16), None, "matching_pursuit")


def test_bits_are_wrong_as_often_as_their_llrs_say():
    code = load("svc", 18, 48)
    test_soft_values.test_bits_are_wrong_as_often_as_their_llrs_say(code, "mmp", -1, 1500)


def test_rare_events_are_refused_without_fades():
    with pytest.raises(InputError, match="ML only"):
        evaluate(load("paper"), method="rare_event", decoder="mmp")


def test_an_unseen_loss_of_a_decoder_is_an_upper_limit_too():
    found = point(load("paper"), "awgn", 12, "mmp", max_samples=5000)
    assert found.upper_limit and found.bler > 1e-4 > found.low > 0


@pytest.mark.parametrize("channel", [pytest.param("awgn", marks=pytest.mark.slow), "rayleigh"])
def test_paired_blocks_agree_with_counting(channel):
    paired, counted = (point(load("paper"), channel, 4, "mmp", method=m) for m in ("auto", "count"))
    assert (paired.method, counted.method) == ("paired", "count")
    assert_agree(paired, counted)
    assert paired.low > point(load("paper"), channel, 4).high


@pytest.mark.parametrize(("bits", "sparsity"), [(24, 4), (64, 9)])
def test_mmp_finds_a_long_svc(bits, sparsity):
    code = load("svc", bits, 256, sparsity=sparsity)
    sent = np.random.default_rng(0).integers(2, size=(20, bits))
    sent[0] = 1
    np.testing.assert_array_equal(decode(code, code.encode(sent), bits=True), sent)


@pytest.mark.usefixtures("brief_reports")
def test_classic_svc_names_its_seed_and_is_decoded_by_mmp(scmasvc):
    words = ["bits=12", "length=42", "positions=96", "matrix=bernoulli", "seed=3", "channel=awgn"]
    rest = ["decoder=matching_pursuit", "decoder.branches=2", "method=count", "precision=0.3"]
    done = scmasvc("evaluate", "svc", *words, *rest, "snr_db=[-2]", "target_bler=null", "out=a")
    assert "svc(N=96, bernoulli, seed=3) on awgn" in done.out
    spreading = load("svc", 12, 42, positions=96, matrix="bernoulli", seed=3).factors.spreading
    assert spreading.shape == (42, 96) and len(np.unique(spreading)) == 2


@pytest.mark.parametrize("link", ["flat", "single", "own"])
def test_it_takes_h_times_the_dictionary(link):
    test_matrix.test_the_sparse_decoders_take_h_times_the_dictionary(link, MatchingPursuit(2))

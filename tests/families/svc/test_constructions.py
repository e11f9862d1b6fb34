"""Classic SVC and its variants. The SNRs come from an independent implementation, to 0.01 dB."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch

from scmasvc_opt import InputError, inspect, load
from tests.codes import needed, test_codebook
from tests.evaluation import test_trust
from tests.models import test_model

NAMES = ["paper", "esvc", "cr_svc", "ir_svc", "bsvc", "cwc_svc", "svc"]


AWGN = {
    (6, 16): dict(zip(NAMES, [3.15, 4.62, 4.57, 6.19, 4.16, 3.47, 4.60], strict=True)),
    (8, 20): dict(zip(NAMES[:-1], [2.45, 3.98, 3.88, 4.65, 3.59, 2.83], strict=True)),
}


@pytest.mark.parametrize("size", AWGN)
def test_snr_needed_on_awgn(size):
    found = {name: needed(load(name, *size), "awgn").snr_db for name in AWGN[size]}
    assert found == pytest.approx(AWGN[size], abs=0.03)


def test_table_1():
    code = load("svc", 3, 8)
    vectors = replace(code.factors, spreading=np.eye(5)).codewords() * np.sqrt(2)
    supports = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4)]
    for number, support in enumerate(supports):
        expected = np.zeros(5, complex)
        expected[list(support)] = 1, 1j
        message = code.messages([int(bit) for bit in f"{number:03b}"])
        np.testing.assert_allclose(vectors[message], expected)


def test_share_of_pairs_at_the_med():
    assert inspect(load("cwc_svc"))["spectrum"][0]["share"] == pytest.approx(0.286, abs=1e-3)
    assert 0.06 <= inspect(load("paper"))["spectrum"][0]["share"] <= 0.08


@pytest.mark.parametrize(
    ("name", "bits", "length", "cure"),
    [("svc", 8, 20, "length=24"), ("esvc", 3, 16, "bits=4"), ("bsvc", 10, 16, "length=65")],
)
def test_unsupported_sizes(name, bits, length, cure):
    with pytest.raises(InputError, match=cure):
        load(name, bits, length)


@pytest.mark.parametrize("snr_db", [-8, -2, 2, 8])
def test_no_estimate_beats_sphere_packing(snr_db):
    test_trust.test_no_estimate_beats_sphere_packing("svc", snr_db)


@pytest.mark.parametrize("operators", ["diagonal", "unitary"])
def test_a_model_begins_as_its_start(operators):
    test_model.test_a_model_begins_as_its_start("cr_svc", operators)


def test_bits_go_to_codewords_in_batches():
    test_codebook.test_bits_go_to_codewords_in_batches("svc")


@pytest.mark.parametrize(("bits", "sparsity"), [(9, 3), (10, 4), (6, 1)])
def test_svc_counts_combinations_at_mean_energy_one(bits, sparsity):
    code = load("svc", bits, 8, sparsity=sparsity)
    supports = sorted(
        itertools.combinations(range(code.spreading.shape[1]), sparsity), key=lambda s: s[::-1]
    )
    assert code.patterns(torch.arange(code.size)).tolist() == [
        list(s) for s in supports[: code.size]
    ]
    assert np.mean(abs(code.codewords) ** 2) == pytest.approx(1)


def test_training_from_svc_refuses_another_sparsity(scmasvc, tmp_path):
    done = scmasvc("train", "init=svc", "sparsity=3")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "contradicts" in done.err and not list(tmp_path.iterdir())

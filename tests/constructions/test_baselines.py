"""Expected values come from an independent NumPy implementation, good to 0.01 dB."""

from dataclasses import replace

import numpy as np
import pytest

from scmasvc_opt import InputError, inspect, load
from scmasvc_opt.registry import existing_baselines
from tests.codes import needed

NAMES = ["paper", "esvc", "cr_svc", "ir_svc", "bsvc", "cwc_svc", "svc"]
AWGN = {
    (6, 16): dict(zip(NAMES, [3.15, 4.62, 4.57, 6.19, 4.16, 3.47, 4.60], strict=True)),
    (8, 20): dict(zip(NAMES[:-1], [2.45, 3.98, 3.88, 4.65, 3.59, 2.83], strict=True)),
}


@pytest.mark.parametrize("size", AWGN)
def test_snr_needed_on_awgn(size):
    found = {name: needed(load(name, *size), "awgn").snr_db for name in AWGN[size]}
    assert found == pytest.approx(AWGN[size], abs=0.03)


@pytest.mark.parametrize(
    ("bits", "length", "med", "awgn", "rayleigh"),
    [
        (6, 16, 5.657, 2.11, 5.08),
        (8, 20, 5.292, 2.44, 5.33),
        (10, 16, 4.899, 3.78, 7.84),
        (11, 16, 4.472, 4.24, 8.86),
    ],
)
def test_nr(bits, length, med, awgn, rayleigh):
    code = load("nr", bits, length)
    assert inspect(code)["med"] == pytest.approx(med, abs=1e-3)
    found = [needed(code, channel).snr_db for channel in ("awgn", "rayleigh")]
    assert found == pytest.approx([awgn, rayleigh], abs=0.03)


def test_the_papers_codes_on_rayleigh():
    assert needed(load("paper"), "rayleigh").snr_db == pytest.approx(6.0, abs=0.05)
    assert needed(load("paper", 8, 20), "rayleigh").snr_db == pytest.approx(4.87, abs=0.03)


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


@pytest.mark.parametrize("length", [3, 7, 12, 24])
def test_whatever_is_built_has_the_size_and_distinct_words(length):
    codes = [(bits, code) for bits in range(1, 9) for code in existing_baselines(bits, length)]
    assert len(codes) > 10
    for bits, code in codes:
        assert code.codewords.shape == (2**bits, length)
        assert len(np.unique(code.codewords.round(9) + 0, axis=0)) == 2**bits


@pytest.mark.parametrize(
    ("name", "bits", "length", "cure"),
    [
        ("svc", 8, 20, "length=24"),
        ("nr", 2, 16, "3 to 64"),
        ("nr", 11, 4, "repeats"),
        ("esvc", 3, 16, "bits=4"),
        ("bsvc", 10, 16, "length=65"),
        ("paper", 4, 2, "length=3"),
        ("learned", 7, 16, "scmasvc design"),
    ],
)
def test_unsupported_sizes(name, bits, length, cure):
    with pytest.raises(InputError, match=cure):
        load(name, bits, length)


@pytest.mark.parametrize(
    ("bits", "length", "channel", "most"),
    [
        (6, 16, "awgn", 2.12),
        (6, 16, "rayleigh", 4.88),
        (8, 20, "awgn", 1.91),
        (8, 20, "rayleigh", 4.39),
    ],
)
def test_shipped_codes(bits, length, channel, most):
    code = load("learned", bits, length, channel=channel)
    assert needed(code, channel, precision=0.003).snr_db <= most
    assert f"bits={bits} length={length} channel={channel}" in code.metadata["command"]
    assert f"seed={code.metadata['seed']}" in code.metadata["command"]

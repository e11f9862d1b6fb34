"""Expected values come from an independent NumPy implementation, good to 0.01 dB."""

import numpy as np
import pytest

from scmasvc_opt import InputError, inspect, load
from scmasvc_opt.registry import existing_baselines
from tests.codes import needed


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
        ("nr", 2, 16, "3 to 64"),
        ("nr", 11, 4, "repeats"),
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

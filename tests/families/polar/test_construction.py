"""The words of PUCCH formats 2 and 3 from 12 bits on, against stored vectors."""

import json

import numpy as np
import pytest

from scmasvc_opt import decode, inspect, load
from tests.codes import ROOT

STORED = json.loads((ROOT / "tests" / "fixtures" / "pucch_long.json").read_text())


@pytest.mark.parametrize(
    "case", STORED["cases"] + STORED["python_cases"], ids=lambda c: str(c["params"]["bits"])
)
def test_the_words_equal_the_vectors(case):
    keys = {key: value for key, value in case["params"].items() if key != "group_hopping"}
    bits, length = keys.pop("bits"), 12 * keys["prbs"] * keys.pop("symbols")
    if case["format"] == 2:
        index = np.array(case["qpsk"])
        expected = (1 - 2 * (index >> 1) + 1j * (1 - 2 * (index & 1))) / 2**0.5
    else:
        keys["modulation"] = "qpsk" if keys["modulation"] == "QPSK" else "pi2bpsk"
        expected = np.array(case["real"]) + 1j * np.array(case["imag"])
    code = load(f"pucch{case['format']}", bits, length, pucch=keys)
    np.testing.assert_allclose(code.encode(case["uci_bits"]), expected, atol=2e-6)
    y = np.tile(expected, (2, 1))
    assert (
        decode(code, y, decoder="scl" if bits > 11 else "ml", bits=True)[0].tolist()
        == case["uci_bits"]
    )


@pytest.mark.parametrize("settings", [{}, {"modulation": "pi2bpsk", "shaping": 0.28}])
def test_the_ripple_above_16_bits_is_that_of_all_words(settings):
    code = load("pucch3", 17, 48, pucch=settings)
    batches = np.arange(code.size).reshape(16, -1)
    powers = np.mean([(abs(code.words(each)) ** 2).mean(0) for each in batches], 0)
    by_subcarrier = powers.reshape(-1, 12).mean(0)
    expected = 10 * np.log10(by_subcarrier.max() / by_subcarrier.mean())
    assert inspect(code, "tdl")["ripple_db"] == pytest.approx(expected, abs=1e-9)

import json

import numpy as np
import pytest

from scmasvc_opt import CodebookWarning, InputError, Tdl, inspect, load
from tests.codes import ROOT

CASES = json.loads((ROOT / "tests" / "fixtures" / "pucch_format2.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["pucch"]["rnti"]))
def test_pucch2_equals_the_vectors_of_the_5g_toolbox(case):
    settings = dict(case["pucch"])
    bits, length = settings.pop("bits"), 12 * settings["prbs"] * settings.pop("symbols")
    index = np.array(list(case["qpsk"]), int)
    expected = (1 - 2 * (index >> 1) + 1j * (1 - 2 * (index & 1))) / 2**0.5
    code = load("pucch2", bits, length, pucch=settings)
    np.testing.assert_allclose(code.encode(np.array(list(case["bits"]), int)), expected)


def test_its_waveform_has_the_known_peaks():
    found = inspect(load("pucch2", 6, 24), "tdl")
    assert (found["waveform_papr_db"], found["papr_db"]) == pytest.approx((9.08, 0), abs=0.01)


def test_one_symbol_cuts_the_11_bit_code_to_half_its_words():
    with pytest.warns(CodebookWarning, match="1024 repeated"):
        assert inspect(load("pucch2", 11, 12))["repeated"] == 1024


def test_pilots_stand_in_every_third_place_and_keep_the_labels():
    code, data = load("paper+pilots", 6, 24), load("paper", 6, 16)
    is_pilot = np.arange(24) % 3 == 1
    np.testing.assert_allclose(code.codewords[:, ~is_pilot], data.codewords)
    np.testing.assert_allclose(
        code.codewords[:, is_pilot], load("pucch2", 6, 24).codewords[:, 1::3]
    )
    np.testing.assert_array_equal(code.labels(), data.labels())


@pytest.mark.parametrize(
    ("name", "length", "options", "cure"),
    [
        ("pucch2", 16, {}, "length=24"),
        ("pucch2+pilots", 24, {}, "already"),
        ("pucch2", 24, {"channel": Tdl(subcarriers=8)}, "channel.subcarriers=12"),
        ("pucch2", 12, {"pucch": {"second_hop_prb": 3}}, "cannot hop"),
        ("nr", 24, {"pucch": {"rnti": 3}}, "for pucch2"),
    ],
)
def test_refusals(name, length, options, cure):
    with pytest.raises(InputError, match=cure):
        load(name, 6, length, **options)

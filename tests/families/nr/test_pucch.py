import json

import numpy as np
import pytest

import scmasvc_opt as svc
from scmasvc_opt import CodebookWarning, InputError, Tdl, inspect, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.amplifier import backoff_of
from tests import plain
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


@pytest.mark.parametrize(("bits", "usual"), [(6, "lmmse")])
def test_shaped_format_3_is_the_plain_one_through_the_window(bits, usual, tmp_path):
    plain_code, shaped = (
        load("pucch3", bits, 48, pucch={"modulation": "pi2bpsk", "shaping": a}) for a in (0, 0.28)
    )
    window = np.tile(1 - 0.56 * np.cos(np.pi * np.arange(12) / 6), 4) / np.sqrt(1 + 2 * 0.28**2)
    windowed = plain_code.codewords * window
    at_unit_energy = windowed / np.sqrt(np.mean(abs(windowed) ** 2))
    np.testing.assert_allclose(shaped.codewords, at_unit_energy, atol=1e-9)
    svc.save(shaped, tmp_path / "a.npz")
    again = load(tmp_path / "a.npz")
    np.testing.assert_allclose(again.codewords, shaped.codewords)
    assert backoff_of(as_link(Tdl(amplifier="rapp")), again) < 0.1  # its pilots are not charged
    sent, y, _ = plain.send(shaped, Tdl(), 25, 50, np.random.default_rng(0))
    for decoder in ["ml", usual]:
        assert (svc.decode(shaped, y, None, decoder, channel="tdl", snr_db=25) == sent).all()

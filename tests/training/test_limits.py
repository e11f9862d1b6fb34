"""Alphabets, the peaks of the waveform, and the rivals on links without h."""

import numpy as np
import pytest

from scmasvc_opt import (
    CodebookWarning,
    InputError,
    Rayleigh,
    Tdl,
    design,
    inspect,
    load,
    save,
    train,
)
from tests.codes import needed

BLIND = Rayleigh(3, antennas=2, csi="unknown")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "length", "alphabet", "most"),
    [(6, 16, "qpsk", 5.09), (6, 16, "8psk", 5.00), (8, 20, "qpsk", 4.61)],
)
def test_codes_on_an_alphabet_reach_their_marks(bits, length, alphabet, most):
    code = design(bits, length, alphabet=alphabet, effort="quick").codebook
    assert inspect(code)["alphabet"] == alphabet
    assert needed(code, "rayleigh", precision=0.003).snr_db <= most


@pytest.mark.parametrize("channel", ["awgn", BLIND], ids=["awgn", "blind"])
@pytest.mark.parametrize(("alphabet", "order"), [("bpsk", 2), ("16psk", 16), ("real", None)])
@pytest.mark.filterwarnings("ignore::scmasvc_opt.CodebookWarning")
def test_every_trained_symbol_lies_on_the_alphabet(alphabet, order, channel, tmp_path):
    code = train(load("paper", 3, 6), channel, alphabet=alphabet, steps=50, restarts=1)
    assert len(np.unique(code.codewords.round(9) + 0, axis=0)) == 8
    if order is None:
        assert not code.codewords.imag.any()
        return
    np.testing.assert_allclose(code.codewords**order, 1, atol=1e-12)
    save(code, tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        np.testing.assert_allclose(file["alphabet"][file["indices"]], code.codewords, atol=1e-12)


@pytest.mark.slow
def test_a_design_without_h_beats_the_standard_within_a_limit_on_the_waveform():
    found = design(4, 24, "tdl", target_bler=1e-2, max_waveform_papr_db=3, effort="quick")
    symbols = found.codebook.codewords.reshape(-1, 12)
    powers = np.abs(np.fft.ifft(symbols, 96)) ** 2
    assert 10 * np.log10(powers.max() / powers.mean()) <= 3
    assert found.front[0].snr_db < needed(load("pucch2", 4, 24), "tdl", 1e-2, 0.02).snr_db - 0.4


@pytest.mark.slow
def test_training_without_h_never_returns_worse_than_a_rival():
    with pytest.warns(CodebookWarning, match="does not reach"):
        code = train(load("paper", 4, 12), BLIND, steps=1, restarts=1)
    ours, rival = (needed(each, BLIND, precision=0.03) for each in (code, load("nr+pilots", 4, 12)))
    assert ours.snr_db < rival.snr_db + 2 * np.hypot(ours.margin_db, rival.margin_db)


@pytest.mark.parametrize(("bits", "gain"), [(6, 0.55), (8, 0.75)])
def test_the_shipped_codes_for_tdl_beat_pucch2(bits, gain):
    ours, rival = (
        needed(load(name, bits, 24, channel="tdl"), "tdl", 1e-2, 0.04)
        for name in ("learned", "pucch2")
    )
    assert rival.snr_db - ours.snr_db > gain - 2 * np.hypot(ours.margin_db, rival.margin_db)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"alphabet": "qam"}, "qpsk"),
        ({"alphabet": "qpsk", "sparsity": 2}, "keeps no factors"),
        ({"alphabet": "qpsk", "max_waveform_papr_db": 3}, "leave one out"),
        ({"channel": Tdl(), "length": 16}, "length=24"),
        ({"channel": "awgn", "false_alarm": 0.01, "target_bler": 1e-7}, "too rare"),
    ],
)
def test_refusals(options, cure):
    with pytest.raises(InputError, match=cure):
        design(**{"bits": 4, "length": 12} | options)

"""What is stated of a code that computes its words, against those words."""

import re
from dataclasses import replace

import numpy as np
import pytest

import scmasvc_opt as svc
from scmasvc_opt import Tdl, load
from scmasvc_opt.codes import peaks
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.families.chips.c_encoder import FixedPoint
from scmasvc_opt.families.chips.constructions import bpsk_runs, layouts, random_code
from scmasvc_opt.families.chips.model import ChipModel

LISTED = {
    "3 bits": load("shaped_bpsk", 3, 24),
    "runs": random_code(layouts(7)[0], bpsk_runs(12, 4, 6), 36, 0),
    "14 bits": load("shaped_bpsk", 14, 24),
    "qpsk": load("linear_qpsk", 14, 24),
    "rounded": rounded(load("shaped_bpsk", 14, 24), 3),
    "sum": svc.scma_svc(14, 24, sections=2),
}


def figures(words, subcarriers=12):
    """The ripple, the PAPR and the waveform's PAPR in dB, from their definitions."""
    symbols = words.reshape(-1, subcarriers)
    powers = abs(symbols) ** 2
    waveform = abs(np.fft.ifft(symbols, 8 * subcarriers)) ** 2
    ratios = powers.mean(0).max() / powers.mean(), powers.max() / powers.mean()
    return 10 * np.log10([*ratios, waveform.max() / waveform.mean()])


@pytest.mark.parametrize("code", LISTED.values(), ids=LISTED)
@pytest.mark.filterwarnings("ignore:.*repeat")
def test_inspect_states_the_figures_of_all_words(code):
    found = svc.inspect(code, "tdl")
    stated = [found[key] for key in ("ripple_db", "papr_db", "waveform_papr_db")]
    np.testing.assert_allclose(stated, figures(code.codewords), atol=1e-9)
    assert np.mean(abs(code.codewords) ** 2) == pytest.approx(1, abs=1e-12)
    assert found.get("sampled_words", code.size) == code.size


def test_above_16_bits_the_powers_are_exact_too():
    code = random_code(layouts(17)[0], bpsk_runs(12, 2, 4), 24, 0)
    powers = np.mean(abs(code.words(np.arange(code.size))) ** 2, 0)
    np.testing.assert_allclose(code.mean_powers(), powers, atol=1e-9)
    assert powers.mean() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("name", ["3 bits", "runs", "14 bits"])
def test_a_limit_on_the_ripple_holds_for_the_words(name):
    model = ChipModel(LISTED[name])
    model.impose_limits(Limits(max_ripple_db=1))
    assert figures(model.codebook().codewords)[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["qpsk", "sum"])
def test_a_limit_on_the_peaks_is_checked_on_every_word(name):
    peak_db = figures(LISTED[name].codewords)[2]
    assert Limits(max_waveform_papr_db=peak_db + 1e-6).hold(LISTED[name])
    assert not Limits(max_waveform_papr_db=peak_db - 1e-6).hold(LISTED[name])


def test_a_limit_is_checked_on_the_grid_of_a_spread_code():
    code = load("shaped_bpsk", 8, 48, channel=Tdl(subcarriers=24))
    assert Limits(max_waveform_papr_db=figures(code.codewords, 24)[2] + 1e-6).hold(code)


@pytest.mark.parametrize("name", ["qpsk", "sum", "14 bits"])
def test_the_search_finds_the_worst_word_from_a_few(name, monkeypatch):
    monkeypatch.setattr(peaks, "SEARCHED_FROM", 2048)
    found_db = 10 * np.log10(float(peaks._searched(LISTED[name], 12)[1][0]))
    assert found_db == pytest.approx(figures(LISTED[name].codewords)[2], abs=1e-6)


def test_above_16_bits_a_peak_that_no_sample_shows_breaks_a_limit():
    code = load("linear_qpsk", 32, 36)
    assert figures(code.sample().numpy())[2] < 10.5
    # Twelve subcarriers in phase are the most that any word can have.
    assert svc.inspect(code)["waveform_papr_db"] == pytest.approx(10 * np.log10(12))
    assert not Limits(max_waveform_papr_db=10.5).hold(code)


@pytest.mark.parametrize(("name", "word_bits"), [("qpsk", 2), ("14 bits", 3), ("runs", 4)])
def test_the_c_encoder_states_the_scale_of_its_own_words(name, word_bits, tmp_path):
    code = LISTED[name]
    svc.save(code, tmp_path / "a.c", word_bits=word_bits)
    scale = float(re.search(r"#define \w+_SCALE (\S+)", (tmp_path / "a.c").read_text())[1])
    words = FixedPoint(code, word_bits).words(np.arange(code.size)) @ [1, 1j] / scale
    assert np.mean(abs(words) ** 2) == pytest.approx(1, abs=1e-9)
    np.testing.assert_allclose(rounded(code, word_bits).codewords, words, atol=1e-9)


def test_a_scale_that_is_off_is_corrected_above_16_bits():
    code = load("shaped_bpsk", 20, 48)
    np.testing.assert_allclose(replace(code, shaping=1.001 * code.shaping).shaping, code.shaping)

"""Sums of sections: their words, files, receiver and training."""

import numpy as np
import pytest

from scmasvc_opt import (
    Awgn,
    Beam,
    InputError,
    Rayleigh,
    Tdl,
    decode,
    design,
    evaluate,
    inspect,
    llr,
    load,
    save,
    scma_svc,
    train,
)
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.families.sums.constructions import Tree, trees
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import stream
from tests.codes import ROOT, assert_agree, complex_normal, point

LINK = Tdl(subcarriers=12)
TREE = Tree((4, 4, 3, 0), row_bits=6).draw(24, 12, 0)
PLAIN = scma_svc(10, 24, sections=2)
WIDE = trees(64)[0].draw(192, 96, 0)


def by_the_description(file, bits):
    """The encoder that a reader would write from the text in a file."""
    x, used = np.zeros(file["length"], complex), 0
    for s in range(file["sections"]):
        words, parity = (
            file[f"section{s}_words"],
            file.get(f"section{s}_parity", np.zeros((0, used), int)),
        )
        k = len(words).bit_length() - 1 - len(parity)
        q = file.get(f"section{s}_constellation", np.zeros((1, 1))).shape[1].bit_length() - 1
        digits = [*np.roll(bits[used : used + k], q), *(parity.astype(int) @ bits[:used] % 2)]
        x[file[f"section{s}_places"]] += words[sum(int(b) << i for i, b in enumerate(digits))]
        used += k
    return x


@pytest.mark.parametrize("code", [TREE, PLAIN, WIDE], ids=repr)
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_files_hold_the_whole_code(code, suffix, tmp_path):
    save(code, tmp_path / f"a{suffix}")
    bits = np.random.default_rng(0).integers(2, size=(5, code.bits))
    np.testing.assert_allclose(load(tmp_path / f"a{suffix}").encode(bits), code.encode(bits))
    if suffix == ".npz" and isinstance(code, SumCode):
        file = dict(np.load(tmp_path / "a.npz"))
        assert file["format_version"] == 3 and "parity" in str(file["description"])
        np.testing.assert_allclose([by_the_description(file, b) for b in bits], code.encode(bits))


def test_the_stored_fixture_of_format_3():
    path = ROOT / "tests" / "fixtures" / "codebook_v3.npz"
    bits = np.arange(20) % 3 % 2
    np.testing.assert_allclose(
        load(path).encode(bits), by_the_description(dict(np.load(path)), bits)
    )


@pytest.mark.parametrize("code", [TREE, PLAIN], ids=repr)
def test_the_mean_energy_is_one_over_all_words(code):
    np.testing.assert_allclose(np.mean(abs(code.codewords) ** 2, 0), code.mean_powers())
    assert code.mean_powers().mean() == pytest.approx(1)


@pytest.mark.parametrize("code", [TREE, PLAIN], ids=repr)
@pytest.mark.parametrize(
    "channel",
    [
        Awgn(),
        Rayleigh(antennas=2),
        LINK,
        Tdl(hopping=True),
        Tdl(noise="unknown"),
        Tdl(csi="known", noise="unknown"),
    ],
    ids=lambda c: c.name,
)
def test_a_wide_beam_decides_as_ml_does(code, channel):
    setting = Setting(code, as_link(channel), 2.5)
    blocks = setting.send(setting.random_words(200, stream(0)), stream(1))
    exact, found = (rule.receiver(setting).decide(blocks).messages for rule in (Ml(), Beam(512)))
    assert (exact != found).sum() <= 4


def test_64_bits_come_back_and_a_refusal_is_minus_one():
    bits = np.random.default_rng(0).integers(2, size=(6, 64))
    bits[0], channel = 1, Tdl(subcarriers=96, antennas=1)
    y = WIDE.encode(bits) * [[1], [1j], [1], [1], [1], [0]]
    found = decode(WIDE, y, None, Beam(8), bits=True, channel=channel, snr_db=10, false_alarm=0.1)
    assert found[:5].tolist() == bits[:5].tolist() and (found[5] == -1).all()
    assert ((llr(WIDE, y[:5], channel=channel, snr_db=10) < 0) == bits[:5]).all()
    with pytest.raises(InputError, match="too many to list"):
        WIDE.codewords  # noqa: B018


def test_soft_output_from_the_list_is_near_the_exact_one():
    y = TREE.words(np.arange(50)) + 1.5 * complex_normal(np.random.default_rng(0), 50, 24)
    exact, listed = (llr(TREE, y, snr_db=-3.5, decoder=rule) for rule in ("ml", "beam"))
    assert abs(exact - listed)[abs(exact) < 3].max() < 0.5


@pytest.mark.slow
def test_the_bound_on_ml_and_undetected_errors():
    settings = {"snr_db": [3], "target_bler": 0.05, "precision": 0.1, "method": "count"}
    narrow, exact = evaluate(TREE, LINK, [Beam(1), "ml"], **settings).curves
    assert exact.required_ml_db is exact.points[0].ml_low is None
    assert narrow.required_ml_db < exact.required_high_db < narrow.required_snr_db
    assert 0 < narrow.points[0].ml_low < exact.points[0].high
    budget = Budget(0.15, 10**6, Journal(), "undetected")
    strict = RateEstimator(TREE, as_link(LINK), max_undetected=1e-3).measure(3, 0, budget)
    # The threshold's rate is known to ±45%.
    assert strict.undetected_low / 1.45 < 1e-3 < 1.45 * strict.undetected_high
    assert strict.low > exact.points[0].high


def test_tilted_fades_agree_with_counting():
    tilted, counted = (
        point(TREE, LINK, 6, Beam(4), method=m, precision=0.1) for m in ("auto", "count")
    )
    assert tilted.method == "rare_event" and 5 * tilted.samples < counted.samples
    assert_agree(tilted, counted)


@pytest.mark.slow
def test_training_improves_a_sum_and_keeps_it_level():
    code = train(PLAIN, LINK, target_bler=0.02, steps=75)
    assert point(code, LINK, 4, None).high < point(PLAIN, LINK, 4, None).low
    assert inspect(code, LINK)["ripple_db"] <= 1 and all(s.factors for s in code.sections)


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: design(65, 96), "1 to 64"),
        (lambda: design(24, 513), "1 to 512"),
        (lambda: design(24, 96, sections=1), "1 to 14"),
        (lambda: scma_svc(48, 96, sections=2), "from 4"),
        (lambda: design(24, 96, loss="med"), "leave out"),
        (lambda: point(WIDE, "awgn", 0, "ml"), "decoder=beam"),
        (lambda: point(load("nr"), "awgn", 0, "beam"), "decoder=ml"),
    ],
)
def test_refusals(call, cure):
    with pytest.raises(InputError, match=cure):
        call()


@pytest.mark.slow
def test_a_crossing_from_the_curves_own_points_agrees_with_a_search_and_saves_points(monkeypatch):
    channel, looks, measure = Tdl(), [], RateEstimator.measure
    code = load("linear_qpsk", 17, 24, channel=channel)
    keys = {"target_bler": 0.02, "precision": 0.1}
    searched = evaluate(code, channel, snr_db=[], **keys).curves[0]
    monkeypatch.setattr(
        RateEstimator, "measure", lambda *given: looks.append(given[1]) or measure(*given)
    )
    levels = [round(searched.required_snr_db) + step for step in (-1, 1)]
    placed = evaluate(code, channel, snr_db=levels, seed=1, **keys).curves[0]
    assert len(looks) <= 4
    deviation_db = np.hypot(placed.margin_db, searched.margin_db) / 2
    assert abs(placed.required_snr_db - searched.required_snr_db) < 4 * deviation_db


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scmasvc_opt.CodebookWarning")
def test_the_peaks_of_a_sum_can_be_limited():
    start = scma_svc(16, 24, sections=2)
    assert inspect(start)["waveform_papr_db"] > 10
    code = train(start, "awgn", target_bler=0.1, steps=150, max_waveform_papr_db=8)
    waveform = abs(np.fft.ifft(code.codewords.reshape(-1, 12), 96)) ** 2
    assert 10 * np.log10(waveform.max() / waveform.mean()) <= 8

"""Linear codes on chips, and the amplifier that they are made for."""

import shutil
import subprocess

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt import InputError, Tdl, evaluate, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.amplifier import Amplifier, backoff_of
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.families.chips.c_encoder import FixedPoint
from scmasvc_opt.families.chips.constructions import bpsk_runs, layouts, plain_psk, random_code
from scmasvc_opt.families.chips.model import ChipModel
from scmasvc_opt.families.chips.spectrum import with_least_union_bound
from scmasvc_opt.families.sums.constructions import Tree
from tests import plain
from tests.codes import ROOT, complex_normal

HANDSET = Tdl(amplifier="rapp")
RUNS = random_code(layouts(18)[0], bpsk_runs(12, 4, 6), 48, 0)
CODES = {
    "runs": RUNS,
    "listed": random_code(layouts(13)[0], bpsk_runs(12, 2, 3), 24, 0),
    "short": load("shaped_bpsk", 5, 24),
    "qpsk": random_code(layouts(64)[0], plain_psk(24), 96, 0),
}


def waveform(kind, subcarriers):
    rng, chips = np.random.default_rng(0), np.arange(subcarriers)
    qpsk = np.exp(0.5j * np.pi * (rng.integers(4, size=(3000, subcarriers)) + 0.5))
    bpsk = np.fft.fft(rng.choice([-1, 1], (3000, subcarriers)) * 1j**chips)
    shaped = bpsk * (1 - 0.56 * np.cos(2 * np.pi * chips / subcarriers))
    return {"ofdm": qpsk, "spread": np.fft.fft(qpsk), "bpsk": bpsk, "shaped": shaped}[kind]


# From an independent implementation of the model in docs/amplifier.md.
@pytest.mark.parametrize(
    ("kind", "backoffs_db", "cubic_db", "peak_db"),
    [
        ("ofdm", (4.36, 5.69), 3.66, 8.5),
        ("spread", (2.60, 3.64), 1.20, 6.3),
        ("bpsk", (1.71, 2.45), 0.28, 4.8),
        ("shaped", (0.04, 0.46), -0.74, 2.2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*repeat")
def test_the_back_off_of_known_waveforms(kind, backoffs_db, cubic_db, peak_db):
    for subcarriers, backoff_db in zip((12, 48), backoffs_db, strict=True):
        code = svc.Codebook.from_table(waveform(kind, subcarriers).reshape(200, -1)[:, :480])
        channel = Tdl(subcarriers=subcarriers, amplifier="rapp")
        assert backoff_of(as_link(channel), code) == pytest.approx(backoff_db, abs=0.05)
        if subcarriers == 12:
            found = svc.inspect(code, channel)
            assert found["cubic_metric_db"] == pytest.approx(cubic_db, abs=0.05)
            assert found["papr_1pct_db"] == pytest.approx(peak_db, abs=0.2)


@pytest.mark.parametrize("limits", [(-25, 0.175), (-10, 0.08)])
def test_the_gradient_of_the_back_off_is_its_slope(limits):
    amplifier, words = Amplifier(12, *limits), torch.tensor(waveform("spread", 12)[:100])
    change = torch.tensor(waveform("ofdm", 12)[100:200]) + words * torch.linspace(-1, 1, 12) ** 2
    size = torch.zeros((), dtype=torch.float64, requires_grad=True)
    amplifier.backoff_near(words + size * change, amplifier.drive(words).input_db)[0].backward()
    ends = [amplifier.drive(words + step * change).backoff_db for step in (-0.02, 0.02)]
    assert float(size.grad) == pytest.approx((ends[1] - ends[0]) / 0.04, rel=0.1, abs=0.05)


def test_a_curve_behind_it_is_ranked_by_its_saturated_power():
    codes = [load(name, 4, 24) for name in ("pucch2", "shaped_bpsk")]
    found = evaluate(codes, HANDSET, snr_db=[], target_bler=0.1, precision=0.2)
    theirs, ours = found.to_dict()["curves"]
    assert ours["required_saturated_db"] == ours["required_snr_db"] + ours["backoff_db"]
    gain = theirs["required_saturated_db"] - ours["required_saturated_db"]
    assert ours["net_gain_db"] == pytest.approx(gain) and gain > 3 and ours["decoder"] != "ml"
    assert found.table().rows[0][0] == "shaped_bpsk"


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: Tdl(evm=0.1), "add channel.amplifier=rapp"),
        (lambda: Tdl(amplifier="saleh"), "rapp"),
        (lambda: Tdl(amplifier="rapp", subcarriers=8), "subcarriers=12"),
        (lambda: load("pucch3", 4, 48, pucch={"shaping": 0.28}), "modulation=pi2bpsk"),
        (lambda: load("shaped_bpsk", 2, 24), "from 3 to 64"),
        (lambda: load("shaped_bpsk", 40, 24), "too few chips"),
        (lambda: svc.train(RUNS, HANDSET, max_papr_db=1), "max_waveform_papr_db"),
        (lambda: svc.train(RUNS, Tdl(subcarriers=24)), "made for 12"),
        (lambda: svc.train(RUNS, HANDSET, learn=["operators"]), "constellation"),
    ],
)
def test_what_cannot_be_done_is_refused(work, message):
    with pytest.raises(InputError, match=message):
        work()


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_a_word_is_what_the_stored_description_says(code, tmp_path):
    for suffix in (".npz", ".mat"):
        svc.save(code, tmp_path / f"a{suffix}")
    stored, bits = (
        np.load(tmp_path / "a.npz"),
        np.random.default_rng(0).integers(2, size=(9, code.bits)),
    )
    coded = (bits @ stored["generator"] + stored["offset"]) % 2
    columns = coded.reshape(9, -1, code.point_bits) @ 2 ** np.arange(code.point_bits)
    chips = stored["constellation"].T[columns].reshape(9, -1, code.subcarriers) * np.exp(
        1j * stored["phases"]
    )
    words = stored["shaping"] * (np.fft.fft(chips, norm="ortho") if stored["precoded"] else chips)
    for each in (code, load(tmp_path / "a.npz"), load(tmp_path / "a.mat")):
        np.testing.assert_allclose(each.encode(bits), words.reshape(9, -1), atol=1e-9)
    assert code.stored_numbers() <= 4000


def test_the_stored_fixture_opens():
    code = load(ROOT / "tests" / "fixtures" / "codebook_v3_chips.npz")
    assert code.bits == 18 and code.encode([1] * 18)[0] == pytest.approx(0.531022973 - 0.248582344j)


@pytest.mark.parametrize("name", ["runs", "qpsk"])
def test_the_tree_that_the_beam_searches_has_the_words_of_the_code(name):
    code = CODES[name]
    (tree, mixing), messages = code.as_tree(), np.random.default_rng(0).integers(2**18, size=50)
    words = tree.words(messages) if mixing is None else tree.words(messages) @ mixing.numpy().T
    np.testing.assert_allclose(words, code.words(messages), atol=1e-9 if name == "runs" else 1e-6)


def test_ml_by_the_hadamard_transform_is_a_search_of_all_words():
    code = CODES["listed"]
    ours, theirs = (
        evaluate(each, "tdl", "ml", snr_db=[2], target_bler=None, method="count", max_samples=256)
        for each in (code, svc.Codebook(code.codewords))
    )
    assert ours.curves[0].points[0].errors == theirs.curves[0].points[0].errors > 20


@pytest.mark.parametrize("channel", [Tdl(), Tdl(csi="known")], ids=str)
def test_the_beam_finds_the_word_and_gives_soft_values(channel):
    sent, y, h = plain.send(RUNS, channel, 14, 40, np.random.default_rng(0))
    assert (svc.decode(RUNS, y, h, channel=channel, snr_db=14) == sent).all()
    ratios = svc.llr(RUNS, y[:3], None if h is None else h[:3], channel=channel, snr_db=14)
    assert ((ratios < 0) == RUNS.labels(sent[:3])).all()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize(("name", "word_bits"), [("runs", 12), ("qpsk", 32), ("short", 6)])
def test_the_c_encoder_gives_the_rounded_words(name, word_bits, tmp_path):
    code, source = CODES[name], tmp_path / "mine.c"
    svc.save(code, source, word_bits=word_bits)
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-DSCMASVC_SELF_TEST"]
    subprocess.run(["cc", *flags, source, "-o", tmp_path / "a"], check=True)
    assert subprocess.check_output([tmp_path / "a"], text=True).startswith("8 of 8")
    fixed, messages = FixedPoint(code, word_bits), np.arange(32)
    whole = fixed.words(messages)
    assert abs(whole).max() < 2 ** (word_bits - 1)
    exact = code.words(messages) * fixed.scale
    assert abs(whole @ [1, 1j] - exact).max() < 0.72 + 1e-5 * fixed.scale
    assert (
        abs(rounded(code, word_bits).words(messages) * fixed.scale - exact).max()
        < 1 + 0.05 * fixed.scale
    )


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_encoder_shifts_and_turns_as_a_neighbour_does(tmp_path):
    svc.save(RUNS, tmp_path / "mine.c")
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
        #include "mine.c"
        int main(void) {
            uint8_t bits[18] = {1, 1}, turns[4] = {0, 1, 2, 3};
            uint16_t shifts[4] = {5, 0, 11, 1};
            int16_t out[48][2];
            scmasvc_mine_encode_in_cell(bits, shifts, turns, out);
            for (int i = 0; i < 96; i++) printf("%f ", out[i / 2][i % 2] / SCMASVC_MINE_SCALE);
        }"""
    )
    subprocess.run(["cc", tmp_path / "main.c", "-o", tmp_path / "a"], check=True)
    sent = np.array(subprocess.check_output([tmp_path / "a"]).split(), float).view(complex)
    turns = np.outer([5, 0, 11, 1], np.arange(12)) / 12 + np.arange(4)[:, None] / 4
    expected = RUNS.words(np.array([3]))[0] * np.exp(-2j * np.pi * turns).ravel()
    np.testing.assert_allclose(sent, expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("unmeasured_training")
def test_a_frozen_factor_stays_and_the_shaping_lowers_the_back_off():
    channel = Tdl(subcarriers=48, amplifier="rapp")
    start = load("shaped_bpsk", 17, 48, channel=channel)
    code = svc.train(start, channel, target_bler=1e-2, steps=50, learn=["spreading"])
    assert backoff_of(as_link(channel), code) < backoff_of(as_link(channel), start) - 0.15
    assert svc.inspect(code, channel)["ripple_db"] <= 3.3
    np.testing.assert_allclose(code.constellation, ChipModel(start).codebook().constellation)
    assert (code.generator == start.generator).all()


@pytest.mark.slow
def test_a_table_learns_low_peaks():
    settings = {"target_bler": 1e-2, "steps": 300, "restarts": 1}
    start = svc.Codebook.from_table(complex_normal(np.random.default_rng(0), 16, 24))
    code = svc.train(start, HANDSET, **settings)
    assert backoff_of(as_link(HANDSET), code) < 0.5 < 3 < backoff_of(as_link(HANDSET), start)


def test_the_generator_that_is_picked_has_the_fewest_close_pairs():
    layout, waveform = Tree((8,), 8), plain_psk(12, 1)
    codes = [random_code(layout, waveform, 24, seed) for seed in range(12)]

    def union_bound(code):
        others = np.concatenate([code.codewords[1:], -code.codewords[1:]])
        return np.exp(-1.8 * (abs(others - code.codewords[0]) ** 2).sum(1) / 4).sum()

    bounds = sorted(map(union_bound, codes))
    assert union_bound(with_least_union_bound(codes)) <= bounds[1] < bounds[-1] / 1.5

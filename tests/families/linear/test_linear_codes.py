"""Binary linear codes that are too long to list, and their ordered statistics decoder."""

import itertools
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import special

from scmasvc_opt import InputError, Osd, decode, llr, load, save
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.decoders.ordered_statistics import OrderedStatistics
from scmasvc_opt.families.linear.code import LinearCode
from tests.codes import ROOT, assert_agree, complex_normal, point


def random_generator(bits, coded, seed=0):
    rng = np.random.default_rng(seed)
    systematic = np.hstack([np.eye(bits, dtype=int), rng.integers(2, size=(bits, coded - bits))])
    return rng.permutation(systematic, axis=1)


def from_file(folder, generator, suffix="", **options):
    np.savetxt(folder / "g.txt", generator, "%d", "")
    return load(f"{folder}/g.txt{suffix}", values="generator", **options)


def some_bits(count):
    return np.vstack([np.ones(count, int), np.random.default_rng(1).integers(2, size=(20, count))])


@pytest.mark.parametrize("bits", [17, 63, 64])
def test_the_words_are_those_of_the_generator(bits, tmp_path):
    generator, sent = random_generator(bits, 96), some_bits(bits)
    signs = 1 - 2 * (sent @ generator % 2)
    np.testing.assert_array_equal(from_file(tmp_path, generator).encode(sent), signs)
    code = from_file(tmp_path, generator, modulation="qpsk")
    np.testing.assert_allclose(code.encode(sent), (signs[:, ::2] + 1j * signs[:, 1::2]) / 2**0.5)
    np.testing.assert_array_equal(decode(code, code.encode(sent)), code.messages(sent))


@pytest.mark.parametrize(
    ("generator", "cause"),
    [
        (random_generator(65, 96), "65 bits .* past the limit"),
        (random_generator(20, 600), "modulation=qpsk"),
        (random_generator(20, 40)[[0, *range(20)]], "depend on each other"),
    ],
)
def test_codes_that_cannot_be_had(generator, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        from_file(tmp_path, generator)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("pilots", ["", "+pilots"])
def test_it_is_stored_whole(suffix, pilots, tmp_path):
    code = from_file(tmp_path, random_generator(64, 96), pilots)
    save(code, tmp_path / f"a{suffix}")
    back = load(tmp_path / f"a{suffix}")
    assert back.length == (144 if pilots else 96) and repr(back) == repr(code)
    np.testing.assert_array_equal(back.encode(some_bits(64)), code.encode(some_bits(64)))


def test_the_fixture_opens_whole():
    path = ROOT / "tests" / "fixtures" / "codebook_v3_linear.npz"
    with np.load(path) as file:
        signs = 1 - 2 * (some_bits(20) @ file["generator"] % 2)
    np.testing.assert_array_equal(load(path).encode(some_bits(20)), signs)


PROGRAM = """
#include <stdio.h>
#include "a.c"
int main(void) {
    uint8_t bits[64];
    int8_t out[SCMASVC_A_LENGTH][2];
    for (int i = 0; i < 64; i++) bits[i] = i % 3 == 0;
    scmasvc_a_encode(bits, out);
    for (int i = 0; i < 2 * SCMASVC_A_LENGTH; i++)
        printf("%.17g\\n", out[i / 2][i % 2] / SCMASVC_A_SCALE);
    return scmasvc_a_self_test();
}
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@pytest.mark.parametrize(("pilots", "modulation"), [("", "qpsk"), ("+pilots", "bpsk")])
def test_the_c_encoder_sends_the_rounded_words(pilots, modulation, tmp_path):
    code = from_file(tmp_path, random_generator(64, 96), pilots, modulation=modulation)
    save(code, tmp_path / "a.c", word_bits=4)
    (tmp_path / "main.c").write_text(PROGRAM)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    word = np.array(subprocess.check_output([tmp_path / "a.out"]).split(), float).view(complex)
    bits = np.arange(64) % 3 == 0
    np.testing.assert_allclose(word, rounded(code, 4).encode(bits), atol=1e-12)
    assert abs(word - code.encode(bits)).max() < 1 / 7


@pytest.mark.parametrize("order", [0, 1, 2, 8])
def test_the_best_word_is_that_of_a_plain_search_of_that_order(order):
    generator = random_generator(8, 110)
    words = (np.arange(256)[:, None] >> np.arange(8) & 1) @ generator % 2
    distinct = np.unique(generator, axis=1, return_index=True)[1]
    generator, words = generator[:, distinct], words[:, distinct]
    llrs = np.random.default_rng(0).normal(0.2, 1, (100, len(distinct))).astype(np.float32)
    found = OrderedStatistics(generator, 1, 1).best(torch.tensor(llrs), order)
    for soft, message in zip(llrs, found, strict=True):
        basis = []
        for place in np.argsort(-abs(soft)):
            if len(np.unique(words[:, [*basis, place]], axis=0)) == 2 ** (len(basis) + 1):
                basis.append(place)
            if len(basis) == 8:
                break
        wrong = words != (soft < 0)
        assert message == np.where(wrong[:, basis].sum(1) <= order, wrong @ abs(soft), 1e9).argmin()


@pytest.mark.parametrize("length", [12, 24])
def test_decisions_and_soft_values_are_those_of_ml_where_words_can_be_listed(length):
    code, rng = LinearCode(random_generator(5, 24), np.zeros(length)), np.random.default_rng(0)
    h = complex_normal(rng, 200, length)
    y = h * code.words(rng.integers(32, size=200)) + 2 * complex_normal(rng, 200, length)
    link = {"h": h, "snr_db": -6, "channel": "rayleigh"}
    for function in (decode, llr):
        found, exact = (function(code, y, decoder=name, **link) for name in ("osd", "ml"))
        np.testing.assert_allclose(found, exact, atol=1e-4)


def test_the_bler_of_repeated_bits_is_the_closed_form(tmp_path):
    code = from_file(tmp_path, np.tile(np.eye(20, dtype=int), 2))
    found = point(code, "awgn", 0, None)
    assert_agree(found, float(1 - (1 - special.ndtr(-2)) ** 20))


def test_a_long_code_corrects_what_its_order_allows():
    generator, sent = random_generator(64, 200), some_bits(64)
    llrs = 1 - 2.0 * (sent @ generator % 2)
    llrs[:, [3, 50]] *= -2  # the most reliable bits are wrong, so both are in the basis
    search, messages = OrderedStatistics(generator, 1, 1), as_masks(sent)
    assert (search.best(torch.tensor(llrs), 1).numpy() != messages).all()
    np.testing.assert_array_equal(search.best(torch.tensor(llrs), 2), messages)


def test_the_default_order_follows_the_size():
    sizes = [(64, 128), (64, 512), (17, 40)]
    codes = itertools.starmap(lambda k, n: LinearCode(random_generator(k, n), np.zeros(n)), sizes)
    assert [Osd().resolved(code).order for code in codes] == [4, 3, 17]


@pytest.mark.usefixtures("brief_reports")
def test_it_stands_as_a_baseline_with_and_without_h(scmasvc):
    np.savetxt("g.txt", random_generator(17, 48), "%d", "")
    words = "values=generator", "modulation=qpsk", "target_bler=null", "max_samples=256"
    assert "+pilots" in scmasvc("evaluate", "g.txt", *words, "channel=tdl").err
    for name, channel in (("g.txt", "awgn"), ("g.txt+pilots", "tdl")):
        link = f"channel={channel}", "snr_db=[30]", "decoder=osd", "decoder.order=2"
        done = scmasvc("evaluate", name, *words, *link, "method=count", f"out={channel}")
        assert done.status == 0, done.err
        (curve,) = json.loads(Path(channel, "result.json").read_text())["curves"]
        assert (curve["decoder"], curve["points"][0]["errors"]) == ("osd(order=2)", 0)

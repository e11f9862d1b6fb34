"""An export that is read back gives the same word for the same bits, in every format."""

import ctypes
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io

from scmasvc_opt import InputError, Rayleigh, load, save
from tests.conformance.examples import CODES, MORE_CODES, example, merged
from tests.families import rounded
from tests.reporting.test_printed_code import typed_in

QUICK = ("factors", "users", "highest_bit_first", "square", "shaped_3")
NAMES = [
    name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
    for name in [*CODES, *MORE_CODES]
    # Rounding is part of an export, and 65,536 rows of text would show nothing more than 8,192.
    if not name.startswith("rounded_") and not name.endswith("_16")
]
OF_A_TABLE = (".npy", ".csv", ".h")


def some_bits(code):
    return np.random.default_rng(0).integers(2, size=(64, code.bits), dtype=np.uint8)


def numbers_of(code):
    """The complex entries of a plain table. Factors and users' tables are far fewer."""
    return 0 if code.factors or code.users > 1 else code.size * code.length


def saved(name, path, **settings):
    """Whether the format is one for this code. It must be refused if it is not."""
    code, suffix = example(name), path.suffix
    is_refused = (
        (suffix == ".cb" and code.users == 1)
        or (suffix in OF_A_TABLE and code.bits > 16)
        or (suffix == ".tex" and (code.bits > 12 * code.users or numbers_of(code) > 2**14))
        or suffix in merged("NOT_EXPORTED").get(name, ())
    )
    if not is_refused:
        save(code, path, **settings)
        return True
    with pytest.raises(InputError, match=";"):
        save(code, path, **settings)
    assert not path.exists()
    return False


def header_words(path, bits):
    text = path.read_text()
    places = np.array(re.search(r"_bit_places\[\w+\] = {(.*)}", text)[1].split(","), int)
    table = re.search(r"_LENGTH\]\[2\] = (.*?);", text, re.DOTALL)[1]
    numbers = np.array(re.findall(r"-?\d+", table), int).reshape(2 ** len(places), -1, 2)
    if indexed := re.search(r"_points.*? = (.*?);.*?_indices.*? = (.*?);", text, re.DOTALL):
        points, indices = (np.array(re.findall(r"-?\d+", part), int) for part in indexed.groups())
        np.testing.assert_array_equal(points.reshape(-1, 2)[indices], numbers.reshape(-1, 2))
    return numbers[bits @ (1 << places)]


def encoder_words(path, bits):
    library = path.with_suffix(".so")
    subprocess.run(["cc", "-std=c99", "-shared", "-fPIC", path, "-o", library], check=True)
    encode = ctypes.CDLL(str(library)).scmasvc_code_encode
    length, word_bits = (defined(path, key) for key in ("LENGTH", "WORD_BITS"))
    words = np.empty((len(bits), int(length), 2), np.int8 if word_bits <= 8 else np.int16)
    for given in zip(bits, words, strict=True):
        encode(*(each.ctypes.data_as(ctypes.c_void_p) for each in given))
    return words


def defined(path, key):
    return float(re.search(rf"#define SCMASVC_CODE_{key} (\S+)", path.read_text())[1])


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".npy", ".csv", ".cb"])
@pytest.mark.parametrize("name", NAMES)
def test_a_file_is_loaded_as_the_same_code(name, suffix, tmp_path):
    code, path = example(name), tmp_path / f"code{suffix}"
    if saved(name, path):
        bits = some_bits(code)
        np.testing.assert_allclose(load(path).encode(bits), code.encode(bits), atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_matlab_is_told_the_bits_of_each_word_that_it_gets(name, tmp_path):
    saved(name, tmp_path / "code.mat")
    stored = scipy.io.loadmat(tmp_path / "code.mat")
    if "codewords" in stored:
        words = example(name).encode(stored["bits"].astype(int))
        np.testing.assert_allclose(stored["codewords"].reshape(words.shape), words, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_latex_that_is_typed_in_gives_the_same_words(name, tmp_path):
    code, path = example(name), tmp_path / "code.tex"
    if saved(name, path, digits=6, channel=Rayleigh(transmit_antennas=code.transmit_antennas)):
        bits, text = some_bits(code), path.read_text()
        energy = float(re.search(r"mean\s+energy\s+(\S+)", text)[1])
        words = np.array([*map(typed_in(text), bits)]) / energy**0.5
        np.testing.assert_allclose(words, code.encode(bits), atol=2e-3)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("word_bits", [3, 14])
@pytest.mark.parametrize(("suffix", "read"), [(".h", header_words), (".c", encoder_words)])
@pytest.mark.parametrize("name", NAMES)
def test_c_sends_the_words_that_are_evaluated(name, suffix, read, word_bits, tmp_path):
    code, path = example(name), tmp_path / f"code{suffix}"
    if saved(name, path, word_bits=word_bits):
        bits = some_bits(code)
        numbers = read(path, bits)
        words = numbers @ [1, 1j] / defined(path, "SCALE")
        assert abs(numbers).max() < 2 ** (word_bits - 1)
        if word_bits == 14:  # a step is 2^-13 of the highest peak
            np.testing.assert_allclose(words, code.encode(bits), atol=0.005)
        else:
            np.testing.assert_allclose(words, rounded(code, word_bits).encode(bits), atol=1e-6)

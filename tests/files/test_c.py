"""The hand-over to a modem: the C encoder compiles, passes its vectors and sends our words."""

import ctypes
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from scmasvc_opt import load, save, scma_svc
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.families.sums.constructions import Tree
from tests.codes import point

CODES = [
    load("paper"),
    scma_svc(16, 24, sections=2),
    Tree((8,) * 8, 8).draw(64, 64, 0),
]
STRICT = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("code", CODES, ids=repr)
def test_the_encoder(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(code.renamed("*/ ??/"), "mine.c", word_bits=8)
    subprocess.run([*STRICT, "-DSCMASVC_SELF_TEST", "mine.c", "-o", "check"], check=True)
    assert subprocess.check_output("./check").startswith(b"8 of 8")
    subprocess.run([*STRICT, "-shared", "-fPIC", "mine.c", "-o", "mine.so"], check=True)
    encode = ctypes.CDLL(str(tmp_path / "mine.so")).scmasvc_mine_encode
    scale = float(re.search(r"_SCALE (\S+)\n", Path("mine.c").read_text().split("*/", 1)[1])[1])
    for bits in np.random.default_rng(1).integers(2, size=(20, code.bits), dtype=np.uint8):
        out = np.empty((code.length, 2), np.int8)
        encode(*(each.ctypes.data_as(ctypes.c_void_p) for each in (bits, out)))
        assert abs(out @ [1, 1j] - scale * code.encode(bits)).max() < 2.2
        np.testing.assert_allclose(
            out @ [1, 1j] / scale, rounded(code, 8).encode(bits), 0.01, 1e-12
        )


def test_the_header_says_how_bits_map_to_words(tmp_path):
    code = load("paper")
    save(code, tmp_path / "a.h")
    places = re.search(r"bit_places\[\w+\] = {(.*)}", (tmp_path / "a.h").read_text())[1]
    assert (code.labels() @ (1 << np.array(places.split(","), int))).tolist() == list(range(64))


def test_rounding_is_measured_on_the_channel_given(tmp_path):
    code = load("learned", 6, 24, channel="tdl")
    assert "on tdl" in save(code, tmp_path / "a.h", word_bits=3, channel="tdl")
    assert point(code, "tdl", 5, word_bits=2).low > point(code, "tdl", 5).high

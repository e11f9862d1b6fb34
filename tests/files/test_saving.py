import json
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import pytest

from scmasvc_opt import Code, Codebook, InputError, load, save
from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.files.atomic import replacing
from scmasvc_opt.files.checkpoint import read_checkpoint
from tests.codes import ROOT, random_code

FIXTURES = ROOT / "tests" / "fixtures"
SUFFIXES = [".npz", ".NPY", ".mat", ".csv"]
DAMAGED_ENTRIES = [{"checksums": [1]}, {"checksums": "a"}, {"bit_places": 3}]


@dataclass(frozen=True, eq=False, repr=False)
class Reversed(Code):
    size, length = 8, 3

    def encoder(self, dtype, device):
        return lambda messages: (1 - 2 * bits_of(messages, 3)).to(dtype)

    def bit_places(self):
        return np.array([2, 1, 0])


CODES = [
    load("paper"),
    load("nr", 4, 16),
    random_code(5, 1),
    load("paper", 1, 4),
    load("shaped_bpsk", 5, 24),
    Reversed(),
]


@pytest.mark.parametrize("code", CODES, ids=repr)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_gives_the_same_word_for_the_same_bits(code, suffix, tmp_path):
    path = tmp_path / f"é [1], a=b{suffix}"
    save(code.renamed("é 码"), path)
    back = load(path)
    if isinstance(code.bits, int):
        np.testing.assert_array_equal(back.encode(code.labels()), code.codewords)
    if suffix in (".npz", ".mat") or not isinstance(code.bits, int):
        np.testing.assert_array_equal(back.codewords, code.codewords)
    if suffix in (".npz", ".mat"):
        assert (back.name, repr(back.factors)) == ("é 码", repr(code.factors))
        assert back.metadata.get("bit_order") == code.metadata.get("bit_order")
    if suffix == ".NPY":
        np.testing.assert_array_equal(np.load(path), back.codewords)


def test_format_1_needs_only_numpy(tmp_path):
    save(load("paper"), tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert (file["format_version"], file["codewords"].dtype) == (1, np.complex128)
        assert {"name", "version", "config", "seed", "metrics"} <= set(
            json.loads(file["metadata"].item())
        )
        columns = (file["spreading"] * np.exp(1j * file["phases"]))[:, file["patterns"]]
        table = np.einsum("ljk,jkm,mq->jql", columns, file["operators"], file["constellation"])
        np.testing.assert_allclose(table.reshape(64, 16), file["codewords"], atol=1e-12)


def test_the_format_1_fixture_opens_whole():
    code = load(FIXTURES / "codebook_v1.npz")
    with np.load(FIXTURES / "codebook_v1.npz") as file:
        np.testing.assert_array_equal(code.codewords, file["codewords"])
        for name, array in code.factors.arrays().items():
            np.testing.assert_array_equal(array, file[name])
        assert {"name": code.name, **code.metadata} == json.loads(file["metadata"].item())


def test_the_checkpoint_fixture_resumes_to_the_codebook_fixture(scmasvc, tmp_path):
    (tmp_path / "run").mkdir()
    shutil.copy(FIXTURES / "checkpoint_v1.npz", tmp_path / "run" / "checkpoint.npz")
    assert (
        read_checkpoint(FIXTURES / "checkpoint_v1.npz")[1]["train/factors/restart 0/descent"][
            "step"
        ]
        == 50
    )
    words = ["bits=4", "length=8", "steps=75", "restarts=1", "optimizer.polish=0"]
    assert "Resuming" in scmasvc("train", *words, "out=run", "resume=true").out
    # Another processor rounds float32 differently.
    np.testing.assert_allclose(
        load("run").codewords, load(FIXTURES / "codebook_v1.npz").codewords, atol=1e-2
    )


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("codebook_v1.npz", {"format_version": 2}, "format version 2.*upgrade"),
        ("codebook_v1.npz", {"phases": np.zeros(8)}, "contradict"),
        ("codebook_v1.npz", {"phases": np.zeros(7)}, "do not fit"),
        ("codebook_v1.npz", {"metadata": "{"}, "metadata"),
        ("checkpoint_v1.npz", {"format_version": 3}, "format version 3.*upgrade"),
    ],
)
def test_newer_or_inconsistent_files_are_refused(name, change, cause, tmp_path):
    with np.load(FIXTURES / name) as file:
        np.savez(tmp_path / name, **{**file, **change})
    with pytest.raises(InputError, match=cause):
        (load if name.startswith("codebook") else read_checkpoint)(tmp_path / name)


@pytest.mark.parametrize("name", ["codebook_v1.npz", "codebook_v3.npz"])
@pytest.mark.parametrize("entry", DAMAGED_ENTRIES)
def test_damaged_metadata_is_named(name, entry, tmp_path):
    with np.load(FIXTURES / name) as file:
        metadata = json.dumps(json.loads(file["metadata"].item()) | entry)
        np.savez(tmp_path / name, **{**file, "metadata": metadata})
    with pytest.raises(InputError, match=f"'{next(iter(entry))}' in its metadata is damaged"):
        load(tmp_path / name)


def test_nothing_is_overwritten_unasked_or_half_written(tmp_path):
    path = tmp_path / "a.npz"
    save(load("paper"), path)
    with pytest.raises(InputError, match="overwrite=true"):
        save(load("nr"), path)
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (load(path).name, list(tmp_path.iterdir())) == ("paper", [path])
    save(load("nr"), path, overwrite=True)
    assert load(path).name == "nr"


PROGRAM = """
#include <stdio.h>
#include "2 fast.h"
int main(void) {
    for (int m = 0; m < SCMASVC_2_FAST_SIZE; m++)
        for (int i = 0; i < 2 * SCMASVC_2_FAST_LENGTH; i++)
            printf("%.17g\\n", scmasvc_2_fast[m][i / 2][i % 2] / SCMASVC_2_FAST_SCALE);
}
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@pytest.mark.parametrize("word_bits", [4, 12, 32])
def test_the_c_header_compiles_whatever_the_name(word_bits, tmp_path):
    code = load("paper").renamed('*/ #error "x" ??/\n/* \\')
    save(code, tmp_path / "2 fast.h", word_bits=word_bits)
    (tmp_path / "main.c").write_text(PROGRAM)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    printed = np.array(subprocess.check_output([tmp_path / "a.out"]).split(), float)
    parts = code.codewords.view(float).ravel()
    assert 2 * np.mean(printed**2) == pytest.approx(1)
    printed *= np.abs(parts).max() / np.abs(printed).max()  # the gain before rounding
    assert np.abs(printed - parts).max() <= 0.5001 * np.abs(parts).max() / (
        2 ** (word_bits - 1) - 1
    )


def test_the_loss_to_rounding_is_reported(tmp_path):
    def report(code, word_bits):
        return save(code, tmp_path / "a.h", word_bits=word_bits, overwrite=True)

    assert "loses 0.000 dB on AWGN and 0.000" in report(load("paper"), 16)
    assert float(report(load("paper"), 3).split()[5]) > 0.02
    assert "repeat" in report(Codebook.from_table([[1], [0.9], [-1], [0]]), 2)

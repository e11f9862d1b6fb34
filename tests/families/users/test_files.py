"""Multi-user codebooks in the layouts in which they are published, and in our own."""

import itertools
import json
import shutil
import struct

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse

from scmasvc_opt import Codebook, CodebookWarning, InputError, ScmaCodebook, load, save
from scmasvc_opt.files.shipped import SHIPPED_FOLDER
from tests.codes import complex_normal
from tests.files import test_c, test_saving
from tests.files.test_binary import write_v73
from tests.files.test_layouts import CUBE as PUBLISHED
from tests.files.test_layouts import TABLE, mat, matlab, octave, plain, written
from tests.files.test_saving import FIXTURES

pytestmark = pytest.mark.usefixtures("scmasvc")  # for its empty folder


INDICATOR = np.array(
    [[0, 1, 1, 0, 1, 0], [1, 0, 1, 0, 0, 1], [0, 1, 0, 1, 0, 1], [1, 0, 0, 1, 1, 0]]
)


CUBE = 3 * complex_normal(np.random.default_rng(0), 4, 2, 6) * INDICATOR[:, None]


def scma_figures(cube):
    """MED of the sum of all users, and the least MPD of one, at energy 1 for a user's word."""
    users = cube.T / np.sqrt(np.mean(np.sum(np.abs(cube) ** 2, 0)))
    sums = np.array([np.sum(words, 0) for words in itertools.product(*users)])
    med = min(np.linalg.norm(a - b) for a, b in itertools.combinations(sums, 2))
    gaps = [np.abs(a - b) for words in users for a, b in itertools.combinations(words, 2)]
    return med, min(gap[gap > 0].prod() for gap in gaps)


def write_workspace(path):
    """A compressed dump with a flat copy, unrelated variables and an opaque object."""
    others = {"flat": CUBE.reshape(4, 12), "F": INDICATOR, "snr": np.arange(7.0), "title": "mine"}
    scipy.io.savemat(path, {"CB": CUBE, "options": {"a": 1}, **others}, do_compression=True)
    with path.open("ab") as file:
        file.write(
            struct.pack("<6I", 14, 24, 6, 8, 17, 0) + struct.pack("<I", 0x10001) + b"f\0\0\0"
        )


def write_aff3ct(path):
    rows = np.ascontiguousarray(CUBE.transpose(2, 0, 1)).view(float).reshape(24, 4)
    np.savetxt(path, rows, header="6 4 2 ", comments="")


WRITERS = {
    "a.MAT": write_workspace,
    "b.mat": lambda path: write_v73(path, CB=CUBE),
    "c.cb": write_aff3ct,
    "d.npz": lambda path: np.savez(path, anything=CUBE.astype(np.complex64), seed=3),
    **{
        f"{order}.npy": lambda path, order=order: np.save(path, CUBE.transpose(order))
        for order in itertools.permutations(range(3))
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_scma_codebooks_in_any_layout(name, scmasvc, tmp_path):
    WRITERS[name](tmp_path / name)
    found = scmasvc("inspect", name, "json=true").json()
    assert (found["superimposed_med"], found["user_mpd"]) == pytest.approx(
        scma_figures(CUBE), rel=1e-5
    )
    assert (found["indicator"], found["girth"], found["size"]) == (INDICATOR.tolist(), 6, 64)
    assert "6 users" in " ".join(found["read_as"]) and "scaled by" in found["read_as"][-1]


def test_zeros_tell_equal_axes_apart_and_a_user_can_be_picked(tmp_path):
    cube = complex_normal(np.random.default_rng(1), 4, 4, 6) * INDICATOR[:, None]
    expected = Codebook.from_table(cube[[0, 2], :, 1].T).codewords
    for order in itertools.permutations(range(3)):
        np.save(tmp_path / "a.npy", cube.transpose(order))
        np.testing.assert_allclose(load(tmp_path / "a.npy", user=1).codewords, expected)


def test_a_dense_cube_asks_for_its_axes(tmp_path):
    np.save(tmp_path / "a.npy", CUBE + 1)
    with pytest.raises(InputError, match="axes="):
        load(tmp_path / "a.npy")
    assert load(tmp_path / "a.npy", axes=["resources", "codewords", "users"]).size == 64


def test_too_many_users_to_superimpose_can_still_be_inspected(scmasvc):
    np.save("a.npy", np.tile(CUBE, 3))
    found = scmasvc("inspect", "a.npy", "json=true").json()
    assert (found["users"], found["superimposed_med"], found["girth"]) == (18, 0, 4)
    assert "user=0" in scmasvc("export", "a.npy", "to=a.csv").err


def cells(tables):
    array = np.empty(len(tables), object)
    array[:] = list(tables)
    return array


LAYOUTS = {
    "side by side": (lambda: mat(CB=PUBLISHED.reshape(4, 24, order="F")), {}),
    "side by side, turned": (lambda: mat(CB=PUBLISHED.reshape(4, 24, order="F").T), {}),
    "stacked": (lambda: plain(PUBLISHED.transpose(2, 0, 1).reshape(24, 4)), {}),
    "a variable each": (lambda: mat(**{f"C{j + 1}": PUBLISHED[..., j] for j in range(6)}), {}),
    "named variables": (
        lambda: mat(**dict(zip("uvwxyz", np.moveaxis(PUBLISHED, 2, 0), strict=True))),
        {"variable": list("uvwxyz")},
    ),
    "pages": (
        lambda: written(
            "a.m", "".join(f"CB(:,:,{j + 1}) = {matlab(PUBLISHED[..., j])};\n" for j in range(6))
        ),
        {},
    ),
    "octave": (lambda: octave(CB=PUBLISHED), {}),
    "struct": (lambda: mat(s={"CB": PUBLISHED, "other": TABLE}), {"variable": "s.CB"}),
    "cells": (lambda: mat(CB=cells(np.moveaxis(PUBLISHED, 2, 0))), {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_multi_user_layouts(name):
    write, options = LAYOUTS[name]
    found = load(write(), **options).users_codewords
    np.testing.assert_allclose(found, ScmaCodebook(PUBLISHED.T).users_codewords)


def test_aff3ct_files_have_power_one_on_a_resource_and_keep_it():
    save(load("rotated_qam"), "a.cb")
    numbers = np.loadtxt("a.cb", skiprows=1)
    assert np.square(numbers).sum() / 4 / 4 == pytest.approx(1)  # over resources and codewords
    np.savetxt("old.cb", numbers * 1.5**0.5, header="6 4 4", comments="")
    for name in ("a.cb", "old.cb"):
        save(load(name), "b.cb", overwrite=True)
        np.testing.assert_allclose(np.loadtxt("b.cb", skiprows=1), numbers, atol=1e-12)
    with pytest.warns(CodebookWarning, match="cannot decode"):
        save(load("rotated_qam", codewords=8), "c.cb")


def test_one_codebook_under_two_names(tmp_path):
    cube = load("rotated_qam").users_codewords.T
    scipy.io.savemat(tmp_path / "a.mat", {"CB": cube, "CB_best": cube})
    assert load(tmp_path / "a.mat").users == 6


def test_one_of_more_users_than_can_be_added_up(tmp_path):
    cube, rng = np.zeros((16, 4, 32), complex), np.random.default_rng(0)
    for user in range(32):
        cube[[user % 16, (user + 1 + user // 16) % 16], :, user] = complex_normal(rng, 2, 4)
    scipy.io.savemat(tmp_path / "a.mat", {"CB": cube})
    with pytest.raises(InputError, match="user=0"):
        load(tmp_path / "a.mat")
    expected = Codebook.from_table(cube[3:5, :, 3].T).codewords
    np.testing.assert_allclose(load(tmp_path / "a.mat", user=3).codewords, expected)


def test_the_format_2_fixture_opens_whole():
    code = load(FIXTURES / "codebook_v2.npz")
    with np.load(FIXTURES / "codebook_v2.npz") as file:
        np.testing.assert_array_equal(code.users_codewords, file["users_codewords"])
        np.testing.assert_allclose(code.codewords, file["codewords"], atol=1e-12)
        assert {"name": code.name, **code.metadata} == json.loads(file["metadata"].item())


@pytest.mark.parametrize("suffix", test_saving.SUFFIXES)
def test_every_format_gives_the_same_word_for_the_same_bits(suffix, tmp_path):
    code = load("rotated_qam", users=3, resources=3, codewords=4)
    test_saving.test_every_format_gives_the_same_word_for_the_same_bits(code, suffix, tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "format version 3.*upgrade"),
        ({"codewords": np.ones((64, 2))}, "contradicts"),
    ],
)
def test_newer_or_inconsistent_files_are_refused(change, cause, tmp_path):
    test_saving.test_newer_or_inconsistent_files_are_refused(
        "codebook_v2.npz", change, cause, tmp_path
    )


@pytest.mark.parametrize("entry", test_saving.DAMAGED_ENTRIES)
def test_damaged_metadata_is_named(entry, tmp_path):
    test_saving.test_damaged_metadata_is_named("codebook_v2.npz", entry, tmp_path)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_c_encoder(tmp_path, monkeypatch):
    test_c.test_the_encoder(load("rotated_qam"), tmp_path, monkeypatch)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(SHIPPED_FOLDER.glob("users_*")), ids=lambda path: path.stem)
def test_what_is_shipped_is_whole(path):
    assert load(path).size > 1


def test_a_cb_file_keeps_the_bits_of_each_word():
    code = load("rotated_qam").renamed("own", bit_places=[3, 2, 0, 1, *range(11, 3, -1)])
    save(code, "own.cb")
    bits = code.labels()
    np.testing.assert_allclose(load("own.cb").encode(bits), code.encode(bits), atol=1e-9)
    with pytest.raises(InputError, match="interleaves"):
        save(code.renamed("mixed", bit_places=[0, 2, 1, *range(3, 12)]), "mixed.cb")

import io
import itertools
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

from scmasvc_opt import Codebook, InputError, load, save
from scmasvc_opt.families.tables.constellations import PAPER_3X8
from tests.codes import complex_normal, random_code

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


def write_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            record = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            file.create_dataset(name, data=record).attrs["MATLAB_class"] = np.bytes_("double")
        title = file.create_dataset("title", data=np.full((5, 3), 65, np.uint16))
        title.attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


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


@pytest.mark.parametrize(
    "table",
    [
        PAPER_3X8.T,
        load("paper").codewords,
        load("paper", 8, 20).codewords,
        load("paper", 4, 20).codewords,
    ],
    ids=lambda table: str(table.shape),
)
@pytest.mark.parametrize("turned", [False, True])
def test_words_are_found_in_rows_or_columns(table, turned, tmp_path):
    write_v73(tmp_path / "a.mat", MC=table.T if turned else table)
    code = load(tmp_path / "a.mat")
    np.testing.assert_allclose(code.codewords, Codebook.from_table(table).codewords)
    assert ("in the columns" if turned else "in the rows") in code.metadata["read_as"]


def test_two_readings_name_the_option(tmp_path):
    path, table = tmp_path / "a.mat", random_code(8, 16).codewords
    scipy.io.savemat(path, {"one": table, "two": 2j * table})
    with pytest.raises(InputError, match=r"one.*two.*variable="):
        load(path)
    with pytest.raises(InputError, match="did you mean 'two'"):
        load(path, variable="tow")
    with pytest.raises(InputError, match="words=rows or words=columns"):
        load(path, variable="two")
    assert load(path, variable="two", words="columns").size == 16


@pytest.mark.parametrize("suffix", [".npz", ".npy", ".mat"])
@pytest.mark.parametrize("kept", [0.001, 0.1, 0.6, 0.99])
def test_truncated_files(suffix, kept, tmp_path):
    path = tmp_path / f"a{suffix}"
    save(load("paper"), path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        load(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([[Trap(tmp_path / "sprung")] * 2] * 2)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", codewords=trap)
    np.savez(tmp_path / "c.npz", codewords=np.eye(2), metadata=trap)
    (tmp_path / "d.npz").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "d.npz"):
        with pytest.raises(InputError):
            load(tmp_path / name)
    assert load(tmp_path / "c.npz").size == 2
    assert not (tmp_path / "sprung").exists()


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as archive:
        archive.writestr("codewords.npy", header.getvalue())
    with h5py.File(tmp_path / "c.mat", "w") as file:
        file.create_dataset("CB", (10**6, 10**6), "f8", chunks=True)
    scipy.io.savemat(tmp_path / "d.mat", {"CB": np.ones((3, 5))})
    small = (tmp_path / "d.mat").read_bytes()
    (tmp_path / "d.mat").write_bytes(
        small.replace(struct.pack("<2i", 3, 5), struct.pack("<2i", 10**6, 10**6))
    )
    for name in ("a.npy", "b.npz", "c.mat", "d.mat"):
        with pytest.raises(InputError, match="past the limit"):
            load(tmp_path / name)

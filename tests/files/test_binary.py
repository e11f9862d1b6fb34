import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

from scmasvc_opt import Codebook, InputError, load, save
from scmasvc_opt.families.tables.constellations import PAPER_3X8
from tests.codes import random_code


def write_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            record = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            file.create_dataset(name, data=record).attrs["MATLAB_class"] = np.bytes_("double")
        title = file.create_dataset("title", data=np.full((5, 3), 65, np.uint16))
        title.attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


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

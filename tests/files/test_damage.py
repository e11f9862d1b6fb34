"""A stored code that has lost or changed an array never loads as another code."""

import json
import re

import numpy as np
import pytest

from scmasvc_opt import CodebookWarning, InputError, load, save, scma_svc
from scmasvc_opt.files.shipped import SHIPPED_FOLDER

CODES = [load("learned", 16, 48), scma_svc(16, 32, sections=2)]
TEXTS = ("format_version", "description")


def without_checksums(arrays):
    metadata = json.loads(arrays["metadata"].item())
    metadata.pop("checksums", None)
    return arrays | {"metadata": np.array(json.dumps(metadata))}


def stored(code, folder):
    save(code, folder / "a.npz")
    return dict(np.load(folder / "a.npz"))


@pytest.mark.parametrize("code", CODES, ids=lambda code: code.geometry)
@pytest.mark.parametrize("as_released", [False, True])
def test_a_missing_array(code, as_released, tmp_path):
    arrays = without_checksums(stored(code, tmp_path)) if as_released else stored(code, tmp_path)
    np.savez(tmp_path / "b.npz", **arrays)
    assert load(tmp_path / "b.npz").bits == code.bits
    for name in arrays.keys() - TEXTS:
        np.savez(tmp_path / "b.npz", **{k: v for k, v in arrays.items() if k != name})
        with pytest.raises(InputError):
            load(tmp_path / "b.npz")


@pytest.mark.parametrize("code", CODES, ids=lambda code: code.geometry)
def test_a_changed_array(code, tmp_path):
    arrays = stored(code, tmp_path)
    for name in arrays.keys() - {*TEXTS, "metadata", "kind"}:
        changed = arrays[name].copy()
        changed.flat[-1] = not changed.flat[-1]
        np.savez(tmp_path / "b.npz", **arrays | {name: changed})
        with pytest.raises(InputError, match=f"{name} has changed"):
            load(tmp_path / "b.npz")


def test_a_mat_file_that_is_cut_between_two_arrays(tmp_path):
    save(CODES[0], tmp_path / "a.mat")
    assert load(tmp_path / "a.mat").bits == 16
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:-232])
    with pytest.raises(InputError, match="lacks the array section2_parity"):
        load(tmp_path / "a.mat")


def test_a_table_that_lost_its_factors_warns(tmp_path):
    arrays = stored(load("paper"), tmp_path)
    np.savez(
        tmp_path / "b.npz", **{k: arrays[k] for k in ("format_version", "metadata", "codewords")}
    )
    with pytest.warns(CodebookWarning, match="bit labels"):
        load(tmp_path / "b.npz")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "path",
    sorted(set(SHIPPED_FOLDER.glob("*.npz")) - set(SHIPPED_FOLDER.glob("users_*"))),
    ids=lambda path: path.stem,
)
def test_what_is_shipped_is_whole(path):
    assert load(path).size > 1


@pytest.mark.parametrize("suffix", [".h", ".c"])
@pytest.mark.parametrize("code", [load("paper")], ids=["paper"])
def test_the_scale_in_c_gives_energy_one(code, suffix, tmp_path):
    save(code, tmp_path / f"a{suffix}", word_bits=2)
    text = (tmp_path / f"a{suffix}").read_text()
    table = re.search(r"(?:_0_words\[\]|_LENGTH\]\[2\]) = (\{.*?\});", text, re.DOTALL)[1]
    numbers = np.array(re.findall(r"-?\d+", table), float)
    scale = float(re.search(r"define \w+_SCALE (.*)", text)[1])
    assert 2 * np.mean((numbers / scale) ** 2) == pytest.approx(1)

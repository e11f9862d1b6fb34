"""The cache of compiled kernels may be cut, stale or out of reach."""

import os
import subprocess
import sys

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt.families.tables.kernels.repulsion import repel
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.differences import differences_of, nearest_sums
from tests.codes import ROOT

pytestmark = pytest.mark.slow
HEAD = "from own.compiling import compiled\n"


def test_a_kernel_is_compiled_again_whenever_its_cache_will_not_do(tmp_path):
    def answer(before=""):
        script = f"{before}\nfrom own.kernel import kernel\nprint(kernel())"
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, text=True)

    own = tmp_path / "own"
    own.mkdir()
    (own / "__init__.py").touch()
    (own / "compiling.py").write_text((ROOT / "scmasvc_opt/kernels/compiling.py").read_text())
    kernel = "from own.helper import helper\n@compiled\ndef kernel():\n    return helper()"
    (own / "kernel.py").write_text(HEAD + kernel)
    for value in (1, 2):
        (own / "helper.py").write_text(f"{HEAD}@compiled\ndef helper():\n    return {value}")
        assert int(answer()) == value
    for pattern in ("*.nbc", "*.nbi"):
        files = list(tmp_path.rglob(pattern))
        for file in files:
            file.write_bytes(file.read_bytes()[:40])
        assert files and int(answer()) == 2
    (own / "helper.py").write_text(f"{HEAD}@compiled\ndef helper():\n    return 3")
    assert int(answer("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (0, 0))")) == 3


def test_a_shared_cache_never_gives_the_kernel_of_another_cpu(tmp_path):
    def answer(features):
        script = "from own.kernel import kernel\nprint(kernel())"
        env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
        env["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
        return int(subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, env=env))

    own = tmp_path / "own"
    own.mkdir()
    (own / "__init__.py").touch()
    (own / "compiling.py").write_text((ROOT / "scmasvc_opt/kernels/compiling.py").read_text())
    count = "from own.compiling import CPU_FEATURES\nCOUNT = len(CPU_FEATURES)\n"
    (own / "kernel.py").write_text(f"{HEAD}{count}@compiled\ndef kernel():\n    return COUNT")
    assert (answer("-avx"), answer("-avx,-avx2")) == (1, 2)
    # Two machines that start together both take the first number, and either may write last.
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.write_bytes(second.read_bytes())
    assert (answer("-avx"), answer("-avx,-avx2")) == (1, 2)


_REORDERING = """
import numba, numpy as np
from scmasvc_opt.kernels.octets import load, picked, store
values, order = np.arange(8, dtype=np.float32), np.array([3, 3, 0, 7, 1, 2, 6, 5], np.int32)
numba.njit(lambda v, o: store(v, 0, picked(v, 0, load(o, 0), True)))(values, order)
assert (values == order).all()
"""


def test_the_list_decoder_reorders_its_paths_on_a_generic_cpu():
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    assert subprocess.run([sys.executable, "-c", _REORDERING], env=generic).returncode == 0


def plain_repulsion(anchors, sources, phases, lines, sharpness):
    velocity = np.zeros_like(anchors)
    for sharp in [*sharpness, None]:
        words = (anchors[:, sources] * phases).transpose(1, 0, 2).reshape(-1, anchors.shape[1])
        products = anchors @ words.conj().T
        near = abs(products) ** 2 if lines else products.real.copy()
        np.fill_diagonal(near, -1)
        if sharp is None:
            return anchors, near.max()
        weights = np.exp(-np.minimum(30, sharp * (near.max() - near)))
        push = (weights * products if lines else weights) @ words
        push -= (push * anchors.conj()).real.sum(1, keepdims=True) * anchors
        velocity = 0.8 * velocity - 0.5 / sharp * push / np.linalg.norm(push, axis=1).max()
        anchors = (anchors + velocity) / np.linalg.norm(anchors + velocity, axis=1, keepdims=True)


@pytest.mark.parametrize("lines", [False, True])
def test_repulsion_moves_as_the_plain_one(lines):
    anchors = np.random.default_rng(0).normal(size=(5, 4, 2)) @ [1, 1j]
    anchors /= np.linalg.norm(anchors, axis=1, keepdims=True)
    sources = np.array([[0, 1, 2, 3], [1, 0, 3, 2]])
    phases, sharpness = np.array([[1, 1, 1, 1], [1j, -1j, 1, 1]]), np.geomspace(5, 40, 8)
    expected, worst = plain_repulsion(anchors, sources, phases, lines, sharpness)
    moved, words = anchors.astype(np.complex64), np.empty((2, 4, 10), np.float32)
    arguments = sources, phases.astype(np.complex64), lines, sharpness.astype(np.float32), words
    assert repel(moved, *arguments) == pytest.approx(worst, abs=2e-3)
    assert abs(moved - expected).max() < 2e-3 < 0.05 < abs(moved - anchors).max()


@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_sums_are_those_of_a_list(seed):
    on_graph = svc.load("rotated_qam", users=4, resources=4).parts() != 0
    parts = on_graph * torch.randn(on_graph.shape, dtype=torch.complex128, generator=stream(seed))
    gaps = differences_of(parts)(parts).numpy()  # (users, differences, resources)
    picks = np.indices(len(gaps) * [gaps.shape[1]]).reshape(len(gaps), -1).T[1:]
    squared = (abs(gaps[np.arange(len(gaps)), picks].sum(1)) ** 2).sum(1)
    least, near = nearest_sums(parts, 1.5)
    assert least == pytest.approx(squared.min())
    found = (abs(gaps[np.arange(len(gaps)), near.numpy()].sum(1)) ** 2).sum(1)
    assert set(found.round(9)) == set(squared[squared <= 1.5 * least].round(9))

"""The cache of compiled kernels may be cut, stale or out of reach."""

import os
import subprocess
import sys

import pytest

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

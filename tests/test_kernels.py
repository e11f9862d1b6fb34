"""The cache of compiled kernels may be cut, stale or out of reach."""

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

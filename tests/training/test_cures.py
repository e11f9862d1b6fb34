"""Errors whose cure works when it is followed."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import scmasvc_opt as svc

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("quasi_cyclic", {"positions": 12}),
        ("quasi_cyclic", {"sparsity": 40}),
        ("quasi_cyclic", {"positions": 9, "symbols": 4}),
        ("affine", {"sparsity": 6}),
    ],
)
def test_an_indicator_that_does_not_exist_names_one_that_does(kind, settings):
    with pytest.raises(svc.InputError) as caught:
        svc.scma_svc(6, 16, indicator=kind, **settings)
    sparsity, positions = re.search(
        r"use sparsity=(\d+) positions=(\d+)", str(caught.value)
    ).groups()
    cure = {"sparsity": int(sparsity), "positions": int(positions)}
    assert svc.scma_svc(6, 16, indicator=kind, **settings | cure).factors.positions == int(
        positions
    )


@pytest.mark.parametrize(("minor", "supported"), [(10, False), (11, True), (13, True), (14, False)])
def test_the_makefile_refuses_an_unsupported_python(minor, supported, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == ">=3.11,<3.14"
    python = tmp_path / "python"  # it reports another version
    python.write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -S -c '
        f'"import sys; sys.version_info = (3, {minor}, 0); $2"\n'
    )
    python.chmod(0o755)
    # The checks that open the recipe, as the shell gets them. The rest would install torch.
    text = (ROOT / "Makefile").read_text().replace("\\\n", "")
    values = dict(re.findall(r"(?m)^(\w+) := (.*)$", text)) | {"PYTHON": str(python)}
    checks = "\n".join(re.findall(r"(?m)^\t@(test .*)$", text))
    script = re.sub(r"\$\((\w+)\)", lambda found: values[found[1]], checks)
    done = subprocess.run(script, shell=True, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == (0 if supported else 2)
    assert (b"3.11 to 3.13; name one" in done.stderr) != supported


@pytest.mark.parametrize(
    ("bits", "settings", "cure"),
    [(6, {"sparsity": 1}, "sparsity=2"), (14, {"symbols": 1}, "raise symbols")],
)
def test_an_array_code_that_repeats_patterns_or_is_too_large_is_refused(bits, settings, cure):
    with pytest.raises(svc.InputError, match=cure):
        svc.scma_svc(bits, 16, indicator="quasi_cyclic", **settings)

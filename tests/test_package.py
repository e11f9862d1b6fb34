"""The wheel, built from the sdist and installed outside the checkout."""

import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.codes import ROOT


def run(*words, cwd):
    plain = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_wheel_is_complete_and_works_from_any_folder(tmp_path):
    def junk(folder, names):
        at_the_top = {"runs", "build", "dist", "site", "venv"} if Path(folder) == ROOT else set()
        anywhere = shutil.ignore_patterns(".*", "*.egg-info", "__pycache__")(folder, names)
        return anywhere | at_the_top

    source = shutil.copytree(ROOT, tmp_path / "source", ignore=junk)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, cwd=source)
    (wheel,) = tmp_path.glob("*.whl")
    wanted = {
        f"scmasvc_opt/{p.relative_to(source).as_posix()}" for p in source.glob("conf/**/*.yaml")
    }
    wanted |= {p.relative_to(source).as_posix() for p in source.glob("scmasvc_opt/**/*.*")}
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())
    shutil.rmtree(source)

    # The new environment borrows the dependencies, but not the editable install's import hook.
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    python = tmp_path / "env" / "bin" / "python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        wheel,
        cwd=tmp_path,
    )
    packages = Path(
        run(python, "-c", "import site; print(site.getsitepackages()[0])", cwd=tmp_path).strip()
    )
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    assert str(packages) in run(
        python, "-c", "import scmasvc_opt.conf as c; print(c)", cwd=tmp_path
    )

    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/small.yaml").write_text(
        "# @package _global_\nbits: 2\nlength: 3\n"
    )
    command, small = python.with_name("scmasvc"), ["--config-dir", "mine", "experiment=small"]
    assert "bits: 2" in run(command, "design", *small, "--cfg", cwd=tmp_path)
    assert "2 bits" in run(command, "train", *small, "channel=awgn", "steps=25", cwd=tmp_path)
    assert "64 codewords" in run(python, "-m", "scmasvc_opt", "inspect", "learned", cwd=tmp_path)

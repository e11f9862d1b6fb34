"""The examples in the README, the docs and the notebooks all run."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.codes import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SMALL = {
    "train": ["steps=25", "restarts=1"],
    "design": ["effort=quick"],
    "evaluate": ["precision=0.2"],
}
# These need a family that can be deleted, so its folder in tests/families/ runs them.
RUN_BY_A_FAMILY = {"multiuser", "1_the_paper", "4_a_results_section", "6_scma_under_ldpc"}
slow = pytest.mark.slow


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def run_here(paths):
    return [pytest.param(path, id=path.name) for path in paths if path.stem not in RUN_BY_A_FAMILY]


def pages_with(language):
    return run_here(page for page in PAGES if blocks(page, language))


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("python"))
@pytest.mark.usefixtures("brief_search")
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    assert "Es/N0 dB" in capsys.readouterr().out


@slow
@pytest.mark.parametrize("page", pages_with("sh"))
@pytest.mark.usefixtures("brief_reports", "brief_search")
def test_commands(page, scmasvc):
    for experiment in blocks(page, "yaml"):
        Path("mine/experiment").mkdir(parents=True)
        Path("mine/experiment/small.yaml").write_text(experiment)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
        elif program != "scmasvc":
            if shutil.which("cc"):
                subprocess.run([program, *words], check=True)
        else:
            words = [word for word in words if "launcher" not in word]  # see cli/test_sweeps.py
            done = scmasvc(*words, *SMALL.get(words[0], ()))
            assert done.status == 0, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert not re.search(r"<!-- (\w+) -->\n<!-- /\1 -->", text)


@slow
def test_the_site_builds_without_a_warning(tmp_path):
    words = ["-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run([sys.executable, *words], cwd=ROOT, check=True)
    index = (tmp_path / "search" / "search_index.json").read_text("utf-8").lower()
    assert "importance sampling" in index and "log p(bit = 0 | y)" in index


@slow
@pytest.mark.parametrize("path", run_here(sorted(ROOT.glob("notebooks/*.ipynb"))))
def test_notebooks(path, tmp_path, monkeypatch):
    def pictures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return sum("image/png" in output.get("data", ()) for output in outputs)

    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    notebook = nbformat.read(path, as_version=4)
    if any("from sionna" in cell.source for cell in notebook.cells):
        pytest.importorskip("sionna")
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == stored > 0

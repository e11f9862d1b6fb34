"""`inspect` of several codes: one table, as text, CSV, LaTeX and JSON, and their spectra."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from scmasvc_opt import Codebook, InputError, inspect, load, save

pytestmark = pytest.mark.usefixtures("brief_reports")

QPSK = Codebook.from_table(1j ** np.arange(4)[:, None], "learned")
PAM = Codebook.from_table(np.array([[-3], [-1], [1], [3]]), "learned")


def csv_rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_sweep_stands_for_its_runs_in_their_order(scmasvc):
    for folder, code in (("sweep/2", QPSK), ("sweep/10", PAM)):
        save(code, f"{folder}/codebook.npz")
    done = scmasvc("inspect", "nr", "sweep", "json=true", "out=t", "picture=s.png")
    found = json.loads(done.out)
    assert [each["name"] for each in found] == ["nr", "2", "10"]
    assert [each["med"] for each in found[1:]] == pytest.approx([2**0.5, 2 / 5**0.5])
    assert [float(row["med"]) for row in csv_rows("t/inspect.csv")] == [e["med"] for e in found]
    assert "$0.894$" in Path("t/inspect.tex").read_text() and Path("s.png").exists()
    assert [each["med"] for each in inspect("sweep")] == [each["med"] for each in found[1:]]
    assert inspect("sweep/2")["med"] == found[1]["med"]
    assert "seed=3 is not used" in scmasvc("inspect", "nr", "sweep", "seed=3").err


def test_files_are_replaced_only_with_overwrite(scmasvc):
    Path("t").mkdir()
    Path("t/inspect.tex").write_text("mine")
    assert scmasvc("inspect", "nr", "paper", "out=t").status == 2
    assert [(p.name, p.read_text()) for p in Path("t").iterdir()] == [("inspect.tex", "mine")]
    assert "paper*" in scmasvc("inspect", "nr", "paper", "out=t", "overwrite=true").out


def test_the_figure_has_the_share_of_pairs_within_each_distance():
    found = inspect([QPSK, PAM])
    assert [row[0] for row in found.table().rows] == ["learned (1)", "learned (2)"]
    qpsk, pam = (line.get_xydata() for line in found.figure().axes[0].lines)
    assert qpsk == pytest.approx(np.array([[2**0.5, 2 / 3], [2, 1]]))
    assert pam[:, 1] == pytest.approx([1 / 2, 5 / 6, 1])


def test_a_users_text_stays_text(tmp_path):
    codes = [QPSK.renamed(r"=1+\input{x} 5%"), PAM]
    inspect(codes, labels={"learned": r"$d_{\min}$ & co"}, out=tmp_path)
    assert csv_rows(tmp_path / "inspect.csv")[0]["name"] == r"'=1+\input{x} 5%"
    latex = (tmp_path / "inspect.tex").read_text()
    assert r"=1+\textbackslash{}input\{x\} 5\% &" in latex and r"$d_{\min}$ \& co &" in latex


@pytest.mark.slow
def test_codes_without_a_spectrum_have_a_table_and_no_figure(tmp_path):
    found = inspect([load("learned", 24, 96)], out=tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".tex"}
    with pytest.raises(InputError, match="16 bits"):
        found.figure()


@pytest.mark.parametrize("given", [[], [np.eye(2)], 3])
def test_what_is_no_code_is_refused(given):
    with pytest.raises(InputError, match="at least one"):
        inspect(given)

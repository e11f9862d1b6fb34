"""The notebooks that show classic SVC run."""

import pytest

from tests import test_docs
from tests.codes import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("name", ["1_the_paper", "4_a_results_section"])
def test_notebooks(name, tmp_path, monkeypatch):
    test_docs.test_notebooks(ROOT / "notebooks" / f"{name}.ipynb", tmp_path, monkeypatch)

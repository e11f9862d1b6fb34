"""The page and the notebook on several users run."""

import pytest

from tests import test_docs
from tests.codes import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("brief_reports", "brief_search")
def test_commands(scmasvc):
    test_docs.test_commands(ROOT / "docs" / "multiuser.md", scmasvc)


def test_the_notebook(tmp_path, monkeypatch):
    test_docs.test_notebooks(ROOT / "notebooks" / "6_scma_under_ldpc.ipynb", tmp_path, monkeypatch)

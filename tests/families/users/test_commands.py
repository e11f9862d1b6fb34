"""No key of a multi-user command is passed over in silence."""

import pytest

from tests.cli import test_every_key, test_settings

pytestmark = pytest.mark.usefixtures("brief_reports", "brief_search")
TRAIN = (
    f"train users=3 resources=2 codewords=2 sparsity=2 steps=25 restarts=1 {test_every_key.LEARN}"
)


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("train users=4 sections=2", "sections"),
        ("train users=6 bits=6", "bits=6"),
        ("train users=6 length=16", "length=16"),
        ("train users=6 spreading=free", "spreading"),
        ("design users=6 bits=6", "bits=6"),
    ],
)
def test_a_setting_that_cannot_apply_is_named(command, word, scmasvc):
    test_settings.test_a_setting_that_cannot_apply_is_named(command, word, scmasvc)


@pytest.mark.slow
@pytest.mark.parametrize("change", [word for _, word in test_every_key.changes(TRAIN)])
def test_a_key_is_never_ignored(change, scmasvc, tmp_path_factory, monkeypatch):
    test_every_key.test_a_key_is_never_ignored(
        TRAIN, (), change, scmasvc, tmp_path_factory, monkeypatch
    )

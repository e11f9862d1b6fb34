"""A checkpoint of format 1 keeps the work that still holds, and one of format 2 keeps all of it.

tests/runs resumes the other killed runs of each release.
"""

import json
import shutil
from pathlib import Path

import pytest

import scmasvc_opt as svc
from scmasvc_opt.channels import as_links
from scmasvc_opt.files.checkpoint import DEFINITIONS, read_checkpoint, write_checkpoint
from scmasvc_opt.files.migration import migrated
from tests.codes import ROOT

pytestmark = pytest.mark.usefixtures("brief_reports")
FIXTURES = ROOT / "tests" / "fixtures"
OLD, NEW = FIXTURES / "killed_0.4.0_decoders", FIXTURES / "checkpoint_v2"
CHECKPOINT = Path("run/checkpoint.npz")


class Weak(svc.Rayleigh):
    name = "weak"


def placed(checkpoint):
    CHECKPOINT.parent.mkdir()
    shutil.copy(checkpoint, CHECKPOINT)
    return read_checkpoint(CHECKPOINT)[1]


def resumed(scmasvc, folder, name):
    """Return the entries of a killed run's journal, before and after its resume."""
    before = placed(folder / f"{name}.npz")
    command = json.loads((folder / "commands.json").read_text())[name]["command"]
    done = scmasvc(*command.split(), "out=run", "resume=true")
    assert done.status == 0, done.err
    _, after, version = read_checkpoint(CHECKPOINT)
    assert version == 2
    return before, after


def is_kept(key, channel="rayleigh", method="count", **stored):
    definitions = {"channels": as_links(channel), "decoders": []}
    entries = {key: {"method": method}}
    return key in migrated(stored, entries, {DEFINITIONS: ""}, definitions)[1]


@pytest.mark.parametrize(
    ("decoder", "channel", "method", "kept"),
    [
        ("ml", "rayleigh", "rare_event", True),
        ("beam(width=256)", "awgn", "count", False),
        ("scl(list_size=8)", "awgn", "count", False),
        ("near_ml(list_size=256, rounds=4)", "awgn", "count", True),
        ("near_ml(list_size=256, rounds=4)", "tdl", "count", False),
        ("two_stage(beta=3)", "awgn", "rare_event", True),
        ("two_stage(beta=3)", "rayleigh", "count", True),
        ("two_stage(beta=3)", "rayleigh", "rare_event", False),
        ("ml", svc.Rayleigh(link="uplink"), "count", True),
        ("ml", Weak(link="uplink"), "count", False),
    ],
)
def test_only_points_that_were_measured_rightly_are_kept(decoder, channel, method, kept):
    key = f"curve of 'mine' on {getattr(channel, 'name', channel)} under {decoder} #0/at 3.0"
    assert is_kept(key, channel, method) is kept


def test_a_comparison_keeps_no_point_of_a_code_that_may_be_another_today():
    point = "comparison/curve of {!r} on awgn under ml #0/at 3.0".format
    assert is_kept(point("paper")) and is_kept(point("nr+pilots"))
    assert not is_kept(point("learned")) and not is_kept(point("paper_v2"))
    assert not is_kept(point("paper"), **{"spreading.init": "identity"})
    assert not is_kept("design/needs/winner") and not is_kept("comparison/curve 0/at 3.0")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_stage", "beam"])
def test_a_resume_measures_the_wrong_points_of_a_release_again(name, scmasvc):
    before, after = resumed(scmasvc, OLD, name)
    points = [key for key in before if key.rpartition("/")[2].startswith("at ")]
    # No two measurements take the same time, so an equal entry is the one that was kept.
    again = {key for key in points if after[key] != before[key]}
    wrong = "under beam(width=256) #0/at -6.0", "under two_stage(beta=3) #0/at 8.0"
    assert again and again == {key for key in points if key.endswith(wrong)}


@pytest.mark.slow
def test_a_training_for_algorithm_1_keeps_its_finished_restart(scmasvc):
    before, after = resumed(scmasvc, OLD, "two_stage_train")
    assert after["history"][: len(before["history"])] == before["history"]


@pytest.mark.parametrize("change", ["limit", "channel", "structure"])
def test_a_run_of_a_release_refuses_other_definitions_and_is_left_as_it_was(change, scmasvc):
    shutil.copytree(FIXTURES / "killed_0.4.0" / "python_train", "run")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    # No setting that the checkpoint names shows these changes. Only its hash does.
    penalty = svc.PaprPenalty(2, growth=2) if change == "limit" else svc.PaprPenalty(2)
    loss = svc.WeightedSum([(1, svc.UnionBound(svc.Rayleigh(2))), (2, penalty)])
    alike = type("Alike", (svc.Rayleigh,), {"name": "rayleigh(coherence=2)"})
    kind = type("Mine", (svc.CodebookModel,), {}) if change == "structure" else svc.CodebookModel
    model = kind(svc.load("paper", 3, 4), spreading="orthogonal")
    channel = (alike if change == "channel" else svc.Rayleigh)(2)
    rest = {"target_bler": 0.01, "steps": 100, "restarts": 2, "out": "run", "resume": True}
    with pytest.raises(svc.InputError, match="had another channel, loss or decoder"):
        svc.train(model, channel, loss=loss, **rest)
    assert before == {path: path.read_bytes() for path in before}


def test_a_run_of_a_release_resumes_though_its_channel_has_another_label(scmasvc, monkeypatch):
    def stop(progress):
        raise KeyboardInterrupt

    before = placed(FIXTURES / "killed_0.4.0" / "python_train" / "checkpoint.npz")
    command = json.loads((FIXTURES / "killed_0.4.0" / "commands.json").read_text())["python_train"]
    monkeypatch.setattr(svc.Rayleigh, "name", "another")  # as a subclass has today
    with pytest.raises(KeyboardInterrupt):
        eval(command.replace("OUT", "'run', resume=True, callback=stop"), globals(), locals())
    assert before.keys() <= read_checkpoint(CHECKPOINT)[1].keys()


def test_a_key_that_a_checkpoint_lacks_must_have_its_default(scmasvc):
    words = ["evaluate", "nr", "channel=awgn", "snr_db=[]", "target_bler=null", "out=run"]
    assert scmasvc(*words).status == 0
    settings, entries, _ = read_checkpoint(CHECKPOINT)
    lacking = ("method", "precision", "bounds", "pucch.additional_dmrs", "false_alarm")
    write_checkpoint(CHECKPOINT, {k: v for k, v in settings.items() if k not in lacking}, entries)
    assert "had another method;" in scmasvc(*words, "method=count", "resume=true").err
    assert scmasvc(*words, "resume=true").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", json.loads((NEW / "commands.json").read_text()))
def test_a_run_of_format_2_keeps_all_that_it_has_finished(name, scmasvc):
    before, after = resumed(scmasvc, NEW, name)
    under_way = ("/descent", "sums", "/best", "history")
    finished = [key for key in before if not key.endswith(under_way)]
    assert len(finished) > 2
    assert [repr(after[key]) for key in finished] == [repr(before[key]) for key in finished]
    # A key that is no longer asked for would be kept too, beside work that was done again.
    assert not [key for key in after if key.endswith(under_way[:2])]

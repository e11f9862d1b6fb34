"""A checkpoint of format 1 keeps the work that still holds, and one of format 2 keeps all of it.

tests/runs resumes the other killed runs of each release.
"""

import json
import re
import shutil
from pathlib import Path

import pytest

import scmasvc_opt as svc
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.channels import as_links
from scmasvc_opt.files.checkpoint import COMPARED, DEFINITIONS, read_checkpoint, write_checkpoint
from scmasvc_opt.files.migration.entries import migrated_entries
from scmasvc_opt.runs.compared import Compared
from scmasvc_opt.runs.learning import fixed_codes
from tests.codes import ROOT
from tests.families import FAMILIES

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
    curve = f"curve of 'mine' on {getattr(channel, 'name', channel)} under {decoder} #0"
    entries = {f"{curve}/at 3.0": {"method": method}}
    definitions = {"channels": as_links(channel), "curves": [curve]}
    assert migrated_entries({}, entries, definitions, Path()) == (entries if kept else {})


def migrated_run(entries, stored, like, channel="awgn", shown=(), **goal):
    """Return what is kept of the `entries` of a training or a design of a code such as `like`."""
    goal = goal_for(channel, target_bler=0.01, **goal)
    compared = Compared(goal, "learned", like, fixed_codes(goal, "learned", like, shown))
    definitions = {"channels": goal.channels, COMPARED: compared}
    return migrated_entries(stored, entries, definitions, Path("codebook.npz"))


def owners(count, stored, like, **run):
    """Return, by its number, the code and channel that each old curve is credited to."""
    entries = {f"comparison/curve {n}/at 3.0": {"number": n} for n in range(count)}
    entries["train/factors/best"] = {"codebook": like, "weights": {}}
    kept = migrated_run(entries | run.pop("entries", {}), stored, like, **run)
    named = ((re.search("'(.+)' on (.+) under", key), point) for key, point in kept.items())
    return {point["number"]: " ".join(name.groups()) for name, point in named if name}


def test_numbered_curves_go_by_channel_and_then_by_baseline_start_and_new_code():
    like, stored = svc.load("paper", 3, 4), {DEFINITIONS: "", "init": "mine.npz"}
    found = owners(8, stored, like, channel=["awgn", "rayleigh"], shown=[like.renamed("start")])
    codes = ("paper", "nr", "start", "learned")
    assert found == dict(enumerate(f"{c} {on}" for on in ("awgn", "rayleigh") for c in codes))
    assert not owners(3, {DEFINITIONS: "", "max_undetected": 0.01}, like)


@pytest.mark.skipif("polar" not in FAMILIES, reason="only a polar code is outside the standard")
def test_a_baseline_outside_the_standard_had_its_numbers_in_0_3_and_none_in_0_2():
    like = svc.load("paper", 12, 11)  # 1 and 2 were nr and nr (usual), at a rate of 0.82
    assert owners(4, {DEFINITIONS: ""}, like) == {0: "paper awgn", 3: "learned awgn"}
    assert owners(2, {}, like) == {0: "paper awgn", 1: "learned awgn"}


def test_a_comparison_keeps_no_point_of_a_code_that_may_be_another_today():
    like, stored = svc.load("paper", 3, 4), {DEFINITIONS: ""}
    other_paper = svc.load("nr", 3, 4).renamed("paper")
    assert owners(3, stored, like, shown=[other_paper]) == {1: "nr awgn", 2: "learned awgn"}
    lost = {"train/needs/nr": [1.0, 0.1], "train/needs/trained": [2.0, 0.1]}
    for later in (lost, {"train/factors/sampled": like}):
        assert owners(3, stored, like, entries=later) == {0: "paper awgn", 1: "nr awgn"}
    assert 2 not in owners(3, stored | {"relabel": True}, like)


@pytest.mark.parametrize(
    ("stored", "run", "kept"),
    [
        ({"decoder": None}, {}, ["nr", "0", "close/0"]),
        ({"decoder": "two_stage"}, {"decoder": "two_stage"}, ["nr", "0", "close/0"]),
        ({"decoder": "two_stage"}, {"decoder": "two_stage", "channel": "rayleigh"}, ["nr"]),
        ({"decoder": None, "max_operations": 99}, {}, []),
        ({}, {}, ["nr", "0"]),  # 0.3.0
        ({"max_undetected": 0.01}, {}, []),
    ],
)
def test_a_ranking_is_kept_unless_it_may_be_wrong(stored, run, kept):
    entries = {f"design/needs/{key}": [1.0, 0.1] for key in ("nr", "free table #0", "close/0")}
    found = migrated_run(entries, stored, svc.load("paper", 4, 8), **run)
    assert list(found) == [f"design/needs/{key}" for key in kept]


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

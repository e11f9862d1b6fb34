"""No command replaces or removes a file of the user's unasked, and no warning of a run is lost."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from scmasvc_opt import CodebookWarning, report
from scmasvc_opt.files.report_files import REPORT_FILES
from scmasvc_opt.foundation.errors import warn
from scmasvc_opt.runs.noting import noted_warnings
from scmasvc_opt.runs.run import Run, claimed, opened
from tests.codes import complex_normal

pytestmark = pytest.mark.usefixtures("brief_reports")
EVALUATE = ["evaluate", "nr", "bits=3", "length=4", "snr_db=[]", "target_bler=0.2", "precision=0.2"]
ON_AWGN = [*EVALUATE, "channel=awgn"]
SWEEP = [*ON_AWGN, "--multirun", "seed=0,1"]


def write_own(folder, *names):
    """Write files of the user's, and return a check that they are as they were."""
    paths = [Path(folder, name) for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    return lambda: all(path.is_file() and path.read_bytes() == b"mine" for path in paths)


@pytest.mark.slow
def test_a_sweep_leaves_the_users_report_alone(scmasvc):
    are_kept = write_own("paper", *REPORT_FILES)
    for again in ([], ["overwrite=true"]):
        done = scmasvc(*SWEEP, "out=paper", *again)
        assert are_kept() and "Files in paper/report: report.csv" in done.out
        assert Path("paper/report/report.csv").read_text().startswith("run,status,seed")


def test_a_sweep_leaves_the_users_multirun_file_alone(scmasvc):
    is_kept = write_own("a", "multirun.yaml")
    assert "multirun.yaml" in scmasvc(*SWEEP, "out=a").err and is_kept()


def test_a_report_is_renewed_until_the_user_edits_it(scmasvc):
    scmasvc(*ON_AWGN, "out=a")
    report("a")
    report("a", labels=["second"])
    assert "second" in Path("a/report.tex").read_text()
    is_kept = write_own("a", "report.tex")
    report("a", labels=["third"])
    assert is_kept() and "third" in Path("a/report/report.tex").read_text()


def test_a_report_of_an_earlier_release_is_renewed(scmasvc):
    scmasvc(*ON_AWGN, "out=a")
    report("a")
    Path("a/.report.json").unlink()
    report("a", labels=["second"])
    assert "second" in Path("a/report.tex").read_text()


def test_overwrite_removes_only_what_a_run_wrote(scmasvc):
    inner = "tensorboard/mine/events.out.tfevents.17.host.4.0", "front/cover.png", ".a.partial"
    are_kept = write_own("a", *REPORT_FILES, "front.png", *inner)
    assert "holds tensorboard;" in scmasvc(*ON_AWGN, "out=a").err
    for flag in ("overwrite=true", "overwrite=true", "resume=true"):
        before = set(Path("a/tensorboard").rglob("events*"))
        assert scmasvc(*ON_AWGN, "out=a", flag).status == 0 and are_kept()
        if flag == "overwrite=true":
            assert before & set(Path("a/tensorboard").rglob("events*")) == {Path("a", inner[0])}


def test_overwrite_removes_the_report_of_the_run_that_it_replaces(scmasvc):
    scmasvc(*ON_AWGN, "out=a")
    report("a")
    assert scmasvc(*ON_AWGN, "out=a", "overwrite=true").status == 0
    assert not list(Path("a").glob("report.*"))


def test_a_folder_with_the_name_of_an_output_is_never_removed(scmasvc):
    is_kept = write_own("a", "bler.csv/data")
    assert "is a folder" in scmasvc(*ON_AWGN, "out=a", "overwrite=true").err and is_kept()


def stored_warnings(folder):
    return json.loads(Path(folder, "result.json").read_text())["warnings"]


@pytest.mark.parametrize(
    ("words", "folder", "remark"),
    [(["hydra.sweep.subdir=b"], "a", "single run"), (["--multirun", "seed=0,1"], "a/1", "")],
)
def test_every_printed_warning_is_in_the_result(words, folder, remark, scmasvc):
    paths = complex_normal(np.random.default_rng(0), 500, 16) * 0.7 ** np.arange(16)
    paths[:, 2] = 0
    np.save("h.npy", paths)
    channel = "channel=measured", "channel.file=h.npy", "channel.subcarriers=4"
    done = scmasvc(*EVALUATE, *channel, "out=a", *words)
    printed = [line[9:] for line in done.err.splitlines() if line.startswith("warning: ")]
    assert set(printed) == set(stored_warnings(folder))
    assert all(cause in " ".join(printed) for cause in ("look like paths", "junk", remark))


@pytest.mark.filterwarnings("ignore::scmasvc_opt.CodebookWarning")
def test_a_resume_keeps_the_earlier_warnings_whatever_the_filters(tmp_path):
    run = Run("evaluate", (), "", {})
    with (
        pytest.raises(KeyboardInterrupt),
        claimed(run, tmp_path, False, False) as entries,
        opened(run, tmp_path, entries),
    ):
        warn("of the first half")
        raise KeyboardInterrupt
    with claimed(run, tmp_path, True, False) as entries, opened(run, tmp_path, entries) as folder:
        folder.write_result({})
    assert stored_warnings(tmp_path) == ["of the first half"]


def test_a_warning_that_is_noted_can_still_end_the_run():
    with (
        warnings.catch_warnings(action="error", category=CodebookWarning),
        pytest.raises(CodebookWarning),
        noted_warnings(),
    ):
        warn("stop")

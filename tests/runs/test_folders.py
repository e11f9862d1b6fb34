"""A folder holds one run at a time, and nothing of an earlier one. Long work says what it does."""

import errno
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from scmasvc_opt import CodebookWarning, InputError, load, report
from scmasvc_opt.files import run_folder
from scmasvc_opt.foundation.progress import activity, tracked
from scmasvc_opt.reporting import console

pytestmark = pytest.mark.usefixtures("brief_reports")
EVALUATE = [
    "evaluate",
    "pucch2",
    "length=24",
    "channel=tdl",
    "snr_db=[]",
    "target_bler=0.2",
    "precision=0.2",
]
TRAIN = ["train", "bits=3", "length=4", "steps=25", "restarts=1", "channel=awgn"]


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(run_folder, "_LEASE_SECONDS", 0.8)


@pytest.mark.usefixtures("no_flock")
def test_without_flock_a_live_run_still_keeps_others_out(tmp_path):
    with (
        run_folder.locked(tmp_path),
        pytest.raises(InputError, match="another run is at work"),
        run_folder.locked(tmp_path),
    ):
        pass
    with run_folder.locked(tmp_path):
        assert list(tmp_path.glob("*.lease"))


@pytest.mark.usefixtures("no_flock")
def test_without_flock_a_job_that_was_killed_on_another_node_resumes(tmp_path):
    killed = (
        "import os, socket, sys; socket.gethostname = lambda: 'another-node'; import filelock; "
        "lease = filelock.SoftFileLease(sys.argv[1], lease_duration=0.8); "
        "lease.acquire(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", killed, tmp_path / ".lock.lease"], check=True)
    assert "another-node" in (tmp_path / ".lock.lease").read_text()
    with run_folder.locked(tmp_path):
        assert "another-node" not in (tmp_path / ".lock.lease").read_text()


def test_overwrite_leaves_no_figure_of_another_command(scmasvc):
    assert (
        scmasvc(*EVALUATE, "out=a").status == scmasvc(*TRAIN, "out=a", "overwrite=true").status == 0
    )
    assert not Path("a/bler.csv").exists() and not Path("a/bler.pdf").exists()
    assert (
        scmasvc("evaluate", "a", "snr_db=[]", "channel=awgn", "out=a", "overwrite=true").status == 0
    )
    assert load("a").bits == 3


def test_a_report_keeps_decoders_apart_and_takes_labels(scmasvc):
    for bits, decoder in ((4, "lmmse"), (5, "ml")):
        words = f"bits={bits}", f"decoder={decoder}", "labels=[5G]", f"out={bits}"
        assert scmasvc(*EVALUATE, *words).status == 0
    assert list(report(["4", "5"], "bits").table().header) == ["bits", "5G, lmmse", "5G, ml"]
    gains = report(["4", "5"], "bits", y="gain_db", labels=["F2"])
    assert "F2 under lmmse or F2 under ml" in gains.conditions


def test_the_config_of_a_long_code_names_the_loss_that_was_used(scmasvc):
    words = ["train", "bits=15", "length=12", "channel=awgn", "target_bler=0.3", "steps=1"]
    done = scmasvc(*words, "init=random", "out=a")
    assert "init=random is not used" in done.err
    assert "scmasvc_opt.CrossEntropy" in Path("a/config.yaml").read_text()
    assert scmasvc(*words, "loss=union_bound", "out=b").status == 0
    assert "scmasvc_opt.UnionBound" in Path("b/config.yaml").read_text()
    assert load("a").words(0).tolist() != load("b").words(0).tolist()


def test_slow_work_says_what_it_does_and_how_long_it_will_take(monkeypatch, capsys):
    monkeypatch.setattr("scmasvc_opt.foundation.progress.QUIET_SECONDS", 0.0)
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0.01)
    said, deadline = "", time.monotonic() + 60
    with (
        pytest.warns(CodebookWarning, match="adding may take about .* hour"),
        console.shown_activities(),
        activity("inspecting"),
    ):
        for row in tracked(range(10**9), 10**9, "adding", "rows"):
            time.sleep(0.01)
            said += capsys.readouterr().err
            # The pace is known after two laps, since the first may have been spent on compiling.
            if ("inspecting: adding" in said and row > 1) or time.monotonic() > deadline:
                break
    assert "of 1,000,000,000 rows" in said

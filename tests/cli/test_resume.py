"""Real processes, really stopped. tests/runs stops and resumes a design within one."""

import json
import resource
import signal
import time

import numpy as np
import pytest

from scmasvc_opt import load
from scmasvc_opt.files.checkpoint import read_checkpoint

pytestmark = pytest.mark.usefixtures("brief_reports")
RUNS = {
    "train": "train bits=4 length=8 channel=awgn steps=900 restarts=2 optimizer=annealed",
    "evaluate": "evaluate nr channel=awgn method=count snr_db=[0,9] max_samples=3e7 target_bler=.1",
}


def outcome(folder):
    found = json.loads((folder / "result.json").read_text())
    for curve in found["curves"]:
        for point in curve["points"]:
            del point["seconds"]
    return found


def wait_for_progress(process, pattern, folder):
    """Until a new checkpoint holds a descent or a count that is under way."""
    first = None
    while process.poll() is None:
        for path in folder.glob(pattern):
            stamp = path.stat().st_mtime_ns
            first = first or stamp
            if stamp != first and any(
                "descent" in key or "sums" in key for key in read_checkpoint(path)[1]
            ):
                return path.parent
        time.sleep(0.02)
    pytest.fail(f"the run ended too soon: {process.communicate()}")


def default_interrupt():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test runner in the background ignores it


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "stops"),
    [
        ("train", [signal.SIGINT, signal.SIGKILL]),
        ("evaluate", [signal.SIGTERM]),
    ],
)
def test_a_stopped_run_resumes_to_the_same_result(command, stops, spawn, scmasvc, tmp_path):
    words = RUNS[command].split()
    for stop in stops:
        process = spawn(*words, "resume=true", preexec_fn=default_interrupt)
        folder = wait_for_progress(process, "runs/*/checkpoint.npz", tmp_path)
        process.send_signal(stop)
        errors = process.communicate()[1]
        assert not (folder / "result.json").exists()
        if stop != signal.SIGKILL:
            assert process.returncode == 128 + stop
            assert "resume=true" in errors and "Traceback" not in errors
            assert command == "evaluate" or load(folder).metadata["finished"] is False
    assert "Resuming" in scmasvc(*words, "resume=true").out
    assert scmasvc(*words, "out=unbroken").status == 0
    assert outcome(folder) == outcome(tmp_path / "unbroken")
    if command != "evaluate":
        np.testing.assert_array_equal(load(folder).codewords, load("unbroken").codewords)


@pytest.mark.slow
def test_a_full_disk_loses_nothing(spawn, scmasvc, tmp_path):
    words = ["train", "bits=4", "length=8", "steps=100", "restarts=2"]
    process = spawn(
        *words,
        "out=a",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
    )
    errors = process.communicate()[1]
    assert process.returncode == 1 and "resume=true" in errors and "Traceback" not in errors
    assert load(tmp_path / "a").size == 16 and not list(tmp_path.glob("a/.*partial"))
    assert scmasvc(*words, "out=a", "resume=true").status == scmasvc(*words, "out=b").status == 0
    assert outcome(tmp_path / "a") == outcome(tmp_path / "b")

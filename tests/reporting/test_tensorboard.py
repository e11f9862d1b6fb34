"""A real TensorBoard server on this machine, over a sweep with a resumed run in it."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from scmasvc_opt.reporting.console import ProgressBar

SWEEP = ["train", "-m", "bits=3", "length=4", "steps=150", "restarts=1", "out=a"]
SWEPT = ["channel=awgn,rician", "max_papr_db=3", "optimizer=annealed"]
LOSS = "loss/union_bound (dB needed)"
STEPS = [*range(0, 126, 25), 135, *range(150, 171)]  # the polish takes the last tenth


@pytest.fixture
def sweep(scmasvc, monkeypatch, brief_reports):
    """Its first job has logged past its checkpoint, as after a kill."""
    checkpoint, kept = Path("a/0/checkpoint.npz"), []
    for last in (50, 125):

        def stop(self, done, total, loss=None, last=last):
            if done >= last:
                raise KeyboardInterrupt

        with monkeypatch.context() as patched:
            patched.setattr(ProgressBar, "move", stop)
            assert scmasvc(*SWEEP, *SWEPT, "resume=true").status == 130
        kept.append(checkpoint.read_bytes())
    checkpoint.write_bytes(kept[0])
    assert scmasvc(*SWEEP, *SWEPT, "resume=true").status == 0


@pytest.fixture(params=["true", "false"], ids=["fast loader", "python loader"])
def ask(sweep, request):
    words = ["-m", "tensorboard.main", "--logdir=a", "--host=127.0.0.1", "--port=0"]
    words += [f"--load_fast={request.param}", "--reload_interval=1"]
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(
                m[0] for line in server.stderr if (m := re.search(r"http://127\S+/", line))
            )

            def get(route, body=None, **query):
                data = None if body is None else json.dumps(body).encode()
                url = f"{address}data/plugin/{route}?{urlencode(query)}"
                with build_opener(ProxyHandler({})).open(
                    Request(url, data, {"Content-Type": "text/plain"})
                ) as answer:
                    return json.load(answer)

            deadline = time.monotonic() + 60
            while sum("result/med" in tags for tags in get("scalars/tags").values()) < 6:
                assert time.monotonic() < deadline
                time.sleep(0.2)
            yield get
        finally:
            server.terminate()


@pytest.mark.slow
def test_curves_go_forward_and_every_column_is_there_and_sorts(ask):
    run = next(name for name in ask("scalars/tags") if name.startswith("0/tensorboard/channel"))
    steps = [step for _, step, _ in ask("scalars/scalars", run=run, tag=LOSS)]
    assert steps == STEPS

    table = ask("hparams/experiment", {"experimentName": ""})
    settings = [column["name"] for column in table["hparamInfos"]]
    metrics = [column["name"] for column in table["metricInfos"]]
    assert {"channel.k_factor_db", "max_papr_db", "codebook"} <= set(settings)
    assert sum(metric["tag"].startswith("result/esn0_needed") for metric in metrics) == 2
    statuses = [f"STATUS_{each}" for each in ("UNKNOWN", "SUCCESS", "FAILURE", "RUNNING")]
    for column in [{"hparam": name} for name in settings] + [{"metric": name} for name in metrics]:
        request = {"colParams": [column | {"order": "ORDER_ASC"}], "sliceSize": 99}
        rows = ask("hparams/session_groups", request | {"allowedStatuses": statuses})
        assert rows["totalSize"] == 6, column


@pytest.mark.slow
def test_an_overwritten_run_replaces_the_old_one_under_a_running_server(ask, scmasvc):
    run = next(name for name in ask("scalars/tags") if name.startswith("0/tensorboard/channel"))
    assert scmasvc(*SWEEP, *SWEPT, "steps=50", "overwrite=true").status == 0
    deadline, steps = time.monotonic() + 60, []
    while steps != [0, 25, 45, *range(50, 71)]:
        assert time.monotonic() < deadline, steps
        time.sleep(0.2)
        steps = [step for _, step, _ in ask("scalars/scalars", run=run, tag=LOSS)]


def events(folder):
    return EventAccumulator(str(folder), {"images": 0, "scalars": 0}).Reload()


def test_the_default_run_shows_the_learning_of_real_codes(scmasvc):
    assert scmasvc("train", "steps=400", "restarts=2", "out=a").status == 0
    learned, result = events("a/tensorboard/learned"), json.loads(Path("a/result.json").read_text())
    kept = result["metrics"]["learned"]["required_snr_db"]["rayleigh"]
    needs, losses = (
        [e.value for e in learned.Scalars(tag)] for tag in ("code/esn0_needed_rayleigh", LOSS)
    )
    assert len(needs) > 40 and needs[0] > 5.9 and needs[-1] == pytest.approx(kept)
    assert losses == sorted(losses, reverse=True) and kept < losses[-1] < kept + 0.2
    assert min(entry["loss"] for entry in result["history"]) > kept - 0.05
    for name in ("constellation", "phases", "gram", "distance_spectrum"):
        assert (
            len({image.encoded_image_string for image in learned.Images(f"pictures/{name}")}) >= 5
        )
    for run in (learned, events("a/tensorboard/paper")):
        assert "log10_bler_over_esn0_in_hundredths_of_db/rayleigh" in run.Tags()["scalars"]


@pytest.mark.usefixtures("brief_reports")
def test_a_sweep_over_losses_has_each_baseline_once_and_fits_a_terminal(scmasvc):
    words = ["bits=3", "length=4", "steps=25", "restarts=1", "channel=awgn", "out=a"]
    done = scmasvc("train", "-m", "loss=med,union_bound", "seed=0,1", *words)
    closing = done.out[done.out.rindex("\ncode ") :].splitlines()
    assert max(map(len, closing)) <= 100 and sum(line.startswith("nr ") for line in closing) == 1
    assert sum(line.startswith("learned, loss=med ") for line in closing) == 2
    runs = {path.name: path for path in Path("a").glob("*/tensorboard/*")}
    assert len(list(Path("a").glob("*/tensorboard/*"))) == len(runs) == 6
    tags = [
        set(events(runs[f"loss={name} seed=0"]).Tags()["scalars"])
        for name in ("med", "union_bound")
    ]
    assert not any(tag.startswith("loss/") for tag in tags[0] & tags[1])

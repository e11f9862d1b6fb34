"""A real TensorBoard server on this machine, over a sweep with a resumed run in it."""

import itertools
import json
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from scmasvc_opt.reporting.console import ProgressBar

SWEEP = ["train", "-m", "bits=3", "length=4", "steps=150", "restarts=1", "out=a"]
SWEPT = ["channel=awgn,rician", "max_papr_db=3", "optimizer=annealed"]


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


@pytest.fixture
def ask(sweep):
    words = ["-m", "tensorboard.main", "--logdir=a", "--host=127.0.0.1", "--port=0"]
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
    steps = [step for _, step, _ in ask("scalars/scalars", run=run, tag="code/loss")]
    history = json.loads(Path("a/0/result.json").read_text())["history"]
    assert steps == [entry["step"] for entry in history] and steps[-1] == 150
    assert history[0]["loss"] != history[1]["loss"]
    # A chart of the code has no point that only repeats an older code's value.
    meds = [value for _, _, value in ask("scalars/scalars", run=run, tag="code/med")]
    assert len(meds) > 2 and all(a != b for a, b in itertools.pairwise(meds[:-1]))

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

"""The dashboard: its event files, and a real TensorBoard server over a resumed sweep."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

from scmasvc_opt import CrossEntropy, UnionBound, load, train
from scmasvc_opt.reporting.console import ProgressBar
from scmasvc_opt.reporting.events import Board

SWEEP = ["train", "-m", "bits=3", "length=4", "steps=150", "restarts=1", "out=a"]
SWEPT = ["channel=awgn,rician", "max_papr_db=3", "optimizer=annealed"]
ON_AWGN = "3 bits in 4, awgn, BLER 1e-05"
LOSS = f"{ON_AWGN}/loss union_bound (dB needed)"
SMALL = ["bits=3", "length=4", "steps=25", "restarts=1"]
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


def wait_until(is_met):
    deadline = time.monotonic() + 60
    while not is_met():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def runs_with_curves(ask):
    runs = ask("scalars/tags").items()
    return {run for run, tags in runs if any("/rate:" in tag for tag in tags)}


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

            wait_until(lambda: len(runs_with_curves(get)) == 6)
            yield get
        finally:
            server.terminate()


@pytest.mark.slow
def test_a_server_shows_whole_lines_and_the_result_first_and_drops_overwritten_runs(ask, scmasvc):
    def steps(run):
        return [step for _, step, _ in ask("scalars/scalars", run=f"0/tensorboard/{run}", tag=LOSS)]

    assert steps("channel=awgn") == STEPS
    assert steps("paper") == [*range(0, STEPS[-1], 2), STEPS[-1]]

    table = ask("hparams/experiment", {"experimentName": ""})
    settings = [column["name"] for column in table["hparamInfos"]]
    metrics = [column["name"] for column in table["metricInfos"]]
    assert settings[:2] == [" Es/N0 needed, dB", "Channel"]
    assert {"channel.k_factor_db", "max_papr_db"} <= set(settings)
    statuses = [f"STATUS_{each}" for each in ("UNKNOWN", "SUCCESS", "FAILURE", "RUNNING")]
    for column in [{"hparam": name} for name in settings] + [{"metric": name} for name in metrics]:
        request = {"colParams": [column | {"order": "ORDER_ASC"}], "sliceSize": 99}
        rows = ask("hparams/session_groups", request | {"allowedStatuses": statuses})
        assert rows["totalSize"] == 6, column

    before = runs_with_curves(ask)
    assert scmasvc(*SWEEP, *SWEPT, "steps=25", "target_bler=1e-3", "overwrite=true").status == 0
    wait_until(lambda: runs_with_curves(ask) == {f"{run} (2)" for run in before})
    assert not any("1e-05" in tag for tags in ask("scalars/tags").values() for tag in tags)


def events(folder):
    return EventAccumulator(str(folder), {"images": 0, "scalars": 0}).Reload()


def charts(root):
    """Return the points of each run under `root`, by the tag of their chart."""
    found = {}
    for folder in sorted(Path(root).glob("**/tensorboard/*")):
        run = events(folder)
        for tag in run.Tags()["scalars"]:
            found.setdefault(tag, {})[folder] = run.Scalars(tag)
    return found


def row(folder):
    (content,) = events(folder).PluginTagToContent("hparams").values()
    cells = parse_session_start_info_plugin_data(content).hparams.items()
    return {key: getattr(value, value.WhichOneof("kind")) for key, value in cells}


def assert_lines_end_at_the_results(found):
    for tag, lines in found.items():
        for folder, points in lines.items() if tag.endswith("/esn0_needed") else ():
            metrics = json.loads((folder.parents[1] / "result.json").read_text())["metrics"]
            is_baseline = folder.name in list(metrics)[:-1]
            own = metrics[folder.name if is_baseline else list(metrics)[-1]]
            (needed,) = own["required_snr_db"].values()
            assert row(folder)[" Es/N0 needed, dB"] == needed
            for point in points if is_baseline else points[-1:]:
                assert point.value == pytest.approx(needed), (tag, folder)


def assert_each_chart_has_each_baseline_once(found, losses):
    assert sum("/loss " in tag for tag in found) == losses
    for tag, lines in found.items():
        if "/loss " in tag or tag.endswith("/esn0_needed"):
            baselines = [folder for folder in lines if "=" not in folder.name]
            assert sorted(folder.name for folder in baselines) == ["nr", "paper"], tag
            last = max(points[-1].step for points in lines.values())
            assert all(lines[folder][-1].step == last for folder in baselines), tag
    assert_lines_end_at_the_results(found)


def test_the_default_run_shows_the_learning_of_real_codes(scmasvc):
    assert scmasvc("train", "steps=400", "restarts=2", "out=a").status == 0
    learned, result = events("a/tensorboard/learned"), json.loads(Path("a/result.json").read_text())
    kept = result["metrics"]["learned"]["required_snr_db"]["rayleigh"]
    usual = "6 bits in 16, rayleigh, BLER 1e-05"
    needs = learned.Scalars(f"{usual}/esn0_needed")
    losses = learned.Scalars(f"{usual}/loss union_bound (dB needed)")
    assert len(needs) > 40 and needs[0].value > 5.9
    values, last = [point.value for point in losses], losses[-1].step
    assert values == sorted(values, reverse=True) and kept < values[-1] < kept + 0.2
    assert min(entry["loss"] for entry in result["history"]) > kept - 0.05
    for name in ("constellation", "phases", "gram", "distance_spectrum"):
        images = learned.Images(f"pictures/{name}")
        assert len({image.encoded_image_string for image in images}) >= 5
        assert max(np.diff([0, *(image.step for image in images), last])) < last / 4
    found = charts("a")
    assert len(found[f"{usual}/rate: log10 BLER over 100·esn0_db"]) == 3
    assert_lines_end_at_the_results(found)


@pytest.mark.usefixtures("brief_reports")
def test_a_sweep_over_losses_has_each_baseline_once_and_fits_a_terminal(scmasvc):
    done = scmasvc(
        "train", "-m", "loss=med,union_bound", "seed=0,1", *SMALL, "channel=awgn", "out=a"
    )
    closing = done.out[done.out.rindex("\nrank ") :].splitlines()
    assert max(map(len, closing)) <= 100 and sum(" nr " in line for line in closing) == 1
    assert sum("learned, loss=med " in line for line in closing) == 1
    assert done.out.count(f"--logdir {Path('a').resolve()}\n") == 4
    assert len(list(Path("a").glob("*/tensorboard/*"))) == 6
    found = charts("a")
    assert_each_chart_has_each_baseline_once(found, losses=2)
    assert {folder.name for folder in found[LOSS]} == {
        "nr", "paper", "loss=union_bound seed=0", "loss=union_bound seed=1"
    }  # fmt: skip
    ours, theirs = row("a/1/tensorboard/loss=med seed=1"), row("a/0/tensorboard/paper")
    assert (ours["seed"], ours["max_papr_db"]) == (1, "null") and "seed" not in theirs
    assert (theirs["Channel"], theirs["Target"]) == ("awgn", "BLER 1e-05")


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["cores", "submitit_local"])
def test_jobs_that_run_at_once_show_each_baseline_once(launcher, spawn, tmp_path):
    words = ["loss=med,union_bound", "steps=25,75", "channel=awgn", f"hydra/launcher={launcher}"]
    process = spawn("train", "-m", "bits=3", "length=4", "restarts=1", *words, "out=a")
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert len(list(tmp_path.glob("a/*/tensorboard/*"))) == 6
    assert_each_chart_has_each_baseline_once(charts(tmp_path / "a"), losses=2)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
def test_runs_under_other_conditions_share_no_chart(scmasvc):
    others = [
        "channel=rayleigh",
        "target_bler=1e-3",
        "length=8",
        "decoder=two_stage decoder.beta=1",
    ]
    for other in ["seed=0", *others]:
        assert scmasvc("train", *SMALL, "channel=awgn", *other.split()).status == 0
    found = charts("runs")
    for tag, lines in found.items():
        assert len({folder.parent for folder in lines}) == 1, tag
    assert " ".join([*SMALL, "channel=awgn", "seed=0"]) in {folder.name for folder in found[LOSS]}
    assert_lines_end_at_the_results(found)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports")
@pytest.mark.parametrize(
    ("loss", "title"),
    [
        (UnionBound("rayleigh", 1e-3), "union_bound (dB needed) for rayleigh, BLER 0.001"),
        (CrossEntropy("awgn", 1e-2), "cross_entropy (dB needed) for BLER 0.01"),
    ],
)
def test_a_loss_with_an_aim_of_its_own_has_its_own_chart_with_baselines(loss, title, tmp_path):
    train(load("paper", 3, 4), "awgn", loss=loss, steps=25, restarts=1, out=tmp_path)
    lines = charts(tmp_path)[f"{ON_AWGN}/loss {title}"]
    assert {folder.name for folder in lines} == {"paper", "nr", "learned"}


def test_names_of_runs_stay_short_and_apart(tmp_path):
    board = Board(tmp_path / "tensorboard")
    names = ["optimizer.lr=0.05", "init=/home/me/old/best.npz", "a/b", "a:b", "..", "é" * 300]
    assert [board.run(name).name for name in names] == [
        "optimizer.lr=0.05", "init=old_best.npz", "a_b", "a_b_", "_", "é" * 100
    ]  # fmt: skip

"""Runs that a release left when it was killed go on here, and end near where they would have."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import scmasvc_opt as svc
from scmasvc_opt.files.checkpoint import read_checkpoint
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.training.descent import ROUND, Descent
from tests.codes import ROOT
from tests.families import FAMILIES

OLD, NEW = (ROOT / "tests" / "fixtures" / f"killed_{version}" for version in ("0.2.0", "0.3.0"))
OLD_RUNS, NEW_RUNS = (json.loads((each / "unbroken.json").read_text()) for each in (OLD, NEW))
PINNED = json.loads((NEW / "pinned.json").read_text())
if "users" not in FAMILIES:
    del OLD_RUNS["users"], NEW_RUNS["users"]
for name, family in {"mpa": "users", "scl": "polar", "nearml": "polar", "pursuit": "svc"}.items():
    if family not in FAMILIES:  # what is pinned of a decoder leaves with its family
        PINNED = {
            what: {text: value for text, value in pins.items() if name not in text.lower()}
            for what, pins in PINNED.items()
        }


def resumed(scmasvc, checkpoint, then):
    Path("run").mkdir()
    shutil.copy(checkpoint, "run/checkpoint.npz")
    if then["command"].startswith("svc."):
        eval(then["command"].replace("out=OUT", "out='run', resume=True"), {"svc": svc})
    else:
        done = scmasvc(*then["command"].split(), "out=run", "resume=true")
        assert done.status == 0 and "Resuming" in done.out, done.err
    result = json.loads(Path("run/result.json").read_text())
    assert set(then["fields"]) <= set(result)
    for curve in result["curves"]:
        assert set(then["curve_fields"]) <= set(curve)
        assert set(then["point_fields"]) <= set(curve["points"][0])
    return result["curves"]


def assert_near(curve, needed):
    width = curve["required_high_db"] - curve["required_low_db"]
    assert abs(curve["required_snr_db"] - needed) < 1.5 * width + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", OLD_RUNS)
@pytest.mark.usefixtures("brief_reports")
def test_a_killed_run_of_0_2_resumes(name, scmasvc):
    curves = resumed(scmasvc, OLD / f"{name}.npz", OLD_RUNS[name])
    curves = [curve for curve in curves if curve["codebook"] != "start"]  # 0.2.0 had no such row
    for curve, needed in zip(curves, OLD_RUNS[name]["required_snr_db"], strict=True):
        assert_near(curve, needed)


@pytest.fixture
def steps_taken(monkeypatch):
    taken, step = [], Descent._step
    monkeypatch.setattr(Descent, "_step", lambda *given: taken.append(1) or step(*given))
    return taken


@pytest.mark.slow
@pytest.mark.parametrize("name", NEW_RUNS)
@pytest.mark.usefixtures("brief_reports")
def test_a_killed_run_of_0_3_does_no_work_twice(name, scmasvc, steps_taken):
    then = NEW_RUNS[name]
    stored = read_checkpoint(NEW / f"{name}.npz")[1]
    assert set(stored) == set(then["journal"])
    curves = resumed(scmasvc, NEW / f"{name}.npz", then)
    # Adam rounds differently today, so a descent may converge one round sooner.
    assert then["steps_after"] - ROUND <= len(steps_taken) <= then["steps_after"]
    by_label = {(c["codebook"], c["channel"], c["decoder"]): c for c in curves}
    for number, earlier in enumerate(then["curves"]):
        curve = by_label[earlier["codebook"], earlier["channel"], earlier["decoder"]]
        assert_near(curve, earlier["required_snr_db"])
        for point in curve["points"]:
            key = f"curve {number}/at {point['snr_db']}"
            if kept := stored.get(key) or stored.get(f"comparison/{key}"):
                # No two measurements take the same time, so this is the very point that was kept.
                is_kept = (point["bler"], point["seconds"]) == (kept["bler"], kept["seconds"])
                assert is_kept != curve["decoder"].startswith("scl")  # which lost words


@pytest.mark.parametrize("expression", PINNED["fingerprints"])
def test_a_fingerprint_is_that_of_the_release(expression):
    thing = eval(expression, {"svc": svc, "np": np})
    assert fingerprint(thing) == PINNED["fingerprints"][expression]


@pytest.mark.slow
@pytest.mark.parametrize("expression", PINNED["results"])
def test_a_seeded_result_is_that_of_the_release(expression):
    # The interval under tilted fades has since been widened, so that point would draw more blocks.
    same_blocks = expression.replace("'cell', None,", "'cell', None, max_samples=6144,")
    assert eval(same_blocks, {"svc": svc}) == pytest.approx(PINNED["results"][expression], rel=1e-3)

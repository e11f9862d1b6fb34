"""Runs that version 0.2.0 left when it was killed go on here, and end as they would have."""

import json
import shutil
from pathlib import Path

import pytest

import scmasvc_opt as svc
from tests.codes import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "killed_0.2.0"
UNBROKEN = json.loads((FOLDER / "unbroken.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", UNBROKEN)
@pytest.mark.usefixtures("brief_reports")
def test_a_killed_run_resumes(name, scmasvc):
    then = UNBROKEN[name]
    Path("run").mkdir()
    shutil.copy(FOLDER / f"{name}.npz", "run/checkpoint.npz")
    if name.startswith("python"):
        eval(then["command"].replace("out=OUT", "out='run', resume=True"), {"svc": svc})
    else:
        done = scmasvc(*then["command"].split(), "out=run", "resume=true")
        assert done.status == 0 and "Resuming" in done.out, done.err
    result = json.loads(Path("run/result.json").read_text())
    assert set(then["fields"]) <= set(result)
    for curve, needed in zip(result["curves"], then["required_snr_db"], strict=True):
        assert set(then["curve_fields"]) <= set(curve)
        assert set(then["point_fields"]) <= set(curve["points"][0])
        width = curve["required_high_db"] - curve["required_low_db"]
        assert abs(curve["required_snr_db"] - needed) < 1.5 * width + 0.01

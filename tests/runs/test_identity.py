"""All that decides a result is part of a run's identity, and a folder has one run at a time."""

import json
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from scmasvc_opt import Channel, InputError, Measured, Rayleigh, SoftMed, Tdl, evaluate, load, train
from scmasvc_opt.foundation.fingerprints import fingerprint
from tests.codes import complex_normal, point, repetition

pytestmark = pytest.mark.usefixtures("brief_reports")
BRIEF = {"steps": 25, "restarts": 1, "target_bler": 0.1, "out": "run"}


class Weak(Channel):
    def __init__(self, gain):
        self._gain = gain

    def draw_powers(self, count, length, draws):
        return self._gain * draws.exponential((count, length))


@dataclass(frozen=True)
class Named(Rayleigh):
    name = "same"


def test_fingerprints_tell_apart_what_differs_and_nothing_else():
    h = complex_normal(np.random.default_rng(0), 64, 4)

    def scaled(by):
        return lambda words: by * words.real.mean()

    def values():
        channels = [Measured(h), Measured(h.reshape(-1, 8, 4)), Measured(h, csi="unknown"), Weak(1)]
        losses = [scaled(1), scaled(1.0001), lambda w: w.imag.mean(), SoftMed(), SoftMed((5, 999))]
        return [*channels, Weak(2), Named(1), Named(2), Tdl(), Tdl(cfo_hz=1), *losses]

    first, used = [fingerprint(each) for each in values()], Tdl(cfo_hz=1)
    assert len(set(first)) == len(first) and first == [fingerprint(each) for each in values()]
    point(load("pucch2", 3, 12), used, -10)
    assert fingerprint(used) == fingerprint(Tdl(cfo_hz=1))


@pytest.mark.parametrize("change", ["draws", "channel", "loss"])
def test_a_resume_refuses_other_definitions(change, scmasvc):
    h, start = complex_normal(np.random.default_rng(0), 4000, 4), load("paper", 2, 4)
    first, second = {
        "draws": [{"channel": Measured(h)}, {"channel": Measured(h.reshape(-1, 8, 4))}],
        "channel": [{"channel": Weak(gain), "loss": SoftMed()} for gain in (1, 2)],
        "loss": [{"loss": SoftMed((5, last))} for last in (100, 1000)],
    }[change]
    train(start, **first, **BRIEF)
    with pytest.raises(InputError, match="had another"):
        train(start, **second, **BRIEF, resume=True)
    train(start, **first, **BRIEF, resume=True)


def test_channels_of_one_name_stay_apart():
    found = evaluate(repetition(2), [Weak(1), Weak(10), Weak(1)], snr_db=[], target_bler=0.05)
    assert found.channels == ["weak (1)", "weak (2)"]
    assert [curve["gain_db"] for curve in found.to_dict()["curves"]] == [0, 0]
    assert found.curves[0].required_snr_db - found.curves[1].required_snr_db == pytest.approx(
        10, abs=0.5
    )


def test_the_cache_of_the_experiments_follows_the_code(tmp_path, monkeypatch):
    from experiments import cells

    monkeypatch.setattr(cells, "ROOT", tmp_path)
    (tmp_path / "scmasvc_opt").mkdir()
    stamps = set()
    for text in ("a = 1", "a = 2"):
        (tmp_path / "scmasvc_opt" / "a.py").write_text(text)
        stamps.add(cells.code_stamp.__wrapped__())
    assert len(stamps) == 2


@pytest.mark.slow
def test_one_run_at_a_time_and_a_kill_frees_the_folder(spawn, scmasvc):
    words = ["evaluate", "nr", "channel=awgn", "method=count", "target_bler=null", "out=run"]
    process = spawn(*words, "snr_db=[20]", "max_samples=1e12")
    while not Path("run/checkpoint.npz").exists():
        assert process.poll() is None
        time.sleep(0.05)
    second = scmasvc(*words, "snr_db=[-5]", "overwrite=true")
    assert second.status == 2 and "another run is at work" in second.err
    process.kill()
    process.wait()
    assert scmasvc(*words, "snr_db=[-5]", "overwrite=true").status == 0
    assert json.loads(Path("run/result.json").read_text())["curves"][0]["points"][0]["snr_db"] == -5

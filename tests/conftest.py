import io
import json
import logging
import os
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import pytest
import torch
from hypothesis import settings
from matplotlib.figure import Figure
from matplotlib.image import imsave

from scmasvc_opt.cli.main import main
from scmasvc_opt.reporting.style import Plot
from scmasvc_opt.training.efforts import EFFORTS, Stages

# Tests run side by side, and torch's threads would fight over the cores.
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def scmasvc(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.root, "handlers", [])  # Hydra's --info adds one for its stream

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


class UnpaintedFrames:
    """It stands in for the frames of a dashboard's picture. Painting them takes a run a second."""

    def __init__(self, figure, marks):
        self._marks = marks

    def png(self, code):
        for mark in self._marks(code):
            mark.remove()
        file = io.BytesIO()
        imsave(file, [[0]])
        return file.getvalue()


@pytest.fixture
def brief_reports(monkeypatch):
    """For tests of something else: figures are built but not painted, and curves have 2 points."""
    blank = Plot(0.1, 0.1)
    monkeypatch.setattr(Plot, "savefig", partial(Figure.savefig, blank))
    monkeypatch.setattr("scmasvc_opt.reporting.learning_pictures._Frames", UnpaintedFrames)
    monkeypatch.setattr("scmasvc_opt.evaluation.curves._default_grid", lambda *_: [0.0, 3.0])


@pytest.fixture
def brief_search(monkeypatch):
    """For tests that ask nothing of a design's quality."""
    race = Stages((5, 25, 25, 25), (8, 4, 1))
    brief = replace(EFFORTS["quick"], stages=race, ranking_precision=0.1, final_precision=0.1)
    steps = {"sampled_steps": 25, "long_steps": 10, "waveform_steps": 25, "annealing_steps": 200}
    decoder_stages = replace(brief.decoder_stages, steps=race.steps)
    monkeypatch.setitem(EFFORTS, "quick", replace(brief, decoder_stages=decoder_stages, **steps))


@pytest.fixture
def unmeasured_training(monkeypatch):
    """For tests of a long code's form: `train` does not take minutes to measure what it returns."""
    monkeypatch.setattr("scmasvc_opt.training.safeguards.needs_more_snr", lambda *_: False)
    monkeypatch.setattr("scmasvc_opt.training.safeguards.contenders", lambda *_: [])


@pytest.fixture
def spawn(tmp_path):
    """Start a command as a process of its own, in an empty folder."""
    started = []

    def start(*words, **options):
        command = [sys.executable, "-m", "scmasvc_opt", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, process_group=0, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # with any workers of a sweep
        process.communicate()


@pytest.fixture
def threads():
    yield torch.set_num_threads
    torch.set_num_threads(1)

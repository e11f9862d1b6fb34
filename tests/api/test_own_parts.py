"""What a user writes outside the package is served as well as what is inside it."""

import importlib.util
import inspect
import sys
from dataclasses import asdict

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import scmasvc_opt as svc
from scmasvc_opt.training.descent import Descent


class Turned(torch.nn.Module):
    """Eight words: two free ones, each turned by 0°, 90°, 180° and 270°."""

    def __init__(self):
        super().__init__()
        generator = torch.Generator().manual_seed(0)
        self.real = torch.nn.Parameter(torch.randn(2, 2, generator=generator))
        self.imag = torch.nn.Parameter(torch.randn(2, 2, generator=generator))

    def forward(self):
        turns = 1j ** torch.arange(4)
        return (turns[:, None, None] * torch.complex(self.real, self.imag)).flatten(0, 1)


@pytest.mark.usefixtures("brief_reports")
def test_a_plain_module_gets_the_whole_workflow(tmp_path, monkeypatch):
    settings = {"channel": "awgn", "target_bler": 1e-2, "steps": 200, "restarts": 2}
    module, before = Turned(), Turned()()
    unbroken = svc.train(module, **settings)
    assert torch.equal(module(), before)
    assert svc.inspect(unbroken)["med"] == pytest.approx(2, abs=0.02)  # the biorthogonal code
    assert unbroken.metadata["training"]["learned"] == {"real": "free", "imag": "free"}

    def stop(progress):
        if progress.step >= 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        svc.train(module, **settings, out=tmp_path, callback=stop)
    places, step = [], Descent._step
    monkeypatch.setattr(Descent, "_step", lambda *given: places.append(given[1]) or step(*given))
    code = svc.train(module, **settings, out=tmp_path, resume=True)
    assert places[0] == 50 and (code.codewords == unbroken.codewords).all()

    svc.save(code, tmp_path / "mine.npz")
    loaded = svc.load(tmp_path / "mine.npz")
    assert (loaded.codewords == code.codewords).all()
    point = svc.evaluate(loaded, "awgn", snr_db=[6], target_bler=None).curves[0].points[0]
    assert 0.7 * point.union_bound < point.bler < 1.1 * point.union_bound
    events = EventAccumulator(str(tmp_path / "tensorboard" / "learned")).Reload()
    assert any(tag.endswith("/esn0_needed") for tag in events.Tags()["scalars"])


def test_a_module_that_gives_no_table_is_refused():
    module = Turned()
    module.forward = lambda: module.real[0]
    with pytest.raises(svc.InputError, match="gives no table"):
        svc.train(module)


@pytest.mark.parametrize(
    ("name", "snr_db"), [("Awgn", 6), ("Rayleigh", 14), ("Rician", 12), ("Tdl", 25)]
)
def test_a_copy_of_a_channel_behaves_as_the_original(name, snr_db, tmp_path, monkeypatch):
    original = getattr(svc, name)
    (tmp_path / "mine.py").write_text(inspect.getsource(inspect.getmodule(original)), "utf-8")
    spec = importlib.util.spec_from_file_location("mine", tmp_path / "mine.py")
    monkeypatch.setitem(sys.modules, "mine", importlib.util.module_from_spec(spec))
    spec.loader.exec_module(sys.modules["mine"])
    code, settings = svc.load("pucch2", 3, 12), {"target_bler": None, "precision": 0.2}
    ours, theirs = (
        svc.evaluate(code, kind(), snr_db=[snr_db], **settings).curves[0]
        for kind in (original, getattr(sys.modules["mine"], name))
    )
    assert ours.points[0].method == "rare_event" and ours.decoder == theirs.decoder
    assert asdict(ours.points[0]) | {"seconds": 0} == asdict(theirs.points[0]) | {"seconds": 0}

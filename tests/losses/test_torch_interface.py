"""Second derivatives, `torch.func`, pickling and devices, for the losses and the models."""

import copy
import pickle

import pytest
import torch
from torch.func import functional_call, grad, hessian, jvp, vmap

import scmasvc_opt as svc
from scmasvc_opt.losses.pairs import ALL_PAIRS

TABLE = svc.load("paper", 3, 12)
LOSSES = {
    "awgn": (lambda: svc.UnionBound("awgn"), TABLE),
    "rayleigh": (svc.UnionBound, TABLE),
    "rician": (lambda: svc.UnionBound(svc.Rician(3)), TABLE),
    "tdl": (lambda: svc.UnionBound("tdl"), TABLE),
    "med": (svc.SoftMed, TABLE),
    "mpd": (svc.SoftMpd, TABLE),
    "coherence": (svc.SoftCoherence, TABLE),
    "papr": (lambda: svc.PaprPenalty(1), TABLE),
    "sum": (lambda: svc.WeightedSum([(1, svc.SoftMed()), (1, svc.PaprPenalty(1))]), TABLE),
    "cross_entropy": (lambda: svc.CrossEntropy("awgn", snr_db=-5, blocks=32), TABLE),
    "cross_entropy tdl": (lambda: svc.CrossEntropy("tdl", snr_db=-5, blocks=32), TABLE),
}
MODELS = {
    "table": lambda: svc.CodebookModel(TABLE),
    "constrained": lambda: svc.CodebookModel(TABLE, operators="diagonal", spreading="orthogonal"),
    "sum": lambda: svc.SumModel(svc.scma_svc(16, 32, sections=2)),
    "constellation": lambda: svc.Constellation((3, 4)),
    "phases": lambda: svc.PhaseRotation(3),
    "spreading": lambda: svc.Spreading((4, 2)),
}


def direction(words):
    noise = torch.randn(words.shape, dtype=words.dtype, generator=torch.Generator().manual_seed(0))
    return noise * (words != 0)


def plain_gradient(loss, words, **options):
    return torch.autograd.grad(loss(words.requires_grad_()), words, **options)[0]


@pytest.mark.parametrize(
    ("name", "build", "code"), [(name, *case) for name, case in LOSSES.items()], ids=LOSSES
)
def test_a_second_derivative_is_right_or_raises(name, build, code):
    loss, words, step = build(), code.parts(), direction(code.parts())
    loss.adapt(words, 0.0)
    ahead, behind = (plain_gradient(copy.deepcopy(loss), words + h * step) for h in (1e-6, -1e-6))
    slope = (plain_gradient(loss, words, create_graph=True).conj() * step).real.sum()
    if name in ("coherence", "papr", "cross_entropy", "cross_entropy tdl"):
        found = torch.autograd.grad(slope, words)[0]
        torch.testing.assert_close(found, (ahead - behind) / 2e-6, atol=1e-5, rtol=1e-4)
    else:
        with pytest.raises(NotImplementedError, match="no second derivative"):
            torch.autograd.grad(slope, words, allow_unused=True)


@pytest.mark.parametrize(("build", "code"), LOSSES.values(), ids=LOSSES)
def test_torch_func_gives_what_a_loop_over_autograd_gives(build, code):
    step = direction(code.parts())
    batch, looped = torch.stack([code.parts(), code.parts() + 0.1 * step]), build()
    expected = torch.stack([plain_gradient(looped, words.clone()) for words in batch])
    torch.testing.assert_close(grad(build())(batch[0]), expected[0])
    torch.testing.assert_close(vmap(grad(build()))(batch), expected)
    tangent = jvp(build(), (batch[0],), (step,))[1]
    torch.testing.assert_close(tangent, (expected[0].conj() * step).real.sum())
    looped = pickle.loads(pickle.dumps(build()))
    torch.testing.assert_close(vmap(build())(batch), torch.stack([looped(w) for w in batch]))


def test_torch_func_raises_on_a_second_derivative_too():
    def loss(scale):
        return svc.SoftMed()(scale * TABLE.tensor())

    for second in (hessian(loss), grad(grad(loss))):
        with pytest.raises(NotImplementedError, match="no second derivative"):
            second(torch.tensor(1.0, dtype=torch.float64))


def test_torch_func_reaches_the_parameters_of_a_receiver():
    class Receiver(torch.nn.Linear):
        def forward(self, y, h, noise_power):
            return super().forward(y.real)

    loss = svc.CrossEntropy("awgn", snr_db=0, decoder=Receiver(12, 8).double(), blocks=32)
    twin, words = copy.deepcopy(loss), TABLE.tensor()
    found = grad(lambda p: functional_call(loss, p, (words,)))(dict(loss.named_parameters()))
    twin(words).backward()
    torch.testing.assert_close(found, {name: p.grad for name, p in twin.named_parameters()})


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_a_model_pickles_and_changes_its_type_and_device(build):
    model = build()
    words = model().detach().clone()
    torch.testing.assert_close(pickle.loads(pickle.dumps(model))(), words)
    single = torch.complex64 if words.is_complex() else torch.float32
    torch.testing.assert_close(model.float()(), words.to(single))
    if hasattr(model, "codebook"):
        torch.testing.assert_close(model.codebook().parts(), words, atol=1e-5, rtol=0)
    assert model.to("meta")().is_meta
    held = (value for module in model.modules() for value in vars(module).values())
    assert not any(isinstance(value, torch.Tensor) for value in held)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_an_ensemble_of_models_has_the_gradients_of_each(build):
    model = build()

    def value(parameters):
        return functional_call(model, parameters, ()).flatten()[:5].real.sum()

    stacked = {key: torch.stack([p, p + 0.1]).detach() for key, p in model.named_parameters()}
    second = {key: both[1].clone().requires_grad_() for key, both in stacked.items()}
    expected = torch.autograd.grad(value(second), list(second.values()), materialize_grads=True)
    torch.testing.assert_close([both[1] for both in vmap(grad(value))(stacked).values()], expected)


def test_adapt_needs_only_the_table_and_the_progress():
    seen = []

    class Scheduled(svc.UnionBound):
        def adapt(self, table, progress):
            seen.append((progress, self.pairs is ALL_PAIRS))
            super().adapt(table, progress)

    class Released(svc.SoftMed):
        def adapt(self, codewords, progress, pairs=None):
            super().adapt(codewords, progress, pairs)

    loss = svc.WeightedSum([(1, Scheduled("awgn")), (1, Released())])
    svc.train(TABLE, loss=loss, steps=100, restarts=1)
    assert {(0.0, False), (1.0, False)} <= set(seen)


def test_a_factor_too_large_to_hold_is_refused():
    with pytest.raises(svc.InputError, match="past the limit; use at most"):
        svc.Spreading((10**6, 10**6))

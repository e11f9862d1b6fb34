import numpy as np
import pytest
import torch

from scmasvc_opt import CodebookModel, Factor, InputError, UnionBound, load, scma_svc
from scmasvc_opt.metrics.papr import papr_db
from scmasvc_opt.models.spreading import limit_peaks
from tests.codes import random_code


def is_unitary(matrices, scale=1):
    return np.allclose(
        matrices.conj().swapaxes(-1, -2) @ matrices, scale * np.eye(matrices.shape[-1])
    )


def is_level(values):
    return np.ptp(np.abs(values)) < 1e-9


INVARIANTS = {
    ("constellation", "mean_energy"): lambda a: np.isclose((np.abs(a) ** 2).sum(0).mean(), 1),
    ("constellation", "unit_norm"): lambda a: np.allclose((np.abs(a) ** 2).sum(0), 1),
    ("constellation", "constant_modulus"): lambda a: np.allclose(np.abs(a), 3**-0.5),
    ("operators", "identity"): lambda d: np.allclose(d, np.eye(3)),
    ("operators", "diagonal"): lambda d: np.allclose(np.abs(d), np.eye(3)),
    ("operators", "unitary"): is_unitary,
    ("phases", "none"): lambda angles: not angles.any(),
    ("spreading", "fixed"): lambda c: is_level(c) and not c.imag.any(),
    ("spreading", "orthogonal"): lambda c: is_unitary(c, np.linalg.norm(c[:, 0]) ** 2),
    ("spreading", "unit_modulus"): is_level,
}


def take_steps(model, count=5):
    optimizer, loss = torch.optim.Adam(model.parameters(), lr=0.3), UnionBound()
    for _ in range(count):
        optimizer.zero_grad()
        loss(model()).backward()
        optimizer.step()


@pytest.mark.parametrize(("factor", "kind"), INVARIANTS)
def test_constraints_and_energy_hold_after_steps(factor, kind):
    model = CodebookModel(load("paper"), **{factor: kind})
    take_steps(model)
    code = model.codebook()
    assert INVARIANTS[factor, kind](getattr(code.factors, factor))
    np.testing.assert_allclose(model().detach(), code.codewords, atol=1e-12)
    assert not np.allclose(code.codewords, load("paper").codewords, atol=0.1)


@pytest.mark.parametrize("name", ["paper", "nr"])
@pytest.mark.parametrize("operators", ["diagonal", "unitary"])
def test_a_model_begins_as_its_start(name, operators):
    start = load(name)
    np.testing.assert_allclose(
        CodebookModel(start, operators=operators)().detach(), start.codewords, atol=1e-12
    )


@pytest.mark.parametrize(
    ("factor", "kind"),
    [
        ("constellation", "mean_energy"),
        ("operators", "unitary"),
        ("phases", "free"),
        ("spreading", "free"),
    ],
)
def test_each_factor_can_be_frozen_or_start_from_a_seed(factor, kind):
    def model(learn, seed):
        return CodebookModel(load("paper"), seed=seed, **{factor: Factor(kind, learn, "random")})

    first = getattr(model(True, 1), factor)().detach()
    assert not torch.equal(first, getattr(model(True, 2), factor)())
    for learn in (False, True):
        trained = model(learn, 1)
        take_steps(trained, 2)
        assert torch.equal(getattr(trained, factor)(), first) != learn


def test_gradcheck_through_every_factor():
    model = CodebookModel(scma_svc(3, 4, sparsity=2), spreading="orthogonal")
    names, values = zip(*model.named_parameters(), strict=True)

    def table(*raw):
        return torch.func.functional_call(model, dict(zip(names, raw, strict=True)))

    assert torch.autograd.gradcheck(table, values)


def test_only_a_free_matrix_may_be_wide():
    wide = scma_svc(6, 8, positions=16)
    assert CodebookModel(wide)().shape == (64, 8)
    with pytest.raises(InputError, match="cannot be orthogonal"):
        CodebookModel(wide, spreading="orthogonal")


@pytest.mark.parametrize("limit", [0, 0.01, 1, 3])
def test_peaks_are_limited_by_construction(limit):
    table = random_code(30, 8).tensor()
    table[:20, 1:] = 0
    limited = limit_peaks(table.requires_grad_(), limit)
    assert papr_db(limited.detach()) == pytest.approx(limit, abs=1e-9)
    assert torch.autograd.grad(limited.real.sum(), table)[0].isfinite().all()

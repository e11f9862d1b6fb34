import math

import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt import (
    InputError,
    PaprPenalty,
    Rayleigh,
    Rician,
    SoftMed,
    SoftMpd,
    UnionBound,
    WeightedSum,
    bound,
    inspect,
    load,
)
from scmasvc_opt.channels import as_link
from scmasvc_opt.families.tables.orbit import OrbitModel
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses.pairs import Pairs
from scmasvc_opt.metrics.pair_sums import log_fading_sum, log_gaussian_sum
from tests.codes import random_code

LOSSES = {
    "med": SoftMed,
    "mpd": SoftMpd,
    "awgn": lambda: UnionBound("awgn"),
    "rayleigh": UnionBound,
    "blocks": lambda: UnionBound(Rayleigh(coherence=2)),
    "rician": lambda: UnionBound(Rician(3, coherence=2)),
    "two channels": lambda: UnionBound(["awgn", "rician"]),
    "papr": lambda: PaprPenalty(1),
    "sum": lambda: WeightedSum([(1, UnionBound()), (0.5, SoftMed()), (2, PaprPenalty(0))]),
}


@pytest.mark.parametrize("name", LOSSES)
def test_gradcheck(name):
    assert torch.autograd.gradcheck(LOSSES[name](), random_code(6, 3).tensor().requires_grad_())


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
@pytest.mark.parametrize("progress", [0.0, 1.0])
def test_gradients_are_finite_where_words_or_symbols_coincide(name, dtype, progress):
    table = random_code(6, 4).tensor().to(dtype)
    table[1], table[2, :2], table[3] = table[0], table[4, :2], 0
    loss = LOSSES[name]()
    loss.adapt(table, progress)
    value = loss(table.requires_grad_())
    assert value.isfinite()
    assert torch.autograd.grad(value, table)[0].isfinite().all()


def plain_log_sum(table, log_term):
    difference = table[:, None] - table
    logs = log_term(difference.real**2 + difference.imag**2)
    return logs[~torch.eye(len(table), dtype=torch.bool)].logsumexp(0) - math.log(len(table))


def rician_blocks(gaps):
    g = torch.stack([part.sum(-1) for part in gaps.split(3, -1)], -1)
    return -1.5 * (g.log1p() + 2 * g / (1 + g)).sum(-1)


@pytest.mark.parametrize(("size", "length"), [(5, 4), (300, 7), (520, 2)])
@pytest.mark.parametrize(
    ("fast", "log_term"),
    [
        (log_gaussian_sum, lambda gaps: -gaps.sum(-1)),
        (log_fading_sum, lambda gaps: -gaps.log1p().sum(-1)),
        (lambda x: log_fading_sum(x, coherence=3, k_factor=2, exponent=1.5), rician_blocks),
    ],
)
def test_tiled_sums_equal_broadcast_autograd(size, length, fast, log_term):
    table = random_code(size, length).tensor().requires_grad_()
    ours, plain = fast(table), plain_log_sum(table, log_term)
    torch.testing.assert_close(ours, plain)
    torch.testing.assert_close(*(torch.autograd.grad(value, table) for value in (ours, plain)))


def test_products_stay_in_the_range_of_float32():
    table = 30 * random_code(8, 512).tensor()
    single = log_fading_sum(table.to(torch.complex64))
    assert float(single) == pytest.approx(float(log_fading_sum(table)), rel=1e-4)


@pytest.mark.parametrize("channel", ["awgn", "tdl"])
def test_half_of_a_cycle_stands_for_the_whole(channel):
    model = OrbitModel(random_code(12, 32).tensor(), 32, 5 * torch.arange(12))
    values = [
        Pairs(anchors=32, is_cyclic=is_cyclic).log_overlaps(model(), as_link(channel), 0.5)
        for is_cyclic in (False, True)
    ]
    torch.testing.assert_close(*values)
    torch.testing.assert_close(*(torch.autograd.grad(v, model.spreading.raw) for v in values))


def test_anchors_stand_for_their_orbits():
    model = OrbitModel(random_code(5, 4).tensor(), 8, torch.tensor([1, 2, 3, 5, 7]))
    values = [log_fading_sum(model(), anchors) for anchors in (None, model.anchors)]
    torch.testing.assert_close(*values)
    torch.testing.assert_close(*(torch.autograd.grad(v, model.spreading.raw) for v in values))


def test_sampled_pairs_are_unbiased():
    table, generator = random_code(40, 3).tensor(), stream(0)
    subsets = (Pairs(torch.randperm(40, generator=generator)[:10]) for _ in range(500))
    sums = torch.stack([pairs.log_sum(log_fading_sum, table) for pairs in subsets]).exp()
    assert abs(sums.mean() - log_fading_sum(table).exp()) < 4 * sums.std() / 500**0.5


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
@pytest.mark.parametrize("target", [1e-3, 1e-7])
def test_the_design_snr_follows_from_the_target(channel, target):
    code, loss = load("paper"), UnionBound(channel, target)
    for snr_db in float(loss(code.tensor())), float(loss.design_snr_db):
        assert bound("union", code, channel, snr_db) == pytest.approx(target, rel=0.25)
    assert bound("union", code, channel, loss.score(code.tensor())) == pytest.approx(
        target, rel=0.01
    )


def test_soft_minima_sharpen_towards_the_true_ones():
    code = random_code(16, 4)
    found = inspect(code)
    for loss, exact in (
        (SoftMed(), -(found["med"] ** 2) / 4),
        (SoftMpd(), -math.log(found["mpd"])),
    ):
        errors = []
        for progress in (0, 1):
            loss.adapt(code.tensor(), progress)
            errors.append(abs(float(loss(code.tensor())) - exact))
        assert errors[1] < min(0.15, errors[0] / 2)
        assert loss.score(code.tensor()) == pytest.approx(exact)


def test_papr_penalty_is_zero_just_under_its_limit():
    table = load("paper").tensor()
    assert PaprPenalty(4.8)(table) == 0 < PaprPenalty(4.7)(table)


def test_a_sum_needs_a_weight():
    with pytest.raises(InputError, match="no term"):
        WeightedSum([(0, SoftMed())])


def test_a_weighted_sum_has_the_abilities_of_its_terms():
    bound = svc.UnionBound("awgn", 1e-3)
    alone, mixed = svc.WeightedSum([(1, bound)]), svc.WeightedSum([(1, bound), (1, svc.SoftMed())])
    assert alone.takes_samples and alone.aims_at_snr and alone.tolerance == bound.tolerance
    assert not (mixed.takes_samples or mixed.aims_at_snr or mixed.tolerance)
    settings = {"alphabet": "qpsk", "target_bler": 1e-3, "steps": 100, "restarts": 1}
    first, second = (
        svc.train(svc.load("paper", 3, 4), "awgn", loss=loss, **settings) for loss in (bound, alone)
    )
    assert (first.codewords == second.codewords).all()


def test_algorithm_1_is_refused_for_a_cross_entropy_of_bits():
    loss = svc.CrossEntropy("awgn", snr_db=0, decoder="two_stage", per="bit")
    with pytest.raises(InputError, match=r"use loss\.per=word"):
        svc.train(load("paper"), "awgn", loss=loss, steps=1, restarts=1)


@pytest.mark.filterwarnings("error:the union bound has no term")
def test_only_a_loop_of_ones_own_is_told_what_the_union_bound_leaves_out():
    link, code = svc.Tdl(amplifier="rapp"), load("paper", 3, 12)
    with pytest.warns(svc.CodebookWarning, match="no term for the amplifier"):
        UnionBound(link)(code.tensor())
    svc.train(code, link, loss=UnionBound(link), target_bler=0.2, steps=1, restarts=1)

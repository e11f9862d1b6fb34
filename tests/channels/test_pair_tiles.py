"""The fast ways through the pairs of a table without h, against their plain twins."""

import math

import pytest
import torch

from scmasvc_opt import Rayleigh, Tdl
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.overlaps import BhattacharyyaTable, log_bhattacharyya_sum
from scmasvc_opt.evaluation import table_errors
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.foundation.randomness import stream

LINKS = {
    "tdl": Tdl(),
    "hopping": Tdl(hopping=True),
    "short last block": Rayleigh(coherence=10, antennas=2, csi="unknown"),
    "two transmit antennas": Tdl(subcarriers=6, transmit_antennas=2),
}


def random_words(count):
    return torch.randn(count, 24, dtype=torch.complex128, generator=stream(0))


@pytest.mark.parametrize(("size", "anchors"), [(37, None), (261, None), (300, 5)])
@pytest.mark.parametrize("name", LINKS)
def test_the_compiled_sum_and_its_gradient_are_those_of_plain_autograd(name, size, anchors):
    link, words = as_link(LINKS[name]).surrogate, random_words(size).requires_grad_()
    logs = link.pairs.log_overlap(words[:anchors, None], words[None], 0.2)
    logs = logs.masked_fill(torch.eye(*logs.shape, dtype=torch.bool), -math.inf)
    plain = logs.logsumexp((0, 1)) - math.log(len(logs))
    fast = log_bhattacharyya_sum(words.to(torch.complex64), anchors, channel=link, noise_power=0.2)
    assert fast.item() == pytest.approx(plain.item(), abs=1e-4)
    ours, theirs = (torch.autograd.grad(each, words)[0] for each in (fast, plain))
    assert (ours - theirs).norm() < 1e-4 * theirs.norm()


def test_compiled_overlaps_hold_for_close_words_at_30_db():
    words, law, rows = random_words(40), as_link(Tdl()).pairs, torch.tensor([3, 0, 39])
    words[1] = words[0] + 0.02 * words[1]
    fast = BhattacharyyaTable(words.to(torch.complex64), law, 1e-3)(rows)
    # The entries of AᴴA/N0 are about 2e4, so each pivot of 1 is rounded by some 2e-3.
    torch.testing.assert_close(
        fast.double(), BhattacharyyaTable(words, law, 1e-3)(rows), atol=0.03, rtol=0
    )


def test_a_few_tilts_come_near_the_best_one_of_each_pair():
    words, n0 = random_words(33) * torch.logspace(-1, 0, 33)[:, None], 1e-2
    law = as_link(Tdl()).surrogate.pairs
    tilted, rows = law.for_table(words, n0), slice(0, 33, 8)
    best = BhattacharyyaTable(words, tilted, n0)(rows)
    assert (BhattacharyyaTable(words, law, n0)(rows) - best).max() > 1.5
    excess = BhattacharyyaTable(words.to(torch.complex64), tilted, n0)(rows) - best
    assert excess.min() > -0.02 and excess.max() < 0.8  # 0.4 on each antenna


@pytest.mark.parametrize("snr_db", [3.0, 24.0])
def test_the_errors_of_a_large_table_have_the_same_weights_in_single_precision(monkeypatch, snr_db):
    def weights():
        return table_errors.MidpointSampler(pairs, snr_db).errors(256, stream(1))[0].exp()

    pairs = PairSamplers(random_words(350).sgn(), as_link(Tdl()))
    single = weights()
    monkeypatch.setattr(table_errors, "SMALL_TABLE", math.inf)
    double = weights()
    assert not torch.equal(single, double)
    assert (single - double).abs().sum() < 1e-3 * double.sum()

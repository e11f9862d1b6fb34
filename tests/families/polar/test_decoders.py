"""The receivers of 5G's polar code."""

from functools import reduce

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from scmasvc_opt import Awgn, NearMl, Tdl, decode, evaluate, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.decoders.ml import LikelihoodReceiver, Ml
from scmasvc_opt.decoders.ordered_statistics import OrderedStatistics
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.families.polar.construction import FROZEN, MESSAGE, PARITY_CHECK, Polar
from scmasvc_opt.families.polar.decoders import ListDecoding, Scl
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import stream
from tests.codes import complex_normal


# R. Maunder's published curves: Es/N0 for BLER 1e-3 on 54 QPSK symbols with a list of 8.
@pytest.mark.parametrize(
    ("bits", "snr_db"), [(12, -2.34), (16, -1.54), (24, 0.55), (32, 1.60), (48, 3.32)]
)
def test_scl_meets_the_published_figures(bits, snr_db):
    estimator = RateEstimator(load("nr", bits, 54), as_link(Awgn()), Scl())
    found = estimator.measure(snr_db, 0, Budget(0.25, 10**6, Journal()))
    # The rate falls by a factor of e in about 0.35 dB, and the curves are read to 0.1 dB.
    assert abs(np.log(found.bler / 1e-3)) < 0.1 / 0.35 + 4 * 0.125


@pytest.mark.parametrize(
    ("name", "bits", "length", "channel", "snr_db"),
    [("pucch2", 24, 96, Tdl(subcarriers=48), 3.07), ("pucch3", 16, 168, Tdl(hopping=True), -2.92)],
)
def test_scl_meets_the_independent_values(name, bits, length, channel, snr_db):
    estimator = RateEstimator(load(name, bits, length, channel=channel), as_link(channel), Scl())
    found = estimator.measure(snr_db, 0, Budget(0.05, 10**6, Journal()))
    assert abs(np.log(found.bler / 1e-2)) < 0.1 + 4 * 0.025 and found.undetected < found.bler / 3


def errors_by(receivers, name, bits, length, channel, snr_db, count):
    code = load(name, bits, length, channel=channel)
    setting = Setting(code, as_link(channel), 10 ** (-snr_db / 10), torch.float32)
    sent = code.random_messages(count, stream(0))
    blocks = setting.send(setting.words(sent), stream(1))
    return [receiver(setting).decide(blocks).failures(sent) for receiver in receivers]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "most"),
    [
        (("pucch2", 12, 24, Tdl(), 2.0), 1.05),
        (("pucch2", 16, 48, Tdl(subcarriers=24), 0.0), 1.05),
        (("pucch3", 14, 168, Tdl(hopping=True), -9.0), 1.2),
    ],
)
def test_near_ml_errs_little_more_than_ml(case, most):
    """The ratios are those that docs/long.md gives."""
    exact, near = errors_by([Ml().receiver, NearMl().receiver], *case, 1500)
    assert exact.sum() > 80 and near.sum() < most * exact.sum()


@pytest.mark.slow
def test_near_ml_errs_where_ml_must_at_a_high_rate():
    """A list decoder alone loses the word sent here, before it meets the CRC."""
    channel = Tdl(subcarriers=24)
    code = load("pucch2", 24, 48, channel=channel)
    keys = {"snr_db": [5.85], "target_bler": None, "precision": 0.15}
    (found,) = evaluate(code, channel, **keys).curves[0].points
    # An independent receiver has ML between 5.77 and 5.93 dB, to ±0.1.
    assert abs(np.log(found.bler / 1e-2)) < 0.15 + 4 * 0.075 and found.ml_low > 0.7 * found.bler


@pytest.mark.parametrize(("bits", "coded"), [(12, 24), (12, 300), (13, 70)])
def test_ordered_statistics_that_try_all_words_give_the_best(bits, coded):
    generator = Polar(bits, coded).generator
    llrs = torch.randn(5, coded, generator=stream(0))
    words = (bits_of(torch.arange(2**bits), bits).numpy() @ generator) % 2
    costs = (words[None] != (llrs.numpy()[:, None] < 0)) @ llrs.abs().numpy()[..., None]
    found = OrderedStatistics(generator, 2**14, 10)(llrs)
    ranked = found.messages.gather(1, found.scores.argsort(dim=1, descending=True))
    np.testing.assert_array_equal(ranked, costs[..., 0].argsort(1)[:, :10])


def test_ordered_statistics_mend_weak_bits_of_a_64_bit_message():
    generator = Polar(64, 160).generator
    llrs = torch.tensor(1.0 - 2 * (generator.sum(0) % 2)) * torch.linspace(0.1, 4, 160)
    llrs[:12] *= -1
    assert OrderedStatistics(generator, 64, 1)(llrs[None]).messages.item() == -1  # all ones


@pytest.mark.parametrize("noise", ["known", "unknown"])
@pytest.mark.parametrize(("name", "length"), [("pucch2", 24), ("pucch3", 48)])
@pytest.mark.parametrize("shortlist", [1, 96])
def test_ml_by_the_hadamard_transform_is_exact(name, length, noise, shortlist, monkeypatch):
    monkeypatch.setattr("scmasvc_opt.decoders.linear_ml._SHORTLIST", shortlist)
    channel = Tdl(hopping=True, noise=noise)
    fast, plain = errors_by([Ml().receiver, LikelihoodReceiver], name, 13, length, channel, -5, 60)
    assert 5 < plain.sum() < 55 and torch.equal(fast, plain)


@pytest.mark.slow
def test_scl_decides_as_sionna_does():
    polar = pytest.importorskip("sionna.phy.fec.polar")
    encoder, code = polar.Polar5GEncoder(24, 128), load("nr", 24, 64)
    bits = np.random.default_rng(0).integers(2, size=(4000, 24))
    x = code.encode(bits)
    coded = encoder(torch.tensor(bits).float()).numpy()
    np.testing.assert_array_equal(coded, x.view(float) < 0)
    y = x + 10**0.1 * complex_normal(np.random.default_rng(1), len(bits), 64)
    logits = torch.tensor(-(8**0.5) * y.view(float) / 10**0.2).float()
    theirs = (polar.Polar5GDecoder(encoder, "SCL", list_size=8)(logits).numpy() != bits).any(1)
    ours = (decode(code, y, decoder="scl", bits=True) != bits).any(1)
    deviation = (ours != theirs).sum() ** 0.5  # of the difference, on the same blocks
    assert theirs.sum() > 100 and abs(ours.sum() - theirs.sum()) <= 3 * deviation


@pytest.mark.parametrize(
    ("bits", "length", "snr_db", "size"),
    [(24, 64, -2, 8), (16, 48, -2.5, 8), (20, 24, 2.5, 8), (12, 12, 2, 2), (40, 36, 2, 3)],
)
def test_a_list_of_one_first_changes_no_decision(bits, length, snr_db, size):
    code, generator, rule = load("nr", bits, length), stream(0), svc.Scl(size)
    setting = Setting(code, as_link(svc.Awgn()), 10 ** (-snr_db / 10), torch.float32)
    blocks = setting.send(setting.random_words(60_000, generator), generator)
    whole = rule.soft_receiver(setting)
    ours, theirs = rule.receiver(setting).decide(blocks), whole.decide(blocks)
    assert theirs.refused.sum() > 50
    assert torch.equal(ours.messages, theirs.messages) and torch.equal(ours.refused, theirs.refused)
    llrs = whole.llrs_by_pilots(blocks.rows(slice(5000)))
    (messages, leads), twin = whole._list.single_path(llrs), ListDecoding(code.polar, 1)(llrs)
    assert torch.equal(messages, twin.messages[:, 0]) and (leads > 0).sum() > 200
    assert torch.equal(leads > -1e29, twin.valid[:, 0])


def test_a_single_path_with_a_lead_is_the_decision_of_ml():
    code, generator = load("nr", 12, 12), stream(0)
    setting = Setting(code, as_link(svc.Rayleigh()), 0.5, torch.float32)
    sent = code.random_messages(20_000, generator)
    blocks, whole = setting.send(setting.words(sent), generator), svc.Scl().soft_receiver(setting)
    messages, leads = whole._list.single_path(whole.llrs_by_pilots(blocks))
    likeliest = Ml().receiver(setting).decide(blocks).messages
    assert torch.equal(messages[leads > 0], likeliest[leads > 0])
    assert (messages != sent)[leads > 0].any()  # so it is ML's errors too


def test_near_ml_without_h_stops_at_no_word_that_its_lists_would_correct():
    channel, generator = svc.Tdl(subcarriers=12), stream(0)
    code = load("pucch2", 19, 24, channel=channel)
    setting = Setting(code, as_link(channel).bind(code), 10**-1.1, torch.float32)
    sent = code.random_messages(120_000, generator)
    blocks = setting.send(setting.words(sent), generator)
    quick, whole = svc.NearMl().receiver(setting), svc.NearMl().soft_receiver(setting)
    messages, leads = quick._single.single_path(whole.llrs_by_pilots(blocks))
    rows = ((messages != sent) & (leads > 0)).nonzero()[:, 0]
    ours, theirs = (
        each.decide(blocks.rows(rows)).messages == sent[rows] for each in (quick, whole)
    )
    assert theirs.any() and torch.equal(ours, theirs)


def plain_llr(llrs, decided):
    """That of the next input of the polar transform, by min-sum."""
    if len(llrs) == 1:
        return llrs[0]
    lower, upper = np.split(llrs, 2)
    if len(decided) < len(lower):
        return plain_llr(np.sign(lower * upper) * np.minimum(abs(lower), abs(upper)), decided)
    transform = reduce(np.kron, [[[1, 0], [1, 1]]] * (len(lower).bit_length() - 1), np.eye(1))
    signs = 1 - 2 * (decided[: len(lower)] @ transform % 2)
    return plain_llr(upper + signs * lower, decided[len(lower) :])


def plain_list(polar, llrs, size):
    """The paths of a list decoder that copies them, as (metric, message, passes the CRC)."""
    mother = np.bincount(polar.sources, llrs, polar.size)
    paths, is_message = [(0.0, [])], polar.roles == MESSAGE

    def message(inputs):
        return np.pad(inputs, (0, polar.size - len(inputs))).astype(int)[is_message]

    for place, role in enumerate(polar.roles):
        grown = []
        for metric, inputs in paths:
            llr, due = plain_llr(mother, inputs), message(inputs) @ polar.inputs[:, place] % 2
            for bit in [due] if role in (FROZEN, PARITY_CHECK) else (0, 1):
                grown.append((metric + max(0, llr * (2 * bit - 1)), [*inputs, bit]))
        paths = sorted(grown)[:size]
    weights = 2 ** np.arange(polar.bits)
    return [
        (metric, message(u) @ weights, (message(u) @ polar.inputs % 2 == u).all())
        for metric, u in paths
    ]


@pytest.mark.parametrize("size", [3, 8, 12, 20])
def test_the_compiled_list_decoder_keeps_the_paths_of_a_plain_one(size):
    polar = Polar(12, 70)
    llrs = 1.5 + 2.5 * torch.randn(3, 70, generator=stream(size))
    found = ListDecoding(polar, size)(llrs)
    for block, order in enumerate(found.scores.argsort(dim=1, descending=True)):
        metrics, messages, valid = zip(*plain_list(polar, llrs[block].numpy(), size), strict=True)
        np.testing.assert_allclose(-found.scores[block, order], metrics, rtol=1e-5)
        assert found.messages[block, order].tolist() == list(messages)
        assert found.valid[block, order].tolist() == list(valid)

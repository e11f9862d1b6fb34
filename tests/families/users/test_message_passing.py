"""Multi-user decoding and its rates, against sums that are simply listed."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from experiments.bench.message_passing import plain_beliefs
from scmasvc_opt import (
    Codebook,
    InputError,
    Mpa,
    Rayleigh,
    ScmaCodebook,
    decode,
    inspect,
    llr,
    load,
)
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.resources import resource_bhattacharyya
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.users.mpa import MessagePassing
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.differences import log_error_sum
from tests.codes import assert_agree, complex_normal, covered, point, squared_gaps

TREE = [[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]]
RING = [[1, 1, 0, 1], [0, 1, 1, 0], [1, 0, 1, 1]]
UPLINK = Rayleigh(link="uplink")


def on_graph(graph, count=4, seed=0):
    mask = np.transpose(graph)[:, None]
    words = complex_normal(np.random.default_rng(seed), len(mask), count, mask.shape[2]) * mask
    return ScmaCodebook(words - words.mean(1, keepdims=True))


def noisy(code, count, noise):
    rng = np.random.default_rng(1)
    sent = rng.integers(code.size, size=count)
    return sent, code.words(sent) + noise**0.5 * complex_normal(rng, count, code.length)


@pytest.mark.parametrize(("max_log", "total"), [(False, logsumexp), (True, np.max)])
@pytest.mark.parametrize("channel", ["rayleigh", UPLINK], ids=["downlink", "uplink"])
def test_without_cycles_mpa_gives_the_exact_marginals(max_log, total, channel):
    code, rng = on_graph(TREE), np.random.default_rng(0)
    y, h = complex_normal(rng, 20, 3), complex_normal(rng, 20, 4 if channel == UPLINK else 1, 3)
    parts = code.users_codewords[range(4), code.digits(np.arange(256))]
    logs = -2 * (np.abs(y[:, None] - (h[:, None] * parts).sum(2)) ** 2).sum(2)
    exact = [total(logs[:, b == 0], 1) - total(logs[:, b == 1], 1) for b in code.labels().T]
    link = {"snr_db": 10 * np.log10(2), "channel": channel, "decoder": Mpa(4, max_log)}
    np.testing.assert_allclose(llr(code, y, h.squeeze(), **link), np.transpose(exact), atol=1e-9)


def test_with_cycles_mpa_equals_its_plain_twin():
    code = load("rotated_qam")
    _, y = noisy(code, 50, 0.2)
    beliefs = plain_beliefs(code, y, 0.2)
    twin = np.log([beliefs[:, ::2].sum(1) / beliefs[:, 1::2].sum(1)])[0].T
    found = llr(code, y, snr_db=10 * np.log10(5), decoder="mpa")
    np.testing.assert_allclose(found[:, ::2], twin, atol=1e-6)


@pytest.mark.parametrize("rule", [Mpa(), Mpa(3, max_log=True)], ids=str)
@pytest.mark.parametrize("channel", ["awgn", UPLINK], ids=["awgn", "uplink"])
@pytest.mark.parametrize(
    "code", [load("rotated_qam"), on_graph(TREE, 8), on_graph(RING, 3)], ids=repr
)
def test_the_compiled_mpa_decides_as_the_plain_one(code, channel, rule):
    setting = Setting(code, as_link(channel).bind(code), 0.08, torch.float32, CPU)
    sent = torch.randint(code.size, (1000,), generator=stream(0))
    words = setting.words(sent)
    blocks = setting.send(words, stream(1))
    fast, plain = (
        r.decide(blocks)[:2] for r in (rule.receiver(setting), MessagePassing(setting, rule))
    )
    assert (plain[0] != sent).sum() > 50
    assert all(
        (ours != theirs).sum() <= 2 for ours, theirs in zip(fast, plain, strict=True)
    )  # ties


@pytest.mark.parametrize("size", [{"users": 10, "resources": 5}, {"codewords": 16}], ids=str)
def test_codes_whose_sums_cannot_be_listed_are_decoded(size):
    code = load("rotated_qam", **size)
    sent, y = noisy(code, 8, 0.0)
    h = complex_normal(np.random.default_rng(2), 8, code.users, code.length)
    heard = (h * code.users_codewords[range(code.users), code.digits(sent)]).sum(1)
    assert not code.listable and y.shape == heard.shape
    assert decode(code, heard, h, "mpa", channel=UPLINK, snr_db=70).tolist() == sent.tolist()


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("graph", [TREE, RING])
def test_the_graph_gives_the_med_and_the_pair_sum_of_the_list(graph, count):
    code = on_graph(graph, count)
    gaps = squared_gaps(code.codewords)
    med = (gaps.sum(1).min() / code.user_energy) ** 0.5
    assert inspect(code)["superimposed_med"] == pytest.approx(med)
    digits = code.digits(np.arange(code.size))
    wrong_users = (digits[:, None] != digits).sum(2)[~np.eye(code.size, dtype=bool)]
    for channel, logs in (("awgn", -gaps), ("rayleigh", -np.log1p(gaps))):
        found = log_error_sum(code.parts(), resource_bhattacharyya(as_link(channel), 0.25), False)
        assert float(found) == pytest.approx(
            logsumexp(logs.sum(1), b=wrong_users) - np.log(code.size)
        )


def test_the_med_of_sums_that_cannot_be_listed():
    """Two copies of a code on resources of their own have its MED."""
    small = on_graph(RING, 8)
    both = np.kron(np.eye(2)[:, None], small.users_codewords)
    assert not ScmaCodebook(both).listable
    gaps = min(
        np.sum(np.abs(small.codewords[m + 1 :] - x) ** 2, 1).min()
        for m, x in enumerate(small.codewords[:-1])
    )
    assert inspect(ScmaCodebook(both))["superimposed_med"] == pytest.approx(
        (gaps / small.user_energy) ** 0.5
    )


@pytest.mark.parametrize("channel", ["awgn", "rayleigh", UPLINK], ids=str)
def test_joint_ml_by_rare_events_agrees_with_counting_and_mpa_does_not_beat_it(channel):
    code = on_graph(RING)
    counted, rare = (point(code, channel, 17, method=m) for m in ("count", "rare_event"))
    assert_agree(counted, rare)
    for measure in ("ber", "ser"):
        (a, a_high), (b, b_high) = (
            (vars(p)[measure], vars(p)[f"{measure}_high"]) for p in (counted, rare)
        )
        assert abs(a - b) < 4 * np.hypot(a_high - a, b_high - b) / 1.96
    passed = point(code, channel, 17, "mpa")
    assert passed.high > rare.low
    assert np.mean([user["ber"] for user in passed.users]) == pytest.approx(passed.ber)
    assert passed.ber <= passed.ser <= passed.bler


def test_counting_under_mpa_holds_at_a_very_high_snr():
    """Without cycles, max-log MPA is joint ML."""
    words = on_graph(TREE).users_codewords.copy()
    words[0, 1] = words[0, 0] * 1.001
    code = ScmaCodebook(words)
    assert_agree(point(code, "awgn", 72, Mpa(max_log=True)), point(code, "awgn", 72))


def test_a_multi_user_code_under_ml_is_the_table_of_its_sums():
    code = on_graph(RING)
    ours, table = (point(each, "rayleigh", 20) for each in (code, Codebook(code.codewords)))
    assert (ours.bler, ours.ebn0_db) == pytest.approx((table.bler, table.ebn0_db))


@pytest.mark.slow
def test_intervals_under_mpa_cover_the_truth():
    code = on_graph(RING)
    truth = point(code, "awgn", 12, "mpa", precision=0.002, seed=999)
    found = [point(code, "awgn", 12, "mpa", precision=0.2, seed=s) for s in range(200)]
    assert covered(truth.ber, [(each.ber_low, each.ber_high) for each in found])
    assert covered(truth.ser, [(each.ser_low, each.ser_high) for each in found])


@pytest.mark.parametrize(
    ("code", "channel", "cure"),
    [
        (load("paper"), "awgn", "multi-user"),
        (on_graph(RING), Rayleigh(csi="unknown"), "known"),
        (on_graph(np.ones((2, 9), int)), "awgn", "use decoder=ml"),
    ],
)
def test_refusals(code, channel, cure):
    with pytest.raises(InputError, match=cure):
        point(code, channel, 5, "mpa")


@pytest.mark.slow
def test_joint_ml_stands_beside_mpa_only_where_it_is_quick(scmasvc):
    words = ["evaluate", "rotated_qam", "channel=awgn", "snr_db=[]", "target_bler=null"]
    large = ["users=10", "resources=5"]
    for out, size, curves in (("a", ["users=6"], 2), ("b", large, 1)):
        done = scmasvc(*words, *size, "decoder=mpa", f"out={out}")
        assert len(json.loads(Path(out, "result.json").read_text())["curves"]) == curves
        assert "quicker" not in done.err
    assert "decoder=mpa is far quicker" in scmasvc(*words, *large).err

"""Codes × channels × decoders × thresholds × estimators: each is refused, or has the right BLER.

The lists come from the package. A new kind of code or channel fails here until it has an example.
"""

import itertools
import random
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import torch

from scmasvc_opt import (
    Code,
    InputError,
    Measured,
    Rayleigh,
    Tdl,
    decode,
    evaluate,
    load,
    registry,
    scma_svc,
)
from scmasvc_opt.channels import BY_NAME as CHANNEL_NAMES
from scmasvc_opt.codes.code import KINDS
from scmasvc_opt.evaluation.methods import METHODS
from scmasvc_opt.families.chips.constructions import bpsk_runs, drawn
from scmasvc_opt.families.sums.constructions import Tree, trees
from tests import plain
from tests.codes import complex_normal, deviation

pytestmark = pytest.mark.filterwarnings("ignore::scmasvc_opt.CodebookWarning")


@dataclass(frozen=True, eq=False, repr=False)
class Own(Code):
    size, length = 2**6, 24

    def encoder(self, dtype, device):
        places = torch.arange(24, device=device)
        signs = lambda m: 1 - 2 * (m[..., None] >> places % 8 & 1)  # noqa: E731
        return lambda messages: signs(messages).to(dtype)


CODES = {
    "factors": load("paper", 5, 24),
    "table": load("pucch2", 4, 24),
    "own": Own(),
    "polar": load("pucch2", 13, 24),
    "sparse": load("svc", 13, 24, sparsity=3),
    "sum": scma_svc(8, 24, sections=2),
    "tree": trees(13)[0].draw(24, 12, 0),
    "chips": drawn(Tree((7, 6, 0), 8), bpsk_runs(12, 2, 3), 24, 0),
    "users": load("rotated_qam", users=3, resources=2, codewords=4, sparsity=2),
}
DRAWS = complex_normal(np.random.default_rng(0), 5000, 1, 3).repeat(8, 2)
CHANNELS = {name: build() for name, build in CHANNEL_NAMES.items()} | {
    "blocks": Rayleigh(12, antennas=2, csi="unknown"),
    "estimate": Rayleigh(estimate_error=0.02),
    "hopping": Tdl(hopping=True, csi="known"),
    "handset": Tdl(amplifier="rapp"),
    "measured": Measured(DRAWS),
    "uplink": Rayleigh(link="uplink"),
}
DECODERS = [None, *registry.DECODERS]
THRESHOLDS = [(None, None), (0.1, None), (None, 0.03), (0.1, 0.03)]
SHARDS = 12


def measured(code, channel, decoder, thresholds, method, snr_db=()):
    limits = dict(zip(("false_alarm", "max_undetected"), thresholds, strict=True))
    settings = {"snr_db": snr_db, "target_bler": None, "method": method, "precision": 0.1}
    return evaluate(CODES[code], CHANNELS[channel], decoder, **settings, **limits).curves[0]


def is_accepted(*case):
    try:
        measured(*case)
    except InputError as error:
        assert "\n" not in str(error) and ";" in str(error), error
        return False
    return True


@cache
def accepted(code):
    links = itertools.product([code], CHANNELS, DECODERS)
    return [
        (*link, *rest)
        for link in links
        if is_accepted(*link, THRESHOLDS[0], "count")
        for rest in itertools.product(THRESHOLDS, METHODS)
        if is_accepted(*link, *rest)
    ]


@cache
def covering():
    """Few cases that hold every pair of features that is accepted at all."""
    cases = [case for code in CODES for case in accepted(code)]
    random.Random(0).shuffle(cases)
    pairs = {case: set(itertools.combinations(enumerate(case), 2)) for case in cases}
    left, chosen = set().union(*pairs.values()), []
    while left:
        chosen.append(max(cases, key=lambda case: len(pairs[case] & left)))
        left -= pairs[chosen[-1]]
    return chosen


def check(code_name, channel_name, decoder, thresholds, method):
    code, channel, rng = CODES[code_name], CHANNELS[channel_name], np.random.default_rng(0)
    count, (false_alarm, max_undetected) = 3000 if code.is_long else 20_000, thresholds

    def blocks(snr_db, count, silent=False):
        return plain.send(code, channel, snr_db, count, rng, DRAWS, silent)

    def decided(snr_db, y, h, **limits):
        return decode(code, y, h, decoder, channel=channel, snr_db=snr_db, **limits)

    for snr_db in range(-8, 21, 2):  # down to a BLER that is rare enough to tilt
        sent, y, h = blocks(snr_db, 150)
        if np.mean(decided(snr_db, y, h) != sent) < 0.11:
            break
    curve = measured(code_name, channel_name, decoder, thresholds, method, [snr_db])
    (sent, y, h), (_, quiet, quiet_h) = blocks(snr_db, count), blocks(snr_db, count, True)
    if curve.decoder in ("ml", "sparse_ml") and code.users == 1 and code.size <= 256:
        found = plain.ml_decisions(code, channel, snr_db, y, h, (quiet, quiet_h), *thresholds)
    else:
        both = [
            None if a is None else np.concatenate([a, b]) for a, b in ((y, quiet), (h, quiet_h))
        ]
        limits = {"false_alarm": false_alarm, "max_undetected": max_undetected}
        found, silent = np.split(
            decided(snr_db, *(both if false_alarm else (y, h)), **limits), [count]
        )
        # Those thresholds are the package's, so their rates are checked too. They hold to ±10%.
        for rate, seen in zip(
            thresholds, (silent >= 0, (found >= 0) & (found != sent)), strict=True
        ):
            if rate:
                assert seen.mean() < rate + 4 * np.hypot((rate / count) ** 0.5, 0.05 * rate)
    point, bler = curve.points[0], np.mean(found != sent)
    # A threshold moves the plain BLER by about as much as counting does.
    spread = np.hypot(deviation(point), (bler * (1 + 2 * any(thresholds)) / count) ** 0.5)
    assert abs(point.bler - bler) < 4 * spread and not point.upper_limit, (point, bler)


def test_every_kind_of_code_has_an_example():
    ours = {kind for kind, family in KINDS.items() if family.__module__.startswith("scmasvc_opt")}
    assert ours <= {getattr(code, "kind", None) for code in CODES.values()}


@pytest.mark.parametrize("code", CODES)
def test_each_code_under_its_own_decoder(code):
    check(code, "rayleigh", None, THRESHOLDS[0], "auto")


@pytest.mark.slow
@pytest.mark.parametrize("shard", range(SHARDS))
def test_every_pair_of_features(shard, subtests):
    for case in covering()[shard::SHARDS]:
        with subtests.test(str(case)):
            check(*case)

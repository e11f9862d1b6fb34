"""Each accepted case has the BLER of a plain simulation, at an SNR where errors are frequent."""

import numpy as np
import pytest

from scmasvc_opt import decode
from tests import plain
from tests.codes import deviation
from tests.conformance.examples import (
    CHANNELS,
    CODES,
    DRAWS,
    THRESHOLDS,
    curve_of,
    decoder_named,
    example,
)
from tests.conformance.table import Case, covering, is_long, pinned


def check(case):
    code, channel = example(case.code), CHANNELS[case.channel]
    decoder, rng = decoder_named(case.decoder), np.random.default_rng(0)
    thresholds = [THRESHOLDS[case.thresholds].get(key) for key in ("false_alarm", "max_undetected")]
    count = 3000 if is_long(case) or plain.mixes(code, channel) else 20_000
    false_alarm, max_undetected = thresholds

    def blocks(snr_db, count, silent=False):
        return plain.send(code, channel, snr_db, count, rng, DRAWS, silent)

    def decided(snr_db, y, h, **limits):
        return decode(code, y, h, decoder, channel=channel, snr_db=snr_db, **limits)

    for snr_db in range(-8, 21, 2):  # down to a BLER that is rare enough to tilt
        sent, y, h = blocks(snr_db, 150)
        if np.mean(decided(snr_db, y, h) != sent) < 0.11:
            break
    curve = curve_of(case, [snr_db], precision=0.1)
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


@pytest.mark.parametrize(
    "code", [pytest.param(c, marks=[pytest.mark.slow] * c.startswith("rounded_")) for c in CODES]
)
def test_each_code_under_its_own_decoder(code):
    channel = "rayleigh" if example(code).transmit_antennas == 1 else "antennas"
    check(Case(code, channel, "default", "none", "auto"))


@pytest.mark.slow
@pytest.mark.parametrize("case", covering(pinned()), ids=str)
def test_every_pair_of_features(case):
    check(case)

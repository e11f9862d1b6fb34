"""The GMI over codes, channels and decoders: it is measured, or refused for want of soft output."""

import pytest

from scmasvc_opt import InputError
from scmasvc_opt.channels import as_link
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.registry import by_name
from tests.conformance.examples import CHANNELS, decoder_named, example
from tests.conformance.table import covering, is_long, pinned

WITHOUT_LLRS = {"sparse_ml", "two_stage", "matching_pursuit", "mmp", "lmmse"}
PLAIN = [each for each in pinned() if (each.thresholds, each.method) == ("none", "count")]
# The soft values of a long code take a search for each bit, so it meets two channels.
CASES = covering([c for c in PLAIN if not is_long(c) or c.channel in ("awgn", "tdl")])


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_gmi_is_next_to_nothing_in_noise_and_rises_with_the_snr(case):
    decoder = by_name(decoder_named(case.decoder))
    errors = RateEstimator(example(case.code), as_link(CHANNELS[case.channel]), decoder)
    try:
        estimator = errors.of_measure("gmi")
    except InputError as error:
        assert errors.decoder.name.partition("(")[0] in WITHOUT_LLRS, error
        return
    blocks = 24 if is_long(case) else 512
    noisy, clear = (
        estimator.measure(snr_db, 0, Budget(0.5, blocks, Journal(), "gmi")).rate("gmi")
        for snr_db in (-30, 5)
    )
    assert noisy.high > 0.95 and 0 <= clear.value < noisy.low

"""The estimators against closed forms, each other and the bounds. All tests are seeded."""

import numpy as np
import pytest

from scmasvc_opt import Codebook, CodebookWarning, Rayleigh, Rician, bound, load
from scmasvc_opt.evaluation import pair_sampling
from tests.codes import (
    assert_agree,
    biorthogonal,
    biorthogonal_bler,
    point,
    random_code,
    repetition,
    repetition_bler,
)

METHODS = ["count", "rare_event"]
CHANNELS = ["awgn", "rayleigh", Rayleigh(coherence=3), Rician(3), Rician(10, coherence=2)]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_intervals_cover_the_truth_with_the_stopping_rule_in_force(method, channel):
    if channel == "awgn":
        code, snr_db, truth = biorthogonal(4), 2.0, biorthogonal_bler(4, 2.0)
    else:
        code, snr_db, truth = repetition(2), 2.0, repetition_bler(2, channel, 2.0)
    precision = 0.05 if method == "count" else 0.008
    points = [
        point(code, channel, snr_db, method=method, precision=precision, seed=s) for s in range(200)
    ]
    assert min(found.samples for found in points) > 2048  # the rule decided, not the minimum
    assert 0.92 <= np.mean([found.low <= truth <= found.high for found in points]) <= 0.98


@pytest.mark.parametrize(
    ("snr_db", "exact"), [(0, 1.54151e-3), (2, 1.39398e-5), (4, 7.10685e-9), (6, 4.49753e-14)]
)
def test_exact_biorthogonal_values(snr_db, exact):
    assert biorthogonal_bler(16, snr_db) == pytest.approx(exact, rel=1e-5, abs=0)
    assert_agree(point(biorthogonal(16), "awgn", snr_db, precision=0.003), exact)


def test_independent_values_for_nr():
    code = load("nr", 8, 20)
    assert point(code, "awgn", 4, precision=0.002).bler == pytest.approx(3.670e-8, rel=0.005, abs=0)
    assert point(code, "rayleigh", 8, precision=0.002).bler == pytest.approx(
        6.17e-8, rel=0.005, abs=0
    )


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
@pytest.mark.parametrize(
    ("method", "length", "snr_db"),
    [
        ("count", 1, 5),
        ("count", 4, -5),
        *(("rare_event", *case) for case in ((1, 5), (4, 20), (64, 0))),
    ],
)
def test_repetition_bpsk(channel, method, length, snr_db):
    found = point(repetition(length), channel, snr_db, method=method, precision=0.02)
    assert_agree(found, float(repetition_bler(length, channel, snr_db)))


def test_counting_in_float64_at_high_snr():
    found = point(repetition(1), "rayleigh", 31, method="count", precision=0.1)
    assert_agree(found, float(repetition_bler(1, "rayleigh", 31)))


def without_full_diversity():
    table = random_code(12, 4, seed=2).codewords.copy()
    table[1::2, :3] = table[::2, :3]
    return Codebook.from_table(table)


@pytest.mark.parametrize("channel", CHANNELS, ids=str)
@pytest.mark.parametrize(
    "code", [random_code(40, 4), without_full_diversity()], ids=["uneven", "low"]
)
@pytest.mark.parametrize("snr_db", [-14, 3, 9])
def test_the_methods_agree_and_respect_the_union_bound(channel, code, snr_db):
    counted, rare = (point(code, channel, snr_db, method=m, precision=0.03) for m in METHODS)
    assert_agree(counted, rare)
    assert counted.bler > 0.7 or snr_db > -14
    for found in counted, rare:
        assert found.low - (found.bler - found.low) <= bound("union", code, channel, snr_db)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_repeated_words_cost_their_fair_share(channel):
    code = Codebook.from_table(random_code(7, 3).codewords[[0, 1, 2, 3, 4, 5, 6, 0, 0, 3]])
    with pytest.warns(CodebookWarning, match="3 repeated"):
        noisy = [point(code, channel, 2, method=m, precision=0.01) for m in METHODS]
        quiet = [point(code, channel, 60, method=m, precision=0.01) for m in METHODS]
    assert_agree(*noisy)
    assert_agree(quiet[0], 0.3)
    assert quiet[1].bler == pytest.approx(0.3)


@pytest.mark.parametrize("name", ["nr"])
@pytest.mark.parametrize("snr_db", [-8, -2, 2, 8])
def test_no_estimate_beats_sphere_packing(name, snr_db):
    code = load(name)
    assert point(code, "awgn", snr_db).high >= bound("sphere_packing", code, "awgn", snr_db)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh", Rician(3, coherence=2)], ids=str)
def test_large_tables_are_sampled_without_bias(channel, monkeypatch):
    code = random_code(1100, 6)
    from_table = point(code, channel, 13.7, method="rare_event", precision=0.02)
    monkeypatch.setattr(pair_sampling, "MOST_WORDS_IN_A_TABLE", 100)
    by_rows = point(code, channel, 13.7, method="rare_event", precision=0.02)
    assert_agree(from_table, by_rows)
    assert by_rows.union_bound == pytest.approx(bound("union", code, channel, 13.7), rel=0.1)


def test_one_close_pair_among_millions_is_found():
    table = load("paper", 12, 32).codewords.copy()
    table[7] = table[4000] + 0.2
    code = Codebook.from_table(table)
    distance = np.linalg.norm(code.codewords[7] - code.codewords[4000])
    alone = 2 / 4096 * float(repetition_bler(1, "awgn", 12 + 20 * np.log10(distance / 2)))
    assert_agree(point(code, "awgn", 12), alone)

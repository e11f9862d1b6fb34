"""BER, Eb/N0, and the interval of the SNR needed."""

import numpy as np
import pytest
from scipy import optimize, stats

from scmasvc_opt import Codebook, InputError, bound, decode, evaluate, llr, load
from tests.codes import (
    biorthogonal,
    biorthogonal_bler,
    complex_normal,
    covered,
    point,
    random_code,
    repetition,
    repetition_bler,
)

GRAY = np.array([-3, -1, 3, 1])
QAM = Codebook.from_table((GRAY + 1j * GRAY[:, None]).reshape(16, 1), "qam")


def qam_ber(snr_db):
    tails = stats.norm.sf(np.array([1, 3, 5]) * (10 ** (snr_db / 10) / 5) ** 0.5)
    return tails @ [3, 2, -1] / 4


@pytest.mark.parametrize(("method", "snr_db"), [("count", 8), ("rare_event", 8), ("auto", 22)])
def test_ber_of_gray_16_qam(method, snr_db):
    found = point(QAM, "awgn", snr_db, method=method, precision=0.01)
    assert abs(found.ber - qam_ber(snr_db)) < 4 * (found.ber_high - found.ber) / 1.96
    assert found.ber_high < 1.03 * found.ber


def test_target_ber_and_ebn0_meet_the_closed_form_of_bpsk():
    curve = evaluate(repetition(4), "awgn", ebn0_db=[12], target_ber=1e-8).curves[0]
    (found,) = curve.points
    assert (found.ebn0_db, found.snr_db) == pytest.approx((12, 12 - 10 * np.log10(4)))
    assert found.ber == pytest.approx(stats.norm.sf((2 * 10**1.2) ** 0.5), rel=0.01, abs=0)
    exact = 10 * np.log10(stats.norm.isf(1e-8) ** 2 / 2)
    assert abs(curve.required_ebn0_db - exact) < 2 * curve.margin_db + 1e-3


@pytest.mark.parametrize("method", ["count", "rare_event"])
def test_ber_intervals_cover_the_truth_where_bits_fail_in_bursts(method):
    """Every wrong word of an orthogonal code is as likely, so 8/15 of its bits are wrong."""
    code, branch = Codebook.from_table(np.eye(16)), stats.norm((2 * 16 * 10**-0.4) ** 0.5)
    truth = branch.expect(lambda x: 1 - stats.norm.cdf(x) ** 15) * 8 / 15
    found = [point(code, "awgn", -4, method=method, precision=0.15, seed=s) for s in range(200)]
    assert covered(truth, [(each.ber_low, each.ber_high) for each in found])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "target", "method"),
    [("rayleigh", 1e-3, "auto"), ("awgn", 1e-3, "auto"), ("rayleigh", 5e-2, "count")],
)
def test_the_interval_of_the_snr_needed_covers_the_truth(channel, target, method):
    code = repetition(1) if channel == "rayleigh" else biorthogonal(4)

    def exact(snr_db):
        steep = channel == "awgn"
        return biorthogonal_bler(4, snr_db) if steep else repetition_bler(1, channel, snr_db)

    truth = optimize.brentq(
        lambda snr_db: exact(snr_db) - target, 0, 10 if channel == "awgn" else 30
    )
    settings = {"snr_db": [], "target_bler": target, "method": method}
    curves = [evaluate(code, channel, seed=s, **settings).curves[0] for s in range(200)]
    assert covered(truth, [(each.required_low_db, each.required_high_db) for each in curves])
    found = [each.required_snr_db for each in curves]
    assert abs(np.mean(found) - truth) < 4 * stats.sem(found)


@pytest.mark.slow
def test_the_snr_needed_covers_the_truth_on_a_steep_counted_curve():
    truth = optimize.brentq(lambda snr_db: biorthogonal_bler(64, snr_db) - 1e-2, -20, 10)
    settings = {"snr_db": [], "target_bler": 1e-2, "method": "count", "precision": 0.2}
    curves = [evaluate(biorthogonal(64), "awgn", seed=s, **settings).curves[0] for s in range(200)]
    assert covered(truth, [(each.required_low_db, each.required_high_db) for each in curves])
    found = [each.required_snr_db for each in curves]
    assert abs(np.mean(found) - truth) < 4 * stats.sem(found)


def test_codes_of_different_rates_are_ranked_by_ebn0():
    found = evaluate(
        [repetition(1).renamed("short"), load("nr", 3, 16), load("nr")], "awgn", snr_db=[]
    )
    _, low_rate, high_rate = found.to_dict()["curves"]
    assert low_rate["gain_db"] > high_rate["gain_db"]
    assert high_rate["gain_ebn0_db"] == pytest.approx(high_rate["gain_db"] - 10 * np.log10(16 / 6))
    assert high_rate["gain_ebn0_db"] > low_rate["gain_ebn0_db"]
    assert "rates differ" in repr(found) and "gain Eb/N0" in repr(found)


def test_sphere_packing_is_refused_for_unequal_energies():
    with pytest.raises(InputError, match="equal energy"):
        bound("sphere_packing", QAM, "awgn", 10)


def test_a_gain_for_each_block_must_say_so():
    code, rng = random_code(8, 4), np.random.default_rng(0)
    h = complex_normal(rng, 4)
    y = h[:, None] * code.codewords[:4]
    with pytest.raises(InputError, match=r"\(4, 1\).*\(1, 4\)"):
        decode(code, y, h)
    assert decode(code, y, h[:, None]).tolist() == [0, 1, 2, 3]


def test_llr_takes_an_snr_for_each_block():
    code, levels = random_code(8, 4), [0.0, 9.0, -3.0]
    y = complex_normal(np.random.default_rng(0), 3, 4)
    alone = [llr(code, row, snr_db=level) for row, level in zip(y, levels, strict=True)]
    np.testing.assert_allclose(llr(code, y, snr_db=levels), alone)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target_bler": 1e-5, "target_ber": 1e-5}, "both set"),
        ({"snr_db": [1], "ebn0_db": [1]}, "both set"),
        ({"target_ber": 1e-3}, "whole number"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(random_code(6, 2), **options)

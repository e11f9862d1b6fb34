"""The GMI and the mutual information against quadrature, and what they refuse."""

import numpy as np
import pytest
from scipy.special import logsumexp

from scmasvc_opt import Codebook, InputError, Measured, evaluate, load, plot_bler

QAM = load("qam", 4, 1)


def by_quadrature(code, snr_db):
    """The GMI and the MI of points on one symbol under AWGN, in bits."""
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    noise, weights = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    points, labels = code.codewords[:, 0] * 10 ** (snr_db / 20), code.labels()
    logs = -(abs(points[:, None, None] + noise[:, None] - points) ** 2)  # sent, noise, word
    total = logsumexp(logs, 2)
    agree = (labels[:, None] == labels).transpose(2, 0, 1)
    of_bits = sum(total - logsumexp(logs, 2, each[:, None]) for each in agree)
    of_words = total + abs(noise) ** 2
    return [code.bits - each.mean(0) @ weights / np.pi / np.log(2) for each in (of_bits, of_words)]


def scores(y, h, noise_power):
    """A user's receiver, which takes the plain way through the surprisals."""
    return -((y - h * QAM.tensor().T).abs() ** 2) / noise_power


@pytest.mark.parametrize("decoder", [None, pytest.param(scores, marks=pytest.mark.slow)])
def test_the_intervals_cover_the_integrals(decoder):
    levels = np.linspace(0, 13, 20)
    found = evaluate(QAM, "awgn", decoder, snr_db=levels, target_gmi=0.5, precision=0.3)
    deviations = [
        (getattr(point, name) - exact) / (getattr(point, f"{name}_high") - getattr(point, name))
        for point in found.curves[0].points
        for name, exact in zip(("gmi", "mi"), by_quadrature(QAM, point.snr_db), strict=True)
    ]
    # 40 standard normal numbers: their root mean square lies within 4/√80 of 1.
    assert np.sqrt(np.mean(np.square(deviations))) * 1.96 == pytest.approx(1, abs=0.45)


@pytest.mark.parametrize(("index", "key"), list(enumerate(["target_gmi", "target_mi"])))
def test_the_snr_needed_is_where_the_integral_meets_the_target(index, key):
    curve = evaluate(QAM, "awgn", snr_db=[], **{key: 0.4}).curves[0]
    assert getattr(curve, key) == 0.4 and curve.target_bler is None and curve.margin_db < 0.02
    reach = 2 * curve.margin_db  # four deviations
    below, above = (by_quadrature(QAM, curve.required_snr_db + d)[index] for d in (-reach, reach))
    assert below < 0.4 * 4 < above


@pytest.mark.slow
def test_few_measured_draws_widen_the_interval():
    gains = np.random.default_rng(0).normal(size=(200, 1, 2)) @ [1, 1j]
    settings = {"snr_db": [10], "target_gmi": 0.5, "precision": 0.2}
    few = evaluate(QAM, Measured(gains), **settings).curves[0].points[0]
    law = evaluate(QAM, "rayleigh", **settings).curves[0].points[0]
    assert few.gmi_high - few.gmi_low > 3 * (law.gmi_high - law.gmi_low)
    assert abs(few.gmi - law.gmi) < few.gmi_high - few.gmi_low


def test_the_default_points_span_the_curve_below_the_capacity():
    found = evaluate(load("qam", 2, 1), "awgn", target_gmi=0.5, precision=0.5)
    points = found.curves[0].points
    assert points[0].gmi < 0.4 * 2 < 0.98 * 2 <= points[-1].gmi
    (line,) = (each for each in plot_bler(found, y="gmi").axes[0].lines if "capa" in str(each))
    np.testing.assert_allclose(line.get_ydata(), np.log2(1 + 10 ** (line.get_xdata() / 10)), 1e-5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"target_gmi": 1}, "between 0 and 1"),
        ({"target_mi": 0}, "between 0 and 1"),
        ({"target_gmi": 0.8, "target_mi": 0.8}, "both set"),
        ({"target_gmi": 0.8, "target_bler": 1e-5}, "both set"),
        ({"target_gmi": 0.8, "false_alarm": 0.01}, "refuses no block"),
        ({"target_gmi": 0.8, "decoder": "two_stage"}, "no soft output"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(load("paper"), "awgn", **settings)


def test_three_words_have_a_mutual_information_and_no_gmi():
    code = Codebook.from_table(np.exp(2j * np.pi * np.arange(3) / 3)[:, None])
    point = evaluate(code, "awgn", snr_db=[20], target_mi=0.5, precision=0.5).curves[0].points[0]
    assert point.gmi is None and point.mi == pytest.approx(np.log2(3), abs=1e-3)
    with pytest.raises(InputError, match="use target_mi"):
        evaluate(code, "awgn", target_gmi=0.5)

"""Alamouti's scheme, cyclic delay and the Golden code, alone and as baselines."""

import json

import numpy as np
import pytest

from scmasvc_opt import InputError, Rayleigh, Tdl, evaluate, inspect, load
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.codes.transmit_diversity import with_cyclic_delay
from scmasvc_opt.registry import baselines_for


def flat(length, **settings):
    return Rayleigh(length, antennas=2, transmit_antennas=2, **settings)


def needed(code, channel, bler):
    found = evaluate(code, channel, snr_db=[], target_bler=bler, precision=0.05)
    return found.curves[0].required_snr_db


def test_alamouti_sends_each_pair_and_its_conjugate():
    bits = np.random.default_rng(0).integers(2, size=(9, 6))
    code, plain = load("paper+alamouti"), load("paper").encode(bits) / 2**0.5
    first, second = code.by_antenna(code.encode(bits)).transpose(1, 0, 2)
    np.testing.assert_allclose(first, plain)
    np.testing.assert_allclose(second[:, ::2], -plain[:, 1::2].conj())
    np.testing.assert_allclose(second[:, 1::2], plain[:, ::2].conj())


def test_cyclic_delay_shifts_the_waveform_and_keeps_the_factors():
    code = with_cyclic_delay(load("paper"), 2, 3, 16)
    first, second = np.fft.ifft(code.by_antenna(code.codewords)).transpose(1, 0, 2)
    np.testing.assert_allclose(second, np.roll(first, 3, 1), atol=1e-12)
    assert code.factors.spreading.shape == (32, 12)


def test_the_best_delay_beats_the_usual_one():
    assert inspect(with_cyclic_delay(load("nr"), 2, 0, 16))["diversity"] == 1
    usual = inspect(load("nr+cdd"))
    best = inspect(load("nr+cdd", channel=flat(16)))
    assert best["diversity"] == 2 and best["determinant"] > usual["determinant"]


@pytest.mark.parametrize(("bits", "spacing"), [(4, 2**0.5), (8, 1)])
def test_the_golden_code_has_its_known_determinant(bits, spacing):
    """The least |det Δ|² is 1/5 on a lattice of unit steps."""
    found = inspect(load("golden", bits, 2))
    assert found["diversity"] == 2 and found["determinant"] == pytest.approx(spacing**4 / 5)


def test_the_command_inspects_without_being_told_the_antennas(scmasvc):
    found = json.loads(scmasvc("inspect", "golden", "bits=8", "length=2", "json=true").out)
    assert found["transmit_antennas"] == 2 and found["determinant"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("source", "bits", "length", "cause"),
    [
        ("nr+alamouti", 4, 7, "even length"),
        ("nr+cdd+alamouti", 4, 8, "one antenna"),
        ("nr+cdd+pilots", 4, 12, "pilots first"),
        ("golden", 8, 4, "length=2"),
        ("golden", 6, 2, "bits=8"),
        ("linear_qpsk+cdd", 20, 32, "too many to list"),
    ],
)
def test_what_does_not_exist_is_refused(source, bits, length, cause):
    with pytest.raises(InputError, match=cause):
        load(source, bits, length)


@pytest.mark.parametrize(
    ("like", "channel", "names"),
    [
        (("golden", 8, 2), flat(2), ["golden", "qam+alamouti", "qam"]),
        (("nr+cdd", 6, 16), flat(16), ["nr+alamouti", "paper+alamouti", "paper", "nr"]),
    ],
)
def test_the_strongest_baseline_comes_first(like, channel, names):
    assert [code.name for code in baselines_for(load(*like), goal_for(channel))] == names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "bits", "length", "channel", "bler", "expected_db"),
    [
        ("qam+alamouti", 8, 2, flat(2), 1e-3, 19.38),
        ("golden", 8, 2, flat(2), 1e-3, 17.59),
        ("paper", 6, 16, flat(16), 1e-5, 18.33),
        ("paper+alamouti", 6, 16, flat(16), 1e-5, 8.20),
        ("nr+alamouti", 8, 20, flat(20), 1e-5, 8.11),
        ("pucch2+cdd", 6, 24, Tdl("a30", transmit_antennas=2), 1e-5, 9.41),
        ("pucch2+cdd", 6, 24, Tdl(transmit_antennas=2), 1e-5, 9.00),
    ],
)
def test_the_figures_of_another_simulator(source, bits, length, channel, bler, expected_db):
    """That simulator shares no code with the package, and its figures are good to 0.1 dB."""
    code = load(source, bits, length, channel=channel)
    assert needed(code, channel, bler) == pytest.approx(expected_db, abs=0.15)

"""Where samples run out or weights collapse, an interval still holds the truth, and says so."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from scipy import optimize, special

from scmasvc_opt import (
    Code,
    CodebookWarning,
    Decoder,
    InputError,
    Rayleigh,
    Tdl,
    evaluate,
    inspect,
    load,
)
from tests.codes import assert_agree, covered, point, random_code, repetition, repetition_bler


@dataclass(frozen=True, eq=False, repr=False)
class Repeated(Code):
    count: int
    times: int
    amplitude: float = 1.0

    size = property(lambda self: 2**self.count)
    length = property(lambda self: self.count * self.times)

    def encoder(self, dtype, device):
        places = torch.arange(self.length, device=device) % self.count
        return lambda m: self.amplitude * (1 - 2 * (m[..., None] >> places & 1)).to(dtype)


class Combining(Decoder):
    def decide(self, codebook, y, h, noise_power):
        matched = (h.conj() * y).real.reshape(len(y), -1, codebook.count)
        return 4 * matched.sum(1) / noise_power


def repeated_bler(count, branches, snr_db):
    return 1 - (1 - float(repetition_bler(branches, "rayleigh", snr_db))) ** count


def refusing_bler(snr_db, rate):
    """BPSK on AWGN, whose receiver refuses |y| below the level that wrong blocks pass at `rate`."""
    mean = (2 * 10 ** (snr_db / 10)) ** 0.5
    return special.ndtr(optimize.brentq(lambda t: special.ndtr(-mean - t) - rate, 0, 9) - mean)


def soft_bpsk(y, h, noise_power):
    return y.real


@pytest.mark.filterwarnings("ignore:.*collapsed")
def test_many_independent_fades():
    found = point(Repeated(20, 3), "rayleigh", 20, Combining(), max_samples=3e5)
    assert found.low <= repeated_bler(20, 3, 20) <= found.high < 1e-4


def test_weights_that_collapse_give_an_upper_limit():
    with pytest.warns(CodebookWarning, match="collapsed"):
        found = point(load("paper"), Rayleigh(estimate_error=1e-6), 16, max_samples=1e5)
    assert found.upper_limit and not found.precision_reached and found.bler > 1e-14


def test_a_few_of_several_fades_are_tilted():
    found = point(Repeated(17, 1), "rayleigh", 40, Combining(), precision=0.1)
    assert found.method == "rare_event" and found.samples < 0.1 * 400 / found.bler
    assert_agree(found, repeated_bler(17, 1, 40))


@pytest.mark.slow
def test_one_subcarrier_of_a_wide_band():
    """Each bit fades alone, in one direction among the channel's modes."""
    channel = Tdl(subcarriers=17, spacing_khz=960, antennas=1, csi="known")
    tilted = point(Repeated(17, 1), channel, 30, Combining(), precision=0.1)
    assert_agree(tilted, point(Repeated(17, 1), channel, 30, Combining(), method="count"))


def test_rare_events_that_are_never_hit_give_an_upper_limit():
    with pytest.warns(CodebookWarning, match="collapsed"):
        found = point(random_code(1024, 4), "awgn", -10, method="rare_event", max_samples=100)
    assert found.upper_limit and found.bler > 0.9


def test_no_threshold_is_needed_where_no_block_is_wrong():
    found = point(load("paper"), "awgn", 10, max_undetected=1e-5, max_samples=1e5)
    assert found.upper_limit and found.high < 1e-4


def test_the_snr_needed_with_rare_undetected_errors():
    settings = {"snr_db": [], "target_bler": 1e-2, "max_undetected": 1e-4}
    assert 0.7 < evaluate(load("paper"), "awgn", **settings).curves[0].required_snr_db < 1.05


def test_a_threshold_that_runs_out_of_samples_says_so():
    settings = {"max_undetected": 1e-4, "max_samples": 2e4}
    with pytest.warns(CodebookWarning, match="too few to set the threshold"):
        points = [point(repetition(1), "awgn", 6, soft_bpsk, seed=s, **settings) for s in range(20)]
    # Of 20 true 95% intervals, five or more miss with a chance of 0.3%.
    assert sum(each.low < refusing_bler(6, 1e-4) < each.high for each in points) > 15
    assert not any(each.precision_reached for each in points)


COVERED = {
    "exact odds": (
        refusing_bler(6, 1e-4),
        lambda seed: point(
            repetition(1), "awgn", 6, max_undetected=1e-4, max_samples=1e5, seed=seed
        ),
    ),
    "counted threshold": (
        refusing_bler(6, 3e-4),
        lambda seed: point(
            repetition(1), "awgn", 6, soft_bpsk, max_undetected=3e-4, max_samples=1e5, seed=seed
        ),
    ),
    "subsets of the fades": (
        repeated_bler(17, 1, 35),
        lambda seed: point(Repeated(17, 1), "rayleigh", 35, Combining(), precision=0.1, seed=seed),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", COVERED)
def test_coverage(case):
    truth, measure = COVERED[case]
    assert covered(truth, [(found.low, found.high) for found in map(measure, range(200))])


@pytest.mark.parametrize("count", [4, 20])
@pytest.mark.parametrize("work", [inspect, lambda code: point(code, "awgn", 0, Combining())])
def test_words_of_another_energy_are_refused(count, work):
    with pytest.raises(InputError, match=r"mean energy 4 .* divide them by 2 "):
        work(Repeated(count, 1, 2.0))


def test_messages_may_have_any_integer_type():
    code = load("paper", 8, 20)

    def nearest(y, h, noise_power):
        return (
            torch.cdist(
                torch.view_as_real(y).flatten(1), torch.view_as_real(code.tensor()).flatten(1)
            )
            .argmin(1)
            .numpy()
            .astype(np.uint8)
        )

    assert point(code, "awgn", 10, nearest, max_samples=8000).errors == 0

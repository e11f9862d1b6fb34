"""The uplink is a propagation like any other, so subclasses and impairments hold on it."""

import pytest
import torch

from scmasvc_opt import InputError, Rayleigh, ScmaCodebook, UnionBound, load
from scmasvc_opt.channels import as_link
from tests.channels.test_new_impairment import IqImbalance
from tests.codes import assert_agree, point, repetition_bler

UPLINK = Rayleigh(link="uplink")
APART = ScmaCodebook([[[1j, 0], [-1j, 0]], [[0, 1j], [0, -1j]]])  # BPSK on a resource each


def two_users_bler(snr_db):
    return 1 - (1 - float(repetition_bler(1, "rayleigh", snr_db))) ** 2


class Weak(Rayleigh):
    def draw_powers(self, count, length, draws):
        return 1e-3 * super().draw_powers(count, length, draws)


class Halved(Rayleigh):
    def arrive(self, words, noise_power, draws):
        return super().arrive(words / 2, noise_power, draws)


@pytest.mark.parametrize("decoder", ["ml", "mpa"])
@pytest.mark.parametrize(
    ("channel", "loss_db"),
    [
        (UPLINK, 0),
        (Weak(link="uplink"), 30),
        (Halved(link="uplink"), 6.02),
        (as_link(UPLINK).with_impairment(IqImbalance(0.5)), 6.02),
    ],
    ids=["plain", "own powers", "own arrive", "impairment"],
)
def test_a_weaker_link_costs_what_it_takes_away(channel, loss_db, decoder):
    assert_agree(point(APART, channel, 5 + loss_db, decoder), two_users_bler(5))


def test_own_powers_keep_a_random_phase_for_each_user():
    words = torch.ones(4000, 2, 1, dtype=torch.complex64)
    h = Weak(link="uplink").send(words, 1.0, torch.Generator().manual_seed(0))[1]
    assert abs((h[:, 0] * h[:, 1].conj()).mean()) < 4e-3 / 4000**0.5


def test_what_the_uplink_cannot_follow_is_refused():
    class Scored(Rayleigh):
        def log_likelihood(self, codewords, received, noise_power):
            return 2 * super().log_likelihood(codewords, received, noise_power)

    with pytest.raises(InputError, match="law of its own"):
        point(APART, Scored(link="uplink"), 0)
    with pytest.raises(InputError, match="log_overlap"):
        UnionBound(Weak(link="uplink"))
    with pytest.raises(InputError, match="each user's codewords"):
        UnionBound(UPLINK)(load("nr").tensor())

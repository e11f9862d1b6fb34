"""A new impairment is one class. It then works with every propagation, and with the amplifier."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from scipy import special

from scmasvc_opt import (
    Codebook,
    InputError,
    Measured,
    Rayleigh,
    Rician,
    Tdl,
    UnionBound,
    evaluate,
    load,
)
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.link import Impairment
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.randomness import stream
from tests.codes import assert_agree, complex_normal, point


@dataclass(frozen=True)
class IqImbalance(Impairment):
    """The transmitter sends the quadrature part of each symbol `gain` times as strong."""

    gain: float

    def arrive(self, rest, words, noise_power, draws):
        return rest.arrive(torch.complex(words.real, self.gain * words.imag), noise_power, draws)


CODE = load("pucch2", 4, 24)
CHANNELS = [
    "awgn",
    Rayleigh(4, antennas=2),
    Rayleigh(12, csi="unknown"),
    Rician(3, estimate_error=0.1),
    Tdl(),
    Tdl(amplifier="rapp"),
    Measured(complex_normal(np.random.default_rng(0), 2000, 24)),
    "cell",
]


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: as_link(channel).name)
def test_blocks_arrive_as_those_of_the_imbalanced_words_do(channel):
    link, words = as_link(channel), CODE.tensor()
    skewed = torch.complex(words.real, 0.5 * words.imag)
    found, expected = (
        each.bind(CODE).send(sent, 0.1, stream(0), words.clone, samples=True).samples[0]
        for each, sent in ((link.with_impairment(IqImbalance(0.5)), words), (link, skewed))
    )
    assert torch.equal(found, expected)


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: as_link(channel).name)
def test_it_is_evaluated_under_its_own_name_and_loses(channel):
    link = as_link(channel)
    impaired = link.with_impairment(IqImbalance(0.0))
    plain, worse = evaluate(CODE, [link, impaired], snr_db=[-5], target_bler=None).curves
    assert (worse.channel, worse.decoder) == (f"{link.name}+iqimbalance", "exhaustive")
    assert worse.points[0].low > plain.points[0].high and worse.points[0].union_bound is None
    assert worse.backoff_db == plain.backoff_db


def test_the_closed_form_of_bpsk_on_the_weaker_branch():
    link = as_link("awgn").with_impairment(IqImbalance(0.5))
    found = point(Codebook.from_table([[1j], [-1j]]), link, 6)
    assert_agree(found, float(special.ndtr(-0.5 * (2 * 10**0.6) ** 0.5)))


def test_it_voids_the_mathematics_of_the_plain_link_and_has_its_own_fingerprint():
    links = [as_link("rayleigh").with_impairment(IqImbalance(gain)) for gain in (0.5, 0.6)]
    with pytest.raises(InputError, match="log_overlap"):
        UnionBound(links[0])
    assert len({fingerprint(each) for each in (*links, Rayleigh())}) == 3

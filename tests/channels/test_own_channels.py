"""A user's channel gets right numbers or a refusal, and never another's mathematics."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from scipy import special

from scmasvc_opt import Channel, InputError, Rayleigh, Tdl, bound, design, evaluate, load, train
from scmasvc_opt.channels import as_link
from scmasvc_opt.foundation.randomness import stream
from tests.codes import assert_agree, needed, point, repetition, repetition_bler


class Counted(Channel):
    """AWGN with twice the noise."""

    def send(self, words, noise_power, generator):
        noise = torch.randn(words.shape, dtype=words.dtype, generator=generator)
        return words + noise * (2 * noise_power) ** 0.5

    def log_likelihood(self, codewords, received, noise_power):
        return -(received[:, None] - codewords).abs().square().sum(2) / (2 * noise_power)


class Whole(Counted):
    def log_overlap(self, first, second, noise_power):
        return -torch.view_as_real(first - second).square().sum((-2, -1)) / (8 * noise_power)

    def send_between(self, first, second, noise_power, generator):
        return self.send((first + second) / 2, noise_power, generator)


@dataclass(frozen=True)
class Nakagami(Rayleigh):
    """With m = 2 it is two Rayleigh branches of half the power."""

    def draw_powers(self, count, length, draws):
        return draws.exponential((2, count, length)).mean(0)


@pytest.mark.parametrize(
    ("channel", "snr_db", "method"),
    [(Counted(), 3, "count"), (Whole(), -3, "count"), (Whole(), 14, "rare_event")],
)
def test_two_methods_count_and_four_give_rare_events(channel, snr_db, method):
    found = point(repetition(2), channel, snr_db, precision=0.02)
    assert found.method == method
    assert_agree(found, float(special.ndtr(-((2 * 10 ** (snr_db / 10)) ** 0.5))))


@pytest.mark.slow
def test_training_and_design_reach_the_simplex():
    simplex = needed(design(2, 2, "awgn", effort="quick").codebook, "awgn").snr_db + 3.01
    trained = train(load("paper", 2, 3), Whole(), steps=200, restarts=1)
    assert needed(trained, Whole(), precision=0.02).snr_db == pytest.approx(
        simplex - 1.76, abs=0.05
    )
    found = design(2, 2, Whole(), effort="quick").front[0]
    assert found.snr_db == pytest.approx(simplex, abs=0.05)


def test_a_subclass_with_other_powers_is_counted_rightly():
    found = point(repetition(1), Nakagami(), 15)
    assert (found.method, found.union_bound) == ("count", None)
    assert_agree(found, float(repetition_bler(2, "rayleigh", 15 - 10 * np.log10(2))))


@pytest.mark.parametrize("channel", [Counted(), Nakagami()], ids=["own", "subclass"])
@pytest.mark.parametrize(
    "work",
    [
        lambda channel: point(repetition(1), channel, 15, method="rare_event"),
        lambda channel: bound("union", repetition(1), channel, 15),
        lambda channel: train(load("paper"), channel),
        lambda channel: design(3, 4, channel, target_bler=1e-2),
    ],
    ids=["rare events", "bound", "train", "design"],
)
def test_what_it_has_no_mathematics_for_is_refused(channel, work):
    with pytest.raises(InputError, match=r"no mathematics|not defined|log_overlap"):
        work(channel)


def test_a_subclass_that_keeps_the_law_keeps_the_mathematics():
    @dataclass(frozen=True)
    class QuasiStatic(Rayleigh):
        coherence: int = 512

        @property
        def name(self):
            return "quasi_static"

    found = point(repetition(4), QuasiStatic(), 40)
    assert found.method == "rare_event"
    assert_agree(found, float(repetition_bler(1, "rayleigh", 40 + 10 * np.log10(4))))


def test_a_subclass_is_labelled_by_its_own_name():
    curve = evaluate(repetition(1), Nakagami(), snr_db=[0], target_bler=None).curves[0]
    assert curve.channel == "nakagami"
    assert Nakagami(link="uplink").name == "nakagami(link=uplink)"


@pytest.mark.parametrize("keys", [{"antennas": 2}, {"csi": "unknown"}, {"estimate_error": 0.1}])
def test_own_powers_are_refused_with_settings_that_they_would_drop(keys):
    with pytest.raises(InputError, match="draws its own powers"):
        point(repetition(1), Nakagami(**keys), 0)


def test_inherited_methods_go_through_those_of_the_subclass():
    class Muted(Rayleigh):
        def draw_powers(self, count, length, draws):
            return torch.full((count, length), 4.0)

        def arrive(self, words, noise_power, draws):
            return super().arrive(0.25 * words, noise_power, draws)

    words = torch.ones(1, 1, dtype=torch.complex64)
    matched, powers = Muted().send(words, 1e-12, torch.Generator())
    assert (matched[0, 0].item(), powers.item()) == pytest.approx((1.0, 4.0), abs=1e-4)


def test_an_inherited_arrive_has_the_amplifier_at_the_drive_of_the_code():
    class Unchanged(Tdl):
        def arrive(self, words, noise_power, draws):
            return super().arrive(words, noise_power, draws)

    code, keys = load("pucch2", 4, 24), {"amplifier": "rapp", "neighbour_db": 0}
    word = code.tensor()[:1]  # by itself, it would be given another drive
    own, built_in = (
        as_link(kind(**keys)).bind(code).send(word, 0.1, stream(0)).received
        for kind in (Unchanged, Tdl)
    )
    assert torch.equal(own, built_in)

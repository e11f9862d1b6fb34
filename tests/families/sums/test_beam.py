"""The beam at a high SNR, where distortion, rounding and crosstalk outweigh the noise."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

from scmasvc_opt import Beam, Rayleigh, Tdl, llr, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.sums.beam import BeamReceiver
from scmasvc_opt.foundation.randomness import stream
from tests import plain
from tests.codes import assert_agree, point

HANDSET = Tdl(amplifier="rapp")
SHAPED = load("shaped_bpsk", 16, 24)


@dataclass(frozen=True)
class PhaseNoise(Rayleigh):
    def arrive(self, words, noise_power, draws):
        return super().arrive(
            words * torch.exp(1j * draws.normal(words.shape, 0.4)), noise_power, draws
        )


def errors_beyond_ml(code, channel, snr_db, count):
    """Count the blocks in which the word sent is likelier than the beam's."""
    setting = Setting(code, as_link(channel).bind(code), 10 ** (-snr_db / 10))
    sent = code.random_messages(count, stream(0))
    blocks = setting.send(setting.words(sent), stream(1))
    found = Beam().receiver(setting).decide(blocks).messages
    ratios = setting.log_ratios(torch.stack([found, sent], 1), blocks.received)
    return int(((found != sent) & (ratios[:, 0] < ratios[:, 1])).sum())


@pytest.mark.parametrize("snr_db", [25, 40])
@pytest.mark.parametrize(
    ("code", "channel"),
    [
        (SHAPED, Tdl()),
        (SHAPED, HANDSET),
        (SHAPED, Tdl(noise="unknown")),
        (load("shaped_bpsk", 24, 36), Tdl()),
        (load("linear_qpsk", 20, 24), HANDSET),
        (load("linear_qpsk", 20, 24), PhaseNoise()),
    ],
    ids=lambda each: each.name,
)
def test_the_search_loses_no_word_at_a_high_snr(code, channel, snr_db):
    assert errors_beyond_ml(code, channel, snr_db, 120) == 0


@pytest.mark.parametrize("csi", ["unknown", "known"])
def test_the_search_finds_rounded_words(csi):
    channel = Tdl(subcarriers=24, csi=csi)
    code = rounded(load("shaped_bpsk", 16, 48, channel=channel), 3)
    assert errors_beyond_ml(code, channel, 40, 30) == 0


def test_without_a_dft_the_tree_has_the_rounded_words():
    code = rounded(load("linear_qpsk", 20, 24), 2)
    np.testing.assert_allclose(code.as_tree()[0].sample(), code.sample(), atol=1e-12)


def test_soft_values_have_the_right_signs_at_a_high_snr():
    sent, y, _ = plain.send(SHAPED, Tdl(), 40, 12, np.random.default_rng(0))
    assert ((llr(SHAPED, y, channel="tdl", snr_db=40) < 0) == SHAPED.labels(sent)).all()


@pytest.mark.parametrize(
    "channel", [Tdl(), Tdl(csi="known"), Tdl(noise="unknown"), HANDSET], ids=lambda c: c.name
)
def test_at_an_ordinary_snr_few_blocks_are_searched_again(channel, monkeypatch):
    def noted(receiver, received, best, noise):
        again.append(len(noise))
        return search(receiver, received, best, noise)

    again, search = [], BeamReceiver._with_more_noise
    monkeypatch.setattr(BeamReceiver, "_with_more_noise", noted)
    errors_beyond_ml(SHAPED, channel, 4, 400)
    assert sum(again) <= 4  # under 0.4 are expected, and more than 4 once in 10,000 runs


@pytest.mark.slow
def test_behind_the_amplifier_tilted_fades_agree_with_counting():
    tilted = point(SHAPED, HANDSET, 15, None, precision=0.2)
    counted = point(SHAPED, HANDSET, 15, None, method="count", max_samples=20_000)
    assert tilted.method == "rare_event" and not counted.upper_limit
    assert_agree(tilted, counted)

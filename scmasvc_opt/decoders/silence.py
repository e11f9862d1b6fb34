"""Telling a block from silence (DTX): the statistic, and its threshold for a false-alarm rate."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Covariance, Knowledge, KnownGains, rows_of
from scmasvc_opt.channels.link import Blocks, Impairment, Link
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.decoders.receivers import Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting, batch_size
from scmasvc_opt.decoders.thresholds import Level, Threshold, find_threshold
from scmasvc_opt.foundation.randomness import Draws, stream
from scmasvc_opt.metrics.pairs import spans

_EASILY_COUNTED = 0.01  # from this false-alarm rate on, a long code's silence is sampled plainly
_PLANTED_ENERGIES = (1.0, 2.0)  # in units of log(M / false_alarm)·N0


def presence(setting: Setting, decisions: Decisions, blocks: Blocks) -> Tensor:
    """Return the log likelihood ratio of the decided word against silence, (B,)."""
    messages = decisions.messages
    batches = spans(len(messages), batch_size(8 * setting.codebook.length))
    return torch.cat(
        [setting.presence(setting.words(messages[b]), rows_of(blocks.received, b)) for b in batches]
    )


def excluding(statistics: Tensor, left_out: Tensor | None) -> Tensor:
    """Return `statistics` with −inf for the blocks that are `left_out`."""
    return statistics if left_out is None else statistics.masked_fill(left_out, -math.inf)


class _Planting(Impairment):
    """An impairment that plants `words` in half of the silent blocks, at one of `amplitudes`.

    Attributes:
        chosen: After `arrive`, each block's amplitude, (B,).
        kept: After `arrive`, the blocks as `law` keeps them, before any other stage adds to them.
    """

    def __init__(self, words: Tensor, amplitudes: list[float], law: Knowledge) -> None:
        self._words, self._sizes, self._law = words, words.real.new_tensor(amplitudes), law

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        y, h = rest.arrive(words, noise_power, draws)
        if isinstance(self._law, Covariance):
            h = gaussian.draw_gains(self._law.root(words), y.shape[:2], y.shape[2], draws)
        sizes = torch.cat([self._sizes, 0 * self._sizes])
        self.chosen = sizes[draws.integers(len(sizes), len(words))]
        y = rest.propagation.add_faded(y, h, self.chosen[:, None] * self._words)
        self.kept = self._law.received(y, h)
        return y, h


class _Silence:
    """Silent blocks, half of which have a faint word planted in them, with their weights.

    A false alarm is noise that looks like some word. So a planted block counts where its word is
    decided, and both halves have the weight 1/(½ + ½·Λ/M), with Λ the likelihood ratio of planting
    the decided word. That is unbiased for any decoder and any number of words.
    """

    def __init__(self, setting: Setting, receiver: Receiver, false_alarm: float, seed: int) -> None:
        self._setting, self._receiver, self._seed = setting, receiver, seed
        channel, code = setting.channel, setting.codebook
        is_counted = code.is_long and false_alarm >= _EASILY_COUNTED
        has_law = (
            channel.propagation.is_diagonal and setting.knowledge is setting.knowledge.built_in
        )
        is_white = has_law and all(each.is_additive for each in channel.impairments)
        is_white |= isinstance(channel.propagation, MatrixFading) and channel.is_matched
        self._plants = is_white and not is_counted
        energy_needed = math.log(code.size / false_alarm) * setting.noise_power
        unit = energy_needed / (channel.propagation.antennas * code.length)
        self._amplitudes = [math.sqrt(unit * each) for each in _PLANTED_ENERGIES]
        self._law = setting.knowledge
        if isinstance(self._law, Covariance):
            self._law = Covariance(self._law.root, setting.noise_power)
        elif not channel.propagation.mixes_symbols:
            self._law = KnownGains(setting.noise_power)

    def _statistics(self, blocks: Blocks) -> tuple[Tensor, Tensor]:
        decisions = self._receiver.decide(blocks)
        values = excluding(presence(self._setting, decisions, blocks), decisions.refused)
        return values, decisions.messages

    def draw(self, chunk: int, count: int) -> tuple[Tensor, Tensor]:
        """Draw `count` blocks, and return the statistic and the weight of each, (count,)."""
        setting, channel, law = self._setting, self._setting.channel, self._law
        generator = stream(self._seed, "silence", chunk, device=setting.device)
        planted = setting.codebook.random_messages(count, generator)
        words = setting.words(planted)
        if not self._plants:
            blocks = setting.send(0 * words, generator, None, self._receiver.takes_samples)
            return self._statistics(blocks)[0], torch.ones(count)
        planting = _Planting(words, self._amplitudes, law)
        link = replace(channel, impairments=(*channel.impairments, planting))
        others = partial(setting.random_words, count, generator)
        blocks = link.send(
            0 * words, setting.noise_power, generator, others, samples=self._receiver.takes_samples
        )
        values, decided = self._statistics(blocks)
        faint, kept = setting.words(decided)[:, None], planting.kept
        ratios = torch.cat([law.log_ratios(size * faint, kept) for size in self._amplitudes], 1)
        log_share = ratios.double().logsumexp(1) - math.log(
            len(self._amplitudes) * setting.codebook.size
        )
        elsewhere = (planting.chosen > 0) & (decided != planted)
        return excluding(values, elsewhere), 2 * torch.sigmoid(-log_share)


def silence_threshold(
    setting: Setting, receiver: Receiver, rate: float, precision: float, max_samples: int, seed: int
) -> Threshold:
    """Return the threshold of `presence` that silent blocks exceed at the false-alarm `rate`."""
    draw = _Silence(setting, receiver, rate, seed).draw
    return find_threshold(draw, rate, precision, max_samples, setting.device)


def interpolated(snr_db: float, at: Callable[[int], Threshold]) -> Threshold:
    """Interpolate the threshold of `presence` between whole dB, as a quadratic in 1/√N0."""
    nodes = sorted(range(round(snr_db) - 1, round(snr_db) + 2), key=lambda n: abs(n - snr_db))
    levels = [at(node).level for node in nodes]
    level = levels[0]
    if all(math.isfinite(each.value) for each in levels) and level.value != levels[1].value:
        offsets = [10 ** ((node - snr_db) / 20) - 1 for node in nodes]
        level = Level(float(np.polyfit(offsets, [each.value for each in levels], 2)[-1]), 0.5)
    return Threshold(level, level, level)

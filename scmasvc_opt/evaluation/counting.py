"""Error rates by sending random blocks and counting the wrong decisions."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from scmasvc_opt.channels.uplink import words_for
from scmasvc_opt.decoders.base import Receiver, Setting
from scmasvc_opt.evaluation.estimate import Budget, Estimate, Rate, counted_rate, draw_until_precise
from scmasvc_opt.evaluation.tally import Tally, moments
from scmasvc_opt.randomness import stream

_SYMBOLS_PER_CHUNK = 3 * 2**18  # few long operations let threads share the interpreter
_LEAST_CHUNK = 4096


class Link:
    """Random messages sent in one setting, and read by each of `receivers`."""

    def __init__(self, setting: Setting, receivers: Sequence[Receiver], seed: int) -> None:
        codebook = setting.codebook
        self.setting, self.tally = setting, Tally(codebook)
        self._receivers, self._seed = receivers, seed
        self._words = words_for(codebook, setting.channel, setting.dtype, setting.device)
        work = codebook.size * codebook.length if codebook.users == 1 else 16 * receivers[0].width
        largest = max(
            1, min(_SYMBOLS_PER_CHUNK // (codebook.length * codebook.users), 2**32 // work)
        )
        self.chunk_sizes = (min(_LEAST_CHUNK, largest), largest)

    def decisions(self, chunk: int, count: int) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
        """What was sent, and what each receiver made of it: word by word, and bit by bit."""
        setting, device = self.setting, self.setting.device
        generator = stream(self._seed, chunk, device=device)
        sent = torch.randint(setting.codebook.size, (count,), generator=generator, device=device)
        if len(self._receivers) == 1:
            decided = self._receivers[0].send_and_read(sent, setting, generator)
            if decided is not None:
                return sent, [(decided, decided)]
        received = setting.channel.send(self._words(sent), setting.noise_power, generator)
        return sent, [receiver.read_twice(received) for receiver in self._receivers]

    def costs(self, chunk: int, count: int) -> list[Tensor]:
        """For each receiver, the `Tally` of those blocks in which any receiver erred."""
        sent, decisions = self.decisions(chunk, count)
        wrong = torch.zeros_like(sent, dtype=torch.bool)
        for by_word, by_bit in decisions:
            wrong |= by_word != sent if by_bit is by_word else (by_word != sent) | (by_bit != sent)
        rows = wrong.nonzero()[:, 0]
        return [self.tally(sent[rows], word[rows], bit[rows]) for word, bit in decisions]


def count_errors(link: Link, budget: Budget) -> Estimate:
    def conclude(samples: int, sums: list[float]) -> Estimate:
        errors = sums[0]
        rates = {"bler": counted_rate(errors, errors, samples)}
        for name, total, squares in zip(link.tally.names[1:], sums[2::2], sums[3::2], strict=False):
            rates[name] = counted_rate(*((total, squares) if errors else (0.0, 0.0)), samples)
        if not errors:
            rates = {name: rate._replace(value=rate.high) for name, rate in rates.items()}
        return Estimate.of(rates, "count", samples, upper_limit=not errors, errors=int(errors))

    def draw(chunk: int, count: int) -> list[float]:
        return moments(link.costs(chunk, count)[0])

    return draw_until_precise(draw, conclude, link.chunk_sizes, budget, link.setting.device)


def _shifted(ml: Rate, lost: Rate, won: Rate) -> Rate:
    """ml + lost − won. The three intervals add in quadrature, each side by itself."""
    centre = ml.value + lost.value - won.value
    above = math.hypot(ml.high - ml.value, lost.high - lost.value, won.value - won.low)
    below = math.hypot(ml.value - ml.low, lost.value - lost.low, won.high - won.value)
    return Rate(max(0.0, centre), max(0.0, centre - below), min(1.0, max(0.0, centre + above)))


def add_counted_difference(ml: Estimate, link: Link, budget: Budget) -> Estimate:
    """A decoder's rates: those of ML, plus the difference between the two on the same blocks.

    `link` has one user, and the decoder first and ML second. No decoder beats ML in BLER, so a
    difference below zero counts as none there.
    """

    def draw(chunk: int, count: int) -> list[float]:
        change = torch.sub(*link.costs(chunk, count))
        sides = torch.stack([change.relu(), change.neg().relu()], 2).flatten(1)
        return sides[:, :2].sum(0).tolist() + moments(sides[:, 2:])

    def conclude(samples: int, sums: list[float]) -> Estimate:
        lost, won = (counted_rate(events, events, samples) for events in sums[:2])
        bler = _shifted(ml.rate("bler"), lost, won)
        high = max(ml.high, bler.high)
        rates = {"bler": Rate(min(high, max(ml.bler, bler.value)), max(ml.low, bler.low), high)}
        if len(sums) > 2 and not math.isnan(sums[2]):
            bits = (counted_rate(sums[first], sums[first + 1], samples) for first in (2, 4))
            rates["ber"] = _shifted(ml.rate("ber"), *bits)
        unseen = not lost.value and lost.high > ml.bler / 2
        if unseen:
            rates = {name: rate._replace(value=rate.high) for name, rate in rates.items()}
        return Estimate.of(rates, "paired", samples, upper_limit=unseen)

    return draw_until_precise(draw, conclude, link.chunk_sizes, budget, link.setting.device)

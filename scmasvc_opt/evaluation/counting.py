"""BLER by sending random blocks and counting the wrong decisions."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel, noise_power
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders import Decoder
from scmasvc_opt.decoders.base import halves
from scmasvc_opt.evaluation.estimate import Budget, Estimate, clopper_pearson, draw_until_precise
from scmasvc_opt.randomness import derive_seed, fastest_draws, stream

_SYMBOLS_PER_CHUNK = 3 * 2**18  # few long operations let threads share the interpreter


class Link:
    """Random messages sent over a channel at one SNR, and decoded by each of `decoders`."""

    def __init__(
        self,
        codebook: Codebook,
        channel: Channel,
        decoders: Sequence[Decoder],
        snr_db: float,
        seed: int,
        dtype: torch.dtype,
        device: torch.device,
    ) -> None:
        self.device = device
        self._channel, self._length = channel, codebook.length
        self._seed = derive_seed(seed, "count", snr_db)
        self._deviation = math.sqrt(noise_power(snr_db) / 2)
        self._words = halves(codebook.tensor()).to(device, dtype)
        self._receivers = [decoder.prepare(codebook, dtype, device) for decoder in decoders]
        largest = min(
            _SYMBOLS_PER_CHUNK // codebook.length, 2**32 // (codebook.size * codebook.length)
        )
        self.chunk_sizes = (min(4096, largest), largest)
        self.bits = codebook.bits if isinstance(codebook.bits, int) else None

    def blocks(self, chunk: int, count: int) -> tuple[Tensor, Tensor, Tensor | None]:
        """Messages, with what a `Receiver` sees of them."""
        generator = stream(self._seed, chunk, device=self.device)
        sent = torch.randint(len(self._words), (count,), generator=generator, device=self.device)
        draws = fastest_draws(generator, self._words.dtype)
        matched = draws.normal((count, 2 * self._length), self._deviation)
        powers = self._channel.draw_powers(count, self._length, draws)
        words = self._words.index_select(0, sent)
        if powers is None:
            return sent, matched.add_(words), None
        gains = torch.cat(2 * [powers.sqrt()], 1)
        return sent, matched.addcmul_(words, gains).mul_(gains), powers

    def decisions(self, chunk: int, count: int) -> list[Tensor]:
        """What was sent, then what each decoder decided."""
        sent, matched, powers = self.blocks(chunk, count)
        return [sent, *(each.decide_knowing(matched, powers, sent) for each in self._receivers)]


def count_errors(link: Link, budget: Budget) -> Estimate:
    def draw(chunk: int, count: int) -> list[float]:
        # A label is a permutation of the bits of its message number.
        flipped = torch.bitwise_xor(*link.decisions(chunk, count))
        flipped = flipped[flipped != 0]
        places = torch.arange(link.bits or 0, device=link.device)
        return [len(flipped), int((flipped[:, None] >> places & 1).sum())]

    def conclude(samples: int, sums: list[float]) -> Estimate:
        errors, bit_errors = sums
        low, high = clopper_pearson(errors, samples)
        if not errors:
            return Estimate(high, low, high, "count", samples, upper_limit=True, errors=0)
        ber = bit_errors / samples / link.bits if link.bits else None
        return Estimate(errors / samples, low, high, "count", samples, False, int(errors), ber)

    return draw_until_precise(draw, conclude, link.chunk_sizes, budget, link.device)


def add_counted_difference(ml: Estimate, link: Link, budget: Budget) -> Estimate:
    """A decoder's BLER: that of ML, plus the difference between the two on the same blocks.

    `link` has the decoder first and ML second. The three intervals add in quadrature, each side
    by itself. No decoder beats ML, so a difference below zero counts as none.
    """

    def draw(chunk: int, count: int) -> list[float]:
        sent, decided, best = link.decisions(chunk, count)
        wrong, ml_wrong = decided != sent, best != sent
        return [int((wrong & ~ml_wrong).sum()), int((ml_wrong & ~wrong).sum())]

    def conclude(samples: int, sums: list[float]) -> Estimate:
        lost, won = (events / samples for events in sums)
        (least_lost, most_lost), (least_won, most_won) = (clopper_pearson(n, samples) for n in sums)
        centre = ml.bler + lost - won
        above = math.hypot(ml.high - ml.bler, most_lost - lost, won - least_won)
        below = math.hypot(ml.bler - ml.low, lost - least_lost, most_won - won)
        low, high = max(ml.low, centre - below), min(1.0, max(ml.high, centre + above))
        if not lost and most_lost > ml.bler / 2:
            return Estimate(high, low, high, "paired", samples, upper_limit=True)
        return Estimate(min(high, max(ml.bler, centre)), low, high, "paired", samples)

    return draw_until_precise(draw, conclude, link.chunk_sizes, budget, link.device)

"""BLER by sending random blocks and counting the wrong decisions."""

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel, noise_power
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders import Decoder
from scmasvc_opt.decoders.base import halves
from scmasvc_opt.evaluation.estimate import Budget, Estimate, clopper_pearson, draw_until_precise
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.randomness import derive_seed, stream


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
        self._batch = min(receiver.batch for receiver in self._receivers)
        work = codebook.size * codebook.length
        self.chunk_sizes = (1024, max(1024, min(2**17, 2**31 // work)))
        self.bits = codebook.bits if isinstance(codebook.bits, int) else None

    def blocks(self, chunk: int, count: int) -> Iterator[tuple[Tensor, Tensor, Tensor | None]]:
        """Batches of messages, with what a `Receiver` sees of them."""
        generator = stream(self._seed, chunk, device=self.device)
        messages = torch.randint(len(self._words), (count,), generator=generator, device=self.device)
        for rows in spans(count, self._batch):
            sent = messages[rows]
            words = self._words.index_select(0, sent)
            matched = torch.empty_like(words).normal_(0, self._deviation, generator=generator)
            powers = self._channel.draw_powers(len(sent), self._length, generator, words.dtype)
            if powers is None:
                matched += words
            else:
                gains = powers.sqrt().repeat(1, 2)
                matched.addcmul_(words, gains).mul_(gains)
            yield sent, matched, powers

    def decisions(self, chunk: int, count: int) -> Tensor:
        """(1 + decoders, count): what was sent, then what each decoder decided."""
        batches = [
            [sent, *(each.decide_knowing(matched, powers, sent) for each in self._receivers)]
            for sent, matched, powers in self.blocks(chunk, count)
        ]
        return torch.stack([torch.cat(row) for row in zip(*batches, strict=True)])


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

"""Drawing ordered pairs of codewords about in proportion to their chance of confusion.

A sampler returns the exact probability with which it drew each pair. So the shortcuts in its
weights can cost variance, but they cause no bias.
"""

import math
from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel, noise_power
from scmasvc_opt.devices import arithmetic_type
from scmasvc_opt.metrics.pairs import TILE_ENTRIES, Gaps, over_tiles, spans

# count, generator -> sent words, rivals, log probabilities
Sampler = Callable[[int, torch.Generator], tuple[Tensor, Tensor, Tensor]]

MOST_WORDS_IN_A_TABLE = 2048
_ANCHOR_SPACING_DB = 3.0
_FLOOR = -60.0  # below the largest log weight; denormal numbers are very slow


class PairSamplers:
    """The samplers of one table and channel, for any SNR."""

    def __init__(self, codewords: Tensor, channel: Channel) -> None:
        self.codewords, self.channel = codewords, channel
        self._log_row_sums = cache(self._sum_rows)

    def at(self, snr_db: float) -> Sampler:
        small = len(self.codewords) <= MOST_WORDS_IN_A_TABLE
        return self._from_table(snr_db) if small else self._row_by_row(snr_db)

    def _gaps(self, snr_db: float, dtype: torch.dtype) -> Gaps:
        scaled = self.codewords / math.sqrt(4 * noise_power(snr_db))
        return Gaps(scaled.to(dtype.to_complex()), self.channel.block_length(scaled.shape[1]))

    def _from_table(self, snr_db: float) -> Sampler:
        """Every pair's weight is stored."""
        size = len(self.codewords)
        gaps = self._gaps(snr_db, arithmetic_type(snr_db) if self.channel.fades else torch.float64)
        logs = self.codewords.real.new_empty(size, size)

        def fill(rows: slice, columns: slice) -> None:
            logs[rows, columns] = tile = self.channel.log_pair_weight(gaps(rows, columns))
            logs[columns, rows] = tile.T

        for _ in over_tiles(fill, self.codewords, gaps.blocks):
            pass
        choose = _categorical(logs.fill_diagonal_(-math.inf).flatten())

        def draw(count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
            pairs, log_probability = choose(count, generator)
            return pairs // size, pairs % size, log_probability

        return draw

    def _sum_rows(self, snr_db: float) -> Tensor:
        gaps = self._gaps(snr_db, arithmetic_type(snr_db))

        def tile_sums(rows: slice, columns: slice) -> list[tuple[slice, Tensor]]:
            logs = self.channel.log_chernoff(gaps(rows, columns))
            if rows == columns:
                if len(logs) == 1:
                    return []
                logs.fill_diagonal_(-math.inf)
            peak = float(logs.max())
            terms = logs.sub_(peak).clamp_(min=_FLOOR).exp_()
            sides = [(rows, 1)] if rows == columns else [(rows, 1), (columns, 0)]
            return [(words, terms.sum(axis).log_().add_(peak)) for words, axis in sides]

        totals = torch.full_like(self.codewords[:, 0].real, -math.inf)
        for sums in over_tiles(tile_sums, self.codewords, gaps.blocks):
            for words, part in sums:
                totals[words] = torch.logaddexp(totals[words], part)
        return totals

    def _row_by_row(self, snr_db: float) -> Sampler:
        """The sent word by its total weight, then the rival by that one row of weights.

        The totals take a pass over all pairs, which is what finds a single bad pair among
        billions. They are interpolated between a few SNRs, and mixed with a uniform share.
        """
        size = len(self.codewords)
        below = math.floor(snr_db / _ANCHOR_SPACING_DB) * _ANCHOR_SPACING_DB
        share = (10 ** ((snr_db - below) / 10) - 1) / (10 ** (_ANCHOR_SPACING_DB / 10) - 1)
        totals = self._log_row_sums(below)
        mixture = [totals, torch.zeros_like(totals)]
        if share:
            above = self._log_row_sums(below + _ANCHOR_SPACING_DB)
            mixture.append(above)
            totals = totals.lerp(above, share)
        chances = 8 * totals.softmax(0) + sum(part.softmax(0) for part in mixture)
        choose_sent = _categorical(chances.log())
        gaps = self._gaps(snr_db, arithmetic_type(snr_db))
        rows_at_once = max(1, min(32, 2**21 // size))
        columns = list(spans(size, max(16, TILE_ENTRIES // (gaps.blocks * rows_at_once))))

        def draw(count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
            sent, log_probability = choose_sent(count, generator)
            rivals = torch.empty_like(sent)
            for rows in spans(count, rows_at_once):
                own = sent[rows]
                logs = torch.cat([self.channel.log_chernoff(gaps(own, c)) for c in columns], 1)
                logs.scatter_(1, own[:, None], -math.inf)
                weights = logs.sub_(logs.amax(1, True)).clamp_(min=_FLOOR).exp_()
                ends = weights.scatter_(1, own[:, None], 0.0).cumsum(1, dtype=torch.float64)
                chosen = torch.searchsorted(ends, _positive_uniform(ends[:, -1:], generator))
                rivals[rows] = chosen[:, 0]
                log_probability[rows] += (weights.gather(1, chosen) / ends[:, -1:]).log()[:, 0]
            return sent, rivals, log_probability

        return draw


def _positive_uniform(upper: Tensor, generator: torch.Generator) -> Tensor:
    """Uniform on (0, upper], so that a search never lands on a weight of zero."""
    return upper * (1 - upper.new_empty(upper.shape).uniform_(generator=generator))


def _categorical(logs: Tensor) -> Callable[[int, torch.Generator], tuple[Tensor, Tensor]]:
    logs = logs - logs.max()
    ends = logs.clamp(min=-700).exp_().masked_fill_(logs == -math.inf, 0.0).cumsum_(0)

    def draw(count: int, generator: torch.Generator) -> tuple[Tensor, Tensor]:
        chosen = torch.searchsorted(ends, _positive_uniform(ends[-1:].expand(count), generator))
        return chosen, logs[chosen] - ends[-1].log()

    return draw

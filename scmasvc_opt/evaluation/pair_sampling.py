"""Drawing ordered pairs of codewords about in proportion to their chance of confusion.

A sampler returns the exact probability with which it drew each pair. So the shortcuts in its
weights can cost variance, but they cause no bias.
"""

import math
import weakref
from collections.abc import Callable
from functools import cache, lru_cache

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link, has_deep_fades
from scmasvc_opt.channels.overlaps import BhattacharyyaTable, table_pairs
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.foundation.devices import arithmetic_type
from scmasvc_opt.metrics import rayleigh_pairs
from scmasvc_opt.metrics.pairs import TILE_ENTRIES, over_tiles, spans
from scmasvc_opt.metrics.snr import noise_power

# count, generator -> sent words, competing words, log probabilities
PairSampler = Callable[[int, torch.Generator], tuple[Tensor, Tensor, Tensor]]

# Up to this size all M² pair weights are stored, four million at most. Larger codes go row by row.
MOST_WORDS_IN_A_TABLE = 2048
# The SNRs between two anchors share their passes over all pairs. A wider spacing saves passes, and
# raises the variance of the estimate but not its mean.
_ANCHOR_SPACING_DB = 3.0
_FLOOR = -60.0  # below the largest log weight; denormal numbers are very slow
_RUN = 128  # the weights that a first, coarse search adds up as one


class PairSamplers:
    """The samplers of codeword pairs for one table and channel, at any SNR."""

    def __init__(self, codewords: Tensor, channel: Link) -> None:
        self.codewords, self.channel = codewords, channel
        self._law, self._exact = table_pairs(channel), channel.exact_pairs
        is_plain = self._exact is not None and self._exact.is_plain_rayleigh
        self.is_compiled = is_plain and codewords.device.type == "cpu"
        me = weakref.proxy(self)  # in a cycle, the tables would outlive their use
        self._log_row_sums = cache(lambda snr_db: me._sum_rows(snr_db))
        self._table_at = lru_cache(2)(lambda snr_db: me._from_table(snr_db))

    def law_at(self, snr_db: float) -> PairLaw:
        """Return the law that weights the pairs at this SNR, and draws blocks between them."""
        return self._law.for_table(self.codewords, noise_power(snr_db))

    def at(self, snr_db: float) -> PairSampler:
        """Return the sampler of pairs of words at Es/N0 = `snr_db`."""
        if len(self.codewords) > MOST_WORDS_IN_A_TABLE:
            return self._row_by_row(snr_db)
        # Without exact pairs a table is expensive, so one serves the SNRs around it.
        # Where a few fades decide the errors, all pairs fall about alike with the SNR.
        spacing = _ANCHOR_SPACING_DB * (2 if has_deep_fades(self.channel) else 1)
        spacing = 1.0 if len(self.codewords) <= 128 else spacing
        return self._table_at(snr_db if self._exact else spacing * round(snr_db / spacing))

    def _coefficients(self, snr_db: float, dtype: torch.dtype) -> BhattacharyyaTable:
        law = table_pairs(self.channel.surrogate).for_table(self.codewords, noise_power(snr_db))
        return BhattacharyyaTable(self.codewords.to(dtype.to_complex()), law, noise_power(snr_db))

    def _scaled(self, snr_db: float) -> Tensor:
        return (self.codewords / math.sqrt(4 * noise_power(snr_db))).to(torch.complex64)

    def _from_table(self, snr_db: float) -> PairSampler:
        """Return a sampler that stores the weight of every pair."""
        size, awgn = len(self.codewords), None if self.channel.fades else self._exact
        coefficients = self._coefficients(
            snr_db, torch.float64 if awgn else arithmetic_type(snr_db)
        )
        logs = self.codewords.real.new_empty(size, size)

        def fill(rows: slice, columns: slice) -> None:
            tile = (
                awgn.log_pep(coefficients.gaps(rows, columns))
                if awgn
                else coefficients(rows, columns)
            )
            logs[rows, columns], logs[columns, rows] = tile, tile.T

        for _ in over_tiles(fill, self.codewords, coefficients.depth):
            pass
        choose = categorical(logs.fill_diagonal_(-math.inf).flatten())

        def draw(count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
            pairs, log_probability = choose(count, generator)
            return pairs // size, pairs % size, log_probability

        return draw

    def _sum_rows(self, snr_db: float) -> Tensor:
        fast = rayleigh_pairs.log_row_sums(self._scaled(snr_db)) if self.is_compiled else None
        if fast is not None:
            return fast.clamp_(min=float(fast.max()) + _FLOOR)
        coefficients = self._coefficients(snr_db, arithmetic_type(snr_db))

        def tile_sums(rows: slice, columns: slice) -> list[tuple[slice, Tensor]]:
            logs = coefficients(rows, columns)
            if rows == columns:
                if len(logs) == 1:
                    return []
                logs.fill_diagonal_(-math.inf)
            peak = float(logs.max())
            terms = logs.sub_(peak).clamp_(min=_FLOOR).exp_()
            sides = [(rows, 1)] if rows == columns else [(rows, 1), (columns, 0)]
            return [(words, terms.sum(axis).log_().add_(peak)) for words, axis in sides]

        totals = torch.full_like(self.codewords[:, 0].real, -math.inf)
        for sums in over_tiles(tile_sums, self.codewords, coefficients.depth):
            for words, part in sums:
                totals[words] = torch.logaddexp(totals[words], part)
        return totals

    def _row_by_row(self, snr_db: float) -> PairSampler:
        """Return a pair sampler that draws the sent word first, and then a competitor for it.

        A word is drawn by the total weight of its pairs. Those totals take a pass over all pairs,
        which finds even one bad pair among billions. They are interpolated between a few SNRs.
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
        choose_sent = categorical(chances.log())
        coefficients = self._coefficients(snr_db, arithmetic_type(snr_db))
        planes = rayleigh_pairs.as_planes(self._scaled(snr_db)) if self.is_compiled else None
        rows_at_once = max(1, min(32, 2**21 // size))
        columns = list(spans(size, max(16, TILE_ENTRIES // (coefficients.depth * rows_at_once))))

        def weights_of(own: Tensor) -> Tensor:
            fast = None if planes is None else rayleigh_pairs.rows_of_terms(planes, own)
            if fast is not None:
                return fast
            logs = torch.cat([coefficients(own, part) for part in columns], 1)
            logs.scatter_(1, own[:, None], -math.inf)
            weights = logs.sub_(logs.amax(1, True)).clamp_(min=_FLOOR).exp_()
            return weights.scatter_(1, own[:, None], 0.0)

        def draw(count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
            sent, log_probability = choose_sent(count, generator)
            competitors = torch.empty_like(sent)
            for rows in spans(count, rows_at_once):
                competitors[rows], chance = pick_by_weight(weights_of(sent[rows]), generator)
                log_probability[rows] += chance.log()
            return sent, competitors, log_probability

        return draw


def pick_by_weight(weights: Tensor, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """Draw a column of each row in proportion to `weights`, (B, n), with its probability."""
    if weights.shape[1] > 4 * _RUN:  # sums are vector operations, and running sums are not
        rest = -weights.shape[1] % _RUN
        runs = (torch.nn.functional.pad(weights, (0, rest)) if rest else weights).unflatten(
            1, (-1, _RUN)
        )
        run, run_chance = pick_by_weight(runs.sum(2), generator)
        offset, chance = pick_by_weight(runs[torch.arange(len(run)), run], generator)
        return run * _RUN + offset, run_chance * chance
    ends = weights.cumsum(1, dtype=torch.float64)
    chosen = torch.searchsorted(ends, _positive_uniform(ends[:, -1:], generator))
    return chosen[:, 0], (weights.gather(1, chosen) / ends[:, -1:])[:, 0]


def _positive_uniform(upper: Tensor, generator: torch.Generator) -> Tensor:
    """Draw uniform numbers on (0, upper], so that a search never lands on a weight of zero."""
    return upper * (1 - upper.new_empty(upper.shape).uniform_(generator=generator))


def categorical(logs: Tensor) -> Callable[[int, torch.Generator], tuple[Tensor, Tensor]]:
    """Return a function that draws indices in proportion to exp(`logs`), with log probabilities."""
    logs = logs - logs.max()
    ends = logs.clamp(min=-700).exp_().masked_fill_(logs == -math.inf, 0.0).cumsum_(0)

    def draw(count: int, generator: torch.Generator) -> tuple[Tensor, Tensor]:
        chosen = torch.searchsorted(ends, _positive_uniform(ends[-1:].expand(count), generator))
        return chosen, logs[chosen] - ends[-1].log()

    return draw

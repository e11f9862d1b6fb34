"""The two samplers of ML's errors in a table of distinct words."""

import math
from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received, Scores, in_precision, rows_of
from scmasvc_opt.channels.pairs import ExactPairs
from scmasvc_opt.decoders.ml import TableReceiver, likelihood_width, nearest_word
from scmasvc_opt.decoders.receivers import Receiver, best_index
from scmasvc_opt.decoders.setting import batch_size
from scmasvc_opt.evaluation.pair_sampling import PairSamplers, pick_by_weight
from scmasvc_opt.foundation.devices import arithmetic_type
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import block_energies, halves, spans
from scmasvc_opt.metrics.snr import noise_power

SMALL_TABLE = 2**13  # symbols, up to which a few thousand blocks do not repay a kernel's start
_FLOOR = -40.0  # the log of a negligible root, whose square is still no denormal float32


def normal_tail(threshold: Tensor, generator: torch.Generator) -> Tensor:
    """Draw standard normal numbers, each on condition that it exceeds its `threshold` ≥ 0."""
    uniform = 1 - torch.empty_like(threshold).uniform_(generator=generator)
    log_tail = torch.special.log_ndtr(-threshold) + uniform.log()
    # Far out the tail underflows, but there it is nearly Rayleigh: one Newton step corrects that.
    far = (threshold.square() - 2 * uniform.log()).sqrt()
    far += (torch.special.log_ndtr(-far) - log_tail) / far
    return torch.where(threshold < 30, -torch.special.ndtri(log_tail.exp()), far)


class _FromPairs:
    useful_below = 1.0
    has_heavy_tail = False

    def __init__(self, pairs: PairSamplers, snr_db: float) -> None:
        self._codewords, self.device = pairs.codewords, pairs.codewords.device
        self._noise_power, self._sampler = noise_power(snr_db), pairs.at(snr_db)

    def _pairs(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        """Draw sent and competing words, with log weights that average over the sent words."""
        sent, competitors, log_probability = self._sampler(count, generator)
        return sent, competitors, -log_probability - math.log(len(self._codewords))


class HalfSpaceSampler(_FromPairs):
    """A sampler of gains and noise on condition that a competing word beats the sent word.

    Such a block counts if that word is also ML's decision, so no error is counted twice.
    For another decoder, `counts` says that, from the blocks, the sent and the competing words.
    """

    def __init__(
        self,
        pairs: PairSamplers,
        channel: ExactPairs,
        snr_db: float,
        counts: Callable[[Received, Tensor, Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__(pairs, snr_db)
        self._counts = counts
        self._channel, self._dtype = channel, arithmetic_type(snr_db)
        self._span = channel.block_length(self._codewords.shape[1])

    @cached_property
    def _receiver(self) -> Receiver:
        search = TableReceiver if self._codewords.numel() <= SMALL_TABLE else nearest_word
        return search(self._codewords, self._dtype, self.device)

    def _is_decided(self, received: Received, sent: Tensor, competitors: Tensor) -> Tensor:
        decided = self._receiver.read(received)
        # The competitor beats the sent word by construction, whatever rounding says.
        return (decided == competitors) | (decided == sent)

    def _gaps(self, sent: Tensor, competitors: Tensor) -> tuple[Tensor, Tensor]:
        """Return Δ, (B, L), and g = ‖Δ‖²/(4·N0) in each block of symbols that share a gain."""
        difference = self._codewords[competitors] - self._codewords[sent]
        return difference, block_energies(difference, self._span) / (4 * self._noise_power)

    def log_union_bound(self, count: int, generator: torch.Generator) -> float:
        sent, competitors, log_weight = self._pairs(count, generator)
        log_pep = self._channel.log_pep(self._gaps(sent, competitors)[1])
        return float((log_pep + log_weight).logsumexp(0)) - math.log(count)

    def errors(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        sent, competitors, log_weight = self._pairs(count, generator)
        difference, g = self._gaps(sent, competitors)
        block_powers, log_ratio = self._channel.draw_tilted_powers(g, Draws(generator, g.dtype))
        # The competitor wins where the noise along h ∘ Δ exceeds this many deviations.
        threshold = (2 * (block_powers * g).sum(0)).sqrt()
        log_weight += log_ratio + torch.special.log_ndtr(-threshold)

        powers = block_powers.T.repeat_interleave(self._span, 1)[:, : difference.shape[1]]
        gains = powers.sqrt().repeat(1, 2)
        direction = torch.nn.functional.normalize(halves(difference) * gains, eps=1e-300)
        noise = torch.empty_like(direction).normal_(generator=generator)
        along = normal_tail(threshold, generator) - (noise * direction).sum(1)
        noise.addcmul_(direction, along[:, None]).mul_(math.sqrt(self._noise_power / 2))
        matched = noise.addcmul_(halves(self._codewords[sent]), gains).mul_(gains)

        fading = powers.to(self._dtype) if self._channel.fades else None
        counts = (self._counts or self._is_decided)(
            (matched.to(self._dtype), fading), sent, competitors
        )
        return log_weight.masked_fill_(~counts, -math.inf), sent, competitors


class MidpointSampler(_FromPairs):
    """An importance sampler that draws blocks midway between two words m and k.

    Their density is √(p_m·p_k)/B, where p is a word's likelihood and B the pair's Bhattacharyya
    coefficient. Over all pairs that adds up to (Σ √p)² − Σ p, and ML loses Σ p − max p.
    """

    useful_below = 10.0  # every sample has some weight, and B/2 is a loose bound

    def __init__(self, pairs: PairSamplers, snr_db: float) -> None:
        super().__init__(pairs, snr_db)
        self._law, is_small = pairs.law_at(snr_db), self._codewords.numel() <= SMALL_TABLE
        self._knowledge = pairs.channel.knowledge(self._noise_power)
        self._dtype = torch.float64 if is_small else arithmetic_type(snr_db)
        self._batch = batch_size(likelihood_width(pairs.channel, self._codewords))

    @cached_property
    def _likelihoods(self) -> Scores:
        return self._knowledge.likelihoods(self._codewords.to(self._dtype.to_complex()))

    def _words(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        sent, competitors, log_weight = self._pairs(count, generator)
        return self._codewords[sent], self._codewords[competitors], log_weight

    def log_union_bound(self, count: int, generator: torch.Generator) -> float:
        first, second, log_weight = self._words(count, generator)
        log_weight += self._law.log_error(first, second, self._noise_power)
        return float(log_weight.logsumexp(0)) - math.log(count)

    def errors(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        first, second, log_weight = self._words(count, generator)
        log_weight += self._law.log_overlap(first, second, self._noise_power)
        received, log_ratio = self._law.draw_between(first, second, self._noise_power, generator)
        log_weight += log_ratio
        received = in_precision(received, self._dtype)
        sent, decided = torch.empty(2, count, dtype=torch.long, device=self.device)
        for rows in spans(count, self._batch):
            logs = self._likelihoods(rows_of(received, rows))
            decided[rows] = best_index(logs, 1)
            best = decided[rows, None]
            # s = √(p / max p) of every word but the likeliest, in units of the largest s
            roots = logs.scatter(1, best, -math.inf)
            second_best = roots.amax(1, True).clamp_(min=torch.finfo(logs.dtype).min)
            roots.sub_(second_best).mul_(0.5).clamp_(min=_FLOOR).exp_().scatter_(1, best, 0.0)
            log_top = (second_best.double() - logs.gather(1, best))[:, 0] / 2
            s1, squares = roots.sum(1), roots.square_()
            s2 = squares.sum(1)
            log_weight[rows] += log_top + (s2 / (2 * s1 + log_top.exp() * (s1**2 - s2))).log()
            sent[rows] = pick_by_weight(squares, generator)[0]  # from the posterior
        return log_weight, sent, decided

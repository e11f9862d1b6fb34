"""BLER under ML by sampling only blocks that are in error. docs/estimator.md derives it."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from scmasvc_opt.channels.base import noise_power
from scmasvc_opt.decoders.base import batch_size, halves
from scmasvc_opt.decoders.scores import Scorer
from scmasvc_opt.evaluation.estimate import Z_95, Budget, Estimate, draw_until_precise
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.metrics.pairs import as_blocks, spans
from scmasvc_opt.randomness import Draws, derive_seed, stream

_CHUNK = 1024
_LEAST_SAMPLES = 2048
_SMALLEST_BLER = 1e-300


def normal_tail(threshold: Tensor, generator: torch.Generator) -> Tensor:
    """Standard normal numbers, each on condition that it exceeds its `threshold` ≥ 0."""
    uniform = 1 - torch.empty_like(threshold).uniform_(generator=generator)
    log_tail = torch.special.log_ndtr(-threshold) + uniform.log()
    # Far out the tail underflows, but there it is nearly Rayleigh: one Newton step corrects that.
    far = (threshold.square() - 2 * uniform.log()).sqrt()
    far += (torch.special.log_ndtr(-far) - log_tail) / far
    return torch.where(threshold < 30, -torch.special.ndtri(log_tail.exp()), far)


class ErrorSampler:
    """Blocks in which a chosen rival beats the sent word, for a table without repeated words."""

    def __init__(self, pairs: PairSamplers, snr_db: float, seed: int) -> None:
        self._codewords, self._channel = pairs.codewords, pairs.channel
        self._device = self._codewords.device
        self._span = self._channel.block_length(self._codewords.shape[1])
        self._scorer = Scorer(self._codewords, torch.float64, self._device)
        self._noise_power = noise_power(snr_db)
        self._seed = derive_seed(seed, "rare_event", snr_db)
        self._sampler = pairs.at(snr_db)

    def _pairs(
        self, count: int, generator: torch.Generator
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Sent word and rival as (count, 2), their difference, its g, and the pair's log weight."""
        sent, rivals, log_probability = self._sampler(count, generator)
        difference = self._codewords[rivals] - self._codewords[sent]
        g = as_blocks(difference, self._span).square().sum(-1) / (4 * self._noise_power)
        log_weight = -log_probability - math.log(len(self._codewords))
        return torch.stack([sent, rivals], 1), difference, g, log_weight

    def log_union_bound(self, count: int) -> float:
        """The log of an unbiased estimate of the union bound, from `count` pairs."""
        _, _, g, log_weight = self._pairs(count, stream(self._seed, "union", device=self._device))
        return float((self._channel.log_pep(g) + log_weight).logsumexp(0)) - math.log(count)

    def log_samples(self, chunk: int, count: int) -> Tensor:
        """The logs of `count` independent numbers whose mean is the BLER."""
        generator = stream(self._seed, chunk, device=self._device)
        pairs, difference, g, log_weight = self._pairs(count, generator)
        block_powers, log_ratio = self._channel.draw_tilted_powers(g, Draws(generator, g.dtype))
        threshold = (2 * (block_powers * g).sum(0)).sqrt()
        log_weight += log_ratio + torch.special.log_ndtr(-threshold)

        powers = block_powers.T.repeat_interleave(self._span, 1)[:, : difference.shape[1]]
        gains = powers.sqrt().repeat(1, 2)
        direction = torch.nn.functional.normalize(halves(difference) * gains, eps=1e-300)
        noise = torch.empty_like(direction).normal_(generator=generator)
        along = normal_tail(threshold, generator) - (noise * direction).sum(1)
        noise.addcmul_(direction, along[:, None]).mul_(math.sqrt(self._noise_power / 2))
        matched = noise.addcmul_(halves(self._codewords[pairs[:, 0]]), gains).mul_(gains)

        for rows in spans(count, batch_size(self._scorer.width)):
            own = matched.new_empty(rows.stop - rows.start, 2)
            fading = powers[rows] if self._channel.fades else None
            tiles = list(self._scorer.rival_scores(matched[rows], fading, own, pairs[rows]))
            # The chosen rival wins by construction, so rounding has no say in that.
            winners = 1 + sum(tile.gt_(own[:, :1]).sum(1) for tile in tiles)
            log_weight[rows] -= torch.as_tensor(winners).log()
        return log_weight

    def estimate(self, budget: Budget, floor: float = 0.0) -> Estimate:
        """`floor` is the share of messages that are lost anyway, because their word is a repeat."""
        log_unit = self.log_union_bound(64)  # keeps the sums in range however low the BLER
        unit = math.exp(log_unit) * (1 - floor)

        def draw(chunk: int, count: int) -> list[float]:
            values = (self.log_samples(chunk, count) - log_unit).exp()
            return [float(values.sum()), float(values.square().sum())]

        def conclude(samples: int, sums: list[float]) -> Estimate:
            mean = sums[0] / samples
            # One imagined sample at 0 stands for what a run with hardly any spread has missed.
            spread = max(0.0, sums[1] - samples * mean**2) + mean**2
            reach = Z_95 * math.sqrt(spread / samples / max(1, samples - 1))
            bler, low, high = (
                min(1.0, floor + unit * max(0.0, mean + side * reach)) for side in (0, -1, 1)
            )
            if bler < _SMALLEST_BLER:
                return Estimate(_SMALLEST_BLER, 0.0, _SMALLEST_BLER, "rare_event", samples, True)
            return Estimate(bler, low, high, "rare_event", samples)

        if not floor and unit < _SMALLEST_BLER:
            budget = replace(budget, max_samples=min(budget.max_samples, _CHUNK))
        sizes = (_CHUNK, _CHUNK)
        return draw_until_precise(draw, conclude, sizes, budget, self._device, _LEAST_SAMPLES)

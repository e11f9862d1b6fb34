"""The GMI and the mutual information of a code, from the soft output of its receiver."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.ml import LikelihoodReceiver
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.soft import bit_surprisals
from scmasvc_opt.evaluation.counting import GROUPS, uncertainty_of_draws
from scmasvc_opt.evaluation.estimate import Budget, Estimate, draw_until_precise
from scmasvc_opt.evaluation.intervals import Z_95, Rate
from scmasvc_opt.evaluation.tally import moments
from scmasvc_opt.foundation.randomness import Draws, stream
from scmasvc_opt.metrics.entropy import posterior_entropy
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.metrics.snr import noise_power

_UNKNOWN = Rate(0.0, 0.0, 1.0)
_MOST_SYMBOLS = 2**18  # in a chunk
# Information moves slowly with the SNR. A precision of 0.01 thus means ±0.0002 of a word's bits, or
# about 0.004 dB, as it does for a steep BLER. The soft values of a long or a multi-user code are
# too slow for that.
_SCALE, _ROUGH_SCALE = (0.001, 0.02), (0.01, 0.2)
# The gains over which the capacity is averaged. More lower its noise, and take longer.
_CAPACITY_DRAWS = 2**16


def _missing_nats(
    receiver: Receiver, setting: Setting, blocks: Blocks, sent: Tensor, per_bit: bool
) -> Tensor:
    """Return the nats that each block leaves unknown of its bits, or of its word, (B,)."""
    code = setting.codebook
    if isinstance(receiver, LikelihoodReceiver) and receiver.is_posterior:
        logs = receiver.likelihoods(blocks.received)
        return posterior_entropy(logs, int(code.bits) if per_bit else 0)
    if per_bit:
        return bit_surprisals(receiver.llrs(blocks, None), code, sent).sum(1)
    return receiver.surprisals(blocks, sent)


@torch.no_grad()
def require_soft_output(setting: Setting, receiver: Receiver, measure: str) -> None:
    """Refuse a receiver whose soft output does not give `measure`, by trying it on two blocks."""
    generator = stream(0, "probe", device=setting.device)
    sent = setting.codebook.random_messages(2, generator)
    blocks = setting.send(setting.words(sent), generator, None, receiver.takes_samples)
    _missing_nats(receiver, setting, blocks, sent, measure == "gmi")


def capacity(link: Link, length: int, snr_db: Sequence[float]) -> list[float] | None:
    """Return the ergodic capacity in bits of `length` symbols with known gains, or else None."""
    if not link.needs_only_powers or link.propagation.transmit_antennas > 1:
        return None
    draws = Draws(stream(0, "capacity"), torch.float64)
    powers = link.propagation.draw_powers(_CAPACITY_DRAWS // length + 1, length, draws)
    powers = torch.ones(1) if powers is None else powers
    return [length * float((1 + powers / noise_power(each)).log2().mean()) for each in snr_db]


def missing_information(
    setting: Setting, receiver: Receiver, seed: int, budget: Budget
) -> Estimate:
    """Estimate 1 − GMI/m or 1 − MI/m, as `budget.measure` says. The BLER is left unknown."""
    code, measure = setting.codebook, budget.measure
    least_blocks = workload_of(code).least_blocks
    scale = _ROUGH_SCALE if code.is_long or code.users > 1 else _SCALE
    sample = setting.channel.propagation.sample_size

    @torch.no_grad()
    def draw(chunk: int, count: int) -> list[float]:
        generator = stream(seed, chunk, device=setting.device)
        sent = code.random_messages(count, generator)
        blocks = setting.send(setting.words(sent), generator, None, receiver.takes_samples)
        nats = [
            _missing_nats(receiver, setting, blocks.rows(rows), sent[rows], measure == "gmi")
            for rows in spans(count, receiver.batch // 4 or 1)
        ]
        shares = torch.cat(nats).double().cpu() / math.log(code.size)
        sums = moments(shares[:, None])
        if blocks.draws and blocks.draws.origins is not None:
            groups = blocks.draws.origins % GROUPS
            sums += groups.bincount(shares, GROUPS).tolist()
            sums += groups.bincount(None, GROUPS).tolist()
        return sums

    def conclude(samples: int, sums: list[float]) -> Estimate:
        total, squares, *by_group = sums
        mean, uncertainty = total / samples, 0.0
        variance = max(0.0, squares / samples - mean**2)
        # At a high SNR a few blocks carry it all, so the top allows for one lost block unseen.
        half_width = Z_95 * math.sqrt(variance / samples)
        rate = Rate(mean, max(0.0, mean - half_width), mean + half_width + 1 / samples)
        if sample and by_group:
            totals, counts = np.reshape(by_group, (2, -1))
            uncertainty = uncertainty_of_draws(totals, counts, sample[1], variance)
        rates = {"bler": _UNKNOWN, measure: rate.stretched(uncertainty**2, uncertainty**2)}
        return replace(Estimate.of(rates, "count", samples), scale=scale, doubt=uncertainty)

    sizes = least_blocks, min(16 * least_blocks, _MOST_SYMBOLS // code.length)
    return draw_until_precise(draw, conclude, sizes, budget, setting.device)

"""Maximum likelihood, on any channel."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.channels.base import Channel, Received
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.channels.uplink import is_uplink, words_for
from scmasvc_opt.codebook import Array, Codebook
from scmasvc_opt.decoders.base import Decoder, Receiver, Setting, best_index
from scmasvc_opt.decoders.scores import Scorer, varies
from scmasvc_opt.decoders.superposition import JointReceiver, require_graph
from scmasvc_opt.errors import InputError
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.randomness import fastest_draws, kernel_seed

_NEAREST_WORD_RULES = Channel.log_likelihood, CorrelatedFading.log_likelihood


class TableReceiver(Receiver):
    """The word x that minimises ‖y − Hx‖², in plain torch."""

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        self._scorer = Scorer(codewords, dtype, device)
        self.width = self._scorer.width

    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        winners, best = [], []
        for words, scores in self._scorer.scores(matched, powers):
            index = best_index(scores, 1)[:, None]
            winners.append(index + words.start)
            best.append(scores.gather(1, index))
        tile = torch.cat(best, 1).argmax(1, keepdim=True) if len(best) > 1 else None
        return (winners[0] if tile is None else torch.cat(winners, 1).gather(1, tile))[:, 0]


class _CompiledReceiver(TableReceiver):
    """The same on the CPU in float32, where no score is ever stored."""

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        super().__init__(codewords, dtype, device)
        self._grouped: dict[bool, Array] = {}  # a large table makes it dear to build both

    @cached_property
    def _parts(self) -> Array:
        return self._scorer.weights(False)[0].T.contiguous().numpy()

    def _weights(self, fading: bool) -> Array:
        if fading not in self._grouped:
            self._grouped[fading] = self._in_groups(*self._scorer.weights(fading))
        return self._grouped[fading]

    @staticmethod
    def _in_groups(weights: Tensor, bias: Tensor) -> Array:
        """Copies of the last word fill the last group. They come later, so they never win."""
        group, rows = kernels.nearest.WORDS_AT_ONCE, torch.cat([weights, bias[:, None]], 1)
        rows = torch.cat([rows, rows[-1:].expand(-len(rows) % group, -1)])
        return rows.view(-1, group, rows.shape[1]).mT.contiguous().numpy()

    def read(self, received: Received) -> Tensor:
        features = self._scorer.features(*received).contiguous().numpy()
        decided = np.empty(len(features), np.int64)
        kernels.nearest.decide(features, self._weights(received[1] is not None), decided)
        return torch.from_numpy(decided)

    def send_and_read(self, sent: Tensor, setting: Setting, generator: torch.Generator) -> Tensor:
        length, draws = setting.codebook.length, fastest_draws(generator, torch.float32)
        powers = setting.channel.draw_powers(len(sent), length, draws)
        gains = torch.empty(0, length) if powers is None else powers.float().contiguous()
        decided, deviation = torch.empty_like(sent), math.sqrt(setting.noise_power / 2)
        kernels.nearest.send_and_decide(
            self._parts,
            self._weights(powers is not None),
            sent.numpy(),
            gains.numpy(),
            deviation,
            kernel_seed(generator),
            decided.numpy(),
        )
        return decided


def nearest_word(codewords: Tensor, dtype: torch.dtype, device: torch.device) -> Receiver:
    compiled = device.type == "cpu" and dtype is torch.float32
    return (_CompiledReceiver if compiled else TableReceiver)(codewords, dtype, device)


class LikelihoodReceiver(Receiver):
    """The word to which the channel itself gives the largest likelihood.

    With `silence`, the all-zero word is scored too, last.
    """

    def __init__(self, setting: Setting, silence: bool = False) -> None:
        codebook, channel = setting.codebook, setting.channel
        messages = torch.arange(len(codebook.codewords), device=setting.device)
        table = words_for(codebook, channel, setting.dtype, setting.device)(messages)
        self._table = torch.cat([table, 0 * table[:1]]) if silence else table
        self._likelihoods = channel.likelihoods(self._table, setting.noise_power)
        self._name = channel.name
        self.width = len(table) * channel.numbers_per_likelihood(codebook.length)

    def likelihoods(self, received: Received) -> Tensor:
        """Their logs, (B, M)."""
        logs = self._likelihoods(received)
        if logs.shape[1:] != (len(self._table),) or logs.is_complex() or logs.sum().isnan():
            raise InputError(
                f"log_likelihood of {self._name} gave {logs.dtype} of shape {tuple(logs.shape)}; "
                f"return real numbers of shape (blocks, {len(self._table)}), none of them NaN"
            )
        return logs

    def read_batch(self, received: Received) -> Tensor:
        return best_index(self.likelihoods(received), 1)


def by_distance(channel: Channel) -> bool:
    """Whether the likeliest word is the nearest one, through the known gains."""
    return channel.knows_gains and type(channel).log_likelihood in _NEAREST_WORD_RULES


def on_the_graph(codebook: Codebook, channel: Channel) -> bool:
    """Whether ML goes along the factor graph, and not through a list of the sums."""
    return not codebook.listable or is_uplink(channel)


@dataclass(frozen=True)
class Ml(Decoder):
    """The likeliest word. With known gains that is the x that minimises ‖y − Hx‖²."""

    @property
    def name(self) -> str:
        return "ml"

    def is_ml(self, codebook: Codebook) -> bool:
        return True

    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        return nearest_word(codebook.tensor(), dtype, device)

    def operations(self, codebook: Codebook, fading: bool) -> int:
        uneven = fading and varies(energy(codebook.tensor()), torch.float32)
        return (3 if uneven else 2) * codebook.length * codebook.size

    def require(self, codebook: Codebook, channel: Channel) -> None:
        if on_the_graph(codebook, channel):
            require_graph(codebook, channel, "joint ML", lambda graph: graph.width)

    def receiver(self, setting: Setting) -> Receiver:
        if on_the_graph(setting.codebook, setting.channel):
            return JointReceiver(setting)
        return (
            super().receiver(setting)
            if by_distance(setting.channel)
            else LikelihoodReceiver(setting)
        )

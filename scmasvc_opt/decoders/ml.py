"""Maximum-likelihood (ML) decoding on any channel."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.channels.knowledge import Covariance, KnownGains, Received
from scmasvc_opt.channels.link import Blocks, Link, is_noncoherent, require_likelihood
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import BuiltIn, Decoder, SamplerFactory, decoder_key, decoders_of
from scmasvc_opt.decoders.linear_ml import LinearMl, has_linear_ml
from scmasvc_opt.decoders.lists import Candidates, ListReceiver
from scmasvc_opt.decoders.receivers import Receiver, best_index
from scmasvc_opt.decoders.scores import Scorer, varies
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.soft import table_llrs
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_BITS
from scmasvc_opt.foundation.randomness import fastest_draws, kernel_seed
from scmasvc_opt.metrics.pairs import energy

# N0 at which costs are stated; it decides how many weak modes a receiver keeps
USUAL_NOISE_POWER = 0.5
_MOST_COMPILED_SYMBOLS = 2**23  # the kernel keeps further copies of the table


class TableReceiver(Receiver):
    """A receiver that finds the word x that minimises ‖y − Hx‖², in plain torch."""

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        self._scorer = Scorer(codewords, dtype, device)
        self.width = self._scorer.width

    def read_batch(self, received: Received) -> Tensor:
        winners, best = [], []
        for words, scores in self._scorer.scores(*received):
            index = best_index(scores, 1)[:, None]
            winners.append(index + words.start)
            best.append(scores.gather(1, index))
        tile = torch.cat(best, 1).argmax(1, keepdim=True) if len(best) > 1 else None
        return (winners[0] if tile is None else torch.cat(winners, 1).gather(1, tile))[:, 0]


class CompiledReceiver(TableReceiver):
    """A `TableReceiver` that uses a compiled float32 kernel on the CPU, and stores no scores."""

    def __init__(self, codewords: Tensor, dtype: torch.dtype, device: torch.device) -> None:
        super().__init__(codewords, dtype, device)
        # built on demand, since both are expensive for a large table
        self._grouped: dict[bool, Any] = {}

    @cached_property
    def _parts(self) -> Array:
        return self._scorer.weights(False)[0].contiguous().numpy()

    def _weights(self, fading: bool) -> Any:
        if fading not in self._grouped:
            rows = torch.column_stack(self._scorer.weights(fading))
            self._grouped[fading] = kernels.nearest.weights_of(rows.numpy())
        return self._grouped[fading]

    def read(self, received: Received) -> Tensor:
        features = self._scorer.features(*received).contiguous().numpy()
        decided = np.empty(len(features), np.int64)
        kernels.nearest.decide(features, self._weights(received[1] is not None), decided)
        return torch.from_numpy(decided)

    def send_and_read(self, sent: Tensor, setting: Setting, generator: torch.Generator) -> Tensor:
        """Return the decisions on `sent`, in one pass. The link must need only the powers of h."""
        length, draws = setting.codebook.length, fastest_draws(generator, torch.float32)
        powers = setting.channel.propagation.draw_powers(len(sent), length, draws)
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
    """Return the fastest receiver that finds the nearest of `codewords`, (M, L), given h."""
    compiled = device.type == "cpu" and dtype is torch.float32
    compiled = compiled and codewords.numel() <= _MOST_COMPILED_SYMBOLS
    return (CompiledReceiver if compiled else TableReceiver)(codewords, dtype, device)


def by_distance(channel: Link) -> bool:
    """Return whether the likeliest word is the nearest one, through the known gains."""
    return isinstance(channel.knowledge(USUAL_NOISE_POWER), KnownGains)


def likelihood_width(channel: Link, table: Tensor) -> int:
    """Return about how many numbers a block's scores of `table` hold, which sets a batch's size."""
    size, length, knowledge = len(table), table.shape[-1], channel.knowledge(USUAL_NOISE_POWER)
    if channel.knows_gains or channel.knows_matrix:
        return size
    if isinstance(knowledge, Covariance) and knowledge.is_one_product(table):
        return size + 4 * length * len(knowledge.root(table))
    return size * (8 * channel.propagation.antennas if is_noncoherent(channel) else 2 * length)


def _covariance(channel: Link) -> Covariance | None:
    """Return the `Covariance` of a non-coherent receiver at the usual SNR, or else None."""
    knowledge = channel.knowledge(USUAL_NOISE_POWER).built_in
    return knowledge if isinstance(knowledge, Covariance) else None


class LikelihoodReceiver(ListReceiver):
    """A receiver that picks the word of the largest likelihood under the channel's own model."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        codebook, channel = setting.codebook, setting.channel
        require_listable(codebook)
        self._messages = torch.arange(codebook.size, device=setting.device)
        self._table = torch.cat([setting.words(some) for some in self._messages.split(4096)])
        self._likelihoods = setting.knowledge.likelihoods(self._table)
        self._name = channel.name
        # A user's own rule may have any scale, and measured gains need not be Gaussian.
        built_in = setting.knowledge is setting.knowledge.built_in
        self.is_posterior = built_in and channel.is_matched and not channel.propagation.sample_size
        # A large table is scored tile by tile, which is slow if a batch has only a few blocks.
        self.width = min(likelihood_width(channel, self._table), 2**16)

    def candidates(self, blocks: Blocks) -> Candidates:
        logs = self.likelihoods(blocks.received)
        return Candidates(self._messages.expand_as(logs), logs)

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        return table_llrs(self.likelihoods(blocks.received), self.setting.codebook, prior)

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        logs = self.likelihoods(blocks.received)
        return torch.nn.functional.cross_entropy(logs, sent, reduction="none")

    def likelihoods(self, received: Received) -> Tensor:
        """Return the log likelihood of every word for each block, (B, M)."""
        logs = self._likelihoods(received)
        if logs.shape[1:] != (len(self._table),) or logs.is_complex() or logs.sum().isnan():
            raise InputError(
                f"log_likelihood of {self._name} gave {logs.dtype} of shape {tuple(logs.shape)}; "
                f"return real numbers of shape (blocks, {len(self._table)}), none of them NaN"
            )
        return logs

    def read_batch(self, received: Received) -> Tensor:
        return best_index(self.likelihoods(received), 1)


class _Likeliest(LikelihoodReceiver):
    """A `LikelihoodReceiver` without the confidence, which would double the cost."""

    decide = Receiver.decide


def require_listable(codebook: Codebook) -> None:
    """Refuse a code whose words are too many to try."""
    if not codebook.listable:
        own = decoder_key(codebook)
        raise InputError(
            f"ml tries every word, and '{codebook.name}' has more than {MAX_BITS} bits, too many "
            f"to list; use {'a decoder of your own' if own == 'ml' else f'decoder={own}'}"
        )


def lists_words(codebook: Codebook, channel: Link) -> bool:
    """Return whether ML can go through a list of the words that arrive."""
    return codebook.listable and not channel.propagation.is_uplink


def _without_a_list(codebook: Codebook, channel: Link) -> Decoder | None:
    """Return the code's own exact decoder, where ML cannot enumerate the words that arrive."""
    return None if lists_words(codebook, channel) else decoders_of(codebook).exact


@dataclass(frozen=True)
class Ml(BuiltIn):
    """The maximum-likelihood decoder. With known gains it minimises ‖y − Hx‖² over the words x."""

    is_exact = reads_leakage = True
    key = "ml"

    def cost(self, codebook: Codebook, channel: Link) -> int:
        size, length = codebook.size, codebook.length
        if isinstance(fading := channel.propagation, MatrixFading):
            if channel.csi.has_gains:
                return size * (2 * fading.transmit_antennas * length + fading.mixing.terms(length))
            modes = fading.spread(codebook.tensor()[0], USUAL_NOISE_POWER).shape[-1]
            return size * fading.antennas * modes * (4 * length + 2)
        if blind := _covariance(channel):
            span, modes = blind.root(codebook.parts()[:1].flatten(0, -2)).shape
            antennas = channel.propagation.antennas
            by_filters = size * antennas * modes * (4 * length + 2)  # see channels/gaussian.py
            return int(min(by_filters, (size + 2 * antennas) * span * length))
        fades = channel.fades and not codebook.is_long
        uneven = fades and varies(energy(codebook.tensor()), torch.float32)
        return (3 if uneven else 2) * length * size

    def caveat(self, codebook: Codebook, channel: Link) -> str | None:
        exact = _without_a_list(codebook, channel)
        return exact.caveat(codebook, channel) if exact else None

    def error_sampler(self, codebook: Codebook, channel: Link) -> SamplerFactory | None:
        exact = _without_a_list(codebook, channel)
        return exact.error_sampler(codebook, channel) if exact else None

    def require(self, codebook: Codebook, channel: Link) -> None:
        if exact := _without_a_list(codebook, channel):
            exact.require(codebook, channel)
        else:
            require_listable(codebook)
            require_likelihood(channel, "decoding")

    def receiver(self, setting: Setting) -> Receiver:
        code = setting.codebook
        if exact := _without_a_list(code, setting.channel):
            return exact.receiver(setting)
        if by_distance(setting.channel) and code.size * code.length <= 2**24:
            return nearest_word(code.tensor(), setting.dtype, setting.device)
        exhaustive = partial(_Likeliest, setting)
        return LinearMl(setting, exhaustive) if has_linear_ml(setting) else exhaustive()

    def soft_receiver(self, setting: Setting) -> Receiver:
        return LikelihoodReceiver(setting)


def projections(codebook: Codebook, channel: Link) -> int:
    """Return how many real projections of y a non-coherent search needs per word. 0 given h."""
    if not (blind := _covariance(channel.surrogate)):
        return 0
    span, modes = blind.root(codebook.parts()[:1]).shape
    return int(2 * channel.propagation.antennas * modes * -(-codebook.length // span))

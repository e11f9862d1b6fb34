"""The receiver of a binary linear code that is too long to list: ordered statistics decoding."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Received
from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import BuiltIn, decoder_key
from scmasvc_opt.decoders.lists import Candidates, ListReceiver
from scmasvc_opt.decoders.lmmse import estimated_gains, pilots_of, require_pilots
from scmasvc_opt.decoders.ordered_statistics import OrderedStatistics
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS

# The default order tries at most this many codewords, each counted once per 64 coded bits. This is
# the least power of two that gives a (128, 64) code order 4, which it needs to come near ML.
_MOST_WORK = 2**21
_TRIED, _KEPT = 4096, 32  # list sizes for soft output, as in the polar code's receiver


@runtime_checkable
class BinaryLinear(Protocol):
    """A binary linear code whose coded bits modulate the symbols `data_symbols` along `axes`."""

    generator: Array
    pilots: Array

    @property
    def data_symbols(self) -> Array: ...

    @property
    def axes(self) -> Array: ...


class _BitMetrics(Receiver):
    """A receiver that runs OSD on the LLRs of the coded bits, which suffices if h is known."""

    def __init__(self, setting: Setting, order: int) -> None:
        code, kind = setting.codebook, setting.dtype.to_complex()
        assert isinstance(code, BinaryLinear)
        self.generator, self._order = code.generator, order
        self.ordered = OrderedStatistics(code.generator, _TRIED, _KEPT)
        self.pilots = pilots_of(code).to(kind).to(setting.device)[None]
        self._axes = torch.tensor(code.axes).to(kind).to(setting.device)
        self._data_symbols = torch.tensor(code.data_symbols, device=setting.device)
        self._knowledge = setting.knowledge.built_in
        self.width = 8 * code.length
        self.work = 8 * code.generator.size

    def coded_llrs(self, received: Received, known: Tensor) -> Tensor:
        """Return the LLRs, (B, E), with any h estimated from the symbols `known`, (B or 1, L)."""
        matched, _ = estimated_gains(self._knowledge, received, known)
        symbols = torch.complex(*matched.chunk(2, 1))[:, self._data_symbols]
        return 4 * (symbols[..., None] * self._axes.conj()).real.flatten(1)

    def best(self, llrs: Tensor) -> Tensor:
        """Return the message, (B,), of the best codeword that OSD finds for `llrs`, (B, E)."""
        return self.ordered.best(llrs, self._order)

    def read_batch(self, received: Received) -> Tensor:
        return self.best(self.coded_llrs(received, self.pilots))


class _Rescoring(ListReceiver):
    """A receiver that rescores OSD's best codeword and a list by their full likelihoods."""

    def __init__(self, setting: Setting, order: int) -> None:
        super().__init__(setting)
        self._bits, self.width = _BitMetrics(setting, order), 8 * _KEPT * setting.codebook.length

    def _found(self, received: Received, known: Tensor) -> Candidates:
        llrs = self._bits.coded_llrs(received, known)
        messages = torch.cat([self._bits.best(llrs)[:, None], self._bits.ordered(llrs).messages], 1)
        return Candidates(messages, self.setting.log_ratios(messages, received)).joined()

    def candidates(self, blocks: Blocks) -> Candidates:
        found = self._found(blocks.received, self._bits.pilots)
        if self.setting.channel.csi.has_gains:
            return found
        best_word = self.setting.words(found.best(1).messages[:, 0])  # h is estimated again from it
        return found.joined(self._found(blocks.received, best_word))

    @cached_property
    def _with_message_bits(self) -> OrderedStatistics:
        """OSD for the code with its message bits appended, so that their LLRs carry the prior."""
        generator = self._bits.generator
        extended = np.hstack([generator, np.eye(len(generator), dtype=generator.dtype)])
        return OrderedStatistics(extended, _TRIED, _KEPT)

    def search(self, blocks: Blocks, prior: Tensor) -> Candidates:
        llrs = self._bits.coded_llrs(blocks.received, self._bits.pilots)
        return self._with_message_bits(torch.cat([llrs, prior], 1)).best(_KEPT)

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        return self.candidates(blocks).joined(super()._pool(blocks, prior))


@dataclass(frozen=True)
class Osd(BuiltIn):
    """Ordered statistics decoding of a binary linear code, after Fossorier and Lin.

    It takes the most reliable independent coded bits as a basis, and tries each word that differs
    from their hard decisions in at most `order` of them. Without h it estimates h from the pilots,
    and then once more from its best word.

    Attributes:
        order: The most basis bits that are flipped. By default it is the highest order that tries
            at most about two million words.

    Examples:
        >>> Osd(order=3).name
        'osd(order=3)'
    """

    order: int | None = None

    key = "osd"
    ranges: ClassVar = {"order": (0, MAX_LONG_BITS)}
    is_open = True

    def resolved(self, codebook: Codebook) -> Osd:
        if self.order is not None or not isinstance(codebook, BinaryLinear):
            return self
        bits, coded = codebook.generator.shape
        order, words = 0, 1
        while order < bits:
            words += math.comb(bits, order + 1)
            if words * math.ceil(coded / 64) > _MOST_WORK:
                break
            order += 1
        return replace(self, order=order)

    def require(self, codebook: Codebook, channel: Link) -> None:
        if not isinstance(codebook, BinaryLinear):
            raise InputError(
                f"osd is for binary linear codes of 17 bits or more from a file, and "
                f"'{codebook.name}' is none; use decoder={decoder_key(codebook)}"
            )
        if not (channel.csi.has_gains or codebook.pilots.any()):
            raise InputError(
                f"without h, osd needs pilots, and '{codebook.name}' has none; add +pilots to the "
                "name of its file, or use channel.csi=known"
            )
        require_pilots(codebook, channel, "osd")

    def receiver(self, setting: Setting) -> Receiver:
        kind = _BitMetrics if setting.channel.csi.has_gains else _Rescoring
        return kind(setting, self.resolved(setting.codebook).order or 0)

    def soft_receiver(self, setting: Setting) -> Receiver:
        return _Rescoring(setting, self.resolved(setting.codebook).order or 0)

"""The receivers of 5G's polar code: the usual list decoder, and one that comes near ML."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Covariance, KnownGains, Received, rows_of
from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import BuiltIn, decoder_key
from scmasvc_opt.decoders.linear_ml import LinearScores
from scmasvc_opt.decoders.lists import Candidates, ListReceiver
from scmasvc_opt.decoders.lmmse import estimated_gains, require_pilots
from scmasvc_opt.decoders.ordered_statistics import OrderedStatistics
from scmasvc_opt.decoders.receivers import Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.families.polar import kernels
from scmasvc_opt.families.polar.construction import CRC, FROZEN, MESSAGE, Polar
from scmasvc_opt.foundation.errors import InputError

_CERTAIN = 1e12  # the LLR of a bit that shortening has set to 0
# The largest list, and the number of its best words whose exact likelihood near-ML computes.
_MOST_PATHS, _RESCORED = 4096, 16
# The list size and the OSD test patterns for soft outputs. Larger values give better LLRs, slowly.
_SOFT_PATHS, _TRIED_FOR_SOFT = 32, 4096
# Near-ML runs no further round once its best word leads the second by this many nats.
_CLEAR_LEAD = 12.0
# Where the LLRs are not exact, near-ML accepts a single path that leads by this many nats, of which
# each CRC bit supplies log 2. With 4, format 2 on tdl had 1% more errors at 19 bits in 24.
_SINGLE_PATH_LEAD = 8.0
_TRIED_PER_PATH = 64  # ordered statistics then take about as long as the list decoder


@runtime_checkable
class PolarOnGrid(Protocol):
    """A code whose bits go through 5G's polar encoder and onto a grid."""

    polar: Polar
    grid: Grid


def _program(polar: Polar, forces_crc: bool) -> Array:
    """Return the schedule of operations on the code's tree that `kernels.polar_list` runs."""
    ops, masks = kernels.polar_list, as_masks(polar.inputs.T)
    at_leaf = {MESSAGE: ops.FREE, CRC: ops.FORCED if forces_crc else ops.CHECKED}

    def walk(level: int, first: int) -> list[tuple[int, int, int, int]]:
        if (polar.roles[first : first + 2**level] == FROZEN).all():
            return [(ops.ZEROS, level, first, 0)]
        if not level:
            return [(at_leaf.get(polar.roles[first], ops.FORCED), 0, first, masks[first])]
        left, right = walk(level - 1, first), walk(level - 1, first + 2 ** (level - 1))
        forks = any(row[0] in (ops.FREE, ops.CHECKED) for row in left)
        between = ops.RIGHT, level, first, forks
        is_last = first + 2**level == polar.size  # then nothing reads its coded bits
        join = [] if is_last else [(ops.JOIN, level, first, 0)]
        return [(ops.LEFT, level, first, 0), *left, between, *right, *join]

    return np.array(walk(polar.size.bit_length() - 1, 0), np.int64)


class ListDecoding:
    """Successive cancellation list decoding of coded-bit LLRs, (B, E), into `paths` candidates.

    With `forces_crc`, a path's CRC bits follow from its message, so every path is a codeword.
    """

    def __init__(self, polar: Polar, paths: int, forces_crc: bool = False) -> None:
        self._paths, self._is_message = paths, polar.roles == MESSAGE
        blank = np.full(polar.size, _CERTAIN if polar.shortens else 0.0, np.float32)
        blank[polar.sources] = 0
        self._code = np.array(polar.sources, np.int64), blank, _program(polar, forces_crc)

    def __call__(self, llrs: Tensor, prior: Tensor | None = None) -> Candidates:
        """Return each block's candidates. `prior`, (B, bits), holds a-priori message LLRs."""
        sent = llrs.cpu().float().contiguous().numpy()
        priors = np.zeros((0 if prior is None else len(llrs), len(self._is_message)), np.float32)
        if prior is not None:
            priors[:, self._is_message] = prior.cpu().numpy()
        messages, failed = np.empty((2, len(llrs), self._paths), np.int64)
        metrics = np.empty(messages.shape, np.float32)
        width = (0,) * self._paths if self._paths == Scl.list_size else ()
        kernels.polar_list.decode(sent, *self._code, priors, width, messages, metrics, failed)
        alive = metrics < _CERTAIN
        found = messages, np.where(alive, -metrics, -np.inf), alive & (failed == 0)
        return Candidates(*(torch.from_numpy(each).to(llrs.device) for each in found))

    def single_path(self, llrs: Tensor) -> tuple[Tensor, Tensor]:
        """Return the message that a list of one finds, (B,), and its lead in nats, (B,)."""
        messages, leads = np.empty(len(llrs), np.int64), np.empty(len(llrs), np.float32)
        kernels.polar_single.decode(
            llrs.cpu().float().contiguous().numpy(), *self._code, messages, leads
        )
        return torch.from_numpy(messages).to(llrs.device), torch.from_numpy(leads).to(llrs.device)


class _SclReceiver(ListReceiver):
    # A single path that leads by more than this is the decision. See `kernels.polar_single`.
    least_lead = 0.0

    def __init__(self, setting: Setting, paths: int, forces_crc: bool = False) -> None:
        super().__init__(setting)
        code, kind = setting.codebook, setting.dtype.to_complex()
        assert isinstance(code, PolarOnGrid)
        self._grid, self._list = code.grid, ListDecoding(code.polar, paths, forces_crc)
        self.polar = code.polar
        self._knowledge = setting.knowledge.built_in
        self._window = torch.tensor(code.grid.window).to(setting.dtype).to(setting.device)
        self._pilots = (
            torch.tensor(code.grid.pilots).to(kind).to(setting.device)[None] * self._window
        )
        signs = 1 - 2 * code.grid.scrambling.reshape(code.grid.axes.shape)
        self._axes = torch.tensor(code.grid.axes * signs).to(kind).to(setting.device)
        self.width, self.work = 8 * code.length, 2**6 * paths * code.polar.size

    def _bit_llrs(self, received: Received, known: Tensor) -> Tensor:
        """Return the LLRs of the coded bits, (B, E).

        `known`, (B or 1, L), holds the symbols that the receiver assumes were sent, and 0 where it
        assumes none. These are the pilots, or in later rounds a likely codeword or a weighted mean
        of several. A receiver without h estimates h from them, and one with h ignores them.
        """
        matched, powers = estimated_gains(self._knowledge, received, known)
        if self._grid.shaping:  # the data see the window as a part of the channel
            matched, powers = matched * self._window.repeat(2), powers * self._window.square()
        positions, span = self._grid.data_symbols, self._grid.precoding
        if span == 1 and self._grid.axes.shape[1] == 2:  # each bit has an axis of its own
            parts = torch.stack(matched.chunk(2, 1), 2)
            parts = parts if len(positions) == parts.shape[1] else parts[:, positions]
            return parts.flatten(1) * (4 * (self._axes.real + self._axes.imag).flatten())
        symbols = torch.complex(*matched.chunk(2, 1))[:, positions]
        if span > 1:  # MMSE equalisation, then back to the time domain
            rest = 1 / (1 + powers[:, positions].unflatten(1, (-1, span)))
            equalised = torch.fft.ifft(symbols.unflatten(1, (-1, span)) * rest, norm="ortho")
            symbols = (equalised / rest.mean(2, True)).flatten(1)
        return 4 * (symbols[..., None] * self._axes.conj()).real.flatten(1)

    def llrs_by_pilots(self, blocks: Blocks) -> Tensor:
        """Return the coded bits' LLRs, (B, E). An unknown h is estimated from the pilots alone."""
        return self._bit_llrs(blocks.received, self._pilots)

    def candidates(self, blocks: Blocks) -> Candidates:
        return self._list(self.llrs_by_pilots(blocks))

    def decide_rows(self, blocks: Blocks, llrs: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Decode the blocks `rows` from `llrs`. Return their messages, and which are rejected."""
        messages, scores, valid = self._list(llrs.index_select(0, rows))
        assert valid is not None
        refused = ~valid.any(1)
        best = scores.masked_fill(~(valid | refused[:, None]), -torch.inf).argmax(1, True)
        return messages.gather(1, best)[:, 0], refused

    @cached_property
    def _soft_lists(self) -> tuple[ListDecoding, OrderedStatistics]:
        """The list decoder and the OSD for soft outputs, both of which yield only codewords."""
        ordered = OrderedStatistics(self.polar.generator, _TRIED_FOR_SOFT, _SOFT_PATHS)
        return ListDecoding(self.polar, _SOFT_PATHS, forces_crc=True), ordered

    def search(self, blocks: Blocks, prior: Tensor) -> Candidates:
        llrs = self.llrs_by_pilots(blocks)
        return self._soft_lists[0](llrs, prior).best(_SOFT_PATHS)

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """Add OSD's words, since a list that lost the sent word gives confident, wrong LLRs."""
        ordered = self._soft_lists[1](self.llrs_by_pilots(blocks))
        return super()._pool(blocks, prior).joined(ordered)


class _SinglePathFirst(Receiver):
    """A receiver that tries a list of one, and runs `whole` only where it might disagree.

    The single path stands if it passes the CRC and ends with a better metric than any other path
    starts with. Metrics only grow, so the whole list would decide the same. Near-ML asks for a
    further lead where the LLRs are not the exact likelihood.
    """

    def __init__(self, whole: _SclReceiver) -> None:
        self._whole, self.width = whole, 8 * whole.setting.codebook.length
        self._single, self.work = ListDecoding(whole.polar, 1), whole.work

    def _decided(self, blocks: Blocks) -> Decisions:
        llrs = self._whole.llrs_by_pilots(blocks)
        messages, leads = self._single.single_path(llrs)
        refused = torch.zeros_like(leads, dtype=torch.bool)
        rows = (leads <= self._whole.least_lead).nonzero()[:, 0]
        if len(rows):
            messages[rows], refused[rows] = self._whole.decide_rows(blocks, llrs, rows)
        return Decisions(messages, None, refused)

    def decide(self, blocks: Blocks) -> Decisions:
        return self.in_batches(self._decided, blocks)


class _NearMlReceiver(_SclReceiver):
    def __init__(self, setting: Setting, paths: int, rounds: int) -> None:
        super().__init__(setting, paths, forces_crc=True)
        assert isinstance(setting.codebook, PolarOnGrid)
        generator = setting.codebook.polar.generator
        self._ordered = OrderedStatistics(generator, _TRIED_PER_PATH * paths, paths)
        blind = isinstance(self._knowledge, Covariance)
        self._rounds = rounds if blind else 1
        self._screen = LinearScores(setting).of if blind else setting.log_ratios
        # Later rounds take a part of a batch, and a few blocks would not repay their many calls.
        self.width, self.work = paths * setting.codebook.length, math.inf
        # Where each bit's LLR is exact, a single path with any lead is the likeliest word.
        if not (isinstance(setting.knowledge, KnownGains) and self._grid.precoding == 1):
            self.least_lead = _SINGLE_PATH_LEAD - self.polar.crc_bits * math.log(2)

    def decide_rows(self, blocks: Blocks, llrs: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        found = self.decide(blocks.rows(rows))
        assert found.refused is not None
        return found.messages, found.refused

    def _round(self, received: Received, known: Tensor) -> Candidates:
        llrs = self._bit_llrs(received, known)
        # The list decoder meets the CRC only at its end, and ordered statistics use it throughout.
        messages, metrics, _ = self._list(llrs).joined(self._ordered(llrs))
        rough = self._screen(messages, received).masked_fill(metrics.isinf(), -torch.inf)
        rough, best = rough.topk(min(_RESCORED, rough.shape[1]), 1)
        messages = messages.gather(1, best)
        scores = self.setting.log_ratios(messages, received)
        return Candidates(messages, scores.masked_fill(rough.isinf(), -torch.inf))

    def candidates(self, blocks: Blocks) -> Candidates:
        found = self._round(blocks.received, self._pilots)
        rows = torch.arange(len(found.scores), device=found.scores.device)
        for number in range(1, self._rounds):
            scores, order = found.scores.sort(dim=1, descending=True)
            lead = scores[:, 0] - scores[:, min(1, scores.shape[1] - 1)]
            rows = rows[lead[rows] < _CLEAR_LEAD]
            if not len(rows):
                break
            # h is estimated again: from the best words' weighted mean, or from a competing word.
            leaders = self.setting.words(found.messages.gather(1, order)[rows, :_RESCORED])
            if number % 2:
                known = ((scores[rows, :_RESCORED] / 2).softmax(1)[..., None] * leaders).sum(1)
            else:
                known = leaders[:, min(number // 2, leaders.shape[1] - 1)]
            more = self._round(rows_of(blocks.received, rows), known)
            messages = more.messages.new_zeros(len(scores), more.scores.shape[1])
            added = torch.full_like(messages, -torch.inf, dtype=scores.dtype)
            messages[rows], added[rows] = more.messages, more.scores
            found = found.joined(Candidates(messages, added))
        has_signal = self.llrs_by_pilots(blocks).any(1, True)
        return found._replace(valid=has_signal)

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        return self.candidates(blocks).joined(super()._pool(blocks, prior))


@dataclass(frozen=True)
class Scl(BuiltIn):
    """CRC-aided successive cancellation list decoding, with h estimated from the pilots by LMMSE.

    This is the usual receiver of a base station. It rejects a block if no path passes the CRC.

    Attributes:
        list_size: The number of paths in the list.

    Examples:
        >>> Scl(list_size=32).name
        'scl(list_size=32)'
    """

    list_size: int = 8

    key = "scl"
    ranges: ClassVar = {"list_size": (1, _MOST_PATHS)}

    @property
    def never_refuses(self) -> bool:
        return False

    def require(self, codebook: Codebook, channel: Link) -> None:
        if not isinstance(codebook, PolarOnGrid):
            raise InputError(
                f"{self.key} is for 5G's polar code, from 12 bits on, and '{codebook.name}' is "
                f"not one; use decoder={decoder_key(codebook)}"
            )
        require_pilots(codebook, channel, self.key)

    def receiver(self, setting: Setting) -> Receiver:
        return _SinglePathFirst(_SclReceiver(setting, self.list_size))

    def soft_receiver(self, setting: Setting) -> Receiver:
        return _SclReceiver(setting, self.list_size)


@dataclass(frozen=True)
class NearMl(Scl):
    """The strongest built-in decoder for a polar code that has too many words for exact ML.

    A list decoder whose paths all keep the CRC, and ordered statistics decoding, each give a list,
    which is scored by the exact likelihood. Without h, the best words then serve as pilots for
    further rounds. Decoding stops early if a list of one passes the CRC with a clear lead.

    Attributes:
        list_size: The number of words in each list. Ordered statistics try 64 times as many.
        rounds: The largest number of rounds of channel estimation and decoding.

    Examples:
        >>> NearMl().name
        'near_ml(list_size=256, rounds=4)'
    """

    list_size: int = 256
    rounds: int = 4

    key = "near_ml"
    ranges: ClassVar = {**Scl.ranges, "rounds": (1, 64)}

    def receiver(self, setting: Setting) -> Receiver:
        return _SinglePathFirst(_NearMlReceiver(setting, self.list_size, self.rounds))

    def soft_receiver(self, setting: Setting) -> Receiver:
        return _NearMlReceiver(setting, self.list_size, self.rounds)

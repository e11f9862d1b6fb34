"""The beam search (M-algorithm) through the sections of a sum."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.base import Channel, block_count
from scmasvc_opt.channels.knowledge import Covariance, Received, rows_of
from scmasvc_opt.channels.sending import Blocks
from scmasvc_opt.codes.base import as_masks
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.sections import mean_powers
from scmasvc_opt.decoders.base import BuiltIn, require_built_in_knowledge
from scmasvc_opt.decoders.ml import projections
from scmasvc_opt.decoders.receivers import Candidates, ListReceiver, Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.soft import log_priors
from scmasvc_opt.families.sums import kernels
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.metrics.pairs import energy, halves, spans

_MARGIN = 18.0  # nats behind the best, past which a path is dropped
_WEAKEST_MODE = 0.05  # of the noise; weaker modes are left to the exact scores at the end
_RESCORED, _RESCORED_FOR_SOFT = 8, 64
_MOST_WIDTH = 16384


@runtime_checkable
class Searchable(Protocol):
    """A code that the beam can search."""

    def as_tree(self) -> tuple[SumCode, Tensor | None]:
        """A sum s with the same messages, and the matrix C, (L, L), with x = C·s. None for I."""


def _real_form(matrix: Tensor) -> Tensor:
    """The real matrix that does to rows of (re, im) pairs what `matrix` does to complex rows."""
    pairs = torch.stack([torch.view_as_real(matrix), torch.view_as_real(1j * matrix)], 1)
    return pairs.reshape(2 * len(matrix), -1)


def _unmixed(matched: Tensor, powers: Tensor, mixing: Tensor) -> tuple[Tensor, Tensor]:
    """`Knowledge.gains` of s, from those of x = C·s, by MMSE equalisation.

    The rows of C are orthogonal, so that works subcarrier by subcarrier.
    """
    mixing = mixing.to(torch.complex64)
    row_powers = energy(mixing).sum(1)
    rest = 1 / (1 + powers * row_powers)
    errors = rest @ (energy(mixing) / row_powers[:, None].clamp(min=1e-30))
    equalised = (torch.complex(*matched.chunk(2, 1)) * rest) @ mixing.conj()
    return halves(equalised / errors), 1 / errors - 1


class _Stage:
    """One section, as the search meets it.

    Attributes:
        table: Its words as `halves`, (2n, K).
        basis: Without h, (R, n): the channel's modes at its places, whitened for the sum so far.
            Through a mixing matrix it is (L, R, n), and takes all of y.
    """

    basis: Tensor

    def __init__(self, code: SumCode, index: int, level: bool) -> None:
        section = code.sections[index]
        words = torch.tensor(section.words)
        self.places, self.table = torch.tensor(section.places), halves(words).T.float().contiguous()
        self.powers = energy(words).T.float().contiguous()
        self.energies = self.powers.sum(0, True)
        spread = words.new_zeros(len(words), code.length).index_copy_(1, self.places, words)
        # With overlap, the sections still to come disturb every score, and no margin is safe.
        last = index == len(code.sections) - 1
        self.step = kernels.beam.Step(
            fan=section.count,
            shift=min(63, code.radices[index].bit_length() - 1),
            masks=as_masks(section.parity),
            carry=np.zeros((1, 1), np.float32),
            words=np.ascontiguousarray(
                halves(spread).T.float().numpy()[: None if code.overlaps else 0]
            ),
            mean_energy=0.0,
            shrink=0.0,
            cost=1.0,
            margin=1e30 if code.overlaps and not last else _MARGIN,
            slack=1e-5 if level else 0.1,
        )

    def log_priors(self, prior: Tensor) -> Tensor:
        """Of each row, (B, K), from the LLRs of all binary digits of the message, (B, bits)."""
        first, fan = self.step.shift, self.step.fan
        own = log_priors(prior[:, first : first + fan.bit_length() - 1].cpu().double()).float()
        return own.repeat(1, self.table.shape[1] // fan)


class BeamReceiver(ListReceiver):
    """Keeps `paths` partial sums, and gives the best `rescored` their exact likelihood.

    With h, a path scores its distance through the gains. Without, it scores the energy of y that
    its projections on the channel's modes explain, and those add over the sections.
    """

    def __init__(self, setting: Setting, paths: int, rescored: int = _RESCORED) -> None:
        super().__init__(setting)
        assert isinstance(setting.codebook, Searchable)
        code, self._mixing = setting.codebook.as_tree()
        self._code, self._paths = code, min(paths, code.size)
        # Mixed words differ in their powers, which the search takes at their mean.
        self._rescored = min(rescored * (1 if self._mixing is None else 2), self._paths)
        self._knowledge = setting.channel.assumed(setting.noise_power)
        level = not code.overlaps and all(
            np.ptp(abs(s.words), 0).max() < 1e-6 for s in code.sections
        )
        exact = self._mixing is None and (level or setting.channel.knows_gains)
        self._stages = [_Stage(code, index, exact) for index in range(len(code.sections))]
        self._depth = 0
        if isinstance(self._knowledge, Covariance):
            self._prepare_modes(self._knowledge, setting.channel.receive_antennas)
        rows = max(len(section.words) for section in code.sections)
        self._columns = 2 * code.length if code.overlaps else 0
        self._searched_at_once = max(
            1, 2**19 // ((self._depth + 2) * (rows + self._paths) + self._columns * self._paths)
        )
        self.width = 2 * self._rescored * code.length

    def _prepare_modes(self, knowledge: Covariance, antennas: int) -> None:
        code = self._code
        root = knowledge.root(torch.zeros(1, code.length, dtype=torch.complex128))
        root = root / knowledge.noise_power**0.5
        strengths = energy(root).sum(0)
        root = root[:, strengths >= min(_WEAKEST_MODE, float(strengths.max()))]
        modes = torch.block_diag(*[root] * -(-code.length // len(root)))[: code.length]
        self._depth, before = 2 * antennas * modes.shape[1], None
        tables = [torch.tensor(section.words) for section in code.sections]
        for count, stage in enumerate(self._stages, 1):
            places = [each.places for each in self._stages[:count]]
            powers = mean_powers(tables[:count], places, code.length)
            sent = powers if self._mixing is None else energy(self._mixing) @ powers
            whiten = gaussian.whitening(sent, modes, 1.0)[0].mH
            if self._mixing is None:
                stage.basis = (modes[stage.places] @ whiten).T.to(torch.complex64)
            else:
                mixed = (modes @ whiten)[..., None] * self._mixing[:, None, stage.places]
                stage.basis = mixed.to(torch.complex64)
            carry = whiten if before is None else torch.linalg.solve(before, whiten)
            # How far each mode's share of y follows a path's own energy.
            follows = 1 - torch.linalg.svdvals(whiten).square()
            mean, before = float(powers.sum()), whiten
            stage.step = stage.step._replace(
                carry=_real_form(carry.resolve_conj().contiguous()).float().numpy(),
                mean_energy=mean,
                shrink=min(float(follows.max()), 0.999) / mean,
                cost=antennas * float(follows.sum()) / mean,
            )

    def _empty_paths(self, count: int) -> Any:
        shape = count, self._paths
        numbers = [
            np.empty((*shape, *more), np.float32)
            for more in ((), (), (), (self._depth,), (self._columns,))
        ]
        for array in numbers:
            array[:, 0] = 0
        return kernels.beam.Paths(np.ones(count, np.int64), np.zeros(shape, np.int64), *numbers)

    def _rows(self, stage: _Stage, seen: Received) -> tuple[Tensor, ...]:
        """What `kernels.beam.extend` takes of a section's rows."""
        if self._depth:
            if self._mixing is None:
                features = seen[:, :, None, stage.places] * stage.basis  # (B, antennas, R, n)
            else:
                features = torch.tensordot(seen, stage.basis, 1)
            real, imaginary = features.real, features.imag
            both = torch.stack([real, -imaginary, imaginary, real], 3).view(
                len(seen), self._depth, -1
            )
            return (
                0 * stage.energies,
                stage.energies,
                both @ stage.table,
                torch.ones(1, self._columns),
            )
        matched, powers = seen
        linear = 2 * matched.unflatten(1, (2, -1))[..., stage.places].flatten(1) @ stage.table
        nothing = linear.new_empty(len(linear), 0, linear.shape[1])
        return linear, powers[:, stage.places] @ stage.powers, nothing, powers.repeat(1, 2)

    def _search(self, seen: Received, prior: Tensor | None) -> tuple[Tensor, Tensor]:
        old, new = (self._empty_paths(block_count(seen)) for _ in range(2))
        for stage in self._stages:
            linear, *others = self._rows(stage, seen)
            if prior is not None:
                linear = linear + stage.log_priors(prior)
            kernels.beam.extend(old, new, stage.step, *(each.numpy() for each in (linear, *others)))
            old, new = new, old
        scores, best = torch.from_numpy(old.scores).topk(self._rescored, 1)
        return torch.from_numpy(old.messages).gather(1, best), scores > -torch.inf

    @torch.no_grad()
    def survivors(self, received: Received, prior: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The best messages by the search's own scores, (B, n), and which places hold one."""
        seen: Received
        if isinstance(self._knowledge, Covariance):
            seen = (
                self._knowledge.in_noise_units(received).conj_physical().cpu().to(torch.complex64)
            )
        else:
            seen = tuple(part.cpu().float() for part in self._knowledge.gains(received) or ())
            seen = seen if self._mixing is None else _unmixed(seen[0], seen[1], self._mixing)
        batches = spans(block_count(seen), self._searched_at_once)
        searches = (
            self._search(rows_of(seen, rows), None if prior is None else prior[rows])
            for rows in batches
        )
        found = zip(*searches, strict=True)
        messages, listed = (torch.cat(parts).to(self.setting.device) for parts in found)
        return messages, listed

    def candidates(self, blocks: Blocks) -> Candidates:
        messages, listed = self.survivors(blocks.received)
        scores = self.setting.log_ratios(messages, blocks.received)
        return Candidates(messages, scores.masked_fill(~listed, -torch.inf))

    def rivals(self, blocks: Blocks) -> tuple[Tensor, Tensor]:
        return self.survivors(blocks.received)

    def search(self, blocks: Blocks, prior: Tensor) -> Candidates:
        messages, listed = self.survivors(blocks.received, prior)
        ranks = torch.arange(messages.shape[1], device=messages.device)
        return Candidates(messages, listed.float().log() - ranks)


@dataclass(frozen=True)
class Beam(BuiltIn):
    """A search through the sections of a sum that keeps the best partial sums (the M-algorithm).

    Attributes:
        width: How many it keeps. By default 256, and 1,024 above 32 bits or through a DFT.

    Examples:
        >>> Beam(width=64).name
        'beam(width=64)'
    """

    width: int | None = None

    def __post_init__(self) -> None:
        if self.width is not None:
            width = require_integer("decoder.width", self.width, 1, _MOST_WIDTH)
            object.__setattr__(self, "width", width)

    @property
    def name(self) -> str:
        return f"beam(width={self.width})" if self.width else "beam"

    def settled(self, codebook: Codebook) -> Beam:
        if self.width:
            return self
        is_mixed = isinstance(codebook, Searchable) and codebook.as_tree()[1] is not None
        return replace(self, width=1024 if codebook.bits > 32 or is_mixed else 256)

    def within(self, codebook: Codebook, channel: Channel, operations: float) -> Beam:
        if self.width or not isinstance(codebook, Searchable):
            return self
        widths = range(1, (self.settled(codebook).width or 1) + 1)
        affordable = bisect.bisect_right(
            widths, operations, key=lambda width: Beam(width).cost(codebook, channel)
        )
        return Beam(max(1, affordable))

    def require(self, codebook: Codebook, channel: Channel) -> None:
        if not isinstance(codebook, Searchable):
            raise InputError(
                f"beam searches the sections of one user's sum, and '{codebook.name}' is none; "
                f"use decoder={codebook.receiver}"
            )
        require_built_in_knowledge(channel, "beam")

    def receiver(self, setting: Setting, rescored: int = _RESCORED) -> BeamReceiver:
        return BeamReceiver(setting, self.settled(setting.codebook).width or 1, rescored)

    def soft_receiver(self, setting: Setting) -> Receiver:
        return self.receiver(setting, _RESCORED_FOR_SOFT)

    def training_receiver(self, setting: Setting) -> Receiver:
        return self.receiver(setting)

    def cost(self, codebook: Codebook, channel: Channel) -> int:
        assert isinstance(codebook, Searchable)
        (tree, mixing), depth = codebook.as_tree(), projections(codebook, channel)
        unmixing = 0 if mixing is None else int(mixing.count_nonzero()) * max(4, 2 * depth)
        return self.operations(tree, depth) + unmixing

    def operations(self, code: SumCode, depth: int) -> int:
        """The most real multiplications per block, with `depth` real projections of y."""
        total, paths, width = 0, 1, self.settled(code).width or 1
        across = 2 * code.length if code.overlaps else 0
        for section in code.sections:
            total += section.words.size * (2 * depth if depth else 3)
            total += paths * (section.count * (depth + across + 3) + depth**2 // 2)
            paths = min(width, paths * section.count)
        return total + _RESCORED * code.length * max(4, 2 * depth)

"""The beam search (M-algorithm) through the sections of a sum."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, runtime_checkable

import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Covariance, Received, matched_filter, rows_of
from scmasvc_opt.channels.link import Blocks, Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.sections import Sum
from scmasvc_opt.decoders.base import BuiltIn, decoder_key, require_built_in_knowledge
from scmasvc_opt.decoders.lists import Candidates, ListReceiver
from scmasvc_opt.decoders.ml import projections
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.sums.tree_search import TreeSearch
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import energy, halves

# The number of survivors whose exact likelihood is computed, for hard and for soft outputs.
_RESCORED, _RESCORED_FOR_SOFT = 8, 64
# Rounded codes rescore this many survivors per unit of `tree_error`. At an error of 0.4, ML then
# makes four in five of the search's errors too.
_RESCORED_PER_ERROR = 2048
# A chosen limit on `width`. Time and memory grow at least in proportion to the width.
_MOST_WIDTH = 16384
# A block is searched again if its residual energy lies this many standard deviations above that of
# the noise. Noise alone does so in under one block in 1,000.
_DEVIATIONS = 4.0
# A wrong word explains much of the crosstalk that misled the search. For shaped_bpsk of 38 bits in
# 48 at 18 dB, 13 blocks of 2,500 stay wrong with a factor of 1, 9 with 4, and 5 with 16.
_CROSSTALK = 16.0
# Where the noise is unknown, a faded block looks like a noisy one. With this bound, none is
# searched again below 12 dB, where the first search is not yet misled.
_MOST_UNKNOWN_NOISE = 16.0
_NOISE_STEP = 4.0  # without h, a search is prepared for each such step of the noise power


@runtime_checkable
class Searchable(Protocol):
    """The protocol of a code that the beam search can decode."""

    @property
    def tree_error(self) -> float:
        """The mean of |x − C·s|² over a word's symbols. It is 0 unless x is rounded."""

    def as_tree(self) -> tuple[Sum, Tensor | None]:
        """Return a sum s with this code's messages, and C, (L, L), with x = C·s (None for I)."""


def _rescored(code: Searchable, least: int) -> int:
    """Return how many survivors to rescore exactly. Mixing and rounding raise the number."""
    # Mixed words differ in their powers, which the search takes at their mean.
    count = least if code.as_tree()[1] is None else 2 * least
    return max(count, int(_RESCORED_PER_ERROR * code.tree_error))


class BeamReceiver(ListReceiver):
    """A beam search with `paths` survivors, whose best `rescored` get their exact likelihood.

    The search trusts N0: it drops paths that trail by many nats, and uses every mode of h that
    stands above the noise. At a high SNR other things disturb it more than noise does, such as an
    amplifier, rounding, or the chips that it has not reached. So where the best word leaves more
    of a block unexplained than noise can, that block is searched again. The second search takes
    all that was left for noise, and drops no path for which it has room. Through a DFT and without
    h, a third one takes the best word so far as pilots.
    """

    def __init__(self, setting: Setting, paths: int, rescored: int = _RESCORED) -> None:
        super().__init__(setting)
        code = setting.codebook
        assert isinstance(code, Searchable)
        self._code, self._paths = code, min(paths, code.size)
        self._rescored = min(_rescored(code, rescored), self._paths)
        self._length = code.length
        self._knowledge = setting.knowledge.built_in
        self._searches: dict[int | None, TreeSearch] = {}
        self.width = 2 * self._rescored * code.length
        self._root, self._log_det = None, 0.0
        if isinstance(self._knowledge, Covariance):
            root = self._knowledge.root(torch.zeros(1, code.length, dtype=torch.complex128))
            self._root = root / self._knowledge.noise_power**0.5
            powers = gaussian.in_blocks(torch.ones(code.length, dtype=torch.float64), len(root))
            self._log_det = float(gaussian.whitening(powers, self._root, 1.0)[1].sum())
        # Through a DFT and without h, the chips that a path has not reached disturb its score.
        self._has_crosstalk = self._root is not None and code.as_tree()[1] is not None

    def _search_at(self, steps: int | None) -> TreeSearch:
        """Return the tree search for an unknown h at N0·4^`steps`, or for a known h if None."""
        if steps not in self._searches:
            root = None
            if steps is not None and self._root is not None:
                root = self._root * _NOISE_STEP ** (-steps / 2)
            antennas = self.setting.channel.propagation.antennas
            self._searches[steps] = TreeSearch(*self._code.as_tree(), self._paths, root, antennas)
        return self._searches[steps]

    def _with_gains(
        self, received: Received, noise: Tensor | None, prior: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        matched, powers = (part.cpu().float() for part in self._knowledge.gains(received) or ())
        if noise is not None or self._code.tree_error:
            scales = self._code.tree_error * powers + (1 if noise is None else noise[:, None])
            matched, powers = matched / scales.repeat(1, 2), powers / scales
        search = self._search_at(None)
        return search.survivors((matched, powers), self._rescored, prior, noise is None)

    def _without_gains(
        self, knowledge: Covariance, y: Tensor, noise: Tensor | None, prior: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        seen = knowledge.in_noise_units(y).conj_physical().cpu().to(torch.complex64)
        if noise is None and not self._code.tree_error:
            return self._search_at(0).survivors(seen, self._rescored, prior)
        snrs = energy(seen).mean((1, 2)) / (knowledge.noise_power if knowledge.finds_noise else 1)
        levels = self._code.tree_error * snrs + (1 if noise is None else noise)
        steps = (levels.log() / math.log(_NOISE_STEP)).nan_to_num(0, 0, 0).round().long()
        if not knowledge.finds_noise:
            seen = seen * _NOISE_STEP ** (-steps[:, None, None] / 2)
        messages = torch.empty(len(y), self._rescored, dtype=torch.long)
        listed = torch.empty_like(messages, dtype=torch.bool)
        for each in steps.unique().tolist():
            rows = steps == each
            messages[rows], listed[rows] = self._search_at(each).survivors(
                seen[rows], self._rescored, None if prior is None else prior[rows], noise is None
            )
        return messages, listed

    @torch.no_grad()
    def survivors(
        self, received: Received, prior: Tensor | None = None, noise: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the best messages by the search's own scores, (B, n), and a mask of valid ones.

        `noise`, (B,), asks for a second search, and multiplies the assumed noise power.
        """
        noise = None if noise is None else noise.cpu().float()
        prior = None if prior is None else prior.cpu()
        if isinstance(self._knowledge, Covariance):
            messages, listed = self._without_gains(self._knowledge, received, noise, prior)
        else:
            messages, listed = self._with_gains(received, noise, prior)
        return messages.to(self.setting.device), listed.to(self.setting.device)

    def _scored(self, received: Received, messages: Tensor, listed: Tensor) -> Candidates:
        scores = self.setting.log_ratios(messages, received)
        return Candidates(messages, scores.masked_fill(~listed, -torch.inf))

    @torch.no_grad()
    def _residual_power(self, received: Received, best: Candidates) -> tuple[Tensor, float]:
        """Return the residual power that each block's `best` word leaves, (B,), and a threshold.

        Both are relative to the assumed noise power. Noise alone rarely exceeds the threshold.
        """
        knowledge = self._knowledge
        if not isinstance(knowledge, Covariance):
            gains = knowledge.gains(received)
            assert gains is not None
            matched, powers = gains
            powers = powers.repeat(1, 2).clamp(min=1e-30)
            left = matched - powers * halves(self.setting.words(best.messages[:, 0]))
            return 2 * (left.square() / powers).mean(1), 1 + _DEVIATIONS / self._length**0.5
        antennas, length = received.shape[1:]
        explained = (best.scores[:, 0] + antennas * self._log_det) / (antennas * length)
        if knowledge.finds_noise:  # the score is then the log of the share that is left
            return (-explained).exp() / knowledge.noise_power, _MOST_UNKNOWN_NOISE
        total = energy(received).mean((1, 2)) / knowledge.noise_power
        return total - explained, 1 + _DEVIATIONS / (antennas * length) ** 0.5

    def _with_more_noise(self, received: Received, best: Candidates, noise: Tensor) -> Candidates:
        """Search again, treating the residual that `best` leaves as noise."""
        if self._has_crosstalk:
            noise = 1 + _CROSSTALK * (noise - 1)
        return self._scored(received, *self.survivors(received, noise=noise))

    def _with_best_as_pilots(self, y: Received, best: Candidates, noise: Tensor) -> Candidates:
        """Estimate h from `best`, and search with that h and with −h, which y cannot tell apart."""
        assert isinstance(self._knowledge, Covariance)
        with torch.no_grad():
            words = self.setting.words(best.messages[:, 0])
            h = self._knowledge.estimate(y, words)
            scales = energy(y - h * words[:, None]).mean((1, 2), True).clamp(min=1e-20).rsqrt()
            matched, powers = (p.cpu().float() for p in matched_filter(y * scales, h * scales))
        found = [
            self._search_at(None).survivors((sign * matched, powers), self._rescored, margin=False)
            for sign in (1, -1)
        ]
        return self._scored(y, *(torch.cat(p, 1).to(y.device) for p in zip(*found, strict=True)))

    def candidates(self, blocks: Blocks) -> Candidates:
        found = self._scored(blocks.received, *self.survivors(blocks.received))
        for search in [self._with_more_noise] + [self._with_best_as_pilots] * self._has_crosstalk:
            noise, most = self._residual_power(blocks.received, found.best(1))
            rows = (noise > most).nonzero()[:, 0]
            if not len(rows):
                break
            before = Candidates(found.messages[rows], found.scores[rows])
            more = search(rows_of(blocks.received, rows), before.best(1), noise[rows])
            messages, scores, _ = before.joined(more).best(self._rescored)
            found = Candidates(
                found.messages.index_copy(0, rows, messages),
                found.scores.index_copy(0, rows, scores),
            )
        return found

    def search(self, blocks: Blocks, prior: Tensor) -> Candidates:
        messages, listed = self.survivors(blocks.received, prior)
        ranks = torch.arange(messages.shape[1], device=messages.device)
        return Candidates(messages, listed.float().log() - ranks)

    def _pool(self, blocks: Blocks, prior: Tensor) -> Candidates:
        """Add the words of `candidates`, so that the LLRs profit from a second search too."""
        return super()._pool(blocks, prior).joined(self.candidates(blocks))


@dataclass(frozen=True)
class Beam(BuiltIn):
    """A search through the sections of a sum that keeps the best partial sums (the M-algorithm).

    Attributes:
        width: The number of survivors. By default 256, or 1,024 above 32 bits or through a DFT.

    Examples:
        >>> Beam(width=64).name
        'beam(width=64)'
    """

    width: int | None = None

    key = "beam"
    ranges: ClassVar = {"width": (1, _MOST_WIDTH)}
    is_open = True

    def resolved(self, codebook: Codebook) -> Beam:
        if self.width:
            return self
        is_mixed = isinstance(codebook, Searchable) and codebook.as_tree()[1] is not None
        return replace(self, width=1024 if codebook.bits > 32 or is_mixed else 256)

    def within(self, codebook: Codebook, channel: Link, operations: float) -> Beam:
        if self.width or not isinstance(codebook, Searchable):
            return self
        widths = range(1, (self.resolved(codebook).width or 1) + 1)
        affordable = bisect.bisect_right(
            widths, operations, key=lambda width: Beam(width).cost(codebook, channel)
        )
        return Beam(max(1, affordable))

    def require(self, codebook: Codebook, channel: Link) -> None:
        if not isinstance(codebook, Searchable):
            raise InputError(
                f"beam is for a single-user sum of sections, and '{codebook.name}' is not one; "
                f"use decoder={decoder_key(codebook)}"
            )
        require_built_in_knowledge(channel, "beam")

    def receiver(self, setting: Setting, rescored: int = _RESCORED) -> BeamReceiver:
        return BeamReceiver(setting, self.resolved(setting.codebook).width or 1, rescored)

    def soft_receiver(self, setting: Setting) -> Receiver:
        return self.receiver(setting, _RESCORED_FOR_SOFT)

    def training_receiver(self, setting: Setting) -> Receiver:
        return self.receiver(setting)

    def cost(self, codebook: Codebook, channel: Link) -> int:
        assert isinstance(codebook, Searchable)
        (tree, mixing), depth = codebook.as_tree(), projections(codebook, channel)
        unmixing = 0 if mixing is None else int(mixing.count_nonzero()) * max(4, 2 * depth)
        rounded = _rescored(codebook, _RESCORED) - _RESCORED if codebook.tree_error else 0
        rescoring = (
            min(rounded, self.resolved(codebook).width or 1) * tree.length * max(4, 2 * depth)
        )
        return self.operations(tree, depth) + unmixing + rescoring

    def operations(self, code: Sum, depth: int) -> int:
        """Return the most real multiplications in one search with `depth` real projections of y."""
        total, paths, width = 0, 1, self.resolved(code).width or 1
        across = 2 * code.length if code.overlaps else 0
        for section in code.sections:
            total += section.words.size * (2 * depth if depth else 3)
            total += paths * (section.count * (depth + across + 3) + depth**2 // 2)
            paths = min(width, paths * section.count)
        return total + _RESCORED * code.length * max(4, 2 * depth)


# Training only needs the codewords that compete with the sent one, so a narrow beam suffices.
TRAINING_BEAM = Beam(96)

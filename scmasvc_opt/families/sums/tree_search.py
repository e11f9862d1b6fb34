"""One pass of the M-algorithm through the sections of a sum."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Received, block_count, rows_of
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.codes.sections import Sum, mean_powers
from scmasvc_opt.decoders.receivers import joined_rows
from scmasvc_opt.decoders.soft import log_priors
from scmasvc_opt.families.sums import kernels
from scmasvc_opt.families.sums.table_products import products_with
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.pairs import energy, halves, spans

# The beam width of `farthest_along`. A wider beam finds higher peaks, in more time.
_PATHS_ALONG = 64
# A path is dropped once it trails the best by this many nats, a likelihood ratio of 1.5e-8.
_MARGIN = 18.0
_NO_MARGIN = 1e30
# Channel modes below this share of the noise power are left to the final, exact scores.
_WEAKEST_MODE = 0.05


def _real_form(matrix: Tensor) -> Tensor:
    """Return the real matrix that acts on rows of (re, im) pairs as `matrix` on complex rows."""
    pairs = torch.stack([torch.view_as_real(matrix), torch.view_as_real(1j * matrix)], 1)
    return pairs.reshape(2 * len(matrix), -1)


def _unmixed(matched: Tensor, powers: Tensor, mixing: Tensor) -> tuple[Tensor, Tensor]:
    """Return the matched-filter outputs and powers of s from those of x = C·s, by MMSE.

    The rows of C are orthogonal, so the equaliser works subcarrier by subcarrier.
    """
    mixing = mixing.to(torch.complex64)
    row_powers = energy(mixing).sum(1)
    rest = 1 / (1 + powers * row_powers)
    errors = rest @ (energy(mixing) / row_powers[:, None].clamp(min=1e-30))
    equalised = (torch.complex(*matched.chunk(2, 1)) * rest) @ mixing.conj()
    return halves(equalised / errors), 1 / errors - 1


class _Stage:
    """The tables with which the search extends its paths by one section.

    Attributes:
        along_words: The map from vectors (..., 2n), as `halves`, to their products with each word.
        along_powers: The map from vectors (..., n) to their products with each word's powers.
        basis: Without h, (R, n): the channel's modes on its symbols, whitened for the sum so far.
            Through a mixing matrix it is (L, R, n), and takes all of y.
    """

    basis: Tensor

    def __init__(self, code: Sum, index: int, level: bool) -> None:
        section = code.sections[index]
        words = torch.tensor(section.words)
        self.places, powers = torch.tensor(section.places), energy(words).T.float().contiguous()
        self.along_words = products_with(halves(words).T.float().contiguous())
        self.along_powers, self.energies = products_with(powers), powers.sum(0, True)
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
            margin=_NO_MARGIN if code.overlaps and not last else _MARGIN,
            slack=1e-5 if level else 0.1,
        )

    def log_priors(self, prior: Tensor) -> Tensor:
        """Return each row's log prior, (B, K), from the LLRs of the message's digits, (B, bits)."""
        first, fan = self.step.shift, self.step.fan
        own = log_priors(prior[:, first : first + fan.bit_length() - 1].cpu().double()).float()
        return own.repeat(1, self.energies.shape[1] // fan)


class TreeSearch:
    """A search that keeps `paths` partial words of x = C·s, with s from `code` and C `mixing`.

    With h, a path scores its distance through the gains. Without, it scores the energy of y that
    its projections on the channel's modes explain, and those add over the sections.

    Args:
        root: Without h, the root S of the covariance of h, over the deviation of the noise.
    """

    def __init__(
        self,
        code: Sum,
        mixing: Tensor | None,
        paths: int,
        root: Tensor | None = None,
        antennas: int = 1,
    ) -> None:
        self._code, self._mixing, self._paths = code, mixing, min(paths, code.size)
        level = not code.overlaps and all(
            np.ptp(abs(s.words), 0).max() < 1e-6 for s in code.sections
        )
        exact = mixing is None and (level or root is None)
        self._stages = [_Stage(code, index, exact) for index in range(len(code.sections))]
        self._depth = 0
        if root is not None:
            self._prepare_modes(root, antennas)
        rows = max(len(section.words) for section in code.sections)
        self._columns = 2 * code.length if code.overlaps else 0
        self._searched_at_once = max(
            1, 2**19 // ((self._depth + 2) * (rows + self._paths) + self._columns * self._paths)
        )

    def _prepare_modes(self, root: Tensor, antennas: int) -> None:
        code, strengths = self._code, energy(root).sum(0)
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

    def _rows(self, stage: _Stage, observed: Received) -> tuple[Tensor, ...]:
        """Return the per-row terms of a section that `kernels.beam.extend` takes."""
        if self._depth:
            if self._mixing is None:
                features = observed[:, :, None, stage.places] * stage.basis  # (B, antennas, R, n)
            else:
                features = torch.tensordot(observed, stage.basis, 1)
            real, imaginary = features.real, features.imag
            both = torch.stack([real, -imaginary, imaginary, real], 3).view(
                len(observed), self._depth, -1
            )
            return (
                0 * stage.energies,
                stage.energies,
                stage.along_words(both),
                torch.ones(1, self._columns),
            )
        matched, powers = observed
        linear = stage.along_words(2 * matched.unflatten(1, (2, -1))[..., stage.places].flatten(1))
        nothing = linear.new_empty(len(linear), 0, linear.shape[1])
        return linear, stage.along_powers(powers[:, stage.places]), nothing, powers.repeat(1, 2)

    def _search(
        self, observed: Received, count: int, prior: Tensor | None, margin: bool
    ) -> tuple[Tensor, Tensor]:
        old, new = (self._empty_paths(block_count(observed)) for _ in range(2))
        for stage in self._stages:
            linear, *others = self._rows(stage, observed)
            if prior is not None:
                linear = linear + stage.log_priors(prior)
            step = stage.step if margin else stage.step._replace(margin=_NO_MARGIN)
            kernels.beam.extend(old, new, step, *(each.numpy() for each in (linear, *others)))
            old, new = new, old
        scores, best = torch.from_numpy(old.scores).topk(min(count, self._paths), 1)
        return torch.from_numpy(old.messages).gather(1, best), scores > -torch.inf

    def survivors(
        self, observed: Received, count: int, prior: Tensor | None = None, margin: bool = True
    ) -> tuple[Tensor, Tensor]:
        """Return the best `count` messages by the search's scores, (B, n), and a validity mask.

        Args:
            observed: conj(y), or with h the result of `Knowledge.gains`, at noise power 1.
            prior: The LLRs of the binary digits of the message, (B, bits).
            margin: Drop the paths that trail far behind, even where the beam has room.
        """
        if not self._depth and self._mixing is not None:
            observed = _unmixed(observed[0], observed[1], self._mixing)
        searches = [
            self._search(
                rows_of(observed, rows), count, None if prior is None else prior[rows], margin
            )
            for rows in spans(block_count(observed), self._searched_at_once)
        ]
        messages, listed = joined_rows(searches)
        return messages, listed


def farthest_along(code: Sum, directions: Tensor) -> Tensor:
    """Return for each d of `directions`, (n, L), the message found with the largest Re(dᴴ·x)."""
    matched = halves(directions).float()
    # Symbols where d is 0 would cause ties, among which the beam keeps too few distinct paths.
    dither = torch.randn(matched.shape, generator=stream(0, "ties"))
    matched = matched + 1e-3 * matched.abs().amax(1, True) * dither
    observed = matched, torch.zeros(directions.shape)
    # Without parity, each section's best row is the best whatever the others send.
    paths = _PATHS_ALONG if any(len(section.parity) for section in code.sections) else 1
    return TreeSearch(code, None, paths).survivors(observed, 1, margin=False)[0][:, 0]

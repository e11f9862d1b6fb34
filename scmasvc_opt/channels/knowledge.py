"""What a receiver knows of h and the noise, and the likelihoods that follow from that.

`Csi` says what it knows. The propagation turns that into a `Knowledge`, which takes y and h as they
arrived, keeps what the receiver is given, and scores words against that. The kinds here are those
of y = h ∘ x + noise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.channels import gaussian
from scmasvc_opt.codes.arrays import rows_at
from scmasvc_opt.metrics.pairs import energy, halves

# All that the receiver has of B blocks: a tensor, or a tuple of them, with the blocks on axis 0.
Received = Any
Scores = Callable[[Received], Tensor]
# Larger tables are scored in tiles, which keeps the memory of their filters bounded.
_MOST_WORDS_WITH_FILTERS = 4096
# Among more words, one often resembles the neighbour, so the joint detector becomes the default.
_MOST_WORDS_DETECTED_SEPARATELY = 2**11


@dataclass(frozen=True)
class Csi:
    """The channel state information of a link's receiver.

    Attributes:
        has_gains: Whether the receiver is given h, or an estimate of it.
        assumed_root: Gives S, if the receiver takes h for CN(0, S·Sᴴ) and h has another law.
        finds_noise: Whether the receiver estimates the noise power from each block.
        detector: `separate` or `joint`, where the user chose how it then tests for silence.
        interference: The power of a neighbour over N0. It is taken for white noise.
        estimate_error: The share of the power of h that its estimate misses, taken likewise.
        leakage: The share of the power that leaks between subcarriers, taken likewise.
    """

    has_gains: bool = True
    assumed_root: Callable[..., Tensor] | None = None
    finds_noise: bool = False
    detector: str | None = None
    interference: float = 0.0
    estimate_error: float = 0.0
    leakage: float = 0.0

    def white_noise(self, noise_power: float) -> float:
        """Return the power of all that the receiver takes for white noise."""
        return noise_power * (1 + self.interference) + self.estimate_error + self.leakage

    def equivalent_noise(self, noise_power: float) -> float:
        """Return the N0 at which a link with no neighbour and no error has the same SINR."""
        return self.white_noise(noise_power) / (1 - self.estimate_error)

    def detects_jointly(self, size: int, length: int, antennas: int) -> bool:
        """Return whether a code of `size` words is told from silence by `Knowledge.joint_ratios`.

        Among many words, one always resembles a neighbour's on all antennas at once.
        """
        if self.detector is not None:
            return self.detector == "joint"
        hears_neighbour = self.interference > 0 and self.finds_noise
        return hears_neighbour and size > _MOST_WORDS_DETECTED_SEPARATELY and antennas < length


def device_of(received: Received) -> torch.device:
    """Return the device on which the received blocks lie."""
    return (received if isinstance(received, Tensor) else received[0]).device


def block_count(received: Received) -> int:
    """Return the number of blocks."""
    return len(received if isinstance(received, Tensor) else received[0])


def rows_of(received: Received, rows: slice | Tensor) -> Received:
    """Return the received blocks that `rows` selects, with what is known of their channel."""

    def of(part: Any) -> Any:
        if isinstance(part, Tensor) and isinstance(rows, Tensor) and rows.dtype is torch.long:
            return rows_at(part, rows.to(part.device))
        return None if part is None else part[rows]

    return of(received) if isinstance(received, Tensor) else tuple(map(of, received))


def in_precision(received: Received, dtype: torch.dtype) -> Received:
    """Return the blocks with their real and complex numbers in the precision of `dtype`."""

    def of(part: Any) -> Any:
        if not (isinstance(part, Tensor) and (part.is_complex() or part.is_floating_point())):
            return part
        return part.to(dtype.to_complex() if part.is_complex() else dtype)

    return of(received) if isinstance(received, Tensor) else tuple(map(of, received))


def matched_filter(y: Tensor, h: Tensor) -> tuple[Tensor, Tensor]:
    """Return conj(h) ∘ y as `halves`, (B, 2L), and |h|², (B, L), both summed over the antennas."""
    return halves((h.conj() * y).sum(1)), energy(h).sum(1)


class Knowledge:
    """The base class of a receiver's likelihood model, for B blocks of L complex symbols."""

    def received(self, y: Tensor, h: Tensor) -> Received:
        """Return what the receiver keeps of y and h, both (B, antennas, L)."""
        raise NotImplementedError

    def samples(self, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return y and h as a user's decoder takes them, with no axis for a single antenna."""
        return y.squeeze(1), h.squeeze(1)

    @property
    def built_in(self) -> Knowledge:
        """The built-in model, for decoders that look into y and cannot use a user's likelihood."""
        return self

    def likelihoods(self, table: Tensor) -> Scores:
        """Return a map from blocks to log p(block | word), (B, M), up to a term shared by words."""
        return lambda received: self.log_ratios(table[None], received)

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        """Return log p(block | word)/p(block | silence), (B, n), of own `words`, (B, n, L)."""
        raise NotImplementedError

    def joint_ratios(self, words: Tensor, received: Received) -> Tensor:
        """Return the log likelihood ratio, (B,), of one word per block, jointly over antennas.

        A receiver that estimates the noise then estimates its covariance between the antennas too
        (Kelly's test). For other receivers this equals `log_ratios`.
        """
        return self.log_ratios(words[:, None], received)[:, 0]

    def gains(self, received: Received) -> tuple[Tensor, Tensor] | None:
        """Return conj(h) ∘ y and |h|² as `matched_filter` does, over N0. None without h."""
        return None

    def signatures(self, table: Tensor) -> Tensor:
        """Return a complex row for each word. Rows are equal where no receiver tells words apart.

        Without h, a word shows only through the law of y, whose covariance is applied to a probe.
        """
        return table


@dataclass(frozen=True)
class KnownGains(Knowledge):
    """The likelihoods of a receiver that knows h, or an estimate of it, and the noise power."""

    noise_power: float

    def received(self, y: Tensor, h: Tensor) -> Received:
        return matched_filter(y, h)

    def likelihoods(self, table: Tensor) -> Scores:
        words, costs = halves(table) * (2 / self.noise_power), energy(table) / -self.noise_power

        def scores(received: Received) -> Tensor:
            matched, powers = received
            faded = costs.sum(1) if powers is None else powers @ costs.T
            return torch.addmm(faded, matched, words.T)

        return scores

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        matched, powers = self.gains(received)
        faded = (energy(words) * powers[:, None]).sum(2)
        return 2 * (halves(words) @ matched[..., None])[..., 0] - faded

    def gains(self, received: Received) -> tuple[Tensor, Tensor]:
        matched, powers = received
        powers = torch.ones_like(matched.chunk(2, 1)[0]) if powers is None else powers
        return matched / self.noise_power, powers / self.noise_power


def _share_explained(explained: Tensor, y: Tensor) -> Tensor:
    """Return the GLRT for unknown noise, (B, n), from the energies of y that n words explain."""
    total = energy(y).sum(2)[:, None].clamp(min=torch.finfo(explained.dtype).tiny)
    rest = (1 - explained / total).clamp(min=torch.finfo(explained.dtype).eps)
    return -y.shape[2] * rest.log().sum(2)


def _volume_explained(left: Tensor, y: Tensor) -> Tensor:
    """Return the GLRT for an unknown noise covariance between the antennas, (B,).

    It is −L·log(det Q/det y·yᴴ), where Q is `left`, (B, antennas, antennas): the part of y·yᴴ that
    a word leaves unexplained.
    """
    scatter, limits = y @ y.mH, torch.finfo(y.dtype)
    # Rounding, or an antenna with no noise, must leave neither of them singular.
    floor = torch.diag_embed(64 * limits.eps * energy(y).sum(2) + limits.tiny**0.5)
    before, after = (torch.linalg.slogdet(each + floor).logabsdet for each in (scatter, left))
    return torch.as_tensor(y.shape[2] * (before - after))


@dataclass(frozen=True)
class GainsAlone(Knowledge):
    """The likelihoods of a receiver that knows h, and estimates the noise per block and antenna."""

    def received(self, y: Tensor, h: Tensor) -> Received:
        return y, h

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        y, h = received
        along = torch.einsum("bnl,bal->bna", halves(words), halves(h.conj() * y))
        return _share_explained(
            2 * along - torch.einsum("bnl,bal->bna", energy(words), energy(h)), y
        )

    def joint_ratios(self, words: Tensor, received: Received) -> Tensor:
        y, h = received
        rest = y - h * words[:, None]
        return _volume_explained(rest @ rest.mH, y)

    def gains(self, received: Received) -> tuple[Tensor, Tensor]:
        y, h = received
        scales = energy(y).mean(2, True).clamp(min=1e-30).rsqrt()
        return matched_filter(y * scales, h * scales)


@dataclass(frozen=True)
class Covariance(Knowledge):
    """The likelihoods of a receiver that knows only the covariance of h. It keeps y as it is.

    Attributes:
        root: Maps words to S, with R = S·Sᴴ, in their type and on their device.
        noise_power: N0. With `finds_noise` it only says how strong h is beside the noise.
    """

    root: Callable[[Tensor], Tensor]
    noise_power: float
    finds_noise: bool = False

    def received(self, y: Tensor, h: Tensor) -> Received:
        return y

    def samples(self, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor | None]:
        return y.squeeze(1), None

    def _ratios(self, words: Tensor) -> Scores:
        explained, log_det = gaussian.projections(words, self.root(words), self.noise_power)

        return lambda y: self.scores(explained(y), log_det, y)

    def scores(self, energies: Tensor, log_det: Tensor, y: Tensor) -> Tensor:
        """Return log likelihood ratios, (B, n), from the explained energies, (B, n, antennas)."""
        if self.finds_noise:
            return _share_explained(energies, y) - y.shape[1] * log_det
        return energies.sum(2) / self.noise_power - y.shape[1] * log_det

    def is_one_product(self, table: Tensor) -> bool:
        """Return whether `likelihoods` scores a batch by a single product with its y·yᴴ."""
        has_filters = len(table) <= _MOST_WORDS_WITH_FILTERS and not self.finds_noise
        return has_filters and gaussian.covariance_pays(len(table), *self.root(table).shape)

    def likelihoods(self, table: Tensor) -> Scores:
        if len(table) > _MOST_WORDS_WITH_FILTERS:
            tiles = [self._ratios(tile[None]) for tile in table.split(1024)]
            return lambda y: torch.cat([scores(y) for scores in tiles], 1)
        root, noise_power = self.root(table), self.noise_power
        if self.finds_noise:
            explained, log_det = gaussian.table_projections(table, root, noise_power)
            return lambda y: self.scores(explained(y), log_det, y)
        filters, log_det = gaussian.whitened(gaussian.spread_by(root, table), noise_power)
        return gaussian.blind_likelihoods(filters, log_det, noise_power)

    def signatures(self, table: Tensor) -> Tensor:
        root = self.root(table)
        blocks = gaussian.in_blocks(table, len(root))
        probed = (blocks.conj() * gaussian.probe(len(root), root)) @ root.conj() @ root.T
        return (blocks * probed).flatten(1)

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        return self._ratios(words)(received)

    def joint_ratios(self, words: Tensor, received: Received) -> Tensor:
        if not self.finds_noise:
            return super().joint_ratios(words, received)
        rest = received - self.estimate(received, words) * words[:, None]
        log_det = gaussian.projections(words[:, None], self.root(words), self.noise_power)[1]
        return _volume_explained(rest @ received.mH, received) - received.shape[1] * log_det[:, 0]

    def in_noise_units(self, y: Tensor) -> Tensor:
        """Return y / √N0, or y scaled to unit mean energy if the receiver does not know N0."""
        if self.finds_noise:
            return y * energy(y).mean(2, True).clamp(min=1e-30).rsqrt()
        return torch.as_tensor(y / self.noise_power**0.5)

    def estimate(self, y: Tensor, symbols: Tensor) -> Tensor:
        """Return the LMMSE estimate of h, (B, antennas, L), from known `symbols`, (B or 1, L).

        A symbol that is not known is 0.
        """
        return gaussian.estimate_gains(y, symbols, self.root(y), self.noise_power)

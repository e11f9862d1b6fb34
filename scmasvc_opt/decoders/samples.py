"""A user's own received samples, as the blocks that receivers take."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.channels.knowledge import Covariance
from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.channels.matrix import KnownPaths
from scmasvc_opt.codes.arrays import as_array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import BuiltIn, Decoder
from scmasvc_opt.decoders.choosing import Rule, decoder_for
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.errors import InputError, require_number
from scmasvc_opt.foundation.limits import MAX_RAW_SNR_DB
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.metrics.snr import noise_power


def broadcast(name: str, values: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Broadcast `values` to `shape`, and refuse axes that could be the first or the last ones."""
    missing, own = len(shape) - values.ndim, tuple(values.shape)
    if missing > 0 and values.numel() > 1 and own == shape[: values.ndim]:
        first, last = (*own, *[1] * missing), (*[1] * missing, *own)
        also = f", or {last} for one that all blocks share" if own == shape[missing:] else ""
        raise InputError(
            f"{name} has shape {own}, which does not say which axes of {shape} it is "
            f"for; give it shape {first} for one value to a block{also}"
        )
    try:
        return values.broadcast_to(shape)
    except RuntimeError:
        raise InputError(f"{name} has shape {own}; give one that broadcasts to {shape}") from None


def as_tensor(name: str, values: ArrayLike | Tensor) -> Tensor:
    """Return finite `values` in double precision. A tensor keeps its gradient and its device."""
    array = as_array(name, values)
    if isinstance(values, Tensor):
        return values.to(torch.complex128 if values.is_complex() else torch.float64)
    return torch.from_numpy(array.astype(complex if np.iscomplexobj(array) else float, order="C"))


class Samples:
    """A user's received y and channel h, checked and shaped into blocks for a receiver."""

    def __init__(
        self, codebook: Codebook, y: ArrayLike, h: ArrayLike | None, channel: AnyChannel | None
    ) -> None:
        given = as_link(channel or ("awgn" if h is None else "rayleigh"))
        self._codebook, self.channel = codebook, given.bind(codebook)
        received, length, antennas = as_tensor("y", y), codebook.length, given.propagation.antennas
        takes_h = given.csi.has_gains and given.fades
        if takes_h == (h is None):
            cure = "give h, or a channel with csi='unknown'" if takes_h else "leave one out"
            raise InputError(
                f"the receiver on {given.name} {'takes' if takes_h else 'has no'} h; {cure}"
            )
        block: tuple[int, ...] = (antennas, length) if antennas > 1 else (length,)
        # A user's own `send` has a layout of its own, unless it only alters the y of a fading link.
        kind, built_in = given.propagation, given.knowledge(1.0).built_in
        is_own = not (kind.is_diagonal or kind.is_uplink or kind.mixes_symbols)
        self._as_given = is_own and not isinstance(built_in, Covariance | KnownPaths)
        block = tuple(received.shape[1:]) if self._as_given else block
        if received.shape[-len(block) :] != block:
            axes = (
                f"axes must be (antennas, L) = {block}"
                if antennas > 1
                else f"axis must be L={length}"
            )
            raise InputError(f"y has shape {tuple(received.shape)}; its last {axes}")
        self.shape, self.device = tuple(received.shape[: -len(block)]), received.device
        self._y, self._h = received, None
        if not self._as_given:
            self._y = received.reshape(-1, antennas, length).to(torch.complex128)
        if h is None:
            return
        gains = as_tensor("h", h).to(self._y)
        is_matrix = (kind.mixes_symbols or kind.leakage) and gains.ndim > received.ndim
        if is_matrix or self.channel.propagation.mixes_symbols:
            self._h = self._matrices(gains, block[:-1], kind.transmit_antennas)
        else:
            block = (codebook.users, length) if kind.is_uplink else block
            gains = broadcast("h", gains, (*self.shape, *block))
            self._h = gains.reshape(len(self._y), math.prod(block[:-1]), length)
        if self.channel.propagation.leakage:  # the h that was given has none
            self.channel = replace(
                self.channel, propagation=replace(self.channel.propagation, leakage=0)
            )

    def _matrices(self, given: Tensor, antennas: tuple[int, ...], most: int) -> Tensor:
        """Return a user's H as the link keeps it. It is for the code's antennas, or `most`."""
        length, used = self._codebook.length, self._codebook.transmit_antennas
        mixing, shape, counts = self.channel.propagation.mixing, tuple(given.shape), {used, most}
        if mixing.span == 1 and shape[-2:] in {(count, length) for count in counts}:
            h = given[..., :used, :].mT[..., None, :]
        elif shape[-2:] in {(length, count * length) for count in counts}:
            dense = given[..., : used * length]
            if mixing.blocks(dense).count_nonzero() < dense.count_nonzero():
                self.channel = self.channel.at(0.0, exact=True).bind(self._codebook)
            h = self.channel.propagation.mixing.blocks(dense)
            if h.count_nonzero() < dense.count_nonzero():
                raise InputError(
                    f"h mixes symbols that {self.channel.name} keeps apart; "
                    "make those entries zero, or use a MatrixChannel"
                )
        else:
            gains = f", or (T, L) = {most, length} for gains alone" if mixing.span == 1 else ""
            raise InputError(
                f"h has shape {shape}; its last axes must be (L, T·L) = {length, most * length}"
                + gains
            )
        whole = broadcast("h", h.flatten(-3), (*self.shape, *antennas, h.shape[-3:].numel()))
        h = whole.reshape(*self._y.shape[:2], *h.shape[-3:])
        return h if self.channel.propagation.mixes_symbols else h.flatten(2)

    def safe_snr_db(self) -> float:
        """Return an SNR in dB at which y could be all noise, so that no decoder prunes a word."""
        power = float(energy(self._y).mean()) if self._y.numel() and not self._as_given else 1.0
        return float(np.clip(-10 * math.log10(power or 1.0), -MAX_RAW_SNR_DB, MAX_RAW_SNR_DB))

    def require_unit_gains(self) -> None:
        """Refuse an h whose mean power is far from 1, since thresholds are set for that power."""
        power = float(energy(self._h).mean()) if self._h is not None and len(self._h) else 1.0
        if self._h is not None and self._h.ndim > 3:  # a row of H has the power of one gain
            power *= self._h.shape[3]
        if not 1e-4 < power < 1e4:
            raise InputError(
                f"h has mean power {power:.3g}, and thresholds are set for 1; divide y and h by "
                "the mean amplitude of the path, and give snr_db at the receiver"
            )

    def _blocks(self, rows: Tensor, scales: Tensor, setting: Setting) -> Blocks:
        y = self._y[rows]
        if self._as_given:
            return Blocks(y, (y, None))
        h = torch.ones_like(y) if self._h is None else self._h[rows]
        y, h = y * scales[:, None, None], h * scales.view(-1, *[1] * (h.ndim - 1))
        knowledge = setting.knowledge.built_in
        return Blocks(knowledge.received(y, h), knowledge.samples(y, h))

    def groups(
        self, snr_db: ArrayLike, decoder: Decoder, keep_levels: bool = False
    ) -> Iterator[tuple[float, Setting, Iterator[tuple[Tensor, Blocks]]]]:
        """Yield an SNR in dB, its setting and its batches of blocks, for each receiver needed.

        Known gains are scaled to absorb the SNR, so that one receiver serves all blocks.
        """
        given = torch.tensor(as_array("snr_db", snr_db).astype(float))
        for extreme in given.aminmax() if given.numel() else ():
            require_number("snr_db", extreme.item(), -MAX_RAW_SNR_DB, MAX_RAW_SNR_DB)
        levels = broadcast("snr_db", given, self.shape).flatten().to(self.device)
        link = self.channel
        scaled = link.needs_only_powers or link.propagation.is_uplink or link.knows_matrix
        scaled = scaled and isinstance(decoder, BuiltIn) and not keep_levels
        shared = levels[:1].expand(len(levels)) if scaled else levels
        scales = 10 ** ((levels - shared) / 20)
        distinct, counts = shared.unique(return_counts=True)
        members = shared.argsort(stable=True).split(counts.tolist()) if len(levels) else ()
        for level, rows in zip(distinct.tolist(), members, strict=True):
            setting = self.setting(level, decoder)
            yield level, setting, self._parts(rows, scales, setting)

    def _parts(
        self, rows: Tensor, scales: Tensor, setting: Setting
    ) -> Iterator[tuple[Tensor, Blocks]]:
        for part in rows.split(2**14):
            yield part, self._blocks(part, scales[part], setting)

    def setting(self, snr_db: float, decoder: Decoder) -> Setting:
        """Return the `Setting` in which `decoder` receives these blocks at `snr_db`."""
        link = decoder.link_at(self._codebook, self.channel, noise_power(snr_db))
        return Setting(self._codebook, link, noise_power(snr_db), device=self.device)

    def decoder(self, decoder: Rule) -> Decoder:
        """Return the `Decoder` for `decoder`, or refuse one that does not fit code and channel."""
        return decoder_for(self._codebook, self.channel, decoder)

"""Decoding a user's own received samples: to messages, to LLRs, and with gradients."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from scmasvc_opt.channels import Awgn, Channel, Rayleigh, abilities, as_channel
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.channels.sending import Blocks, as_samples
from scmasvc_opt.channels.uplink import carrying, is_uplink
from scmasvc_opt.codebook import Array, Codebook, as_array
from scmasvc_opt.decoders import AnyDecoder, as_decoder, best_decoder
from scmasvc_opt.decoders.base import SILENCE, BuiltIn, Decoder, Receiver, Setting
from scmasvc_opt.decoders.gates import Gate, Refusals, interpolated, presence, silence_threshold
from scmasvc_opt.decoders.thresholds import Threshold
from scmasvc_opt.errors import InputError, require_flag, require_number
from scmasvc_opt.limits import MAX_RAW_SNR_DB
from scmasvc_opt.metrics.pairs import energy, spans
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.models.factor import Trainable

_DETECTION_PRECISION = 0.04  # of the rate of false alarms
_MOST_SILENT_BLOCKS = 10**8
_MOST_LEVELS_BY_THEMSELVES = 3
_LARGEST_PRIOR = 1e6


def _broadcast(name: str, values: Tensor, shape: tuple[int, ...]) -> Tensor:
    """As NumPy broadcasts, unless the axes could as well be the first ones as the last."""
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


def _tensor(name: str, values: ArrayLike | Tensor) -> Tensor:
    """Finite numbers in double precision. A tensor keeps its gradient and its device."""
    array = as_array(name, values)
    if isinstance(values, Tensor):
        return values.to(torch.complex128 if values.is_complex() else torch.float64)
    return torch.from_numpy(array.astype(complex if np.iscomplexobj(array) else float, order="C"))


class _Samples:
    """y and h as blocks that arrive over a channel."""

    def __init__(
        self, codebook: Codebook, y: ArrayLike, h: ArrayLike | None, channel: str | Channel | None
    ) -> None:
        given = as_channel(channel) if channel else Awgn() if h is None else Rayleigh()
        self._codebook, self.channel = codebook, carrying(codebook, given)
        received, length, antennas = _tensor("y", y), codebook.length, given.receive_antennas
        takes_h = is_uplink(given) or (given.gives_gains and given.fades)
        if takes_h == (h is None):
            cure = "give h, or a channel with csi='unknown'" if takes_h else "leave one out"
            raise InputError(
                f"the receiver on {given.name} {'takes' if takes_h else 'has no'} h; {cure}"
            )
        block: tuple[int, ...] = (antennas, length) if antennas > 1 else (length,)
        self._as_given = abilities.replaces(given, "send") and not isinstance(
            given, CorrelatedFading
        )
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
        if h is not None:
            block = (codebook.users, length) if is_uplink(given) else block
            gains = _broadcast("h", _tensor("h", h).to(self._y), (*self.shape, *block))
            self._h = gains.reshape(len(self._y), math.prod(block[:-1]), length)

    def safe_snr_db(self) -> float:
        """For rules that need no SNR: one at which y could be all noise, so none prunes."""
        power = float(energy(self._y).mean()) if self._y.numel() and not self._as_given else 1.0
        return float(np.clip(-10 * math.log10(power or 1.0), -MAX_RAW_SNR_DB, MAX_RAW_SNR_DB))

    def require_unit_gains(self) -> None:
        """A threshold is set on the channel's own gains, so those given must be of their size."""
        power = float(energy(self._h).mean()) if self._h is not None and len(self._h) else 1.0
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
        y, h = y * scales[:, None, None], h * scales[:, None, None]
        if is_uplink(self.channel):
            return Blocks((y[:, 0], h), (y[:, 0], h))
        received = self.channel.assumed(setting.noise_power).received(y, h)
        return Blocks(received, as_samples(self.channel, y, h))

    def groups(
        self, snr_db: ArrayLike, decoder: Decoder, keep_levels: bool = False
    ) -> Iterator[tuple[float, Setting, Iterator[tuple[Tensor, Blocks]]]]:
        """Blocks that one receiver serves. Known gains take up the SNR, so they need just one."""
        given = torch.tensor(as_array("snr_db", snr_db).astype(float))
        for extreme in given.aminmax() if given.numel() else ():
            require_number("snr_db", extreme.item(), -MAX_RAW_SNR_DB, MAX_RAW_SNR_DB)
        levels = _broadcast("snr_db", given, self.shape).flatten().to(self.device)
        scaled = abilities.draws_only_powers(self.channel) or is_uplink(self.channel)
        scaled = scaled and isinstance(decoder, BuiltIn) and not keep_levels
        shared = levels[:1].expand(len(levels)) if scaled else levels
        scales = 10 ** ((levels - shared) / 20)
        distinct, counts = shared.unique(return_counts=True)
        members = shared.argsort(stable=True).split(counts.tolist()) if len(levels) else ()
        for level, rows in zip(distinct.tolist(), members, strict=True):
            setting = self.setting(level)
            yield level, setting, self._parts(rows, scales, setting)

    def _parts(
        self, rows: Tensor, scales: Tensor, setting: Setting
    ) -> Iterator[tuple[Tensor, Blocks]]:
        for part in rows.split(2**14):
            yield part, self._blocks(part, scales[part], setting)

    def setting(self, snr_db: float) -> Setting:
        """What a receiver at this SNR knows."""
        return Setting(self._codebook, self.channel, noise_power(snr_db), device=self.device)

    def decoder(self, decoder: AnyDecoder) -> Decoder:
        """The rule that `decoder` names, if it fits."""
        code = self._codebook
        rule = best_decoder(code, self.channel) if decoder is None else as_decoder(decoder, code)
        rule.require(code, self.channel)
        return rule


@torch.no_grad()
def decode(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    decoder: AnyDecoder = None,
    *,
    bits: bool = False,
    channel: str | Channel | None = None,
    snr_db: ArrayLike | None = None,
    false_alarm: float | None = None,
    max_undetected: float | None = None,
) -> Array:
    """The messages in y = h∘x + noise.

    Args:
        codebook: The code that was sent.
        y: (..., L) complex, at the scale of the codewords.
        h: It broadcasts to `y`, and is 1 if left out. On the uplink it is (..., users, L).
        decoder: A name, a `Decoder` or a function. By default the code's best receiver.
        bits: Return bits, and not message numbers.
        channel: Says that `y` is (..., antennas, L), that h is unknown, or that it is the uplink.
        snr_db: Es/N0 in dB, for all blocks or for each. `mpa` needs it, as does any receiver
            without h.
        false_alarm, max_undetected: As in `evaluate`.

    Returns:
        int64 messages (...), or bits (..., bits). A refused block gives −1 throughout. At 64 bits
        that is also the message of all ones, so ask for bits there.

    Examples:
        >>> code = Codebook.from_table([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        >>> decode(code, [[0.9, -1.2], [-0.4, 0.1]]).tolist()
        [1, 2]
    """
    samples, refusals = _Samples(codebook, y, h, channel), Refusals(false_alarm, max_undetected)
    rule = samples.decoder(decoder)
    refusals.require(codebook, samples.channel, rule)
    if refusals:
        if channel is None and h is not None:
            raise InputError(
                "false_alarm and max_undetected need the statistics of h; add channel="
            )
        samples.require_unit_gains()
    if snr_db is None and (refusals or rule.needs_noise_power(samples.channel)):
        raise InputError("this receiver weighs y against the noise; add snr_db=")
    budget = _DETECTION_PRECISION * (2.5 if codebook.is_long else 1), _MOST_SILENT_BLOCKS, 0

    @cache
    def at_whole_db(level: int) -> Threshold:
        setting = samples.setting(level)
        return silence_threshold(setting, rule.receiver(setting), false_alarm or 0, *budget)

    groups = list(
        samples.groups(samples.safe_snr_db() if snr_db is None else snr_db, rule, bool(refusals))
    )
    if max_undetected is not None and len(groups) > _MOST_LEVELS_BY_THEMSELVES**3:
        raise InputError("max_undetected is set anew for each SNR; round snr_db to whole dB")
    between = max_undetected is None and len(groups) > _MOST_LEVELS_BY_THEMSELVES
    messages = torch.zeros(math.prod(samples.shape), dtype=torch.long, device=samples.device)
    refused, may_refuse = torch.zeros_like(messages, dtype=torch.bool), bool(refusals)
    while groups:  # each setting is let go when it is done
        level, setting, parts = groups.pop()
        setting = replace(setting, is_guess=snr_db is None)
        receiver: Receiver
        if false_alarm and between:
            threshold = interpolated(level, at_whole_db)
            receiver = Gate(rule.receiver(setting), partial(presence, setting), threshold)
        else:
            receiver = refusals.receiver(rule, setting, *budget)
        for rows, blocks in parts:
            found = receiver.decide(blocks)
            messages[rows] = found.by_bit if bits and found.by_bit is not None else found.messages
            if found.refused is not None:
                refused[rows], may_refuse = found.refused, True
    numbers, missing = (each.view(samples.shape).cpu().numpy() for each in (messages, refused))
    if not bits:
        return np.where(missing, SILENCE, numbers)
    labels = codebook.labels(numbers)
    return np.where(missing[..., None], SILENCE, labels.astype(int)) if may_refuse else labels


class SoftDecoder(nn.Module):
    """The LLRs of `llr` as a torch module, with gradients to y, h, the prior and the codewords.

    Args:
        codebook: A code, or a model, whose present codewords are then used in every call.
        channel, decoder: As in `llr`.

    Examples:
        >>> code = Codebook.from_table([[1], [-1]])
        >>> y = torch.tensor([[0.5 + 0j]], requires_grad=True)
        >>> SoftDecoder(code)(y, snr_db=0).sum().backward()
        >>> y.grad
        tensor([[4.+0.j]])
    """

    def __init__(
        self,
        codebook: Codebook | Trainable,
        channel: str | Channel | None = None,
        decoder: AnyDecoder = None,
    ) -> None:
        super().__init__()
        self.model = codebook if isinstance(codebook, Trainable) else None
        self._codebook = codebook.codebook() if isinstance(codebook, Trainable) else codebook
        if self.model and self._codebook.is_long:
            raise InputError("a long code has no table to differentiate; give model.codebook()")
        self._channel, self.decoder = channel, decoder

    def _live(self, codewords: Tensor | None) -> Tensor | None:
        if codewords is None:
            return self.model() if self.model else None
        usual = self._codebook.parts()
        if self._codebook.is_long or codewords.shape != usual.shape:
            raise InputError(
                f"codewords has shape {tuple(codewords.shape)}; give the whole table of a short "
                f"code, {tuple(usual.shape)}"
            )
        # A user's unused resources stay unused.
        return (
            codewords * (usual != 0).any(1, True).to(codewords.device)
            if usual.ndim == 3
            else codewords
        )

    def forward(
        self,
        y: Tensor,
        h: Tensor | None = None,
        *,
        snr_db: ArrayLike,
        prior: Tensor | None = None,
        extrinsic: bool = False,
        codewords: Tensor | None = None,
    ) -> Tensor:
        """float64 LLRs, (..., bits). The arguments are those of `llr`.

        `codewords`, (M, L) or (J, M, K), take the place of the code's own, and are not rescaled.
        """
        samples = _Samples(self._codebook, y, h, self._channel)
        rule, live = samples.decoder(self.decoder), self._live(codewords)
        count = len(self._codebook.bit_places())
        known = None
        if prior is not None:
            given = prior if isinstance(prior, Tensor) else torch.tensor(np.array(prior))
            if given.is_complex():
                raise InputError("prior is complex; give real LLRs, log P(0)/P(1)")
            known = _tensor("prior", given.double().clamp(-_LARGEST_PRIOR, _LARGEST_PRIOR))
            known = (
                _broadcast("prior", known, (*samples.shape, count))
                .reshape(-1, count)
                .to(samples.device)
            )
        ratios = torch.zeros(
            math.prod(samples.shape), count, dtype=torch.float64, device=samples.device
        )
        for _, setting, parts in samples.groups(snr_db, rule):
            receiver = rule.soft_receiver(replace(setting, live=live))
            for rows, blocks in parts:
                for batch in spans(len(rows), receiver.batch):
                    before = None if known is None else known[rows[batch]]
                    ratios[rows[batch]] = receiver.llrs(blocks.rows(batch), before).double()
        if require_flag("extrinsic", extrinsic) and known is not None:
            ratios = ratios - known
        return ratios.view(*samples.shape, count)


@torch.no_grad()
def llr(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    *,
    snr_db: ArrayLike,
    channel: str | Channel | None = None,
    decoder: AnyDecoder = None,
    prior: ArrayLike | None = None,
    extrinsic: bool = False,
) -> Array:
    """Soft values of the bits: exact with `ml`, or from `mpa` or the list of `beam`.

    Args:
        codebook, y, h, snr_db, channel, decoder: As in `decode`.
        prior: A-priori LLRs, as from an outer decoder. They broadcast to the result.
        extrinsic: Take `prior` out of the result, as iterative detection needs.

    Returns:
        log P(bit = 0 | y) − log P(bit = 1 | y), (..., bits).

    Examples:
        >>> llr(Codebook.from_table([[1], [-1]]), [0.5], snr_db=0, prior=[1.0]).round(6)
        array([3.])
    """
    soft = SoftDecoder(codebook, channel, decoder)
    return np.asarray(soft(y, h, snr_db=snr_db, prior=prior, extrinsic=extrinsic).cpu().numpy())

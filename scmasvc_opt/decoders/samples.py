"""Decoding a user's own received samples."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.channels import Awgn, Channel, Rayleigh, as_channel
from scmasvc_opt.channels.base import Received, rows_of
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.channels.uplink import carrying, is_uplink
from scmasvc_opt.codebook import Array, Codebook, as_array
from scmasvc_opt.decoders import Decoder, Ml, Mpa, as_decoder
from scmasvc_opt.decoders.base import SILENCE, Setting
from scmasvc_opt.decoders.detection import Detector, require_detection
from scmasvc_opt.decoders.ml import LikelihoodReceiver
from scmasvc_opt.decoders.mpa import MessagePassing
from scmasvc_opt.errors import InputError, require_number
from scmasvc_opt.limits import MAX_SNR_DB
from scmasvc_opt.metrics.pairs import energy, halves, spans
from scmasvc_opt.metrics.snr import noise_power

_DETECTION_PRECISION = 0.1  # holds the rate of false alarms to ±5%
_Parts = Iterator[tuple[Array, Received]]


def _broadcast(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """As NumPy broadcasts, unless the axes could as well be the first ones as the last."""
    missing = len(shape) - values.ndim
    if missing > 0 and values.size > 1 and values.shape == shape[: values.ndim]:
        first, last = (*values.shape, *[1] * missing), (*[1] * missing, *values.shape)
        also = f", or {last} for one that all blocks share" * (values.shape == shape[missing:])
        raise InputError(
            f"{name} has shape {values.shape}, which does not say which axes of {shape} it is "
            f"for; give it shape {first} for one value to a block{also}"
        )
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {values.shape}; give one that broadcasts to {shape}"
        ) from None


class _Samples:
    """y and h as blocks that arrive over a channel."""

    keeps_levels = False  # a threshold holds for one SNR only

    def __init__(
        self, codebook: Codebook, y: ArrayLike, h: ArrayLike | None, channel: str | Channel | None
    ) -> None:
        given = as_channel(channel) if channel else Awgn() if h is None else Rayleigh()
        self._codebook, self.channel = codebook, carrying(codebook, given)
        received, length = as_array("y", y), codebook.length
        takes_h = is_uplink(given) or (given.knows_gains and given.fades)
        if takes_h == (h is None):
            cure = "give h, or a channel with csi='unknown'" if takes_h else "leave one out"
            raise InputError(
                f"the receiver on {given.name} {'takes' if takes_h else 'has no'} h; {cure}"
            )
        antennas = given.antennas if isinstance(given, CorrelatedFading) else 1
        block = (antennas, length) if antennas > 1 else (length,)
        self._as_given = not (given.knows_gains or isinstance(given, CorrelatedFading))
        block = received.shape[1:] if self._as_given else block
        if received.shape[-len(block) :] != block:
            axes = (
                f"axes must be (antennas, L) = {block}"
                if antennas > 1
                else f"axis must be L={length}"
            )
            raise InputError(f"y has shape {received.shape}; its last {axes}")
        self.shape = received.shape[: -len(block)]
        self._y = received if self._as_given else received.reshape(-1, antennas, length)
        self._h = None
        if h is not None:
            block = (codebook.users, length) if is_uplink(given) else block
            gains = _broadcast("h", as_array("h", h), (*self.shape, *block))
            self._h = gains.reshape(len(self._y), math.prod(block[:-1]), length)

    def _received(self, rows: Array, scales: Tensor) -> Received:
        y = torch.from_numpy(self._y[rows].astype(np.result_type(self._y, float)))
        if self._as_given:
            return y
        y = y.to(torch.complex128)
        if not self.channel.knows_gains and self._h is None:
            return y
        h = (
            torch.ones_like(y)
            if self._h is None
            else torch.from_numpy(self._h[rows].astype(complex))
        )
        y, h = y * scales[:, None, None], h * scales[:, None, None]
        if is_uplink(self.channel):
            return y[:, 0], h
        return halves((h.conj() * y).sum(1)), energy(h).sum(1)

    def groups(self, snr_db: ArrayLike) -> Iterator[tuple[Setting, _Parts]]:
        """Blocks that one receiver serves. Known gains take up the SNR, so they need just one."""
        levels = as_array("snr_db", snr_db)
        for extreme in (levels.min(), levels.max()) if levels.size else ():
            require_number("snr_db", extreme.item(), -MAX_SNR_DB, MAX_SNR_DB)
        levels = _broadcast("snr_db", levels, self.shape).ravel().astype(float)
        scaled = self.channel.knows_gains or is_uplink(self.channel)
        shared = levels[:1].repeat(len(levels)) if scaled and not self.keeps_levels else levels
        scales = torch.from_numpy(10 ** ((levels - shared) / 20))
        for level in np.unique(shared):
            (rows,) = np.nonzero(shared == level)
            parts = (rows[part] for part in spans(len(rows), 2**14))
            setting = Setting(self._codebook, self.channel, noise_power(level))
            yield setting, ((part, self._received(part, scales[part])) for part in parts)


def decode(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    decoder: str | Decoder = "ml",
    *,
    bits: bool = False,
    channel: str | Channel | None = None,
    snr_db: ArrayLike | None = None,
    false_alarm: float | None = None,
) -> Array:
    """The messages (...) in `y` = h∘x + noise, (..., L), or with `bits` their bits (..., bits).

    Args:
        h: It broadcasts to `y`, and is 1 if left out. On the uplink it is (..., users, L).
        channel: Says that `y` is (..., antennas, L), that h is unknown, or that it is the uplink.
        snr_db: Es/N0, for all blocks or for each. `mpa` needs it, as does any receiver without h.
        false_alarm: How often silence may pass for a block. A block that does not pass gives −1.

    >>> code = Codebook.from_table([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    >>> decode(code, [[0.9, -1.2], [-0.4, 0.1]]).tolist()
    [1, 2]
    """
    samples, rule = _Samples(codebook, y, h, channel), as_decoder(decoder)
    rule.require(codebook, samples.channel)
    if false_alarm is not None:
        require_detection(false_alarm, codebook, samples.channel, rule)
        if channel is None and h is not None:
            raise InputError("false_alarm needs the statistics of h; add channel=")
        samples.keeps_levels = True
    blind = not (samples.channel.knows_gains or is_uplink(samples.channel))
    if snr_db is None and (blind or isinstance(rule, Mpa) or false_alarm):
        raise InputError("this receiver weighs y against the noise; add snr_db=")
    messages: Array = np.empty(math.prod(samples.shape), np.int64)
    for setting, parts in samples.groups(0.0 if snr_db is None else snr_db):
        receiver = (
            Detector(setting, false_alarm, _DETECTION_PRECISION, 0)
            if false_alarm
            else rule.receiver(setting)
        )
        for rows, received in parts:
            messages[rows] = receiver.read_twice(received)[bool(bits)].numpy()
    messages = messages.reshape(samples.shape)
    if not bits:
        return messages
    labels = codebook.labels(messages)
    return (
        np.where(messages[..., None] == SILENCE, SILENCE, labels.astype(int))
        if false_alarm
        else labels
    )


def llr(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    *,
    snr_db: ArrayLike,
    channel: str | Channel | None = None,
    decoder: str | Decoder = "ml",
) -> Array:
    """log P(bit = 0 | y) − log P(bit = 1 | y), (..., bits): exact with `ml`, or from `mpa`.

    The arguments are those of `decode`.
    """
    samples, rule = _Samples(codebook, y, h, channel), as_decoder(decoder)
    if not isinstance(rule, Ml | Mpa):
        raise InputError(f"{rule.name} has no soft output; use decoder='ml' or decoder='mpa'")
    rule.require(codebook, samples.channel)
    count = codebook.labels(np.zeros((), int)).size
    ratios = torch.empty(math.prod(samples.shape), count, dtype=torch.float64)
    for setting, parts in samples.groups(snr_db):
        soft = (
            MessagePassing(setting, rule) if isinstance(rule, Mpa) else LikelihoodReceiver(setting)
        )
        for rows, received in parts:
            for batch in spans(len(rows), soft.batch):
                blocks = rows_of(received, batch)
                if isinstance(soft, MessagePassing):
                    ratios[rows[batch]] = rule.bit_llrs(soft.beliefs(blocks)).flatten(1)  # type: ignore[union-attr]
                else:  # the bits of a message number are those of one user with all the words
                    plain = Mpa().bit_llrs(soft.likelihoods(blocks))
                    ratios[rows[batch]] = plain[:, codebook.bit_places()]
    return ratios.reshape(*samples.shape, count).numpy()

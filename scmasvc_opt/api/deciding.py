"""`decode`, which turns a user's received samples into messages."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
import torch
from numpy.typing import ArrayLike

from scmasvc_opt.channels import AnyChannel
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.gates import Gate, Refusals
from scmasvc_opt.decoders.receivers import SILENCE, Receiver
from scmasvc_opt.decoders.samples import Samples
from scmasvc_opt.decoders.silence import interpolated, presence, silence_threshold
from scmasvc_opt.decoders.thresholds import Threshold
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.registry import AnyDecoder, by_name

# These two trade the time to set a detection threshold against the accuracy of its false alarms.
_DETECTION_PRECISION = 0.04  # the relative precision of the false-alarm rate
_MOST_SILENT_BLOCKS = 10**8
# With more distinct SNRs than this, thresholds are interpolated between whole dB to save time.
_MOST_EXACT_THRESHOLDS = 3


@torch.no_grad()
def decode(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    decoder: AnyDecoder = None,
    *,
    bits: bool = False,
    channel: AnyChannel | None = None,
    snr_db: ArrayLike | None = None,
    false_alarm: float | None = None,
    max_undetected: float | None = None,
) -> Array:
    """Return the messages that a decoder finds in the received samples y = h∘x + noise.

    Args:
        codebook: The code that was sent.
        y: The complex received samples, (..., L), at the scale of the codewords.
        h: The channel gains, which broadcast to `y` and are 1 by default. On the uplink they are
            (..., users, L). Where symbols mix, give the matrix H, (..., L, T·L), or the gains of T
            antennas, (..., T, L).
        decoder: A name, a `Decoder` or a function. By default the code's best receiver.
        bits: Return bits, and not message numbers.
        channel: The channel model. Give it if `y` is (..., antennas, L), if h is unknown, or on
            the uplink.
        snr_db: Es/N0 in dB, for all blocks or for each. `mpa` needs it, as does any receiver
            without h.
        false_alarm, max_undetected: As in `evaluate`.

    Returns:
        int64 messages (...), or bits (..., bits). A refused block gives −1 throughout. At 64 bits
        −1 is also the message of all ones, so ask for bits there.

    Examples:
        >>> code = Codebook.from_table([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        >>> decode(code, [[0.9, -1.2], [-0.4, 0.1]]).tolist()
        [1, 2]
    """
    samples, refusals = Samples(codebook, y, h, channel), Refusals(false_alarm, max_undetected)
    rule = samples.decoder(by_name(decoder))
    refusals.require(codebook, samples.channel, rule)
    if refusals:
        if channel is None and h is not None:
            raise InputError(
                "false_alarm and max_undetected need the statistics of h; add channel="
            )
        samples.require_unit_gains()
    if snr_db is None and (refusals or rule.needs_noise_power(samples.channel)):
        raise InputError("this receiver weighs y against the noise; add snr_db=")
    # A long code gets a rougher threshold, since each of its silent blocks takes a search.
    budget = _DETECTION_PRECISION * (2.5 if codebook.is_long else 1), _MOST_SILENT_BLOCKS, 0

    @cache
    def at_whole_db(level: int) -> Threshold:
        setting = samples.setting(level, rule)
        return silence_threshold(setting, rule.receiver(setting), false_alarm or 0, *budget)

    groups = list(
        samples.groups(samples.safe_snr_db() if snr_db is None else snr_db, rule, bool(refusals))
    )
    if max_undetected is not None and len(groups) > _MOST_EXACT_THRESHOLDS**3:
        raise InputError("max_undetected is set anew for each SNR; round snr_db to whole dB")
    interpolates = max_undetected is None and len(groups) > _MOST_EXACT_THRESHOLDS
    messages = torch.zeros(math.prod(samples.shape), dtype=torch.long, device=samples.device)
    refused, may_refuse = torch.zeros_like(messages, dtype=torch.bool), bool(refusals)
    while groups:  # popping frees each group's memory once it is decoded
        level, setting, parts = groups.pop()
        setting = replace(setting, is_guess=snr_db is None)
        receiver: Receiver
        if false_alarm and interpolates:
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

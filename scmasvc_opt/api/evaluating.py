"""`evaluate`, which measures error-rate curves and the required SNR."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.evaluation.curves import measure_curves
from scmasvc_opt.evaluation.estimator import fitting_estimators
from scmasvc_opt.evaluation.plan import Plan
from scmasvc_opt.evaluation.results import Evaluation
from scmasvc_opt.foundation.defaults import TARGET_BLER
from scmasvc_opt.foundation.devices import find_device
from scmasvc_opt.foundation.errors import (
    InputError,
)
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.target import (
    MOST_BLOCKS,
    as_target,
)
from scmasvc_opt.registry import AnyDecoder, by_name


def evaluate(
    codebooks: Codebook | Sequence[Codebook],
    channel: Channels = ("awgn", "rayleigh"),
    decoder: AnyDecoder | Sequence[AnyDecoder] = None,
    *,
    snr_db: Sequence[float] | None = None,
    target_bler: float | None = TARGET_BLER,
    method: str = "auto",
    precision: float = 0.05,
    max_samples: int = MOST_BLOCKS,
    seed: int = 0,
    device: str = "cpu",
    ebn0_db: Sequence[float] | None = None,
    target_ber: float | None = None,
    false_alarm: float | None = None,
    max_undetected: float | None = None,
    word_bits: int | None = None,
    target_gmi: float | None = None,
    target_mi: float | None = None,
) -> Evaluation:
    """Measure BLER and BER curves and the required SNR for each channel, codebook and decoder.

    Args:
        codebooks: One code or several.
        channel: A name or a `Channel`, or several.
        decoder: A name, a `Decoder` or a function of (y, h, noise_power). Given several, each
            code gets those that fit it. By default each code gets its best receiver.
        snr_db: Es/N0 of the points in dB. By default they go from about BLER 0.2 down to 1e-9, or
            to `target_bler` where blocks must be simulated. An empty list gives no points.
        target_bler: The BLER at which to find the required SNR. None skips that search. For a long
            code whose errors must be counted, the default is 1e-3.
        method: `count`, `rare_event`, or `auto` to pick per point.
        precision: The relative half-width of the 95% interval at which a point stops.
        max_samples: The most samples for one point, even if `precision` is not yet reached.
        seed: The seed of all random numbers.
        device: `cpu` or `cuda`.
        ebn0_db: Eb/N0 of the points, in place of `snr_db`.
        target_ber: A BER in place of `target_bler`. `precision` then applies to the BER.
        target_gmi, target_mi: In place of `target_bler`, the share of a word's bits that the GMI or
            the mutual information is to reach. Each point then has both measures.
        false_alarm: The rate at which the receiver may take noise alone for a block. It can then
            answer that nothing was sent, and a missed block is an error in all its bits.
        max_undetected: The largest share of all blocks that may be delivered wrong. The receiver
            refuses unreliable blocks to meet it, and a refused block is an error too.
        word_bits: Measure the codes as rounded to fixed point of this width.

    Returns:
        An `Evaluation` with the curves. It prints as a ranking of the codes.

    Examples:
        >>> from scmasvc_opt import load
        >>> round(evaluate(load("nr"), "awgn", snr_db=[]).curves[0].required_snr_db, 1)
        2.1
    """
    codes = [codebooks] if isinstance(codebooks, Codebook | str) else list(codebooks)
    decoders: Any = list(decoder) if isinstance(decoder, list | tuple) else [decoder]
    if not codes or not decoders or not all(isinstance(code, Codebook) for code in codes):
        raise InputError("evaluate takes a decoder and Codebook values; get them with load(...)")
    codes = codes if word_bits is None else [rounded(code, word_bits) for code in codes]
    estimators = fitting_estimators(
        [(code, each) for each in as_links(channel) for code in codes],
        [by_name(each) for each in decoders],
        method=method,
        device=find_device(device),
        false_alarm=false_alarm,
        max_undetected=max_undetected,
    )
    target = as_target(target_bler, target_ber, target_gmi, target_mi)
    plan = Plan(snr_db, target, precision, max_samples, seed, ebn0_db)
    return measure_curves(estimators, plan, Journal())

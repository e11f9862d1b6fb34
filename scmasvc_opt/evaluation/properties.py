"""What can be said of a codebook without sending it: distances, peak power, structure, cost."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.channels.amplifier import amplified_symbols, backoff_of
from scmasvc_opt.channels.link import Link, mixing_link, subcarriers_of
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.codes.alphabets import psk_of
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.peaks import highest_peaks
from scmasvc_opt.codes.words import word_batches, words_of
from scmasvc_opt.decoders.base import decoders_of
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.evaluation.equivalent_words import EquivalentWords
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.metrics.distances import coherence, distance_spectrum, table_distances
from scmasvc_opt.metrics.papr import (
    cubic_metric_db,
    each_antenna,
    ripple_db,
    ripple_range_db,
    usual_subcarriers,
    waveform_peaks_db,
)
from scmasvc_opt.metrics.ranks import matrix_distances

# The number of smallest distances that `inspect` lists, chosen to keep its output short.
_SPECTRUM_LINES = 5


def distances(code: Codebook, links: Iterable[Link] = ()) -> dict[str, Any]:
    """Return the MED, diversity, MPD and PAPR, with None where they cannot be found.

    If one of `links` mixes symbols, the first three take its form, and there is a determinant.
    """
    if (link := mixing_link(links)) and not code.is_long:
        fading = cast(MatrixFading, link.surrogate.propagation)
        silent = (fading.transmit_antennas - code.transmit_antennas) * code.length
        words = torch.nn.functional.pad(code.tensor(), (0, silent))
        return matrix_distances(words, fading.spread) | {"papr_db": highest_peaks(code).highest_db}
    searched = {"papr_db": highest_peaks(code).highest_db} if code.is_long else {}
    return code.distances() | searched


def subcarriers_for(codebook: Codebook, channel: Link | None = None) -> int:
    """Return the subcarriers of an OFDM symbol: the channel's, the code's own, or the usual."""
    known = subcarriers_of([channel] if channel else []) or codebook.metadata.get("subcarriers")
    fits = isinstance(known, int) and known > 0 and not codebook.length % known
    return known if fits else usual_subcarriers(codebook.length)  # type: ignore[return-value]


@activity("inspecting")
def properties(codebook: Codebook, channel: AnyChannel | None = None) -> dict[str, Any]:
    """Return what `inspect` shows of one code, as JSON values."""
    codebook.require_unit_energy()
    link = None if channel is None else as_link(channel)
    if link:
        link.bind(codebook)
    found = {key: getattr(codebook, key) for key in ("name", "size", "length", "bits")}
    if codebook.transmit_antennas > 1:
        found["transmit_antennas"] = codebook.transmit_antennas
    subcarriers = subcarriers_for(codebook, link)
    powers = torch.tensor(codebook.mean_powers())
    found["ripple_db"] = ripple_db(powers, subcarriers)
    found["ripple_range_db"] = ripple_range_db(powers, subcarriers)
    found["backoff_db"] = backoff_of(link, codebook) if link else None
    if codebook.is_long:
        found |= _inspect_long(codebook, subcarriers)
    elif codebook.listable:
        found |= _inspect_table(codebook, link, subcarriers)
    own = decoders_of(codebook).best
    if own and (cost := own.resolved(codebook).cost(codebook, link or as_link("rayleigh"))):
        found["operations"] = cost
    origin = ("source", "reconstructed", "outside_standard")
    return found | codebook.describe() | {key: codebook.metadata.get(key) for key in origin}


def _inspect_waveform(code: Codebook, peaks: Tensor, subcarriers: int) -> dict[str, Any]:
    return {
        "waveform_papr_db": float(peaks.max()),
        "papr_1pct_db": float(np.quantile(peaks.clamp(min=-300).numpy(), 0.99)),
        "cubic_metric_db": cubic_metric_of(code, subcarriers),
    }


def cubic_metric_of(code: Codebook, subcarriers: int) -> float:
    """Return the cubic metric in dB of the code's OFDM symbols, as an amplifier sees them."""
    if code.transmit_antennas > 1:
        return cubic_metric_db([each_antenna(words_of(code), code.transmit_antennas)], subcarriers)
    counted = amplified_symbols(code)
    if int(counted.sum()) % subcarriers:  # the pilots fill no whole OFDM symbols
        counted = torch.ones_like(counted)
    return cubic_metric_db((words[:, counted] for words in word_batches(code)), subcarriers)


def _inspect_table(code: Codebook, channel: Link | None, subcarriers: int) -> dict[str, Any]:
    table = code.tensor()
    found = distances(code, [channel] if channel else [])
    if found["mpd"] is None:  # the sums of many users are paired only here
        found = table_distances(table)
    lines, shares = (part[:_SPECTRUM_LINES].tolist() for part in distance_spectrum(table))
    peaks = waveform_peaks_db(each_antenna(table, code.transmit_antennas), subcarriers)
    equivalents = EquivalentWords(code, channel and channel.bind(code))
    equivalents.warn()
    is_vector = code.transmit_antennas == 1
    return {
        **found,
        "unit_med": found["med"] / math.sqrt(code.length),
        "unit_mpd": found["mpd"] * code.length ** (-found["diversity"] / 2),
        "spectrum": [{"distance": d, "share": s} for d, s in zip(lines, shares, strict=True)],
        "coherence": coherence(table) if len(table) <= 2**14 and is_vector else None,
        "repeated": equivalents.repeats,
        "subcarriers": subcarriers,
        **_inspect_waveform(code, peaks, subcarriers),
        "waveform_worst_word": int(peaks.amax(1).argmax()) % code.size,
        "alphabet": psk_of(code.codewords, code.metadata.get("alphabet")),
        "parameters": code.stored_numbers(),
        "structure": None,
    }


def _inspect_long(code: Codebook, subcarriers: int) -> dict[str, Any]:
    mean_power = code.mean_powers().mean()
    peaks = torch.cat([waveform_peaks_db(w, subcarriers, mean_power) for w in word_batches(code)])
    return {
        "papr_db": highest_peaks(code).highest_db,
        "subcarriers": subcarriers,
        **_inspect_waveform(code, peaks, subcarriers),
        "waveform_papr_db": highest_peaks(code, subcarriers).highest_db,
        "sampled_words": highest_peaks(code).words,
        "parameters": code.stored_numbers(),
        "geometry": code.geometry,
        "decoder": (decoders_of(code).best or Ml()).resolved(code).name,
    }

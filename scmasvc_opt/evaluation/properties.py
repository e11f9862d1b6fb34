"""What can be said of a codebook without sending it: distances, peak power, structure, cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch

from scmasvc_opt.alphabets import psk_of
from scmasvc_opt.channels import Channel, as_channel
from scmasvc_opt.channels.correlated import CorrelatedFading, is_blind
from scmasvc_opt.channels.tdl import subcarriers_of
from scmasvc_opt.channels.uplink import carrying
from scmasvc_opt.codebook import Array, Codebook
from scmasvc_opt.codes.base import Code, words_of
from scmasvc_opt.codes.sums import SumCode
from scmasvc_opt.constructions.indicator import girth
from scmasvc_opt.decoders import Ml, SparseMl, as_decoder
from scmasvc_opt.decoders.beam import Beam
from scmasvc_opt.errors import InputError
from scmasvc_opt.evaluation.alike import Alike
from scmasvc_opt.metrics.differences import nearest_sums
from scmasvc_opt.metrics.distances import (
    coherence,
    distance_spectrum,
    diversity_and_product_distance,
    minimum_distance,
)
from scmasvc_opt.metrics.papr import papr_db, ripple_db, usual_subcarriers, waveform_peaks_db
from scmasvc_opt.progress import activity
from scmasvc_opt.scma import ScmaCodebook

_SPECTRUM_LINES = 5
_MOST_SUMS_TO_PAIR = 4096
_USUAL_NOISE_POWER = 0.5  # it decides how many weak modes of a channel a receiver keeps


def decoding_cost(codebook: Codebook, channels: Sequence[Channel]) -> int:
    """Real multiplications per block of the cheapest exact decoder, on the dearest channel.

    For several users it is that of one iteration of message passing.
    """
    if isinstance(codebook, ScmaCodebook):
        degrees = codebook.indicator.sum(1)
        return int((degrees * (degrees + 1) * codebook.codewords_per_user**degrees).sum())
    if isinstance(codebook, SumCode):
        return max(Beam().operations(codebook, _projections(codebook, each)) for each in channels)
    return max(_exact_cost(codebook, channel) for channel in channels)


def _projections(codebook: Codebook, channel: Channel) -> int:
    """The real numbers by which a search without h knows a word."""
    if not (isinstance(channel, CorrelatedFading) and is_blind(channel)):
        return 0
    span, modes = channel.stand_in().root(codebook.parts()[:1], _USUAL_NOISE_POWER).shape  # type: ignore[attr-defined]
    return int(2 * channel.antennas * modes * -(-codebook.length // span))


def _exact_cost(codebook: Codebook, channel: Channel) -> int:
    if isinstance(channel, CorrelatedFading) and is_blind(channel):
        span, modes = channel.root(codebook.parts()[:1].flatten(0, -2), _USUAL_NOISE_POWER).shape
        size, length, antennas = codebook.size, codebook.length, channel.antennas
        by_filters = size * antennas * modes * (4 * length + 2)  # see channels/gaussian.py
        return int(min(by_filters, (size + 2 * antennas) * span * length))
    if codebook.is_long:
        return 2 * codebook.length * codebook.size
    cost = Ml().operations(codebook, channel.fades)
    with suppress(InputError):
        cost = min(cost, SparseMl().operations(codebook, channel.fades))
    return cost


def _reals(values: Array) -> int:
    """One number for each nonzero entry where all are real or of one modulus, and else two."""
    sizes = np.abs(values[np.abs(values) > 1e-12])
    simple = not values.imag.any() or np.ptp(sizes) < 1e-9
    return len(sizes) * (1 if simple else 2)


def stored_parameters(codebook: Codebook) -> int:
    """The real numbers that a transmitter stores: the factors, or the table if that is smaller."""
    if isinstance(codebook, ScmaCodebook):
        return _reals(codebook.users_codewords)
    if isinstance(codebook, SumCode):
        return sum(_reals(section.words) for section in codebook.sections)
    if isinstance(codebook, Code):
        return codebook.stored_numbers()
    table, factors = _reals(codebook.codewords), codebook.factors
    if factors is None:
        return table
    count = _reals(factors.spreading) + _reals(factors.constellation)
    if np.abs(factors.operators - np.eye(factors.sparsity)).max() > 1e-12:
        count += min(_reals(factors.operators), factors.operators.size)  # a unitary one has K²
    return min(table, count + int(np.count_nonzero(factors.phases)))


def distances(codebook: Codebook) -> dict[str, Any]:
    """Those of a multi-user code are of its sums, as far as they can be had without a list."""
    if isinstance(codebook, ScmaCodebook) and codebook.size > _MOST_SUMS_TO_PAIR:
        med = math.sqrt(nearest_sums(codebook.parts())[0])
        found: dict[str, Any] = {"med": med, "diversity": None, "mpd": None, "papr_db": None}
    elif codebook.is_long:
        found = {
            "med": None,
            "diversity": None,
            "mpd": None,
            "papr_db": papr_db(words_of(codebook)),
        }
    else:
        table = codebook.tensor()
        diversity, mpd = diversity_and_product_distance(table)
        med, peak = minimum_distance(table), papr_db(table)
        found = {"med": med, "diversity": diversity, "mpd": mpd, "papr_db": peak}
    if isinstance(codebook, ScmaCodebook):
        found["superimposed_med"] = med / math.sqrt(codebook.user_energy)
    return found


def subcarriers_for(codebook: Codebook, channel: Channel | None = None) -> int:
    """Places in an OFDM symbol: those of the channel, or of the code's design, or the usual."""
    known = subcarriers_of([channel] if channel else []) or codebook.metadata.get("subcarriers")
    fits = isinstance(known, int) and known > 0 and not codebook.length % known
    return known if fits else usual_subcarriers(codebook.length)  # type: ignore[return-value]


@activity("inspecting")
def inspect(codebook: Codebook, channel: str | Channel | None = None) -> dict[str, Any]:
    """Distances, diversity, PAPR and structure, as JSON values. docs/commands.md lists the keys.

    Args:
        codebook: Any code. Of a long one, the peaks are those of 4,096 random words.
        channel: It gives the OFDM grid of the waveform, and says which words a receiver confuses.

    Returns:
        A dict. Powers are in dB over the mean, and distances at mean energy 1 per symbol.

    Examples:
        >>> from scmasvc_opt import load
        >>> found = inspect(load("paper"))
        >>> round(found["med"], 2), found["diversity"], found["structure"]["girth"]
        (4.62, 16, 6)
    """
    codebook.require_unit_energy()
    link = None if channel is None else as_channel(channel)
    if link:
        carrying(codebook, link)
    users = _inspect_users(codebook) if isinstance(codebook, ScmaCodebook) else {}
    size = {key: getattr(codebook, key) for key in ("name", "size", "length", "bits")}
    subcarriers = subcarriers_for(codebook, link)
    size["ripple_db"] = ripple_db(torch.tensor(codebook.mean_powers()), subcarriers)
    if codebook.is_long:
        return size | _inspect_long(codebook, link, subcarriers)
    if not codebook.listable:
        return size | users
    table, factors = codebook.tensor(), codebook.factors
    found = distances(Codebook(codebook.codewords))
    lines, shares = (part[:_SPECTRUM_LINES].tolist() for part in distance_spectrum(table))
    peaks, alike = waveform_peaks_db(table, subcarriers), Alike(codebook, link)
    alike.warn()
    structure = factors and {
        "positions": factors.positions,
        "sparsity": factors.sparsity,
        "patterns": len(factors.patterns),
        "symbols": factors.symbols,
        "girth": girth(factors.patterns.tolist()),
        "orthogonal": factors.is_orthogonal,
    }
    return {
        **size,
        **found,
        "unit_med": found["med"] / math.sqrt(codebook.length),
        "unit_mpd": found["mpd"] * codebook.length ** (-found["diversity"] / 2),
        "spectrum": [{"distance": d, "share": s} for d, s in zip(lines, shares, strict=True)],
        "coherence": coherence(table) if len(table) <= 2**14 else None,
        "repeated": alike.repeats,
        "subcarriers": subcarriers,
        "waveform_papr_db": float(peaks.max()),
        "waveform_worst_word": int(peaks.amax(1).argmax()),
        "alphabet": psk_of(codebook.codewords, codebook.metadata.get("alphabet")),
        "parameters": stored_parameters(codebook),
        "structure": structure,
        **users,
    }


def _inspect_long(code: Codebook, channel: Channel | None, subcarriers: int) -> dict[str, Any]:
    words = words_of(code)
    peaks = waveform_peaks_db(words, subcarriers)
    found = {
        "papr_db": papr_db(words),
        "subcarriers": subcarriers,
        "waveform_papr_db": float(peaks.max()),
        "sampled_words": len(words),
        "parameters": stored_parameters(code),
        "geometry": code.geometry,
        "decoder": as_decoder(None, code).name,
    }
    if isinstance(code, SumCode):
        found["operations"] = decoding_cost(code, [channel or as_channel("rayleigh")])
        found["sections"] = [
            {
                "bits": section.count.bit_length() - 1,
                "parity_bits": len(section.parity),
                "places": len(section.places),
                "energy": float(
                    np.mean(abs(section.words) ** 2) * len(section.places) / code.length
                ),
            }
            for section in code.sections
        ]
    return found


def _least_product(words: Array) -> float:
    """The least Π |Δ_i| of any two rows. It is 0 where two share an entry."""
    products = (np.abs(words[row + 1 :] - words[row]).prod(1) for row in range(len(words) - 1))
    return float(min(each.min() for each in products))


def _inspect_users(scma: ScmaCodebook) -> dict[str, Any]:
    """At mean energy 1 for a user's codeword, as the SCMA literature scales them."""
    users, codewords, resources = scma.users_codewords.shape
    try:
        med = math.sqrt(nearest_sums(scma.parts())[0] / scma.user_energy)
    except InputError:  # the search would be too long
        med = None
    energies = (np.abs(scma.users_codewords) ** 2).sum(2).mean(1) / scma.user_energy
    return {
        "users": users,
        "resources": resources,
        "codewords_per_user": codewords,
        "indicator": scma.indicator.tolist(),
        "girth": girth([np.flatnonzero(column).tolist() for column in scma.indicator.T]),
        "superimposed_med": med,
        "user_energies": energies.tolist(),
        "user_mpd": min(_least_product(scma.constellation(user)) for user in range(users)),
    }

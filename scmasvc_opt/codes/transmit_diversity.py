"""Transmit diversity for any single-antenna code: Alamouti's scheme, and cyclic delay."""

from dataclasses import replace
from typing import Any

import numpy as np

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import InputError

_INHERITED = ("source", "reconstructed", "notes", "outside_standard", "subcarriers", "hopping")


def _inherited(code: Codebook, suffix: str) -> dict[str, Any]:
    """Return the metadata that stay true of `code` on several antennas, or refuse the code."""
    if code.users > 1 or code.transmit_antennas > 1:
        raise InputError(
            f"+{suffix} takes a code for one user and one antenna, and '{code.name}' is none; "
            "leave it out"
        )
    metadata = {key: code.metadata[key] for key in _INHERITED if key in code.metadata}
    if isinstance(code.bits, int):
        metadata["bit_places"] = code.bit_places().tolist()
    return metadata


def with_alamouti(code: Codebook, antennas: int = 2) -> Codebook:
    """Return `code` with each pair (a, b) sent as (a, b) and (−b*, a*) from two antennas.

    Among more than two antennas, successive pairs of symbols take the next two in turn.
    """
    metadata = _inherited(code, "alamouti")
    if code.length % 2:
        raise InputError(
            f"+alamouti sends pairs of symbols, and '{code.name}' has length {code.length}; "
            "use an even length, or +cdd"
        )
    pairs, numbers = code.codewords.reshape(code.size, -1, 2), np.arange(code.length // 2)
    words = np.zeros((code.size, antennas, *pairs.shape[1:]), complex)
    words[:, 2 * numbers % antennas, numbers] = pairs
    words[:, (2 * numbers + 1) % antennas, numbers] = pairs[..., ::-1].conj() * [-1, 1]
    table = words.reshape(code.size, antennas, code.length)
    return Codebook.from_table(table, f"{code.name}+alamouti", **metadata)


def with_cyclic_delay(code: Codebook, antennas: int, cycles: int, subcarriers: int) -> Codebook:
    """Return `code` with subcarrier k of antenna t turned by exp(−j2π·t·k·cycles/subcarriers).

    The map is linear, so a code with factors keeps them.
    """
    name, metadata = f"{code.name}+cdd", _inherited(code, "cdd")
    metadata["cyclic_delay"] = f"{cycles} cycle(s) across {subcarriers} subcarriers"
    steps = np.outer(np.arange(antennas), np.arange(code.length))  # (T, L)
    turns = np.exp(-2j * np.pi * steps * cycles / subcarriers)
    if code.factors is None:
        return Codebook.from_table(code.codewords[:, None] * turns, name, **metadata)
    spreading = np.concatenate(turns[..., None] * code.factors.spreading)
    factors = replace(code.factors, spreading=spreading)
    return Codebook.from_factors(factors, name, antennas, **metadata)

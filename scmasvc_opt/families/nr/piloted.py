"""The pilots of PUCCH format 2 between the symbols of any code: the suffix `+pilots`."""

from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.nr.pucch import (
    PRB,
    SYMBOLS_IN_A_SLOT,
    Pucch,
    format_2_pilots,
    interleaved,
)
from scmasvc_opt.foundation.errors import (
    InputError,
)


@runtime_checkable
class TakesPilots(Protocol):
    """A code that can be sent between pilots without a list of its words."""

    def with_pilots(self, pilots: Array) -> Code | None:
        """Return the code with its data where `pilots`, (L,), is 0, or None if it has pilots."""


def data_symbols(length: int) -> int:
    """Return how many of `length` symbols carry data when every third one is a pilot."""
    return length - (length + 1) // 3


def with_pilots(code: Codebook, length: int | None = None) -> Codebook:
    """Return `code` with a pilot of the data's power in every third symbol, from the second."""
    if code.users > 1:
        raise InputError(
            f"'{code.name}' has several users, who cannot share pilots; leave them out"
        )
    if code.transmit_antennas > 1:
        raise InputError(
            f"+pilots is for one antenna, and '{code.name}' has several; "
            "add the pilots first, as in nr+pilots+cdd"
        )
    if length is None or data_symbols(length) != code.length:
        length = max(2, 3 * code.length // 2)
    symbols = range(-length // PRB, 0)
    pilots = [format_2_pilots(Pucch(), symbol % SYMBOLS_IN_A_SLOT, 0, 1) for symbol in symbols]
    metadata = {
        key: code.metadata[key]
        for key in ("source", "reconstructed", "notes", "outside_standard")
        if key in code.metadata
    }
    if isinstance(code.bits, int):
        metadata["bit_places"] = code.bit_places().tolist()
    pilot_word = interleaved(np.zeros((1, code.length)), np.concatenate(pilots), length)[0]
    if isinstance(code, TakesPilots) and (computed := code.with_pilots(pilot_word)):
        return replace(computed, name=f"{code.name}+pilots", metadata=metadata)
    table = interleaved(code.codewords, np.concatenate(pilots), length)
    return Codebook.from_table(table, f"{code.name}+pilots", **metadata)

"""NR PUCCH format 2 (3GPP TS 38.211, sections 6.3.2.5 and 6.4.1.3.2), and pilots for any code."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from scmasvc_opt.codes.alphabets import qpsk
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.nr.block_code import LongerCode, on_grid
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_flag,
    require_integer,
    require_number,
)

PRB = 12  # subcarriers
SYMBOLS_IN_A_SLOT = 14
MOST_PRBS = 16
_CARRIER_PRBS = 275
_RANGES = {
    "prbs": (1, MOST_PRBS),
    "rnti": (0, 65535),
    "n_id": (0, 1023),
    "n_id0": (0, 65535),
    "slot": (0, 639),
    "start_symbol": (0, SYMBOLS_IN_A_SLOT - 1),
    "start_prb": (0, 274),
    "second_hop_prb": (0, 274),
    "hopping_id": (0, 1023),
}


@runtime_checkable
class TakesPilots(Protocol):
    """A code that can be sent between pilots without a list of its words."""

    def with_pilots(self, pilots: Array) -> Code | None:
        """Return the code in the zeros of `pilots`, (L,), or None if it has pilots already."""


@dataclass(frozen=True)
class Pucch:
    """The resource and the identities. By default the symbols end the slot."""

    prbs: int | None = None
    rnti: int = 0
    n_id: int = 0
    n_id0: int = 0
    slot: int = 0
    start_symbol: int | None = None
    start_prb: int = 0
    second_hop_prb: int | None = None
    hopping_id: int = 0
    additional_dmrs: bool = False
    modulation: str = "qpsk"
    shaping: float = 0.0

    def first_symbol(self, symbols: int) -> int:
        """Where in the slot so many OFDM symbols start."""
        last = SYMBOLS_IN_A_SLOT - symbols
        given = last if self.start_symbol is None else self.start_symbol
        return require_integer("pucch.start_symbol", given, 0, last)

    def scrambling(self, count: int) -> Array:
        """The bits that are added to the coded ones."""
        return gold_sequence(self.rnti * 2**15 + self.n_id, count)

    def about(self) -> dict[str, Any]:
        """What a channel must agree with."""
        hops = self.second_hop_prb not in (None, self.start_prb)
        return {"subcarriers": PRB * (self.prbs or 1)} | ({"hopping": True} if hops else {})

    def __post_init__(self) -> None:
        require_flag("pucch.additional_dmrs", self.additional_dmrs)
        require_choice("pucch.modulation", self.modulation, ("qpsk", "pi2bpsk"))
        require_number("pucch.shaping", self.shaping, 0, 0.45)
        for key, span in _RANGES.items():
            value = getattr(self, key)
            if value is not None or getattr(Pucch, key) is not None:
                object.__setattr__(self, key, require_integer(f"pucch.{key}", value, *span))
        for key in ("start_prb", "second_hop_prb"):
            last = _CARRIER_PRBS - (self.prbs or 1)
            if (getattr(self, key) or 0) > last:
                raise InputError(
                    f"{self.prbs} PRBs from pucch.{key}={getattr(self, key)} run past the "
                    f"{_CARRIER_PRBS} of a carrier; use at most {last}"
                )


def gold_sequence(seed: int, count: int) -> Array:
    """The standard's pseudo-random bits (section 5.2.1), for c_init = `seed`."""
    first, second, bits = 1, seed, []
    for _ in range(1600 + count):
        bits.append((first ^ second) & 1)
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second & 0b1111).bit_count() & 1) << 30
    return np.array(bits[1600:])


def _pilots(settings: Pucch, symbol: int, first_prb: int, prbs: int) -> Array:
    """Four to a PRB. The sequence is counted from the carrier's first PRB."""
    time, identity = SYMBOLS_IN_A_SLOT * settings.slot + symbol + 1, 2 * settings.n_id0
    seed = (2**17 * time * (identity + 1) + identity) % 2**31
    return qpsk(gold_sequence(seed, 8 * (first_prb + prbs))[8 * first_prb :])


def _interleaved(data: Array, pilots: Array, length: int) -> Array:
    table, is_pilot = np.empty((len(data), length), complex), np.arange(length) % 3 == 1
    table[:, is_pilot], table[:, ~is_pilot] = pilots[: is_pilot.sum()], data
    return table


def pucch2(
    bits: int, length: int, settings: Pucch | None = None, longer: LongerCode | None = None
) -> Codebook:
    """Subcarrier first, then OFDM symbol, pilots included. Bit c_0 is the message's lowest."""
    settings = settings or Pucch()
    prbs = settings.prbs or 1
    symbols, rest = divmod(length, PRB * prbs)
    if rest or symbols not in (1, 2):
        raise InputError(
            f"pucch2 fills one or two OFDM symbols of {PRB * prbs} subcarriers, and "
            f"length={length} does not; use length={2 * PRB * prbs} or length={PRB * prbs}, "
            "or set pucch.prbs"
        )
    start = settings.first_symbol(symbols)
    hops = [settings.start_prb] * symbols
    if settings.second_hop_prb is not None:
        if symbols == 1:
            raise InputError("one OFDM symbol cannot hop; leave out pucch.second_hop_prb")
        hops[1] = settings.second_hop_prb
    pilots = [_pilots(settings, start + index, prb, prbs) for index, prb in enumerate(hops)]
    places = _interleaved(np.zeros((1, 8 * prbs * symbols)), np.concatenate(pilots), length)[0]
    grid = Grid(settings.scrambling(16 * prbs * symbols), places)
    return on_grid("pucch2", bits, grid, longer, **settings.about())


def data_places(length: int) -> int:
    """What is left of `length` places beside their pilots."""
    return length - (length + 1) // 3


def with_pilots(code: Codebook, length: int | None = None) -> Codebook:
    """`code` with a pilot in every third place, from the second. Pilots have the data's power."""
    if code.users > 1:
        raise InputError(
            f"'{code.name}' has several users, who cannot share pilots; leave them out"
        )
    if length is None or data_places(length) != code.length:
        length = max(2, 3 * code.length // 2)
    symbols = range(-length // PRB, 0)
    pilots = [_pilots(Pucch(), symbol % SYMBOLS_IN_A_SLOT, 0, 1) for symbol in symbols]
    about = {
        key: code.metadata[key]
        for key in ("source", "reconstructed", "notes", "outside_standard")
        if key in code.metadata
    }
    if isinstance(code.bits, int):
        about["bit_places"] = code.bit_places().tolist()
    places = _interleaved(np.zeros((1, code.length)), np.concatenate(pilots), length)[0]
    if isinstance(code, TakesPilots) and (computed := code.with_pilots(places)):
        return replace(computed, name=f"{code.name}+pilots", metadata=about)
    table = _interleaved(code.codewords, np.concatenate(pilots), length)
    return Codebook.from_table(table, f"{code.name}+pilots", **about)

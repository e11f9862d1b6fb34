"""NR PUCCH format 2 (3GPP TS 38.211, sections 6.3.2.5 and 6.4.1.3.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scmasvc_opt.codes.alphabets import qpsk
from scmasvc_opt.codes.arrays import Array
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
SYMBOLS_IN_A_SLOT = 14  # with the normal cyclic prefix
MOST_PRBS = 16  # the widest resource of formats 2 and 3
_CARRIER_PRBS = 275  # the widest NR carrier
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


@dataclass(frozen=True)
class Pucch:
    """The resource and identities of a PUCCH transmission. By default it ends with the slot."""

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
        """Return the index in the slot of the first of `symbols` OFDM symbols."""
        last = SYMBOLS_IN_A_SLOT - symbols
        given = last if self.start_symbol is None else self.start_symbol
        return require_integer("pucch.start_symbol", given, 0, last)

    def scrambling(self, count: int) -> Array:
        """Return `count` scrambling bits (TS 38.211, clauses 6.3.2.5.1 and 6.3.2.6.1)."""
        return gold_sequence(self.rnti * 2**15 + self.n_id, count)

    def metadata(self) -> dict[str, Any]:
        """Return the metadata that a channel must match: the subcarriers, and any hopping."""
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
    """Return `count` pseudo-random bits for c_init = `seed` (TS 38.211, clause 5.2.1)."""
    first, second, bits = 1, seed, []
    # The standard discards the first N_C = 1,600 bits.
    for _ in range(1600 + count):
        bits.append((first ^ second) & 1)
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second & 0b1111).bit_count() & 1) << 30
    return np.array(bits[1600:])


def format_2_pilots(settings: Pucch, symbol: int, first_prb: int, prbs: int) -> Array:
    """Return the format 2 DMRS of one OFDM symbol (TS 38.211, clause 6.4.1.3.2).

    There are four pilots to a PRB, and `first_prb` is counted from the start of the carrier.
    """
    time, identity = SYMBOLS_IN_A_SLOT * settings.slot + symbol + 1, 2 * settings.n_id0
    seed = (2**17 * time * (identity + 1) + identity) % 2**31
    return qpsk(gold_sequence(seed, 8 * (first_prb + prbs))[8 * first_prb :])


def interleaved(data: Array, pilots: Array, length: int) -> Array:
    """Return `data` as (M, `length`) words with a pilot in every third symbol, from the second."""
    table, is_pilot = np.empty((len(data), length), complex), np.arange(length) % 3 == 1
    table[:, is_pilot], table[:, ~is_pilot] = pilots[: is_pilot.sum()], data
    return table


def pucch2(
    bits: int, length: int, settings: Pucch | None = None, longer: LongerCode | None = None
) -> Codebook:
    """Return the PUCCH format 2 code, with its pilots (TS 38.211, clause 6.3.2.5).

    Symbols are ordered by subcarrier first, then by OFDM symbol. Bit c_0 is the message's lowest.
    """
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
    pilots = [format_2_pilots(settings, start + index, prb, prbs) for index, prb in enumerate(hops)]
    pilot_word = interleaved(np.zeros((1, 8 * prbs * symbols)), np.concatenate(pilots), length)[0]
    grid = Grid(settings.scrambling(16 * prbs * symbols), pilot_word)
    return on_grid("pucch2", bits, grid, longer, **settings.metadata())

"""NR PUCCH format 3 (3GPP TS 38.211, sections 6.3.2.6 and 6.4.1.3.3), without group hopping."""

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.nr.block_code import LongerCode, on_grid
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.families.nr.low_papr import base_sequence
from scmasvc_opt.families.nr.pucch import PRB, SYMBOLS_IN_A_SLOT, Pucch, gold_sequence
from scmasvc_opt.foundation.errors import InputError

_PRBS = (1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16)  # the products of 2, 3 and 5 up to 16
# Table 6.4.1.3.3.2-1: the OFDM symbols that hold pilots, for each duration in OFDM symbols.
_DMRS = {4: (1,), 5: (0, 3), 6: (1, 4), 7: (1, 4), 8: (1, 5), 9: (1, 6)}
_DMRS |= {10: (2, 7), 11: (2, 7), 12: (2, 8), 13: (2, 9), 14: (3, 10)}
# The same table's column for additional DMRS.
_ADDITIONAL_DMRS = {10: (1, 3, 6, 8), 11: (1, 3, 6, 9), 12: (1, 4, 7, 10)}
_ADDITIONAL_DMRS |= {13: (1, 4, 7, 11), 14: (1, 5, 8, 12)}


def _pilots(settings: Pucch, symbol: int, subcarriers: int) -> Array:
    """Return the DMRS of one OFDM symbol: the base sequence with that symbol's cyclic shift."""
    first = 8 * (SYMBOLS_IN_A_SLOT * settings.slot + symbol)
    shift = gold_sequence(settings.hopping_id, first + 8)[first:] @ 2 ** np.arange(8)
    turns = np.exp(2j * np.pi * (shift % PRB) / PRB * np.arange(subcarriers))
    return np.asarray(base_sequence(settings.hopping_id % 30, subcarriers) * turns)


def pucch3(
    bits: int, length: int, settings: Pucch | None = None, longer: LongerCode | None = None
) -> Codebook:
    """Return the PUCCH format 3 code, with its pilots (TS 38.211, clause 6.3.2.6).

    Symbols are taken after transform precoding, by subcarrier first and then by OFDM symbol.
    """
    settings = settings or Pucch()
    prbs = settings.prbs or 1
    subcarriers = PRB * prbs
    symbols, rest = divmod(length, subcarriers)
    if prbs not in _PRBS:
        raise InputError(f"pucch3 cannot have {prbs} PRBs; use {', '.join(map(str, _PRBS))}")
    if rest or symbols not in _DMRS:
        raise InputError(
            f"pucch3 fills 4 to 14 OFDM symbols of {subcarriers} subcarriers, and length={length} "
            f"does not; use length={4 * subcarriers} or more, or set pucch.prbs"
        )
    if settings.shaping and settings.modulation != "pi2bpsk":
        raise InputError("pucch.shaping is for π/2-BPSK; add pucch.modulation=pi2bpsk")
    with_pilots: tuple[int, ...] = _DMRS[symbols]
    if settings.additional_dmrs:
        if symbols not in _ADDITIONAL_DMRS:
            raise InputError("pucch.additional_dmrs needs 10 OFDM symbols or more; leave it out")
        with_pilots = _ADDITIONAL_DMRS[symbols]
    if symbols == 4 and settings.second_hop_prb is not None:
        with_pilots = (0, 2)
    pilots, start = np.zeros((symbols, subcarriers), complex), settings.first_symbol(symbols)
    for symbol in with_pilots:
        pilots[symbol] = _pilots(settings, start + symbol, subcarriers)
    bits_per_symbol = 2 if settings.modulation == "qpsk" else 1
    count = bits_per_symbol * subcarriers * (symbols - len(with_pilots))
    grid = Grid(settings.scrambling(count), pilots.ravel(), subcarriers, settings.shaping)
    metadata = settings.metadata()
    if settings.modulation == "pi2bpsk":
        # The standard also allows type 2 pilots, whose peaks are as low as those of the data. These
        # are of type 1, so they are marked as symbols that the amplifier does not distort.
        metadata["ideal_places"] = np.flatnonzero(pilots).tolist()
    return on_grid("pucch3", bits, grid, longer, **metadata)

"""The family of 5G's polar code, which `nr`, `pucch2` and `pucch3` use from 12 bits on."""

from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.families.polar.code import PolarCode
from scmasvc_opt.families.polar.construction import Polar
from scmasvc_opt.families.polar.decoders import NearMl, Scl

_HIGHEST_RATE = 0.8  # maxCodeRate of TS 38.213, Table 9.2.5.2-1


def on_grid(bits: int, grid: Grid, name: str, metadata: dict[str, Any]) -> Codebook:
    """Return 5G's polar code for `bits` message bits on `grid`."""
    polar = Polar(bits, len(grid.scrambling))
    if (rate := (bits + polar.crc_bits) / polar.coded) > _HIGHEST_RATE:
        cause = (
            f"its code rate of {rate:.2f}, CRC included, is outside the standard, "
            f"which allows {_HIGHEST_RATE:.2f}"
        )
        metadata = metadata | {"outside_standard": cause}
    return PolarCode(polar, grid, name=name, metadata=metadata)


FAMILY = Family(PolarCode, decoders={"scl": Scl, "near_ml": NearMl})

"""What the polar code offers."""

from dataclasses import replace
from types import MappingProxyType
from typing import Any

from scmasvc_opt.codes.codebook import Array, Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.nr.grid import Grid
from scmasvc_opt.families.polar.code import PolarCode
from scmasvc_opt.families.polar.construction import Polar
from scmasvc_opt.families.polar.decoders import NearMl, Scl

_HIGHEST_RATE = 0.8  # maxCodeRate of TS 38.213, Table 9.2.5.2-1


class PolarFamily(Family):
    """It has no name of its own: it is `nr`, `pucch2` and `pucch3` from 12 bits on."""

    codes = (PolarCode,)
    decoders = MappingProxyType({"scl": Scl, "near_ml": NearMl})
    also_shown_under = Scl()

    def on_grid(self, bits: int, grid: Grid, name: str, metadata: dict[str, Any]) -> Codebook:
        polar = Polar(bits, len(grid.scrambling))
        if (rate := (bits + polar.crc_bits) / polar.coded) > _HIGHEST_RATE:
            cause = (
                f"its code rate of {rate:.2f}, CRC included, is outside the standard, "
                f"which allows {_HIGHEST_RATE:.2f}"
            )
            metadata = metadata | {"outside_standard": cause}
        return PolarCode(polar, grid, name=name, metadata=metadata)

    def with_pilots(self, code: Codebook, pilots: Array) -> Codebook | None:
        assert isinstance(code, PolarCode)
        if code.grid.pilots.any():
            return None
        return PolarCode(code.polar, replace(code.grid, pilots=pilots))


FAMILY = PolarFamily()

"""3GPP's tapped delay lines, on an OFDM grid."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from scmasvc_opt.channels.base import Channel, labelled
from scmasvc_opt.channels.correlated import CorrelatedFading
from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import (
    InputError,
    require_choice,
    require_flag,
    require_integer,
    require_number,
)
from scmasvc_opt.limits import MAX_LENGTH

# TS 38.104, annex G: the delays of the taps in ns, and their powers in dB.
PROFILES = {
    "a30": (
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0.0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11.0, -16.2, -16.6, -26.2),
    ),
    "b100": (
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0.0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
    ),
    "c300": (
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0.0, -7.7, -2.5, -2.4, -9.9, -8.0, -6.6, -7.1, -13.0, -14.2, -16.0),
    ),
}


@dataclass(frozen=True)
class Tdl(CorrelatedFading):
    """Multipath with Jakes' Doppler spectrum. Places run subcarrier first, then OFDM symbol.

    Interference between subcarriers is left out.

    Attributes:
        profile: `a30`, `b100` or `c300`.
        subcarriers: Places in each OFDM symbol.
        hopping: The second half of the OFDM symbols fades on its own.
        csi: `unknown` gives the receiver only the covariance of h, and N0. `known` gives it h.
        assumed_profile: The profile that the receiver believes, where it is not the true one.
    """

    profile: str = "c300"
    spacing_khz: float = 30.0
    doppler_hz: float = 100.0
    subcarriers: int = 12
    hopping: bool = False
    antennas: int = 2
    csi: str = "unknown"
    assumed_profile: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("channel.profile", self.profile, PROFILES)
        require_number("channel.spacing_khz", self.spacing_khz, 0, strict=True)
        require_number("channel.doppler_hz", self.doppler_hz, 0)
        require_flag("channel.hopping", self.hopping)
        subcarriers = require_integer("channel.subcarriers", self.subcarriers, 1, MAX_LENGTH)
        object.__setattr__(self, "subcarriers", subcarriers)
        if self.assumed_profile is not None:
            require_choice("channel.assumed_profile", self.assumed_profile, PROFILES)
            if self.csi == "known":
                raise InputError(
                    "a receiver that is given h assumes no profile; "
                    "leave out channel.assumed_profile, or use channel.csi=unknown"
                )

    @property
    def name(self) -> str:
        return labelled("tdl", self)

    def require_length(self, length: int) -> None:
        unit = self.subcarriers * (1 + self.hopping)
        if length % unit:
            symbols = "an even number of" if self.hopping else "whole"
            raise InputError(
                f"words of length {length} do not fill {symbols} OFDM symbols of "
                f"{self.subcarriers} subcarriers; use length={unit * -(-length // unit)}, "
                "or set channel.subcarriers"
            )

    def covariance(self, length: int) -> Array:
        """Σ_k p_k·exp(−j2π·(f − f′)·τ_k) × J0(2π·f_D·(t − t′)), over one hop."""
        delays_ns, powers_db = map(np.array, PROFILES[self.profile])
        powers = 10 ** (powers_db / 10)
        frequencies = np.arange(self.subcarriers) * self.spacing_khz * 1e3
        taps = np.exp(-2j * np.pi * np.outer(frequencies, delays_ns * 1e-9))
        over_frequency = (taps * powers / powers.sum()) @ taps.conj().T
        symbol_seconds = 15e-3 / self.spacing_khz / 14  # a slot of 14 lasts 1 ms at 15 kHz
        times = np.arange(length // self.subcarriers // (1 + self.hopping)) * symbol_seconds
        over_time = special.j0(2 * np.pi * self.doppler_hz * (times[:, None] - times))
        return np.kron(over_time, over_frequency)

    @cached_property
    def _assumed(self) -> "Tdl":
        return replace(self, profile=str(self.assumed_profile), assumed_profile=None)

    def believed(self) -> CorrelatedFading:
        return self if self.assumed_profile in (None, self.profile) else self._assumed

    def stand_in(self) -> Channel:
        if self.assumed_profile is None:
            return super().stand_in()
        return replace(self, assumed_profile=None).stand_in()


def subcarriers_of(channels: Iterable[Channel]) -> int | None:
    """The width of the OFDM grid, where a channel has one."""
    return next((each.subcarriers for each in channels if isinstance(each, Tdl)), None)

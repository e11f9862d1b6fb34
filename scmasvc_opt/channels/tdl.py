"""3GPP's tapped delay lines, on an OFDM grid."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
import torch
from scipy import special
from torch import Tensor

from scmasvc_opt.channels.amplifier import PRB, Amplifier
from scmasvc_opt.channels.cell import FadingChannel
from scmasvc_opt.channels.correlated import CorrelatedFading, strong_modes
from scmasvc_opt.channels.knowledge import Csi
from scmasvc_opt.channels.leakage import (
    SYMBOL_PERIOD,
    LeakyGains,
    LeakyPaths,
    leaked_power,
    time_modes,
)
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.matrix import TransmitAntennas
from scmasvc_opt.channels.mixing import Mixing
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.channels.propagation import Propagation, traits_of
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_flag,
    require_integer,
    require_number,
)
from scmasvc_opt.foundation.limits import MAX_LENGTH
from scmasvc_opt.foundation.randomness import Draws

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
class Tdl(FadingChannel):
    """A 3GPP tapped delay line with Jakes' Doppler spectrum, on an OFDM grid.

    A word fills the subcarriers of one OFDM symbol, and then those of the next.
    Subcarriers leak into each other as the Doppler demands, unless that is 20 dB below the noise.
    Up to 12 bits, `ml` and the sparse decoders go by the whole matrix. Others take it for noise.

    Attributes:
        profile: `a30`, `b100` or `c300`.
        spacing_khz: The subcarrier spacing in kHz.
        doppler_hz: The largest Doppler shift.
        antennas: The number of receive antennas.
        subcarriers: Resource elements in each OFDM symbol.
        hopping: Whether the second half of the OFDM symbols fades independently of the first.
        csi: `unknown` gives the receiver only the covariance of h, and N0. `known` gives it h.
        assumed_profile: The profile that the receiver believes, where it is not the true one.
        transmit_antennas: From 1 to 4. Each pair of antennas fades on its own, and a code for
            fewer is sent from the first. `assumed_profile` and the settings below need 1.
        timing_us: Each block is late by a time that is uniform on ± this.
        cfo_hz: The carrier frequency offset is uniform on ± this. The receiver knows both ranges.
        neighbour_db: A user of another cell sends a scrambled word of the same code, so far
            above the noise.
        noise: `unknown` makes the receiver find the power of noise and interference in each block.
        estimate_error: With `csi` known, the share of the power of h that its estimate misses.
        detector: With `noise` unknown, how `false_alarm` tells a block from silence. `separate`
            finds the noise power at each antenna, and `joint` its covariance between them. By
            default that is `joint` beside a neighbour from 12 bits on.
        amplifier: With `rapp`, words go through a handset's amplifier, backed off as far as their
            waveform needs. The receiver is not told. A neighbour then keeps its own low peaks: it
            differs by a cyclic shift and a phase for each OFDM symbol.
        leakage_db, evm: The limits that set the back-off: on the power in an adjacent PRB over
            that in an allocated one, and on the error in the band.

    Examples:
        >>> Tdl(subcarriers=24, timing_us=1).name
        'tdl(subcarriers=24, timing_us=1)'
    """

    profile: str = "c300"
    spacing_khz: float = 30.0
    doppler_hz: float = 100.0
    subcarriers: int = 12
    hopping: bool = False
    antennas: int = 2
    csi: str = "unknown"
    assumed_profile: str | None = None
    _: KW_ONLY
    transmit_antennas: int = 1
    timing_us: float = 0.0
    cfo_hz: float = 0.0
    neighbour_db: float | None = None
    noise: str = "known"
    estimate_error: float = 0.0
    detector: str | None = None
    amplifier: str | None = None
    leakage_db: float = -25.0
    evm: float = 0.175

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("channel.profile", self.profile, PROFILES)
        require_number("channel.spacing_khz", self.spacing_khz, 1e-6, 1e9)
        for key in ("doppler_hz", "cfo_hz", "timing_us"):
            require_number(f"channel.{key}", getattr(self, key), 0, 1e12)
        require_flag("channel.hopping", self.hopping)
        subcarriers = require_integer("channel.subcarriers", self.subcarriers, 1, MAX_LENGTH)
        object.__setattr__(self, "subcarriers", subcarriers)
        self._require_amplifier()
        if self.assumed_profile is not None:
            require_choice("channel.assumed_profile", self.assumed_profile, PROFILES)
            if self.csi == "known":
                raise InputError(
                    "a receiver that is given h assumes no profile; "
                    "leave out channel.assumed_profile, or use channel.csi=unknown"
                )

    def _require_amplifier(self) -> None:
        require_number("channel.leakage_db", self.leakage_db, -80, 0)
        require_number("channel.evm", self.evm, 1e-4, 1)
        if self.amplifier is None:
            if (self.leakage_db, self.evm) != (Tdl.leakage_db, Tdl.evm):
                raise InputError(
                    "channel.leakage_db and channel.evm are limits on an amplifier; "
                    "add channel.amplifier=rapp, or leave them out"
                )
            return
        require_choice("channel.amplifier", self.amplifier, ("rapp",))
        if self.subcarriers % PRB:
            raise InputError(
                f"an amplifier's leakage is taken in PRBs of {PRB} subcarriers; "
                f"use channel.subcarriers={PRB * -(-self.subcarriers // PRB)}"
            )

    def _fading(self, profile: str) -> CorrelatedFading:
        paths = Multipath(
            profile,
            self.spacing_khz,
            self.doppler_hz,
            subcarriers=self.subcarriers,
            hopping=self.hopping,
            antennas=self.antennas,
            leakage=leaked_power(self.doppler_hz / (1e3 * self.spacing_khz)),
        )
        if not (self.timing_us or self.cfo_hz):
            return paths
        return Offsets(paths, self.timing_us, self.cfo_hz, is_gaussian=False, **traits_of(paths))

    def _compose(self) -> Link:
        fading, assumed = self._fading(self.profile), None
        if self._mixes_symbols:
            return self._link_over(TransmitAntennas.over(fading, Mixing(self.transmit_antennas)))
        if self.assumed_profile and self.assumed_profile != self.profile:
            assumed = self._fading(self.assumed_profile).root
        elif isinstance(fading, Offsets) and self.csi == "unknown":
            assumed = fading.root  # it takes the turned gains for Gaussian ones, which they are not
        chain = (Amplifier(self.subcarriers, self.leakage_db, self.evm),) if self.amplifier else ()
        return self._link_over(fading, chain, assumed)


def whole_cell() -> Tdl:
    """Return the channel `cell`: both offsets, a neighbour at 0 dB, and unknown noise power."""
    return Tdl(timing_us=1.0, cfo_hz=200.0, neighbour_db=0.0, noise="unknown")


@dataclass(frozen=True, eq=False)
class Multipath(CorrelatedFading):
    """The taps of `profile` with Jakes' Doppler spectrum, on an OFDM grid."""

    profile: str
    spacing_khz: float
    doppler_hz: float
    _: KW_ONLY
    subcarriers: int = 12
    hopping: bool = False

    def require_length(self, length: int) -> None:
        unit = self.subcarriers * (1 + self.hopping)
        if length % unit:
            symbols = "an even number of" if self.hopping else "whole"
            raise InputError(
                f"words of length {length} do not fill {symbols} OFDM symbols of "
                f"{self.subcarriers} subcarriers; use length={unit * -(-length // unit)}, "
                "or set channel.subcarriers"
            )

    @cached_property
    def _over_frequency(self) -> Array:
        """The covariance over the subcarriers, Σ_k p_k·exp(−j2π·(f − f′)·τ_k), (N, N)."""
        delays_ns, powers_db = map(np.array, PROFILES[self.profile])
        powers = 10 ** (powers_db / 10)
        frequencies = np.arange(self.subcarriers) * self.spacing_khz * 1e3
        taps = np.exp(-2j * np.pi * np.outer(frequencies, delays_ns * 1e-9))
        return np.asarray((taps * powers / powers.sum()) @ taps.conj().T)

    @cached_property
    def _frequency_modes(self) -> Array:
        powers, shapes = np.linalg.eigh(self._over_frequency)
        kept = strong_modes(powers, 0)
        return np.asarray(shapes[:, kept] * np.sqrt(powers[kept])).T

    def leaking_modes(self, length: int) -> tuple[Array, Array]:
        """Return the modes of one hop over the subcarriers, (f, N), and those of `time_modes`."""
        symbols = length // self.subcarriers // (1 + self.hopping)
        doppler = self.doppler_hz / (1e3 * self.spacing_khz)
        return self._frequency_modes, time_modes(doppler, symbols, self.subcarriers)

    def with_leakage(self, exact: bool) -> Propagation:
        if not exact:
            return LeakyGains.over(self, self.leaking_modes)
        return LeakyPaths.over(
            self, Mixing(1, self.subcarriers), modes=self.leaking_modes, leakage=0
        )

    def covariance(self, length: int) -> Array:
        """Return the covariance of h over one hop: that over frequency × J0(2π·f_D·(t − t′))."""
        times = self.grid(length // (1 + self.hopping))[1][:: self.subcarriers]
        over_time = special.j0(2 * np.pi * self.doppler_hz * (times[:, None] - times))
        return np.kron(over_time, self._over_frequency)

    def grid(self, length: int) -> tuple[Array, Array]:
        """Return the frequency in Hz and the time in seconds of each symbol of a word."""
        symbols, subcarriers = np.divmod(np.arange(length), self.subcarriers)
        symbol_seconds = SYMBOL_PERIOD / (1e3 * self.spacing_khz)
        return subcarriers * self.spacing_khz * 1e3, symbols * symbol_seconds


@dataclass(frozen=True, eq=False)
class Offsets(CorrelatedFading):
    """Multipath with a delay uniform on ±`timing_us` and a shift uniform on ±`cfo_hz` per block.

    The offsets are part of h, and change no |h|². So they cost a receiver with h nothing.
    """

    paths: Multipath
    timing_us: float
    cfo_hz: float

    def require_length(self, length: int) -> None:
        self.paths.require_length(length)

    def covariance(self, length: int) -> Array:
        matrix = self.paths.covariance(length)
        frequencies, times = (axis[:, None] - axis for axis in self.paths.grid(len(matrix)))
        smear = np.sinc(2e-6 * self.timing_us * frequencies) * np.sinc(2 * self.cfo_hz * times)
        return np.asarray(matrix * smear)

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        return self.paths.gains(like, draws) * self._turns(like, draws)

    def with_leakage(self, exact: bool) -> Propagation:
        if exact:  # the receiver is then given H, and undoes the offsets
            return self.paths.with_leakage(exact)
        return LeakyGains.over(self, self.paths.leaking_modes, self._turns)

    def _turns(self, like: Tensor, draws: Draws) -> Tensor:
        frequencies, times = (like.real.new_tensor(axis) for axis in self.paths.grid(like.shape[1]))
        late = draws.uniform((len(like), 1, 1), self.timing_us * 1e-6)
        offset = draws.uniform((len(like), 1, 1), self.cfo_hz)
        angles = 2 * np.pi * (offset * times - late * frequencies)
        return torch.complex(angles.cos(), angles.sin())

    def pairs(self, csi: Csi) -> PairLaw | None:
        return self.paths.pairs(csi) if csi.has_gains else super().pairs(csi)

    def surrogate(self, csi: Csi) -> Propagation:
        if csi.has_gains:
            return self.paths.surrogate(csi)
        return replace(super().surrogate(csi), leakage=0)  # its matrix would lack the offsets

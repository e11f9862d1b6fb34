"""Channels that are given by their paths: in delay and Doppler, or as a user's own matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.channels.cell import FadingChannel
from scmasvc_opt.channels.knowledge import Csi
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.channels.mixing import Mixing
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.codes.arrays import Array, as_array, root_mean_square
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_integer,
    require_number,
)
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.limits import MAX_LENGTH, MAX_TRANSMIT_ANTENNAS
from scmasvc_opt.foundation.randomness import Draws, stream

_DRAWS_FOR_A_COVARIANCE = 4096  # they give the power of each mode to about 2%


@dataclass(frozen=True, eq=False)
class _Paths(MatrixFading):
    """Matrix fading by given paths, in which all symbols of a word mix.

    Attributes:
        of_length: Maps L to the paths Bᵢ, (r, L, T·L). They need not be orthogonal.
        own_draws: Draws an H that is not Gaussian, as `MatrixChannel.draw_matrices` does.
    """

    of_length: Callable[[int], Array]
    own_draws: Callable[[int, int, Draws], Tensor] | None = None

    def require_length(self, length: int) -> None:
        if self.own_draws:
            self.own_draws(2, length, Draws(stream(0), torch.float64))
        else:
            self.of_length(length)

    def paths(self, length: int) -> Array:
        given = self.of_length(length)[..., : self.transmit_antennas * length]
        _, sizes, shapes = np.linalg.svd(given.reshape(len(given), -1), full_matrices=False)
        return np.asarray(sizes[:, None] * shapes).reshape(len(sizes), 1, length, -1)

    def matrices(self, words: Tensor, noise_power: float, draws: Draws) -> Tensor:
        if self.own_draws is None:
            return super().matrices(words, noise_power, draws)
        drawn = self.own_draws(len(words), words.shape[1] // self.transmit_antennas, draws)
        return drawn[:, :, None, :, : words.shape[1]].to(words.device, words.dtype)

    def from_first(self, count: int, csi: Csi) -> Propagation:
        return replace(self, mixing=Mixing(count, None))


@dataclass(frozen=True)
class DelayDoppler(FadingChannel):
    """Paths with a delay and a Doppler shift each, for one block of L samples behind a prefix.

    A path with delay d and Doppler v adds g·exp(j2π·v·(n − d)/L)·s[(n − d) mod L] to sample n, with
    a Rayleigh gain g. The waveform is s = U·x, and the receiver applies Uᴴ.

    Attributes:
        delays: The delay of each path, in whole samples.
        dopplers: The Doppler shift of each path, in cycles per block.
        powers_db: The power of each path in dB, by default equal. They are scaled to add up to 1.
        waveform: U is the inverse DFT for `ofdm`, and the identity for `single_carrier`. For
            `otfs` it is the inverse DFT of `doppler_bins` points ⊗ I.
        doppler_bins: The size of the Doppler axis for `otfs`. It must divide L.
        antennas: The number of receive antennas.
        csi: `known` gives the receiver H. `unknown` gives it only these settings, and N0.

    Examples:
        >>> DelayDoppler([0, 2], [0, 0.5], waveform="otfs").name
        'delay_doppler(delays=[0,2], dopplers=[0,0.5], waveform=otfs)'
    """

    delays: Sequence[int] = (0, 1, 2, 3)
    dopplers: Sequence[float] = (0.0, 1.0, -1.0, 0.5)
    powers_db: Sequence[float] | None = None
    waveform: str = "ofdm"
    _: KW_ONLY
    doppler_bins: int = 4
    antennas: int = 1
    csi: str = "known"

    _label = "delay_doppler"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_each("delays", lambda key, d: require_integer(key, d, 0, MAX_LENGTH - 1))
        self._require_each("dopplers", lambda key, v: require_number(key, v, -1e6, 1e6))
        if self.powers_db is not None:
            self._require_each("powers_db", lambda key, p: require_number(key, p, -300, 300))
        require_choice("channel.waveform", self.waveform, ("ofdm", "otfs", "single_carrier"))
        bins = require_integer("channel.doppler_bins", self.doppler_bins, 1, MAX_LENGTH)
        object.__setattr__(self, "doppler_bins", bins)
        if self.waveform != "otfs" and bins != DelayDoppler.doppler_bins:
            raise InputError(
                "channel.doppler_bins is the grid of OTFS; "
                "add channel.waveform=otfs, or leave it out"
            )

    def _require_each(self, name: str, checked: Callable[[str, object], float]) -> None:
        """Store the setting `name` as a tuple with one checked number for each path."""
        given = np.atleast_1d(np.array(getattr(self, name), object)).tolist()
        object.__setattr__(self, name, tuple(checked(f"channel.{name}", each) for each in given))
        if not given:
            raise InputError(f"channel.{name} is empty; give one number for each path")
        if len(given) != len(self.delays):
            raise InputError(
                f"channel.delays has {len(self.delays)} path(s), and channel.{name} has "
                f"{len(given)}; give each one number for every path"
            )

    def _paths(self, length: int) -> Array:
        if max(self.delays) >= length:
            raise InputError(
                f"a delay of {max(self.delays)} samples does not fit a block of {length}; "
                f"keep channel.delays below {length}, or use a longer code"
            )
        bins = {"ofdm": length, "otfs": self.doppler_bins, "single_carrier": 1}[self.waveform]
        if length % bins:
            raise InputError(
                f"words of length {length} do not fill {bins} Doppler bins; "
                f"use length={bins * -(-length // bins)}, or set channel.doppler_bins"
            )
        modulator = np.kron(np.fft.ifft(np.eye(bins), norm="ortho"), np.eye(length // bins))
        powers = 10 ** (np.array(self.powers_db or [0.0] * len(self.delays)) / 10)
        paths = []
        for delay, doppler, power in zip(self.delays, self.dopplers, powers, strict=True):
            turns = np.exp(2j * np.pi * doppler * (np.arange(length) - delay) / length)
            delayed = turns[:, None] * np.roll(modulator, delay, 0)
            paths.append(math.sqrt(power / powers.sum()) * modulator.conj().T @ delayed)
        return np.array(paths)

    def _compose(self) -> Link:
        return self._link_over(_Paths(self._paths, antennas=self.antennas, mixing=Mixing(1, None)))


class MatrixChannel(FadingChannel):
    """A user's own y = H·x + noise, where H = Σ gᵢ·Bᵢ with g ~ CN(0, I) on each receive antenna.

    A subclass may define `draw_matrices` in place of giving `paths`. Its errors are then counted.
    Training, and a receiver that is not given H, take its H for Gaussian with the same covariance.

    Args:
        paths: The Bᵢ, (paths, L, T·L), with the columns antenna after antenna. They are scaled
            together to a mean ‖H‖² of T·L, so that `snr_db` is Es/N0 at the receiver.
        antennas: The number of receive antennas.
        csi: `known` or `unknown`.

    Attributes:
        transmit_antennas: T. A subclass without `paths` sets it, unless it is 1.
        notes: How `paths` were read, and the factor by which they were scaled.

    Examples:
        >>> echo = np.stack([np.eye(8), np.eye(8, k=-1)])  # two taps, and no prefix
        >>> MatrixChannel(echo, antennas=2).name
        'matrix(antennas=2)'
    """

    _label = "matrix"

    def __init__(
        self, paths: ArrayLike | None = None, antennas: int = 1, csi: str = "known"
    ) -> None:
        self.antennas, self.csi, self.notes, self.digest = antennas, csi, list[str](), ""
        self._given = None if paths is None else self._scaled(as_array("paths", paths))
        if paths is None and not self._draws_its_own:
            raise InputError("MatrixChannel needs paths; give them, or define draw_matrices")
        self.__post_init__()

    def _scaled(self, paths: Array) -> Array:
        count, rest = (
            divmod(paths.shape[2], paths.shape[1]) if paths.size and paths.ndim == 3 else (0, 0)
        )
        if rest or not 1 <= count <= MAX_TRANSMIT_ANTENNAS:
            raise InputError(
                f"the paths have shape {paths.shape}; give (paths, L, T·L), for words of length L "
                f"on T = 1 to {MAX_TRANSMIT_ANTENNAS} transmit antennas"
            )
        if not paths.any():
            raise InputError("the paths are all zero; give at least one that carries the word")
        self.transmit_antennas = count
        scale = 1 / (root_mean_square(paths) * math.sqrt(len(paths) * paths.shape[1]))
        self.notes = [
            f"{len(paths)} path(s) for length {paths.shape[1]} on {count} transmit antenna(s)",
            f"scaled by {scale:.6g} to mean power 1",
        ]
        self.digest = fingerprint(paths)
        return np.asarray(scale * paths.astype(np.complex128))

    @property
    def _draws_its_own(self) -> bool:
        return type(self).draw_matrices is not MatrixChannel.draw_matrices

    @property
    def name(self) -> str:
        return self._with_settings({"transmit_antennas": 1, "antennas": 1, "csi": "known"})

    def __repr__(self) -> str:
        return f"MatrixChannel({self.name}, {self.digest})"

    def draw_matrices(self, count: int, length: int, draws: Draws) -> Tensor:
        """Draw H for `count` blocks, (count, antennas, L, T·L). A subclass's H is not scaled."""
        paths = self._given_paths(length)
        amplitudes = draws.complex_normal((count, self.antennas, len(paths)))
        return torch.tensordot(amplitudes, amplitudes.new_tensor(paths), 1)

    def _given_paths(self, length: int) -> Array:
        if self._given is None or length != self._given.shape[1]:
            rows = 0 if self._given is None else self._given.shape[1]
            raise InputError(
                f"the paths of {self.name} have {rows} rows, and the words have length {length}; "
                f"give paths of shape (paths, {length}, T·{length}), or a code that fits them"
            )
        return self._given

    def _checked_draws(self, count: int, length: int, draws: Draws) -> Tensor:
        drawn = torch.as_tensor(self.draw_matrices(count, length, draws))
        shape = count, self.antennas, length, self.transmit_antennas * length
        if drawn.shape != shape or not drawn.sum().isfinite():
            raise InputError(
                f"draw_matrices of {self.name} gave shape {tuple(drawn.shape)}; return finite "
                f"numbers of shape (count, antennas, L, transmit_antennas·L) = {shape}"
            )
        return drawn

    def _sampled_paths(self, length: int) -> Array:
        """Return draws of H as paths, whose Gaussian sum has the covariance of the draws."""
        count = -(-_DRAWS_FOR_A_COVARIANCE // self.antennas)
        drawn = self._checked_draws(count, length, Draws(stream(0, "paths"), torch.float64))
        return np.asarray(drawn.flatten(0, 1).numpy() / math.sqrt(count * self.antennas), complex)

    def _compose(self) -> Link:
        mixing = Mixing(self.transmit_antennas, None)
        fading = _Paths(self._given_paths, antennas=self.antennas, mixing=mixing)
        if not self._draws_its_own:
            return self._link_over(fading)
        own = {"of_length": self._sampled_paths, "own_draws": self._checked_draws}
        fading = replace(fading, is_gaussian=False, takes_tilt=False, **own)  # type: ignore[arg-type]
        return self._link_over(
            fading, assumed_root=fading.spread if self.csi == "unknown" else None
        )

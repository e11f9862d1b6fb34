"""A handset's power amplifier, and how far it must be backed off for a waveform.

It is Rapp's model, v/(1 + |v|⁴)^(1/4), which saturates at 1. The drive is the mean power that
goes in. It is the highest at which the leakage and the EVM keep to their limits.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import torch
from scipy import optimize
from torch import Tensor

from scmasvc_opt.channels.link import Impairment, Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import words_of
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import Draws, stream
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.metrics.papr import OVERSAMPLING, ofdm_samples

PRB = 12  # the subcarriers of a physical resource block
# The search range of the drive over saturation: from practically linear to heavily clipped.
_LOWEST_DRIVE_DB, _HIGHEST_DRIVE_DB = -60.0, 10.0
_MOST_SAMPLES = 2**21  # the most waveform samples from which a code's drive is found
_PROBE_DB = 0.05  # the step of the drive over which slopes are taken
_DISTORTION_WEIGHT = (
    1.5  # the error takes power from the signal, and adds to the noise at an SNR of about ½
)


class Drive(NamedTuple):
    """The operating point of the amplifier for one code.

    Attributes:
        input_db: The mean input power over the saturated power, in dB.
        backoff_db: The saturated power over the in-band output power, in dB.
        input_power: The mean power of the symbols that were measured.
    """

    input_db: float
    backoff_db: float
    input_power: float = 1.0


@dataclass(frozen=True)
class Amplifier(Impairment):
    """The Rapp amplifier of an OFDM transmitter with `subcarriers` subcarriers.

    Attributes:
        leakage_db: The limit on the power in the worse adjacent PRB, over that in an allocated one.
        evm: The limit on the error in the band, after one complex gain is fitted.
        code: The code that sets the drive. If none is bound, the words that are sent set it.
    """

    subcarriers: int
    leakage_db: float
    evm: float
    code: Codebook | None = field(default=None, compare=False)

    is_additive = True

    def bind(self, code: Codebook) -> Impairment:
        if code.users > 1:
            raise InputError(
                f"channel.amplifier is for one user, and '{code.name}' has several; leave it out"
            )
        return replace(self, code=code)

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        return rest.arrive(self.sent(words), noise_power, draws)

    def sent(self, words: Tensor) -> Tensor:
        """Return what leaves the amplifier for `words`, (B, L)."""
        if self.code is None:
            return self.amplified(words, self.drive(words)) if words.any() else words
        amplified = self.amplified(words, drive_of(self, self.code))
        return torch.where(amplified_symbols(self.code).to(words.device), amplified, words)

    def _spectrum(self, symbols: Tensor, input_db: float) -> Tensor:
        """Return the output spectrum, (n, 8N), for OFDM `symbols`, (n, N), of mean power 1."""
        samples = ofdm_samples(symbols, self.subcarriers) * 10 ** (input_db / 20)
        compressed = samples * (1 + energy(samples).square()).rsqrt().sqrt()
        spectrum: Tensor = torch.fft.fft(compressed, norm="forward") * self.subcarriers**0.5
        return spectrum

    def _figures(self, symbols: Tensor, input_db: float) -> Tensor:
        """Return how far the leakage and the EVM pass their limits, and the back-off, in dB."""
        spectrum, count = self._spectrum(symbols, input_db), self.subcarriers
        inside = spectrum[:, :count]
        power = energy(inside).mean()
        beside = energy(spectrum[:, count : count + PRB]).mean(), energy(spectrum[:, -PRB:]).mean()
        gain = (inside * symbols.conj()).mean() / energy(symbols).mean()
        error = energy(inside - gain * symbols).mean() / energy(gain * symbols).mean()
        ratios = torch.maximum(*beside) / power, error / self.evm**2, 1 / power
        levels = 10 * (torch.stack(ratios) + 1e-30).log10()
        return levels - levels.new_tensor([self.leakage_db, 0, 0])

    def _unit_symbols(self, words: Tensor) -> Tensor:
        symbols = words.reshape(-1, self.subcarriers)
        return symbols * (energy(symbols).mean() + 1e-30).rsqrt()

    @torch.no_grad()
    def drive(self, words: Tensor) -> Drive:
        """Return the highest drive that keeps a code's `words`, (n, L), within the limits."""
        symbols = self._unit_symbols(words)

        def excess(input_db: float) -> float:
            return float(self._figures(symbols, input_db)[:2].max())

        if excess(_HIGHEST_DRIVE_DB) <= 0:
            input_db = _HIGHEST_DRIVE_DB
        elif excess(_LOWEST_DRIVE_DB) > 0:
            input_db = _LOWEST_DRIVE_DB
        else:
            input_db = optimize.brentq(excess, _LOWEST_DRIVE_DB, _HIGHEST_DRIVE_DB, xtol=1e-3)
        backoff_db = float(self._figures(symbols, input_db)[2])
        return Drive(input_db, backoff_db, float(energy(words).mean()))

    def backoff_near(self, words: Tensor, input_db: float) -> tuple[Tensor, float]:
        """Return the differentiable back-off of `words` in dB, by a Newton step from `input_db`.

        It also returns the drive that the step has found.
        """
        symbols = self._unit_symbols(words)
        here = self._figures(symbols, input_db)
        with torch.no_grad():
            slopes = (self._figures(symbols, input_db + _PROBE_DB) - here) / _PROBE_DB
        step = (
            (-here[:2] / slopes[:2].clamp(min=0.05)).min().clamp(max=_HIGHEST_DRIVE_DB - input_db)
        )
        return here[2] + slopes[2] * step, input_db + float(step.detach().clamp(-3, 3))

    def distortion_db(self, words: Tensor, input_db: float) -> Tensor:
        """Estimate the SNR in dB that in-band distortion costs a receiver which ignores it."""
        error = self.evm**2 * 10 ** (self._figures(self._unit_symbols(words), input_db)[1] / 10)
        cost_db: Tensor = 10 * (1 + _DISTORTION_WEIGHT * error).log10()
        return cost_db

    def amplified(self, words: Tensor, drive: Drive) -> Tensor:
        """Return the in-band output for `words`, (B, L), scaled back to their mean power."""
        symbols = words.reshape(-1, self.subcarriers) * drive.input_power**-0.5
        inside = self._spectrum(symbols, drive.input_db)[:, : self.subcarriers]
        return (inside * (10 ** (drive.backoff_db / 20) * drive.input_power**0.5)).reshape_as(words)


def amplified_symbols(code: Codebook) -> Tensor:
    """Return a mask, (L,), of the symbols that are amplified: all but any ideal pilots."""
    counted = torch.ones(code.length, dtype=torch.bool)
    counted[code.metadata.get("ideal_places", [])] = False
    return counted


def waveform_words(code: Codebook) -> Tensor:
    """Return the amplified symbols of all words, or of a fixed sample if they are many."""
    words, most = words_of(code), max(1, _MOST_SAMPLES // (OVERSAMPLING * code.length))
    if len(words) > most:
        words = words[torch.randperm(len(words), generator=stream(0, "waveform"))[:most]]
    return words[:, amplified_symbols(code)]


@lru_cache(maxsize=16)
@activity("finding the back-off")
def drive_of(amplifier: Amplifier, code: Codebook) -> Drive:
    """Return the highest drive at which `code` keeps `amplifier` within its limits."""
    return amplifier.drive(waveform_words(code).to(torch.complex64))


def amplifier_of(link: Link) -> Amplifier | None:
    """Return the amplifier of `link`, if it has one."""
    return next((each for each in link.impairments if isinstance(each, Amplifier)), None)


def without_amplifier(link: Link) -> Link:
    """Return `link` with a linear transmitter in place of its amplifier."""
    chain = tuple(each for each in link.impairments if not isinstance(each, Amplifier))
    return replace(link, impairments=chain, source=(link, "linear")) if amplifier_of(link) else link


def backoff_of(link: Link, code: Codebook) -> float | None:
    """Return the back-off in dB of the link's amplifier for `code`, or None without one."""
    code.require_subcarriers(link.propagation.subcarriers)
    amplifier = amplifier_of(link)
    return drive_of(amplifier, code).backoff_db if amplifier else None

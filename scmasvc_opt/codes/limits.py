"""The hard limits on a code: its peaks, its alphabet, and the premises of the paper's theorems."""

from dataclasses import dataclass

import torch

from scmasvc_opt.codes.alphabets import ALPHABETS, PSK_ORDERS, lies_on
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.peaks import highest_peaks
from scmasvc_opt.codes.premises import meets_premises
from scmasvc_opt.codes.words import word_batches
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_flag,
    require_number,
    warn,
)
from scmasvc_opt.metrics.papr import ripple_db, usual_subcarriers

# Codewords that are sums of K > 1 columns seldom reach a lower PAPR, and lose much SNR if they do.
_LEAST_PAPR_DB_OF_SUMS = 1.0
# A code that lies exactly on a limit may pass it by this much through rounding.
_ROUNDING_DB = 1e-7
# A ripple of 3 dB means that one subcarrier has twice the mean power.
_WARNING_RIPPLE_DB = 3.0


@dataclass(frozen=True)
class Limits:
    """The hard limits on a code. `subcarriers` is the width of the channel's OFDM grid, if any."""

    max_papr_db: float | None = None
    max_waveform_papr_db: float | None = None
    alphabet: str | None = None
    subcarriers: int | None = None
    max_ripple_db: float | None = None
    theorems: bool = False

    def __post_init__(self) -> None:
        for key in ("max_papr_db", "max_waveform_papr_db", "max_ripple_db"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, require_number(key, getattr(self, key), 0, 100))
        if self.alphabet is not None:
            require_choice("alphabet", self.alphabet, ALPHABETS)
        if require_flag("theorems", self.theorems) and self.alphabet:
            raise InputError(
                f"alphabet={self.alphabet} gives a table, and theorems=true needs factors; "
                "leave one out"
            )
        if self.on_psk and self.max_waveform_papr_db is not None:
            raise InputError(
                f"max_waveform_papr_db is not built for alphabet={self.alphabet}; leave one out"
            )
        if self.alphabet == "real" and self.max_papr_db == 0:
            raise InputError("real symbols of constant envelope are ±1; use alphabet=bpsk")

    def __str__(self) -> str:
        given = {key: v for key, v in vars(self).items() if v is not None and key != "subcarriers"}
        given["theorems"] = "true" * self.theorems
        return " ".join(
            f"{k}={v}" if isinstance(v, str) else f"{k}={v:g}" for k, v in given.items() if v != ""
        )

    @property
    def on_psk(self) -> bool:
        return self.alphabet in PSK_ORDERS

    @property
    def allow_sums(self) -> bool:
        """Whether the limits are loose enough that a code with sparsity K > 1 can meet them."""
        tight = self.max_papr_db is not None and self.max_papr_db < _LEAST_PAPR_DB_OF_SUMS
        return not (tight or self.alphabet)

    def grid(self, length: int) -> int:
        """Return the number of subcarriers on which a codeword of `length` symbols is sent."""
        return self.subcarriers or usual_subcarriers(length)

    def grid_of(self, code: Codebook) -> int:
        """Return the number of subcarriers on which `code` is sent."""
        return self.subcarriers or code.fixed_subcarriers or usual_subcarriers(code.length)

    def ripple_db(self, code: Codebook) -> float:
        """Return the mean power of the strongest subcarrier over that of all subcarriers, in dB."""
        return ripple_db(torch.tensor(code.mean_powers()), self.grid_of(code))

    def warn_of_ripple(self, code: Codebook) -> None:
        """Warn if `code` has a high ripple over its subcarriers and no limit on it was set.

        Training tends to move power to the band edges, which exposes it to neighbouring cells.
        """
        if self.subcarriers and self.max_ripple_db is None and code.users == 1:
            ripple = self.ripple_db(code)
            if ripple > _WARNING_RIPPLE_DB:
                warn(
                    f"the code has a ripple of {ripple:.1f} dB over its subcarriers, which a "
                    "neighbour cell can turn into false alarms; add max_ripple_db=1"
                )

    def hold(self, code: Codebook) -> bool:
        """Return whether `code` meets all limits. Above 16 bits, its peaks are found by search."""
        if self.theorems and not meets_premises(code):
            return False
        if (
            self.max_ripple_db is not None
            and self.ripple_db(code) > self.max_ripple_db + _ROUNDING_DB
        ):
            return False
        if (
            self.max_papr_db is not None
            and highest_peaks(code).highest_db > self.max_papr_db + _ROUNDING_DB
        ):
            return False
        if (
            self.max_waveform_papr_db is not None
            and highest_peaks(code, self.grid_of(code)).highest_db > self.max_waveform_papr_db
        ):
            return False
        return self.alphabet is None or all(
            lies_on(words.numpy(), self.alphabet) for words in word_batches(code)
        )

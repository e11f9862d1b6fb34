"""The first part of a link: how a word reaches the antennas, and the exact mathematics of that."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Csi, GainsAlone, Knowledge, KnownGains
from scmasvc_opt.channels.mixing import DIAGONAL, Mixing
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.codes.arrays import Encoder, rows_at
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import Draws


@dataclass(frozen=True, eq=False)
class Propagation:
    """A law by which words of L symbols arrive. The defaults are those of y = h ∘ x + CN(0, N0).

    Attributes:
        antennas: The number of receive antennas.
        subcarriers: The width of its OFDM grid, if it has one.
        hopping: Whether that grid has two hops. It is None where that is not known.
        sample_size: Where h comes from a finite sample, its draws and how many a block takes.
        fades: Whether h is other than 1.
        takes_tilt: Whether `gains` uses `Draws.fades`, so that importance sampling can deepen them.
        has_likelihood: Whether its `knowledge` can score words.
        is_diagonal: Whether y = h ∘ x + noise, which the fast decoders and samplers need.
        has_powers: Whether `draw_powers` says all that a receiver with h needs of the law.
        is_uplink: Whether a word is (J, K), with the users kept apart, each with its own gains.
        mixes_symbols: Whether y = H·x + noise with a matrix H, for words of T·L entries.
        mixing: Where H may be other than zero.
        leakage: The share of its power that a subcarrier loses to others, which only
            `with_leakage` takes into account.
    """

    _: KW_ONLY
    antennas: int = 1
    subcarriers: int | None = None
    hopping: bool | None = None
    sample_size: tuple[int, int] | None = None
    fades: bool = True
    takes_tilt: bool = False
    has_likelihood: bool = True
    is_diagonal: bool = True
    has_powers: bool = True
    is_uplink: bool = False
    mixes_symbols: bool = False
    mixing: Mixing = DIAGONAL
    leakage: float = 0.0

    @property
    def transmit_antennas(self) -> int:
        """The number of transmit antennas, T."""
        return self.mixing.transmit_antennas

    def from_first(self, count: int, csi: Csi) -> Propagation:
        """Return the propagation from the first `count` of the transmit antennas alone."""
        raise InputError(
            f"a channel with a law of its own cannot leave out any of its {self.transmit_antennas} "
            f"transmit antennas; give it transmit_antennas={count}, as the code has"
        )

    def with_leakage(self, exact: bool) -> Propagation:
        """Return the propagation with its `leakage`: as a matrix if `exact`, or else as noise."""
        return self

    def require_length(self, length: int) -> None:
        """Refuse words of a `length` that does not fit the propagation."""

    def may_hop(self, length: int) -> bool:
        """Return whether the halves of a word can be taken for two hops."""
        return self.hopping is not False

    def encoder(
        self, code: Codebook, dtype: torch.dtype, device: torch.device, parts: Tensor | None = None
    ) -> Encoder:
        """Return the map from messages to the words that it takes. `parts` replace the code's."""
        if parts is not None:
            return code.encoder_of_parts(parts)
        if code.listable and not code.is_long:  # then a table is the faster way
            return partial(rows_at, code.tensor().to(dtype).to(device))
        return code.encoder(dtype, device)

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        """Draw h, (B, antennas, L), for the words `like`. `scattered` omits any line of sight."""
        powers = self.draw_powers(len(like), like.shape[1], draws)
        return (torch.ones_like(like) if powers is None else powers.sqrt().to(like.dtype))[:, None]

    def add_faded(self, y: Tensor, h: Tensor, words: Tensor) -> Tensor:
        """Return `y`, (B, antennas, L), plus what arrives of `words` through `h`."""
        return torch.addcmul(y, h, words[:, None])

    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        """Draw y and h for a batch of words."""
        h = self.gains(words, draws)
        noise = draws.complex_normal((len(words), self.antennas, words.shape[-1]), noise_power)
        return self.add_faded(noise, h, words), h

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor | None:
        """Draw Σ |h|² over the antennas, (count, length), or return None where it is always 1."""
        raise NotImplementedError

    def independent_fades(self, length: int) -> int:
        """Count the independent fades that a word of `length` symbols meets on each antenna."""
        return 1

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge:
        """Return the likelihoods of a receiver with `csi`."""
        return GainsAlone() if csi.finds_noise else KnownGains(csi.white_noise(noise_power))

    def pairs(self, csi: Csi) -> PairLaw | None:
        """Return the mathematics of pairs of words under ML with `csi`, where it is known."""
        return None

    def surrogate(self, csi: Csi) -> Propagation:
        """Return a similar propagation with cheap `pairs`, or else this one."""
        return self


def traits_of(propagation: Propagation, **changes: Any) -> dict[str, Any]:
    """Return the attributes of `Propagation`, for one that is built on `propagation`."""
    return {entry.name: getattr(propagation, entry.name) for entry in fields(Propagation)} | changes

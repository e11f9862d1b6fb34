"""A link: a propagation, a chain of impairments, and what the receiver knows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Csi, Knowledge, Received, rows_of
from scmasvc_opt.channels.pairs import ExactPairs, PairLaw, send_over_gains
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.fingerprints import Derived
from scmasvc_opt.foundation.randomness import Draws, Tilt, fastest_draws

_MOST_SAMPLES = 2**15  # the most samples in a block, over all antennas
_NEGLIGIBLE_LEAKAGE = 0.01  # as a share of the noise, to which it would add 0.04 dB
# A chosen limit. Where symbols mix, ML scores every word against each block's whole matrix H.
_MOST_MATRIX_BITS = 12
_MOST_MATRIX_WEIGHTS = 2**25  # the most weights by which ML scores a table against HᴴH: 256 MB


@dataclass(frozen=True)
class Blocks:
    """B blocks as they reach a receiver.

    Attributes:
        received: The blocks as the link's `Knowledge` keeps them.
        samples: y and h as a user's decoder takes them, where they were asked for.
        draws: The random draws that made the blocks, with their importance weights.
    """

    received: Received
    samples: tuple[Tensor, Tensor | None] | None = None
    draws: Draws | None = None

    @property
    def weights(self) -> Tensor | None:
        """The importance weights, (B,): the true density over the sampled one. None if all 1."""
        logs = self.draws.log_weights if self.draws else None
        return None if logs is None else logs.exp()

    def rows(self, rows: slice | Tensor) -> Blocks:
        """Return some of the blocks, without their weights."""
        return Blocks(rows_of(self.received, rows), self.samples and rows_of(self.samples, rows))


class Impairment:
    """An effect on a block that the receiver's likelihood leaves out, such as interference.

    Attributes:
        is_additive: Whether it only adds an error to y, and keeps the noise. A surrogate may
            then leave it out, and silence can be sampled as on a link without it.
    """

    is_additive = False

    def bind(self, code: Codebook) -> Impairment:
        """Return the impairment as `code` meets it, or refuse the code."""
        return self

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        """Draw y and the h that a receiver may be given, through `rest.arrive`.

        `rest` is the link with the impairments that follow this one in the chain.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Link(Derived):
    """All that lies between an encoder and a decoder. A `Channel` builds one.

    Attributes:
        impairments: The chain. Its first acts first on the words, and last on what arrives.
        name: The label in results.
        source: The object that built it, which gives its fingerprint and its settings in results.
    """

    propagation: Propagation
    impairments: tuple[Impairment, ...] = ()
    csi: Csi = field(default_factory=Csi)
    name: str = ""
    source: Any = None

    def bind(self, code: Codebook) -> Link:
        """Return the link as `code` meets it, or refuse a code that does not fit."""
        self.require_length(code.length)
        code.require_subcarriers(self.propagation.subcarriers)
        code.require_unit_energy()
        if code.metadata.get("hopping") and not self.propagation.may_hop(code.length):
            raise InputError(
                f"pucch.second_hop_prb makes '{code.name}' hop, and {self.name} does not; "
                "use channel=tdl channel.hopping=true, or leave it out"
            )
        if self.propagation.is_uplink and code.parts().ndim < 3:
            raise InputError(
                f"channel.link=uplink is for multi-user codes, and '{code.name}' has one user; "
                "leave it out, or give an SCMA codebook"
            )
        chain = tuple(each.bind(code) for each in self.impairments)
        return replace(self, propagation=self._propagation_of(code), impairments=chain)

    def _propagation_of(self, code: Codebook) -> Propagation:
        """Return the propagation from the antennas that `code` uses, which are the first."""
        propagation, needed = self.propagation, code.transmit_antennas
        if needed > propagation.transmit_antennas:
            raise InputError(
                f"'{code.name}' is for {needed} transmit antennas, and {self.name} has "
                f"{propagation.transmit_antennas}; use rayleigh, rician or tdl with "
                f"channel.transmit_antennas={needed}"
            )
        if needed < propagation.transmit_antennas:
            propagation = propagation.from_first(needed, self.csi)
        if cause := exceeded_limit(code, propagation):
            raise InputError(
                f"{self.name} mixes symbols, which is built for {cause}; "
                "use a smaller code, or a channel with one gain for each symbol"
            )
        return propagation

    def require_length(self, length: int) -> None:
        """Refuse words that do not fit the link."""
        antennas = self.propagation.antennas
        if self.csi.detector == "joint" and antennas >= length:
            raise InputError(
                f"{length} symbols do not show the covariance of {antennas} antennas; "
                "use channel.detector=separate"
            )
        if antennas * length > _MOST_SAMPLES and not self.exact_pairs:  # those sum the antennas
            raise InputError(
                f"{antennas} antennas with words of length {length} are past the limit of "
                f"{_MOST_SAMPLES:,} samples in a block; "
                f"use channel.antennas={_MOST_SAMPLES // length} or fewer"
            )
        self.propagation.require_length(length)

    def with_impairment(self, impairment: Impairment) -> Link:
        """Return the link with `impairment` at the head of its chain, under a name of its own."""
        chain, name = (impairment, *self.impairments), type(impairment).__name__.lower()
        return Link(self.propagation, chain, self.csi, f"{self.name}+{name}", (self, impairment))

    def leaks_at(self, noise_power: float) -> bool:
        """Return whether the propagation leaves out leakage that matters at this N0."""
        return self.propagation.leakage > _NEGLIGIBLE_LEAKAGE * noise_power

    def at(self, noise_power: float, exact: bool = False) -> Link:
        """Return the link with the leakage between subcarriers, where that matters at this N0.

        With `exact`, a receiver whose likelihood is otherwise the true one is given the whole
        channel matrix. All other receivers treat the leakage as noise.
        """
        if not self.leaks_at(noise_power):
            return self
        is_matrix = self.propagation.mixes_symbols or (exact and self.is_matched)
        return self._with_leakage_matrix if is_matrix else self._with_leakage_noise

    @cached_property
    def _with_leakage_matrix(self) -> Link:
        return replace(self, propagation=self.propagation.with_leakage(exact=True))

    @cached_property
    def _with_leakage_noise(self) -> Link:
        csi = replace(self.csi, leakage=self.propagation.leakage)
        return replace(self, propagation=self.propagation.with_leakage(exact=False), csi=csi)

    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        """Draw y, (B, antennas, L), and the h that a receiver may be given."""
        if not self.impairments:
            return self.at(noise_power).propagation.arrive(words, noise_power, draws)
        first, *others = self.impairments
        return first.arrive(replace(self, impairments=tuple(others)), words, noise_power, draws)

    def send(
        self,
        words: Tensor,
        noise_power: float,
        generator: torch.Generator,
        others: Callable[[], Tensor] | None = None,
        *,
        tilt: Tilt | None = None,
        samples: bool = False,
    ) -> Blocks:
        """Draw a block for each of `words`.

        Args:
            others: Draws the words of a neighbour. By default it sends that of the block before.
            tilt: Deepens the fades, and gives the blocks weights.
            samples: Asks for y and h themselves.
        """
        draws = fastest_draws(generator, words.real.dtype)
        if self.at(noise_power).needs_only_powers and not (samples or tilt):
            powers = self.propagation.draw_powers(len(words), words.shape[1], draws)
            return Blocks(send_over_gains(words, powers, noise_power, draws))
        draws.tilt, draws.other_words = tilt, others
        y, h = self.arrive(words, noise_power, draws)
        knowledge = self.knowledge(noise_power)
        return Blocks(knowledge.received(y, h), knowledge.samples(y, h) if samples else None, draws)

    def knowledge(self, noise_power: float) -> Knowledge:
        """Return what the receiver keeps of a block, and how it scores words, at this N0."""
        link = self.at(noise_power)
        return link.propagation.knowledge(link.csi, noise_power)

    @property
    def fades(self) -> bool:
        """Whether h is other than 1."""
        return self.propagation.fades

    @property
    def is_matched(self) -> bool:
        """Whether the receiver's rule is the true likelihood."""
        csi = self.csi
        return not (self.impairments or csi.finds_noise or csi.assumed_root or csi.leakage)

    @property
    def knows_gains(self) -> bool:
        """Whether blocks are kept in the diagonal form that `send_over_gains` gives."""
        return self.propagation.is_diagonal and self.csi.has_gains and not self.csi.finds_noise

    @property
    def knows_matrix(self) -> bool:
        """Whether blocks are kept as `Mixing.matched_filter` gives them."""
        return self.propagation.mixes_symbols and self.csi.has_gains

    @property
    def needs_only_powers(self) -> bool:
        """Whether blocks can be drawn from `Propagation.draw_powers` alone, which is faster."""
        return self.knows_gains and not self.impairments and self.propagation.has_powers

    @cached_property
    def pairs(self) -> PairLaw | None:
        """The law of codeword pairs, which bounds the errors of ML. None under a mismatch."""
        return self.propagation.pairs(self.csi) if self.is_matched else None

    @property
    def exact_pairs(self) -> ExactPairs | None:
        """The law of codeword pairs if it has the exact pairwise error probability, or None."""
        return self.pairs if isinstance(self.pairs, ExactPairs) else None

    @cached_property
    def surrogate(self) -> Link:
        """A similar link with cheap `pairs`, which steers a search. No result is taken from it."""
        propagation = self.propagation.surrogate(self.csi)
        chain = tuple(each for each in self.impairments if not each.is_additive)
        csi = replace(self.csi, assumed_root=None, finds_noise=False, detector=None, leakage=0)
        return replace(self, propagation=propagation, impairments=chain, csi=csi)


def exceeded_limit(code: Codebook, propagation: Propagation) -> str | None:
    """Return, as text, the size limit of a matrix channel that `code` exceeds, or else None."""
    if not propagation.mixes_symbols:
        return None
    if code.size > 2**_MOST_MATRIX_BITS:
        return f"up to {_MOST_MATRIX_BITS} bits, and '{code.name}' has {code.bits:g}"
    terms = propagation.mixing.terms(code.length)
    if (entries := propagation.antennas * terms) > _MOST_SAMPLES:
        return f"HᴴH of up to {_MOST_SAMPLES:,} entries over all antennas, not {entries:,}"
    if code.size > (most := _MOST_MATRIX_WEIGHTS // terms):
        return f"up to {most} words of length {code.length}, and '{code.name}' has {code.size}"
    return None


def has_deep_fades(link: Link) -> bool:
    """Return whether errors come from the fades of a few modes, which a `Tilt` can deepen."""
    return link.propagation.takes_tilt and not link.exact_pairs


def is_noncoherent(link: Link) -> bool:
    """Return whether the receiver knows only the covariance of h."""
    propagation = link.propagation
    return (propagation.is_diagonal or propagation.mixes_symbols) and not link.csi.has_gains


def mixing_link(links: Iterable[Link]) -> Link | None:
    """Return the first of `links` on which a code is learned for y = H·x + noise, if any."""
    return next((each for each in links if each.surrogate.propagation.mixes_symbols), None)


def subcarriers_of(links: Iterable[Link]) -> int | None:
    """Return the width of the first OFDM grid among `links`, if there is one."""
    return next(filter(None, (each.propagation.subcarriers for each in links)), None)


def require_likelihood(link: Link, purpose: str) -> None:
    """Refuse a `purpose` that scores words on a link that can only send."""
    if not link.propagation.has_likelihood:
        raise InputError(
            f"{purpose} needs log_likelihood, which the channel {link.name} does not have for "
            "the way it sends; define log_likelihood in its class"
        )

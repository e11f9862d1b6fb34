"""The public base class of channels, and the one adapter that turns a channel into a link."""

from dataclasses import replace
from functools import cached_property

import torch
from torch import Tensor

from scmasvc_opt.channels.amplifier import amplifier_of, without_amplifier
from scmasvc_opt.channels.impairments import Neighbour
from scmasvc_opt.channels.knowledge import Csi, Received
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.own import RUNNING, OwnArrival, OwnLaw, OwnPairs, OwnPowers
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.channels.propagation import Propagation, traits_of
from scmasvc_opt.channels.uplink import Uplink
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.fingerprints import Defined
from scmasvc_opt.foundation.randomness import Draws

# the methods that define a channel's law
_LAWS = ("draw_powers", "arrive", "send", "log_likelihood")


class Channel(Defined):
    """A link from words of L complex symbols to whatever the receiver has.

    `send` and `log_likelihood` allow counting errors under ML. `log_overlap` adds the union
    bound, and `send_between` adds rare events. Nothing is inherited across a change of the law:
    a subclass that sends differently has only the mathematics that it defines itself.

    Where y = h ∘ x + CN(0, N0) and the receiver is given h, `draw_powers` alone stands for
    `send` and `log_likelihood`, and every decoder applies. An impairment that the receiver does
    not know of overrides `arrive` of a built-in channel, and keeps every decoder too.

    Examples:
        >>> from scmasvc_opt import Awgn
        >>> class Clipped(Awgn):
        ...     def arrive(self, words, noise_power, draws):
        ...         return super().arrive(words / words.abs().clamp(min=1), noise_power, draws)
        >>> Clipped().name
        'clipped'
    """

    @property
    def name(self) -> str:
        """The channel's label in results. A built-in one adds its non-default settings."""
        return type(self).__name__.lower()

    @property
    def fades(self) -> bool:
        """Whether h is other than 1."""
        return self._built_in.propagation.fades

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor | None:
        """Draw |h|² for `count` words, (count, length), or return None where it is always 1."""
        return self._built_in.propagation.draw_powers(count, length, draws)

    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        """Draw y, and the h that a receiver may be given, both (B, antennas, L), for words (B, L).

        A neighbour is added afterwards. On the uplink, the words and h are (B, users, L).
        """
        link = self._inherited()
        chain = [each for each in link.impairments if not isinstance(each, Neighbour | OwnArrival)]
        return replace(link, impairments=tuple(chain)).arrive(words, noise_power, draws)

    def send(self, words: Tensor, noise_power: float, generator: torch.Generator) -> Received:
        """Draw what the receiver has of `words`, (B, L) complex, from `generator`.

        Symbols have mean energy 1, so `noise_power` is N0 and Es/N0 = 1/N0. A neighbour, where
        there is one, sends the word of the block before.
        """
        return self._inherited().send(words, noise_power, generator).received

    def log_likelihood(self, codewords: Tensor, received: Received, noise_power: float) -> Tensor:
        """Return log p(block | word), (B, M), up to a term that does not depend on the word."""
        return self._built_in.knowledge(noise_power).likelihoods(codewords)(received)

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """Return log ∫ √(p(y | first)·p(y | second)) dy, the log Bhattacharyya coefficient.

        The words are (..., L) and broadcast against each other. Training differentiates this.
        """
        return self._pairs("log_overlap").log_overlap(first, second, noise_power)

    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        """Draw blocks with a density in proportion to √(p(y | first)·p(y | second)), for (B, L)."""
        return self._pairs("send_between").draw_between(first, second, noise_power, generator)[0]

    def _compose(self) -> Link:
        """Build the link that the settings describe, without the methods of a user's subclass."""
        return Link(Propagation(has_likelihood=_overrides(self, "arrive")))

    @cached_property
    def _built_in(self) -> Link:
        return self._compose()

    def _inherited(self) -> Link:
        channel, link = RUNNING.get()
        return link if link and channel is self else _with_own_arrival(self)

    def _pairs(self, method: str) -> PairLaw:
        if self._built_in.pairs is None:
            raise InputError(f"{self.name} has no {method} of its own; define it in a subclass")
        return self._built_in.pairs


def link_of(channel: Channel) -> Link:
    """Build the link of `channel`. This is the one place that looks at what a subclass defines."""
    link = _with_own_arrival(channel)
    if _overrides(channel, "send", "log_likelihood", "log_overlap", "send_between"):
        link = _with_own_law(channel, link)
    return replace(link, name=channel.name, source=channel)


def _depth(channel: Channel, method: str) -> int:
    """Count the classes between that of `channel` and the one that defines `method`."""
    return next(n for n, owner in enumerate(type(channel).__mro__) if method in vars(owner))


def _overrides(channel: Channel, *methods: str) -> bool:
    return any(getattr(type(channel), each) is not getattr(Channel, each) for each in methods)


def _is_written_for(channel: Channel, method: str, *laws: str) -> bool:
    """Return whether `method` still fits: no class below its own overrides one of `laws`."""
    return all(_depth(channel, method) <= _depth(channel, law) for law in laws)


def _with_own_arrival(channel: Channel) -> Link:
    """Return the built-in link, with the subclass's `draw_powers` and `arrive` put in."""
    link = channel._built_in
    if _overrides(channel, "draw_powers"):
        grid = link.propagation
        if grid.antennas > 1 or grid.mixes_symbols or link.csi != Csi():
            raise InputError(
                f"{type(channel).__name__} draws its own powers, which say nothing of several "
                "antennas, a matrix, an unknown h or a cell; "
                "derive it from Channel, and define send"
            )
        own = OwnPowers(channel.draw_powers, subcarriers=grid.subcarriers, hopping=grid.hopping)
        link = replace(link, propagation=Uplink(channel.draw_powers) if grid.is_uplink else own)
    if _overrides(channel, "arrive"):
        chain = [OwnArrival(channel.arrive), *link.impairments]
        chain.sort(key=lambda each: not isinstance(each, Neighbour))
        link = replace(link, impairments=tuple(chain))
    return link


def _with_own_law(channel: Channel, link: Link) -> Link:
    """Return `link` with the subclass's `send`, `log_likelihood` and pairs put in."""
    if link.propagation.is_uplink:
        raise InputError(
            f"{type(channel).__name__} has a law of its own, which the receivers of the uplink "
            "cannot follow; override only draw_powers or arrive, or leave out link='uplink'"
        )

    def holds(method: str) -> bool:
        is_there = _overrides(channel, method) or link.pairs is not None
        return is_there and _is_written_for(channel, method, *_LAWS)

    own_pairs = OwnPairs(channel.log_overlap, channel.send_between, holds("send_between"))
    send = channel.send if _overrides(channel, "send") else None
    rule = channel.log_likelihood if _overrides(channel, "log_likelihood") else None
    traits = traits_of(link.propagation, has_powers=False, leakage=0)  # `inherited` adds that
    inherited, chain, csi = replace(link, impairments=()), link.impairments, link.csi
    if send or rule:
        # The user's law takes in the impairments. Only an amplifier's back-off is still charged.
        inherited, chain = without_amplifier(link), tuple(filter(None, [amplifier_of(link)]))
        traits["has_likelihood"] = _is_written_for(channel, "log_likelihood", "send")
        csi = replace(csi, assumed_root=None)
    if send:
        traits |= {"is_diagonal": False, "mixes_symbols": False, "takes_tilt": False}
        csi = replace(csi, has_gains=False)
    law = OwnLaw(inherited, send, rule, own_pairs if holds("log_overlap") else None, **traits)
    return Link(law, chain, csi)

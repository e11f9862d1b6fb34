"""The parts of a link that call the methods of a user's subclass of `Channel`."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.channels.knowledge import Csi, Knowledge, Received, Scores, rows_of
from scmasvc_opt.channels.link import Impairment, Link
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.foundation.randomness import Draws
from scmasvc_opt.metrics.pairs import spans

# While a user's method runs: its channel, and the link that `super()` stands for in it. That link
# may be bound to a code or lack its amplifier, which the channel itself cannot know.
RUNNING: ContextVar[tuple[object, Link | None]] = ContextVar("running", default=(None, None))


def _call(method: Any, inherited: Link, *arguments: Any) -> Any:
    token = RUNNING.set((method.__self__, inherited))
    try:
        return method(*arguments)
    finally:
        RUNNING.reset(token)


@dataclass(frozen=True, eq=False)
class OwnPowers(Propagation):
    """y = h ∘ x + noise, where a user's `draw_powers` gives |h|²."""

    powers: Callable[[int, int, Draws], Tensor | None]

    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor | None:
        return self.powers(count, length, draws)


@dataclass(frozen=True, eq=False)
class OwnArrival(Impairment):
    """An impairment that calls the `arrive` method of a user's channel."""

    method: Callable[[Tensor, float, Draws], tuple[Tensor, Tensor]]

    def arrive(
        self, rest: Link, words: Tensor, noise_power: float, draws: Draws
    ) -> tuple[Tensor, Tensor]:
        y, h = _call(self.method, rest, words, noise_power, draws)
        return y, h


@dataclass(frozen=True, eq=False)
class OwnPairs(PairLaw):
    """A pair law from a user's `log_overlap`, and `send_between` where that is defined too."""

    overlap: Callable[[Tensor, Tensor, float], Tensor]
    between: Callable[[Tensor, Tensor, float, torch.Generator], Received]
    can_draw: bool

    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        return self.overlap(first, second, noise_power)

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, float]:
        return self.between(first, second, noise_power, generator), 0.0


@dataclass(frozen=True, eq=False)
class OwnLaw(Propagation):
    """The link `inherited`, with a user's `send`, `log_likelihood` or pairs in place of its own."""

    inherited: Link
    send: Callable[[Tensor, float, torch.Generator], Received] | None
    log_likelihood: Callable[..., Tensor] | None
    own_pairs: OwnPairs | None

    def require_length(self, length: int) -> None:
        self.inherited.require_length(length)

    def may_hop(self, length: int) -> bool:
        return self.inherited.propagation.may_hop(length)

    def independent_fades(self, length: int) -> int:
        return self.inherited.propagation.independent_fades(length)

    def gains(self, like: Tensor, draws: Draws, scattered: bool = False) -> Tensor:
        return self.inherited.propagation.gains(like, draws, scattered)

    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Any, Any]:
        if self.send is None:
            return self.inherited.arrive(words, noise_power, draws)
        return _call(self.send, self.inherited, words, noise_power, draws.generator), None

    def knowledge(self, csi: Csi, noise_power: float) -> Knowledge:
        built_in = self.inherited.knowledge(noise_power)
        if not (self.send or self.log_likelihood):
            return built_in
        return OwnRule(built_in, self.log_likelihood, noise_power, self.send is not None)

    def pairs(self, csi: Csi) -> PairLaw | None:
        return self.own_pairs


@dataclass(frozen=True)
class OwnRule(Knowledge):
    """A user's `log_likelihood`, on blocks as `inherited` keeps them, or as they were sent."""

    inherited: Knowledge
    log_likelihood: Callable[..., Tensor] | None
    noise_power: float
    keeps_as_sent: bool

    @property
    def built_in(self) -> Knowledge:
        return self.inherited

    def received(self, y: Tensor, h: Tensor) -> Received:
        return y if self.keeps_as_sent else self.inherited.received(y, h)

    def samples(self, y: Received, h: Tensor) -> tuple[Tensor, Tensor | None]:
        if not self.keeps_as_sent:
            return self.inherited.samples(y, h)
        first, *rest = (y,) if isinstance(y, Tensor) else y
        return first, rest[0] if rest else None

    def likelihoods(self, table: Tensor) -> Scores:
        assert self.log_likelihood, "see require_likelihood"
        return partial(self.log_likelihood, table, noise_power=self.noise_power)

    def log_ratios(self, words: Tensor, received: Received) -> Tensor:
        count, ratios = words.shape[1], []
        for rows in spans(len(words), max(1, 64 // count)):
            own = words[rows]
            with_silence = torch.cat([own.flatten(0, 1), 0 * own[0, :1]])
            logs = self.likelihoods(with_silence)(rows_of(received, rows))
            each = (logs[:, :-1] - logs[:, -1:]).view(len(own), len(own), count)
            ratios.append(each.diagonal().T)
        return torch.cat(ratios)

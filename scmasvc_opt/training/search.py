"""What all searches have in common: where they look, what they report, and what they return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.training.efforts import Effort
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import admits


@dataclass(frozen=True)
class Progress:
    """What a callback is given after each round of steps.

    Attributes:
        step: The steps taken so far.
        total: The most that there can be. It shrinks as runs converge early.
        loss: That of the run in hand. The union bound reads as the Es/N0 needed, in dB.
        best: The best code so far, at the steps where that is looked at.
        score: The exact value that the loss stands for, of that code.
    """

    step: int
    total: int
    loss: float | None = None
    best: Codebook | None = None
    score: float | None = None


Listener = Callable[[Progress], None]


@dataclass(frozen=True)
class Finisher:
    """A code that came out of a search.

    Attributes:
        origin: Where the search started it.
        key: Its name in the journal, which also labels its random streams.
    """

    codebook: Codebook
    origin: str
    key: str


class Search(Protocol):
    """A way to find good codes. It can be resumed from its journal."""

    def run(self, journal: Journal, listener: Listener) -> list[Finisher]:
        """The codes that are worth measuring."""


class Space(ABC):
    """The codes of one family and size that a design may return."""

    goal: Goal

    @property
    @abstractmethod
    def like(self) -> Codebook:
        """Any one of them."""

    @abstractmethod
    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        """The search for the best by the named `loss`, or an error where it has none."""

    def holds(self, codebook: Codebook) -> bool:
        """Whether `codebook` may be returned as it is."""
        return self.goal.limits.hold(codebook) and admits(self.goal, codebook)

    def entrants(self, baselines: Sequence[Codebook]) -> list[Codebook]:
        """Return those of `baselines` that may be returned as they are."""
        can_compete = self.goal.for_baselines is self.goal
        return [code for code in baselines if can_compete and self.holds(code)]

"""The interface of all design searches: their space of codes, their progress and results."""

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
    """The progress of a run, which a callback is given after each round of steps.

    Attributes:
        step: The steps taken so far.
        total: The most steps that the run can take. It shrinks as runs converge early.
        loss: The current run's loss. The union bound reads as the required Es/N0, in dB.
        best: The best code so far, at the steps where the code is validated.
        score: The exact value of `best` in the quantity that the loss approximates.
    """

    step: int
    total: int
    loss: float | None = None
    best: Codebook | None = None
    score: float | None = None


Listener = Callable[[Progress], None]


@dataclass(frozen=True)
class SearchResult:
    """A code that came out of a search.

    Attributes:
        origin: The start from which the search found it.
        key: Its name in the journal, which also labels its random streams.
    """

    codebook: Codebook
    origin: str
    key: str


class Search(Protocol):
    """A way to find good codes. It can be resumed from its journal."""

    def run(self, journal: Journal, listener: Listener) -> list[SearchResult]:
        """Run or resume the search, and return the codes that are worth measuring."""


class Space(ABC):
    """The codes of one family and size that a design may return."""

    goal: Goal

    @property
    @abstractmethod
    def like(self) -> Codebook:
        """An example code of this space, which gives the size and the family."""

    @abstractmethod
    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        """Return the search for the best code by the named `loss`, or refuse that loss."""

    def holds(self, codebook: Codebook) -> bool:
        """Return whether `codebook` meets the goal's limits and fits its decoder."""
        return self.goal.limits.hold(codebook) and admits(self.goal, codebook)

    def eligible_baselines(self, baselines: Sequence[Codebook]) -> list[Codebook]:
        """Return those of `baselines` that may be returned as they are."""
        can_compete = self.goal.for_baselines is self.goal
        return [code for code in baselines if can_compete and self.holds(code)]

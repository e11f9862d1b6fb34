"""The progress of long computations, recorded for a caller to display. Nothing here prints."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from scmasvc_opt.foundation.errors import warn

T = TypeVar("T")

QUIET_SECONDS = 3.0  # shorter work shows no progress, so that quick commands stay quiet
_HOUR = 3600.0


@dataclass
class Activity:
    """A piece of work, of which `done` out of about `total` units are finished."""

    description: str
    unit: str
    done: float = 0
    total: float | None = None
    started: float = field(default_factory=time.monotonic)
    _has_warned: bool = False
    _lap: tuple[float, float] = (0.0, 0.0)  # the seconds and the units done when this lap began
    _last_pace: float = 0.0  # seconds per unit in the previous lap

    @property
    def seconds(self) -> float:
        """The wall time since the activity began, in seconds."""
        return time.monotonic() - self.started

    @property
    def is_shown(self) -> bool:
        """Whether the activity has run long enough for its progress to be shown."""
        return self.seconds > QUIET_SECONDS

    @property
    def seconds_left(self) -> float | None:
        """The estimated time to finish at the mean pace so far, or None if that is unknown."""
        if not (self.done and self.total):
            return None
        return self.seconds * max(0.0, self.total / self.done - 1)

    def move(self, done: float, total: float | None = None) -> None:
        """Record that `done` units are finished, and warn once if the rest will take hours.

        The estimate uses the faster of the last two timed intervals (laps), because one of them may
        have been spent on compiling.
        """
        self.done, self.total = done, total or self.total
        seconds, units = self.seconds - self._lap[0], done - self._lap[1]
        if seconds > QUIET_SECONDS and units > 0 and not self._has_warned:
            pace, left = seconds / units, (self.total or 0) - done
            self._has_warned = warn_if_hours(self.description, min(pace, self._last_pace) * left)
            self._lap, self._last_pace = (self.seconds, done), pace


def warn_if_hours(description: str, seconds: float) -> bool:
    """Warn if the work described will take more than an hour, and return whether it will."""
    if seconds > _HOUR:
        warn(f"at this pace, {description} may take about {seconds / _HOUR:.0f} hour(s)")
    return seconds > _HOUR


_UNDER_WAY: ContextVar[list[Activity] | None] = ContextVar("under way", default=None)


@contextmanager
def watched() -> Iterator[list[Activity]]:
    """Yield the live list of running activities, outermost first. Another thread may read it."""
    under_way: list[Activity] = []
    token = _UNDER_WAY.set(under_way)
    try:
        yield under_way
    finally:
        _UNDER_WAY.reset(token)


@contextmanager
def activity(description: str, unit: str = "") -> Iterator[Activity]:
    """Record the block as an `Activity`, with a description like `finding the minimum distance`."""
    work, under_way = Activity(description, unit), _UNDER_WAY.get()
    under_way = [] if under_way is None else under_way
    under_way.append(work)
    try:
        yield work
    finally:
        under_way[:] = [each for each in under_way if each is not work]


def tracked(items: Iterable[T], total: int, description: str, unit: str) -> Iterator[T]:
    """Yield `items`, and record an activity that advances by one unit with each item."""
    with activity(description, unit) as work:
        for done, item in enumerate(items, 1):
            work.move(done, total)
            yield item

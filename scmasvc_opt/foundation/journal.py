"""The record of what a long computation has finished, from which it can be resumed."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Journal:
    """A store of snapshots under path-like keys.

    Every computation here is deterministic, so running it again over the same entries skips
    what is done and ends as an unbroken run would. A value is never changed once it is stored:
    the entries can be saved at any moment, also from an interrupt. Values are JSON types,
    tensors and codebooks, in lists and in dicts with text keys.
    """

    def __init__(
        self,
        entries: dict[str, Any] | None = None,
        on_change: Callable[[], None] = lambda: None,
        prefix: str = "",
    ) -> None:
        self.entries = {} if entries is None else entries
        self._on_change = on_change
        self._prefix = prefix

    def get(self, key: str, default: Any = None) -> Any:
        return self.entries.get(self._prefix + key, default)

    def put(self, key: str, value: Any) -> None:
        self.entries[self._prefix + key] = value
        self._on_change()

    def section(self, key: str) -> "Journal":
        """Return a view of this journal in which every key lies under `key`."""
        return Journal(self.entries, self._on_change, f"{self._prefix}{key}/")

    def copy(self, old: str, new: str) -> None:
        """Copy the entries at or under the key `old` to the key `new`, so that work is reused."""
        old, new = self._prefix + old, self._prefix + new
        for name in [each for each in self.entries if f"{each}/".startswith(f"{old}/")]:
            self.entries[new + name.removeprefix(old)] = self.entries[name]

    def forget(self, key: str) -> None:
        """Remove all entries under `key`, but not the entry `key` itself."""
        for name in [each for each in self.entries if each.startswith(f"{self._prefix}{key}/")]:
            del self.entries[name]

    def once(self, key: str, work: Callable[["Journal"], T]) -> T:
        """Return the result stored under `key`, and run `work` first if there is none.

        `work` gets a section for its snapshots, which are removed once it has finished.
        """
        full = self._prefix + key
        if full not in self.entries:
            self.entries[full] = work(self.section(key))
            self.forget(key)
            self._on_change()
        result: T = self.entries[full]
        return result

"""What a long computation has finished so far, so that it can be resumed."""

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
        return Journal(self.entries, self._on_change, f"{self._prefix}{key}/")

    def _keys_under(self, key: str) -> list[str]:
        full = self._prefix + key
        return [name for name in self.entries if name == full or name.startswith(full + "/")]

    def has_section(self, key: str) -> bool:
        """Whether anything is stored at or under `key`."""
        return bool(self._keys_under(key))

    def has_key_starting(self, start: str) -> bool:
        """Whether some key of this section begins with `start`."""
        return any(name.startswith(self._prefix + start) for name in self.entries)

    def copy(self, old: str, new: str) -> None:
        """Store what is at or under one key at another too, for work that would be the same."""
        for name in self._keys_under(old):
            ending = name.removeprefix(self._prefix + old)
            self.entries[self._prefix + new + ending] = self.entries[name]

    def rename(self, old: str, new: str | None) -> None:
        """Move what is stored at or under a key of an earlier release, or drop it."""
        for name in self._keys_under(old):
            value = self.entries.pop(name)
            if new is not None:
                self.entries[self._prefix + new + name.removeprefix(self._prefix + old)] = value

    def once(self, key: str, work: Callable[["Journal"], T]) -> T:
        """The stored result of `work`, run now if need be, with a section for its snapshots."""
        full = self._prefix + key
        if full not in self.entries:
            self.entries[full] = work(self.section(key))
            for snapshot in [name for name in self.entries if name.startswith(full + "/")]:
                del self.entries[snapshot]
            self._on_change()
        result: T = self.entries[full]
        return result

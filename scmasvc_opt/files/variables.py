"""The description of an array in a file, which is known before its data is read."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_ENTRIES

# The size of the largest table in complex128.
MOST_BYTES = 16 * MAX_ENTRIES


@dataclass(frozen=True)
class Variable:
    """One array of a file, read on demand, with what the file says about its layout.

    Attributes:
        numeric: False for text, and for anything that would have to be unpickled.
        words: `rows` where the file marks its rows as codewords.
        values: `real`, `pairs` or `halves` where the file marks its real columns so.
        axes: The order of an SCMA codebook's axes, where the format fixes it.
        by_user: Whether the first axis is known to be that of the users.
        on_request: Whether this is a second view of other arrays, which is read only if named.
        unparsed: Whether this is source that could not be evaluated. `read` then names the line.
        ambiguities: For each option that the array needs to be read as a code, the error to raise
            if that option is missing.
    """

    shape: tuple[int, ...]
    item_bytes: int
    numeric: bool
    fetch: Callable[[], Array]
    words: str | None = None
    values: str | None = None
    axes: str | None = None
    notes: tuple[str, ...] = ()
    by_user: bool = False
    on_request: bool = False
    unparsed: bool = False
    ambiguities: Mapping[str, InputError] = field(default_factory=dict)

    @property
    def is_table(self) -> bool:
        """Whether the array has at least two axes longer than 1, or is unparsed source."""
        return self.unparsed or sum(n > 1 for n in self.shape) > 1

    def read(self) -> Array:
        """Return the array's data, or refuse an array beyond the size limit."""
        entries = math.prod(self.shape)
        if entries > 2 * MAX_ENTRIES or entries * self.item_bytes > MOST_BYTES:
            raise InputError(
                f"it claims an array of shape {self.shape}, past the limit of "
                f"{MAX_ENTRIES:,} entries; give a smaller table"
            )
        return self.fetch()


def in_memory(array: Array, *notes: str, **layout: Any) -> Variable:
    """Return a `Variable` for an array that is already read. `layout` sets its other fields."""
    return Variable(array.shape, array.itemsize, True, lambda: array, notes=notes, **layout)

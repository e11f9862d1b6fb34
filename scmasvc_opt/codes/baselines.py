"""The fixed codes by name."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families import families
from scmasvc_opt.foundation.errors import InputError, choose
from scmasvc_opt.foundation.limits import MAX_BITS, require_size


@dataclass(frozen=True)
class Baseline:
    """A fixed code of any size.

    Attributes:
        build: From `bits` and `length` to the code. It raises `InputError` for other sizes.
        source: Where its definition comes from.
        reconstructed: That definition is a guess in part.
        starts_designs: The search for a table tries it, and may return it.
    """

    build: Callable[..., Codebook]
    source: str
    reconstructed: bool = True
    most_bits: int = MAX_BITS
    starts_designs: bool = True


def baselines() -> dict[str, Baseline]:
    """Those of all families."""
    return {name: entry for family in families() for name, entry in family.baselines.items()}


def baseline(name: str, bits: int = 6, length: int = 16, **options: Any) -> Codebook:
    """The fixed code of that name and size."""
    entry = choose("codebook", name, baselines())
    code = entry.build(*require_size(bits, length, entry.most_bits), **options)
    name = code.name if options else name
    return code.renamed(name, source=entry.source, reconstructed=entry.reconstructed)


def existing_baselines(
    bits: float, length: int, names: Iterable[str] | None = None
) -> list[Codebook]:
    """Those of `names` that support this size. By default, of those that start designs."""
    found = []
    for name in names or [name for name, entry in baselines().items() if entry.starts_designs]:
        with suppress(InputError):
            found.append(baseline(name, bits, length))  # type: ignore[arg-type]
    return found

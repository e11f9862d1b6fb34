"""Codes that are built from a name, such as `paper`, at the size that a user asks for."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading, read_array
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.limits import MAX_BITS, require_size


@dataclass(frozen=True)
class Wanted:
    """The size, channel, seed and decoder for which a named code is to be built."""

    bits: int
    length: int
    channel: Link
    seed: int = 0
    decoder: Decoder | None = None


Reader = Callable[[Wanted, Options], Reading]  # builds the code of one name


@dataclass(frozen=True)
class Construction:
    """A named method that builds a fixed code, such as a baseline, at a given size.

    Attributes:
        build: A function from `bits` and `length` to the code. It raises `InputError` for a size
            at which the code does not exist.
        source: The publication or standard that defines the code.
        reconstructed: Whether part of the definition had to be guessed.
    """

    name: str
    build: Callable[..., Codebook]
    source: str
    reconstructed: bool = True
    most_bits: int = MAX_BITS

    def __call__(self, bits: float, length: int, **settings: Any) -> Codebook:
        code = self.build(*require_size(bits, length, self.most_bits), **settings)
        name = code.name if settings else self.name
        return code.renamed(name, source=self.source, reconstructed=self.reconstructed)

    def if_possible(self, bits: float, length: int, **settings: Any) -> list[Codebook]:
        """Return the code of this size in a list, which is empty where there is none."""
        with suppress(InputError):
            return [self(bits, length, **settings)]
        return []

    def read(self, wanted: Wanted, options: Options, **settings: Any) -> Reading:
        """Return the code of the wanted size, with its notes."""
        code = self(wanted.bits, wanted.length, **settings)
        return Reading(code, code.metadata.get("notes", ()))


def indicator_of(options: Options) -> Array | None:
    """Return the matrix F of the option `indicator`, read from a file if it names one, or None."""
    given: Any = options.take("indicator")
    return read_array(str(given), "F") if isinstance(given, str | Path) else given


def contradiction(code: Codebook, bits: int, length: int) -> str | None:
    """Return text on how `code` differs from a size that the user gave, or None if it agrees."""
    for key, given in (("bits", bits), ("length", length)):
        if is_given(given) and given != getattr(code, key):
            return f"has {key}={getattr(code, key):g} and not {key}={given}"
    return None


def warn_of_unused(wanted: Wanted, codes: Sequence[Codebook]) -> None:
    """Warn if none of `codes` has the size that the user gave.

    That happens because a file has its own size, and so has a multi-user code.
    """
    causes = [contradiction(code, wanted.bits, wanted.length) for code in codes]
    if all(causes):
        warn(f"'{codes[0].name}' {causes[0]}: it has its own size, so that setting is not used")

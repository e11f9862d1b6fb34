"""The codebooks that have a name: the baselines, and the learned codes that are shipped."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scmasvc_opt.channels import Channel
from scmasvc_opt.channels.abilities import is_noncoherent
from scmasvc_opt.codes.baselines import baseline, baselines
from scmasvc_opt.codes.codebook import Array
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.families import families
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading, read_array, read_file
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, require_size

SHIPPED_FOLDER = Path(__file__).parents[1] / "learned"


@dataclass(frozen=True)
class Wanted:
    """What a name leaves open."""

    bits: int
    length: int
    channel: Channel
    seed: int = 0
    decoder: Decoder | None = None


def indicator_of(options: Options) -> Array | None:
    given: Any = options.take("indicator")
    return read_array(str(given), "F") if isinstance(given, str | Path) else given


def read_shipped(pattern: str, preferred: str, have: str, cure: str) -> Reading:
    """The learned code whose file matches `pattern`, if possible one made for `preferred`."""
    paths = sorted(SHIPPED_FOLDER.glob(f"{pattern}.npz"), reverse=True)
    if not paths:
        raise InputError(
            f"learned is shipped for {have} only; make your own with: scmasvc design {cure}"
        )
    path = min(paths, key=lambda each: not each.stem.endswith(preferred))
    code = read_file(path, Options()).codebook.renamed("learned")
    purpose = re.split(r"_\d+_", path.stem)[-1].lstrip("0123456789_")
    return Reading(code, [f"the shipped code that was designed for {purpose}"])


def _shipped(wanted: Wanted) -> Reading:
    bits, length = require_size(wanted.bits, wanted.length, MAX_LONG_BITS)
    link = (
        "tdl" if is_noncoherent(wanted.channel) else "rayleigh" if wanted.channel.fades else "awgn"
    )
    sizes = {tuple(map(int, p.stem.split("_")[:2])) for p in SHIPPED_FOLDER.glob("[0-9]*.npz")}
    have = ", ".join("bits={} length={}".format(*size) for size in sorted(sizes))
    return read_shipped(f"{bits}_{length}_*", link, have, f"bits={bits} length={length}")


def code_names() -> tuple[str, ...]:
    """Every name that stands for a code."""
    return *baselines(), "learned", *(name for each in families() for name in each.other_names)


def read_baseline(name: str, wanted: Wanted, **settings: Any) -> Reading:
    """The fixed code of the wanted size, with its notes."""
    code = baseline(name, wanted.bits, wanted.length, **settings)
    return Reading(code, code.metadata.get("notes", ()))


def named(name: str, wanted: Wanted) -> Reading:
    """A code that its size and its channel settle."""
    return _shipped(wanted) if name == "learned" else read_baseline(name, wanted)

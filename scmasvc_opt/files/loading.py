"""A codebook from whatever names one: a baseline, a shipped code, a run folder or a file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scmasvc_opt.channels import Channel, as_channel
from scmasvc_opt.codebook import Array, Codebook
from scmasvc_opt.constructions.baselines import BASELINES, baseline
from scmasvc_opt.errors import InputError, suggestion
from scmasvc_opt.files.reading import Reading, ReadOptions, read_file
from scmasvc_opt.limits import require_size

CODEBOOK_FILE = "codebook.npz"
SHIPPED_FOLDER = Path(__file__).parents[1] / "learned"
NAMES = (*BASELINES, "learned")


def shipped_file(bits: int, length: int, channel: str) -> Path:
    return SHIPPED_FOLDER / f"{bits}_{length}_{channel}.npz"


def _shipped(bits: int, length: int, channel: Channel) -> Reading:
    bits, length = require_size(bits, length)
    made_for = "rayleigh" if channel.fades else "awgn"
    path = shipped_file(bits, length, made_for)
    if not path.exists():
        raise InputError(
            "learned is shipped for bits=6 length=16 and bits=8 length=20 only; "
            f"make your own with: scmasvc design bits={bits} length={length}"
        )
    code = read_file(path, ReadOptions()).codebook.renamed("learned")
    return Reading(code, [f"the shipped code that was designed for {made_for}"])


def runs_within(folder: Path) -> list[Path]:
    """The run folders under a sweep's folder, with numbered ones in their order."""
    runs = [path.parent for path in folder.rglob(CODEBOOK_FILE)]
    return sorted(runs, key=lambda run: [(len(part), part) for part in run.parts])


def read(
    source: str | os.PathLike[str],
    bits: int,
    length: int,
    channel: str | Channel,
    options: ReadOptions,
) -> Reading:
    """Names come first, so a file called `paper` is given as `./paper`."""
    if source == "learned":
        return _shipped(bits, length, as_channel(channel))
    if isinstance(source, str) and source in BASELINES:
        code = baseline(source, bits, length)
        return Reading(code, code.metadata.get("notes", ()))
    path = Path(os.path.expanduser(source))
    if os.path.isdir(path):
        if not (path / CODEBOOK_FILE).exists():
            inner = runs_within(path)
            cure = f"name one of its runs, such as {inner[0]}" if inner else "name a run's folder"
            raise InputError(f"{path} holds no {CODEBOOK_FILE}; {cure}")
        path /= CODEBOOK_FILE
    elif not os.path.exists(path):
        cure = "check the path" if path.suffix or path.parent.name else suggestion(path.name, NAMES)
        raise InputError(f"'{source}' is no file, run folder or codebook name; {cure}")
    return read_file(path, options)


def read_factor(
    name: str, source: str, bits: int, length: int, options: ReadOptions
) -> tuple[Array, Sequence[str]]:
    """The factor `name` of a codebook, and how it was read.

    A table serves as a constellation, and so does one user of an SCMA codebook: by default the
    first, of which the others are rotations where the design has a mother constellation.
    """
    reading = read(source, bits, length, "rayleigh", replace(options, user=options.user or 0))
    code = reading.codebook
    # A code that is one pattern without spreading is a constellation stored as a codebook.
    alone = code.factors is None or code.factors.patterns.shape == (1, code.length)
    if name == "constellation" and alone:
        return code.codewords.T, reading.notes
    if code.factors is None:
        raise InputError(f"{source} is a plain table and has no {name}; name a code with factors")
    return code.factors.arrays()[name], reading.notes


def load(
    source: str | os.PathLike[str],
    bits: int = 6,
    length: int = 16,
    *,
    channel: str | Channel = "rayleigh",
    variable: str | None = None,
    words: str | None = None,
    values: str | None = None,
    axes: Sequence[str] | None = None,
    user: int | None = None,
) -> Codebook:
    """A codebook by name, from a run folder, or from .npz, .npy, .mat, .cb or text.

    `metadata["read_as"]` says how a file from elsewhere was read. Where that is in doubt, the
    error names the argument that settles it.

    Args:
        source: A path, or `paper`, `svc`, `esvc`, `cr_svc`, `ir_svc`, `bsvc`, `cwc_svc`, `nr` or
            `learned`, for which `bits` and `length` give the size.
        channel: Which of the shipped `learned` codes to take.
        variable: The array to take from a file of several.
        words: Whether the codewords are the `rows` or the `columns`.
        values: What real columns are: `real` symbols, re/im `pairs`, or re then im `halves`.
        axes: The order of `resources`, `codewords` and `users` in an SCMA codebook.
        user: One user of an SCMA codebook, from 0, in place of the sum of all.

    >>> load("paper", bits=8, length=20)
    Codebook 'paper': 8 bits (256 codewords), length 20, N=20, K=3, J=32, Q=8
    """
    reading = read(source, bits, length, channel, ReadOptions(variable, words, values, axes, user))
    code = reading.codebook
    if source in NAMES or not reading.notes:
        return code
    return code.renamed(code.name, read_as="; ".join(reading.notes))

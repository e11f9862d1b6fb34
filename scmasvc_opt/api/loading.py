"""`load`, which gives a codebook from a baseline, a shipped code, a run folder or a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.files.containers import open_variables
from scmasvc_opt.files.named import Wanted, warn_of_unused
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import ONE_USER_NOTE, Reading, read_array, read_file
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source
from scmasvc_opt.foundation.defaults import BITS, LENGTH, SEED, is_given
from scmasvc_opt.foundation.errors import InputError, suggestion, warn
from scmasvc_opt.registry import NAMED_CODES, SUFFIXES, Suffix


def _without_suffix(source: str) -> tuple[str, Suffix | None]:
    """Split a source such as `nr+pilots` into the code and what its suffix does to it."""
    inner, plus, ending = source.rpartition("+")
    return (inner, SUFFIXES[ending]) if plus and ending in SUFFIXES else (source, None)


def is_name(source: Source) -> bool:
    """Return whether `source` is the name of a code, and no path."""
    if not isinstance(source, str):
        return False
    inner, suffix = _without_suffix(source)
    return is_name(inner) if suffix else source in NAMED_CODES


def runs_within(folder: Path) -> list[Path]:
    """Return the run folders under `folder`, with numbered ones in numerical order."""
    runs = [path.parent for path in folder.rglob(CODEBOOK_FILE)]
    return sorted(runs, key=lambda run: [(len(part), part) for part in run.parts])


def _file_of(source: Source) -> Path:
    path = Path(os.path.expanduser(source))
    if os.path.isdir(path):
        if not (path / CODEBOOK_FILE).exists():
            inner = runs_within(path)
            cure = f"name one of its runs, such as {inner[0]}" if inner else "name a run's folder"
            raise InputError(f"{path} holds no {CODEBOOK_FILE}; {cure}")
        return path / CODEBOOK_FILE
    if not os.path.exists(path):
        cure = (
            "check the path"
            if path.suffix or path.parent.name
            else suggestion(path.name, NAMED_CODES)
        )
        raise InputError(f"'{source}' is no file, run folder or codebook name; {cure}")
    return path


def _one_user(reading: Reading, user: int) -> Reading | None:
    code = reading.codebook
    if not isinstance(code, MultiUser):
        return None
    alone = Codebook.from_table(code.constellation(user), code.name)
    layout = [note for note in reading.notes if not note.startswith("scaled")]
    return Reading(alone, [*layout, ONE_USER_NOTE.format(user)])


def read_whole(source: Source, wanted: Wanted, options: Options) -> Reading:
    """Read the code that `source` names, with all of its users.

    The name of a code takes precedence over a path, so a file called `paper` is given as `./paper`.
    """
    inner, suffix = _without_suffix(os.fspath(source))
    if suffix and (is_name(source) or not os.path.exists(source)):
        return suffix(inner, partial(read, inner), wanted, options)
    if is_name(source):
        return NAMED_CODES[inner](wanted, options)
    return read_file(_file_of(source), options)


def read(source: Source, wanted: Wanted, options: Options) -> Reading:
    """Read the code that `source` names, or just one of its users if the option `user` is set."""
    reading = read_whole(source, wanted, options)
    if cause := reading.codebook.metadata.get("outside_standard"):
        warn(f"'{reading.codebook.name}' is no code of 5G at this size: {cause}")
    if options.peek("user") is not None and (alone := _one_user(reading, options.peek("user"))):
        options.take("user")
        return alone
    return reading


def warn_of_unused_seed(wanted: Wanted, codes: Mapping[Source, Codebook]) -> None:
    """Warn if a seed was given, but none of the named `codes` was drawn at random from it."""
    names = (code.name for source, code in codes.items() if is_name(source))
    if is_given(wanted.seed) and not any(f"seed={wanted.seed}" in name for name in names):
        sources = ", ".join(map(str, codes))
        warn(f"seed={wanted.seed} is not used, as nothing of {sources} is drawn at random")


def read_alone(source: Source, wanted: Wanted, options: Options) -> Reading:
    """Read a command's only `source`, and refuse or warn of settings that do not apply to it."""
    reading = read(source, wanted, options)
    options.require_all_taken([source])
    warn_of_unused(wanted, [reading.codebook])
    warn_of_unused_seed(wanted, {source: reading.codebook})
    return reading


def _is_plain_matrix(source: str) -> bool:
    if is_name(source) or os.path.isdir(source):
        return False
    if not os.path.exists(os.path.expanduser(source)):
        return ":" in source or bool(_file_of(source))
    with open_variables(_file_of(source)) as variables:
        return not {"format_version", "codewords"} & set(variables)


def read_factor(
    name: str, source: str, wanted: Wanted, options: Options
) -> tuple[Array, Sequence[str]]:
    """Return the factor `name` from `source`, such as `spreading`, and notes on how it was read.

    A plain matrix serves as C. A table serves as a constellation, and so does one user of an SCMA
    codebook. By default that is the first user, since in a design with a mother constellation the
    others are rotations of it.
    """
    if name == "spreading" and _is_plain_matrix(source):
        matrix = read_array(source, "C", "spreading", options=options)
        return matrix, [f"a plain matrix C of {' × '.join(map(str, matrix.shape))}"]
    reading = read(source, wanted, options)
    reading = _one_user(reading, 0) or reading
    code = reading.codebook
    # A code that is one pattern without spreading is a constellation stored as a codebook.
    alone = code.factors is None or code.factors.patterns.shape == (1, code.length)
    if name == "constellation" and alone:
        return code.codewords.T, reading.notes
    if code.factors is None:
        raise InputError(f"{source} is a plain table and has no {name}; name a code with factors")
    return code.factors.arrays()[name], reading.notes


def load(
    source: Source,
    bits: int = BITS,
    length: int = LENGTH,
    *,
    channel: AnyChannel = "rayleigh",
    variable: str | Sequence[str] | None = None,
    words: str | None = None,
    values: str | None = None,
    axes: Sequence[str] | None = None,
    user: int | None = None,
    shape: Sequence[int] | None = None,
    modulation: str | None = None,
    positions: int | None = None,
    matrix: str | None = None,
    seed: int = SEED,
    pucch: Mapping[str, int | str] | None = None,
    users: int | None = None,
    resources: int | None = None,
    codewords: int | None = None,
    sparsity: int | None = None,
    indicator: ArrayLike | Source | None = None,
    powers: str | None = None,
    loss: str | None = None,
    bit_labels: Source | None = None,
    symbols: int | None = None,
) -> Codebook:
    """Load a codebook by name, from a run folder, or from .npz, .npy, .mat, .cb, source or text.

    `metadata["read_as"]` says how another program's file was read. If its layout is ambiguous, the
    error names the argument to add. An argument that does not apply is an error.

    Args:
        source: A path, or `paper`, `svc`, `esvc`, `cr_svc`, `ir_svc`, `bsvc`, `cwc_svc`, `nr`,
            `pucch2`, `pucch3`, `shaped_bpsk`, `linear_qpsk`, `learned`, `rotated_qam`, `qam` or
            `golden`. After any source, `+pilots` makes every third symbol a pilot, and
            `+alamouti` or `+cdd` sends it from several antennas.
        bits, length: The size of a named code: message bits, and complex symbols with pilots.
        channel: The channel, which picks among the shipped `learned` codes, and sets the PRBs of
            `pucch2` and the antennas and delay of `+cdd`.
        variable: The array to take from a file of several, or a list with one for each user.
        words: Whether the codewords are the `rows` or the `columns`.
        values: The meaning of real numbers: `real` symbols, re/im `pairs`, re then im `halves` of
            each word, all re then all im (`split`), the `bits` of a binary code, or its
            `generator` or `parity_check` matrix.
        bit_labels: The bits of each word, as an array of the same file or as another file.
        axes: The order of `resources`, `codewords` and `users` in an SCMA codebook, or of
            `symbols`, `antennas` and `codewords` in a code for several antennas.
        user: One user of an SCMA codebook, from 0, in place of the sum of all.
        shape: (M, L), for a flat list or for words that are matrices.
        modulation: `bpsk` or `qpsk`, for a binary code.
        positions, matrix, seed: N for `svc`, and `hadamard` or `bernoulli`, with its seed.
        pucch: The resource and identities of `pucch2`, such as `{"rnti": 17}`.
        users, resources, codewords, sparsity, indicator: The size and graph of `rotated_qam`.
            The first three also pick a multi-user `learned` code. `sparsity` is also K of `svc`.
            For `paper`, `indicator` is its F: a matrix, a file, `steiner`, `projective`, `affine`,
            `quasi_cyclic` or `search`. `sparsity` and `positions` then apply to it too.
        symbols: Q of `paper` with an `indicator`. Where F has columns to spare, some are left out.
        powers, loss: With `loss="med"`, the multi-user `learned` code of the largest MED.

    Returns:
        The code, at mean energy 1 per symbol.

    Examples:
        >>> load("paper", bits=8, length=20)
        Codebook 'paper': 8 bits (256 codewords), length 20, N=20, K=3, J=32, Q=8
    """
    options = Options(
        variable=variable, words=words, values=values, axes=axes, user=user, shape=shape,
        modulation=modulation, positions=positions, matrix=matrix, pucch=pucch, users=users,
        resources=resources, codewords=codewords, sparsity=sparsity, indicator=indicator,
        powers=powers, loss=loss, bit_labels=bit_labels and os.fspath(bit_labels), symbols=symbols,
    )  # fmt: skip
    wanted = Wanted(bits, length, as_link(channel), seed)
    reading = read_alone(source, wanted, options)
    code = reading.codebook
    if is_name(source) or not reading.notes:
        return code
    return code.renamed(code.name, read_as="; ".join(reading.notes))

"""`save`, which writes a codebook in the format that the file's suffix names."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.codes.alphabets import nearest_indices, psk_of, psk_points
from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.atomic import replacing, require_writable, write_text
from scmasvc_opt.files.c_encoder import encoder_text
from scmasvc_opt.files.c_header import header_text
from scmasvc_opt.files.numpy_files import write_npy
from scmasvc_opt.files.rounding_cost import rounding_report
from scmasvc_opt.files.stored import stored_arrays
from scmasvc_opt.files.tables import by_label, csv_text, is_plainly_rows
from scmasvc_opt.foundation.defaults import WORD_BITS, is_given
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_flag,
    require_integer,
    warn,
)
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.registry import family_of
from scmasvc_opt.reporting.printed_code import printed_code

_C_SUFFIXES = (".h", ".c")
ROUNDED_SUFFIXES = (*_C_SUFFIXES, ".tex")
_SUFFIXES = (".npz", ".npy", ".mat", ".csv", *ROUNDED_SUFFIXES, ".cb")


def _arrays(codebook: Codebook, alphabet: str | None, suffix: str) -> dict[str, Any]:
    arrays = stored_arrays(codebook, suffix)
    if alphabet:
        arrays["alphabet"] = psk_points(alphabet)
        arrays["indices"] = nearest_indices(codebook.codewords, alphabet)
    return arrays


@activity("writing the code")
def save(
    codebook: Codebook,
    to: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    word_bits: int = WORD_BITS,
    channel: AnyChannel | None = None,
    digits: int | None = None,
) -> str | None:
    """Write a code to a file, in the format that the file's suffix names.

    Args:
        codebook: The code. On a PSK alphabet, .npz, .mat and .h also hold its table of indices.
            A multi-user code goes to .mat as `CB`, and to AFF3CT's .cb too.
        to: .npz or .mat for the whole code, .npy or .csv for its table, .h for the table in C,
            .c for an encoder with test vectors, or .tex for its factors as LaTeX matrices. In .npy
            and .csv, the bits of a word are the binary digits of its row number, lowest first.
        overwrite: Replace a file that exists.
        word_bits: The width of the signed fixed-point numbers in C.
        digits: The decimals in LaTeX. By default, the fewest that cost under 0.01 dB.
        channel: The channel for measuring the cost of rounding. By default AWGN and Rayleigh.

    Returns:
        For C and LaTeX, a sentence on what the rounding loses. For other formats, None.

    Examples:
        >>> import tempfile
        >>> from scmasvc_opt import load
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(load("nr"), f"{folder}/nr.c", word_bits=8, channel="awgn")
        'Rounding to 8 bits loses 0.000 dB on awgn (union bound at BLER 1e-5).'
    """
    path = Path(to)
    suffix = path.suffix.lower()
    require_choice("file suffix", suffix, _SUFFIXES)
    for key, value, suffixes in (
        ("word_bits", word_bits, _C_SUFFIXES),
        ("digits", digits, (".tex",)),
        ("channel", channel, ROUNDED_SUFFIXES),
    ):
        if is_given(value) and suffix not in suffixes:
            warn(f"{key} is for {' and '.join(suffixes)} files, so it is not used for {suffix}")
    word_bits = require_integer("word_bits", word_bits, 2, 32)
    if not isinstance(codebook, Codebook):
        raise InputError(
            f"save takes a Codebook, not a {type(codebook).__name__}; a design has .codebook"
        )
    codebook.require_unit_energy()
    export = family_of(codebook).exports.get(suffix)
    own = export(codebook, path.stem, word_bits) if export else None
    if suffix == ".cb" and own is None:
        raise InputError(
            f"a .cb file is for multi-user codes, and '{codebook.name}' has one user; "
            "use another suffix, or give an SCMA codebook"
        )
    table = by_label(codebook) if suffix in (".npy", ".csv", ".h") else np.empty(0)
    require_writable(path, require_flag("overwrite", overwrite))
    if suffix == ".tex":
        printed = printed_code(codebook, digits, channel)
        write_text(path, printed.latex())
        return printed.report
    alphabet = (
        psk_of(codebook.codewords, codebook.metadata.get("alphabet"))
        if not isinstance(codebook, Code) or suffix == ".h"
        else None
    )
    if suffix in _C_SUFFIXES:
        report = rounding_report(codebook, word_bits, None if channel is None else as_link(channel))
        about = codebook, word_bits, path.stem, report
        usual = encoder_text if suffix == ".c" else partial(header_text, alphabet=alphabet)
        write_text(path, own or usual(*about))
        return report
    antennas = codebook.transmit_antennas
    with replacing(path) as file:
        if suffix == ".npz":
            np.savez(file, **_arrays(codebook, alphabet, suffix))
        elif suffix == ".mat":
            scipy.io.savemat(file, _arrays(codebook, alphabet, suffix))
        elif suffix == ".npy":
            words = codebook.by_antenna(table) if antennas > 1 else table
            write_npy(file, words, antennas > 1 or not is_plainly_rows(table))
        else:
            file.write((own or csv_text(table, antennas)).encode())
    return None

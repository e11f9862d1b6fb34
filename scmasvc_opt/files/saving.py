"""Writing a codebook, in the format that its file's suffix names."""

import os
from pathlib import Path

import numpy as np
import scipy.io

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.errors import require_choice, require_flag, require_integer
from scmasvc_opt.files.atomic import replacing, require_writable, write_text
from scmasvc_opt.files.c_header import header_text, rounding_report
from scmasvc_opt.files.numpy_files import write_npy
from scmasvc_opt.files.stored import stored_arrays
from scmasvc_opt.files.text import csv_text


def save(
    codebook: Codebook, to: str | os.PathLike[str], *, overwrite: bool = False, word_bits: int = 16
) -> str | None:
    """Write .npz or .mat with the factors and metadata, .npy or .csv with the table, or a C .h.

    A header holds signed words of `word_bits`, and what their rounding loses is returned.
    """
    path = Path(to)
    suffix = path.suffix.lower()
    require_choice("file suffix", suffix, (".npz", ".npy", ".mat", ".csv", ".h"))
    word_bits = require_integer("word_bits", word_bits, 2, 32)
    require_writable(path, require_flag("overwrite", overwrite))
    if suffix == ".h":
        report = rounding_report(codebook, word_bits)
        write_text(path, header_text(codebook, word_bits, path.stem, report))
        return report
    with replacing(path) as file:
        if suffix == ".npz":
            np.savez(file, **stored_arrays(codebook))
        elif suffix == ".mat":
            scipy.io.savemat(file, stored_arrays(codebook))
        elif suffix == ".npy":
            write_npy(file, codebook.codewords)
        else:
            file.write(csv_text(codebook.codewords).encode())
    return None

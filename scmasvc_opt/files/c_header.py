"""A codebook as a C array of fixed-point words."""

import json
import re

import numpy as np

from scmasvc_opt.alphabets import nearest_indices, psk_points
from scmasvc_opt.codebook import Array, Codebook
from scmasvc_opt.errors import require_integer
from scmasvc_opt.losses import UnionBound
from scmasvc_opt.metrics.distances import first_alike


def quantise(codebook: Codebook, word_bits: int) -> tuple[Array, float]:
    """(M, L, 2) whole numbers that use the full symmetric range, and the number that is 1.0."""
    parts = codebook.codewords.view(np.float64).reshape(codebook.size, codebook.length, 2)
    scale = (2 ** (require_integer("word_bits", word_bits, 2, 32) - 1) - 1) / np.abs(parts).max()
    return np.rint(parts * scale).astype(np.int64), float(scale)


def rounding_report(codebook: Codebook, word_bits: int) -> str:
    """What the rounded words lose at equal mean energy, by the union bound at BLER 1e-5."""
    words = quantise(codebook, word_bits)[0]
    rounded = Codebook.from_table(words[..., 0] + 1j * words[..., 1]).tensor()
    repeats = len(rounded) - len(first_alike(rounded).unique())
    if repeats:
        return f"At {word_bits} bits {repeats} codeword(s) repeat another: the BLER has a floor."
    awgn, rayleigh = (
        round(loss.score(rounded) - loss.score(codebook.tensor()), 3) + 0.0
        for loss in (UnionBound("awgn"), UnionBound("rayleigh"))
    )
    return (
        f"Rounding to {word_bits} bits loses {awgn:.3f} dB on AWGN and {rayleigh:.3f} dB on "
        "Rayleigh (union bound at BLER 1e-5)."
    )


def _index_table(codebook: Codebook, alphabet: str, name: str, c_type: str, scale: float) -> str:
    points = np.rint(psk_points(alphabet) * scale).tolist()
    values = ", ".join(f"{{{int(point.real)}, {int(point.imag)}}}" for point in points)
    indices = nearest_indices(codebook.codewords, alphabet).tolist()
    rows = ",\n".join("    {" + ", ".join(map(str, word)) + "}" for word in indices)
    return f"""
/* The same words as indices into the points of {alphabet.upper()}. */
static const {c_type} {name}_points[{len(points)}][2] = {{{values}}};
static const uint8_t {name}_indices[{name.upper()}_SIZE][{name.upper()}_LENGTH] = {{
{rows}
}};
"""


def header_text(
    codebook: Codebook, word_bits: int, stem: str, report: str, alphabet: str | None
) -> str:
    words, scale = quantise(codebook, word_bits)
    name = "scmasvc_" + re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")
    macro = name.upper()
    c_type = f"int{next(bits for bits in (8, 16, 32) if bits >= word_bits)}_t"
    # As ASCII without *, / or ?, a name can neither end the comment nor form a trigraph.
    title = re.sub(r"[*/?]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(codebook.name))
    rows = ",\n".join(
        "    {" + ", ".join(f"{{{real}, {imaginary}}}" for real, imaginary in word) + "}"
        for word in words.tolist()
    )
    indices = _index_table(codebook, alphabet, name, c_type, scale) if alphabet else ""
    return f"""\
/* Codebook {title}, written by scmasvc-opt.
 * {name}[message][symbol] is {{real, imaginary}}. Divide by {macro}_SCALE
 * for mean energy 1 per symbol.
 * {report}
 */
#ifndef {macro}_H
#define {macro}_H

#include <stdint.h>

#define {macro}_SIZE {codebook.size}
#define {macro}_LENGTH {codebook.length}
#define {macro}_WORD_BITS {word_bits}
#define {macro}_SCALE {scale!r}

static const {c_type} {name}[{macro}_SIZE][{macro}_LENGTH][2] = {{
{rows}
}};
{indices}
#endif
"""

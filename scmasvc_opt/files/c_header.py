"""A codebook as a C header of fixed-point words, and the helpers that all C exports share."""

import json
import re

import numpy as np

from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.fading import Rayleigh
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.alphabets import nearest_indices, psk_points
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.rounding import whole_words


def usual_links(codebook: Codebook) -> dict[str, Link]:
    """Return the default links for measuring the cost of rounding, keyed by their titles."""
    if (antennas := codebook.transmit_antennas) > 1:
        flat = Rayleigh(coherence=codebook.length, transmit_antennas=antennas)
        return {"flat Rayleigh fading": as_link(flat)}
    return {name: as_link(name.lower()) for name in ("AWGN", "Rayleigh")}


def c_name(stem: str) -> str:
    """Return the prefix of every C identifier in the file called `stem`."""
    return "scmasvc_" + re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")


def c_type(word_bits: int) -> str:
    """Return the narrowest signed C integer type that holds `word_bits` bits."""
    return f"int{next(bits for bits in (8, 16, 32) if bits >= word_bits)}_t"


def c_comment(text: str) -> str:
    """Return `text` in quotes, escaped so that it cannot end a C comment or form a trigraph."""
    return re.sub(r"[*/?]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(text))


def c_length(codebook: Codebook, name: str) -> str:
    """Return the text that follows `#define NAME_LENGTH`: the symbols of all antennas together."""
    antennas, length = codebook.transmit_antennas, codebook.length
    if antennas == 1:
        return str(length)
    return (
        f"{antennas * length} /* {length} symbols for each antenna, antenna after antenna */\n"
        f"#define {name.upper()}_ANTENNAS {antennas} /* their energies add up to 1 per symbol */"
    )


def c_rows(values: Array) -> str:
    """Return `values` as a C array initialiser, with a line for each entry of the first axis."""
    rows = (str(row).replace("[", "{").replace("]", "}") for row in values.tolist())
    return "{\n" + ",\n".join(f"    {row}" for row in rows) + "\n}"


def _bit_mapping(codebook: Codebook, name: str) -> tuple[str, str]:
    """Return the mapping from bits to a message number, as a sentence and as C code."""
    if not isinstance(codebook.bits, int):
        return "Its size is no power of two, so messages are numbers and not bits.", ""
    places, macro = codebook.bit_places().tolist(), name.upper()
    text = (
        f"Bits map to words by message = sum over i of bit[i] << {name}_bit_places[i],\n"
        " * where bit[0] is the first bit."
    )
    listed = ", ".join(map(str, places))
    return text, (
        f"#define {macro}_BITS {len(places)}\n\n"
        f"static const uint8_t {name}_bit_places[{macro}_BITS] = {{{listed}}};\n"
    )


def _index_table(codebook: Codebook, words: Array, alphabet: str, name: str, kind: str) -> str:
    """Return C arrays of the alphabet's points and of the rounded `words` as indices into them.

    The text is empty if one point is rounded differently in different words.
    """
    indices, peak = nearest_indices(codebook.codewords, alphabet), abs(words.view(float)).max()
    exact = psk_points(alphabet).view(float) * peak / abs(codebook.codewords.view(float)).max()
    points = np.rint(exact).clip(-peak, peak).view(complex)  # for the points that no word uses
    points[indices] = words
    if (points[indices] != words).any():
        return ""
    values = ", ".join(f"{{{int(point.real)}, {int(point.imag)}}}" for point in points.tolist())
    rows = c_rows(indices)
    return f"""
/* The same words as indices into the points of {alphabet.upper()}. */
static const {kind} {name}_points[{len(points)}][2] = {{{values}}};
static const uint8_t {name}_indices[{name.upper()}_SIZE][{name.upper()}_LENGTH] = {rows};
"""


def header_text(
    codebook: Codebook, word_bits: int, stem: str, report: str, alphabet: str | None
) -> str:
    """Return a C header with all codewords, rounded as the C encoder and `evaluate` round them."""
    words, scale = whole_words(codebook, word_bits)
    parts = np.stack([words.real, words.imag], -1).astype(np.int64)
    name, kind = c_name(stem), c_type(word_bits)
    macro, (mapping, places) = name.upper(), _bit_mapping(codebook, name)
    indices = _index_table(codebook, words, alphabet, name, kind) if alphabet else ""
    return f"""\
/* Codebook {c_comment(codebook.name)}, written by scmasvc-opt.
 * {name}[message][symbol] is {{real, imaginary}}. Divide by {macro}_SCALE
 * for mean energy 1 per symbol.
 * {mapping}
 * {c_comment(report)[1:-1]}
 */
#ifndef {macro}_H
#define {macro}_H

#include <stdint.h>

#define {macro}_SIZE {codebook.size}
#define {macro}_LENGTH {c_length(codebook, name)}
#define {macro}_WORD_BITS {word_bits}
#define {macro}_SCALE {scale!r}
{places}
static const {kind} {name}[{macro}_SIZE][{macro}_LENGTH][2] = {c_rows(parts)};
{indices}
#endif
"""

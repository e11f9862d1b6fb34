"""A self-contained C99 encoder in fixed point, for a table or a sum, with test vectors."""

from collections.abc import Callable
from string import Template
from typing import Any

import numpy as np
import torch

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.rounding import as_sections, quantise, root_mean_energy
from scmasvc_opt.codes.sections import Section, Sum
from scmasvc_opt.files.c_header import c_comment, c_length, c_name, c_rows, c_type

# The test vectors in the file: all zeros, all ones, and random messages. More lengthen the file.
_VECTORS = 8
_FILE = Template("""\
/* Encoder of $title, written by scmasvc-opt. C99, in fixed point.
 *
 * ${name}_encode takes ${NAME}_BITS bits, one in each byte and the first bit first.
 * It writes ${NAME}_LENGTH symbols as {real, imaginary}: on an OFDM grid subcarrier first,
 * then OFDM symbol. Divide by ${NAME}_SCALE for mean energy 1 per symbol.
 * $remark
 *
 * ${name}_self_test returns how many of the test vectors fail. To run it:
 *     cc -std=c99 -DSCMASVC_SELF_TEST THIS_FILE.c && ./a.out
 */
#include <stddef.h>
#include <stdint.h>

#define ${NAME}_BITS $bits
#define ${NAME}_LENGTH $length
#define ${NAME}_WORD_BITS $word_bits
#define ${NAME}_SCALE $scale

void ${name}_encode(const uint8_t bits[${NAME}_BITS], $word out[${NAME}_LENGTH][2]);
int ${name}_self_test(void);

${body}static const uint8_t ${name}_test_bits[$vectors][${NAME}_BITS] = $test_bits;
static const $word ${name}_test_words[$vectors][${NAME}_LENGTH][2] = $test_words;

int ${name}_self_test(void)
{
    int failures = 0;
    for (size_t v = 0; v < $vectors; v++) {
        $word out[${NAME}_LENGTH][2];
        int wrong = 0;
        ${name}_encode(${name}_test_bits[v], out);
        for (size_t n = 0; n < 2 * ${NAME}_LENGTH; n++)
            wrong |= out[n / 2][n % 2] != ${name}_test_words[v][n / 2][n % 2];
        failures += wrong;
    }
    return failures;
}

#ifdef SCMASVC_SELF_TEST
#include <stdio.h>

int main(void)
{
    int failures = ${name}_self_test();
    printf("%d of $vectors test vectors passed\\n", $vectors - failures);
    return failures != 0;
}
#endif
""")

_SUM = Template("""\
/* The message is the sum over i of bits[i] << ${name}_bit_places[i]. */
static const uint8_t ${name}_bit_places[${NAME}_BITS] = {$bit_places};

/* A word is the sum of one row from each section. Bit i of the row's number is the XOR of the
 * message's bits under masks[i]. No sum leaves the range of ${NAME}_WORD_BITS bits. */
struct ${name}_section {
    const $word *words; /* [rows][symbols][2] */
    const uint16_t *places;
    const uint64_t *masks;
    size_t symbols, row_bits;
};
$tables
static const struct ${name}_section ${name}_sections[$count] = {
$sections
};

void ${name}_encode(const uint8_t bits[${NAME}_BITS], $word out[${NAME}_LENGTH][2])
{
    uint64_t message = 0;
    for (size_t i = 0; i < ${NAME}_BITS; i++)
        message |= (uint64_t)(bits[i] & 1) << ${name}_bit_places[i];
    for (size_t place = 0; place < ${NAME}_LENGTH; place++)
        out[place][0] = out[place][1] = 0;
    for (size_t s = 0; s < $count; s++) {
        const struct ${name}_section *section = &${name}_sections[s];
        size_t row = 0;
        for (size_t i = 0; i < section->row_bits; i++) {
            uint64_t folded = message & section->masks[i];
            for (int shift = 32; shift > 0; shift /= 2)
                folded ^= folded >> shift;
            row |= (size_t)(folded & 1) << i;
        }
        for (size_t n = 0; n < 2 * section->symbols; n++) {
            $word *part = &out[section->places[n / 2]][n % 2];
            *part = ($word)(*part + section->words[2 * section->symbols * row + n]);
        }
    }
}

""")


def encoder_file(
    code: Codebook,
    stem: str,
    word_bits: int,
    body: Template,
    whole_words: Callable[[Array], Array],
    **fields: Any,
) -> str:
    """Return the text of a C encoder: the common preamble, its `body`, and the test vectors.

    Args:
        whole_words: A function from messages, (B,), to the encoder's integer output, (B, L, 2).
        fields: The `scale`, a `remark` for the first comment, and any other field of `body`.
    """
    bits = np.random.default_rng(0).integers(2, size=(_VECTORS, len(code.bit_places())))
    bits[0], bits[1] = 0, 1
    name = c_name(stem)
    fields |= {"name": name, "NAME": name.upper(), "word": c_type(word_bits)}
    return _FILE.substitute(
        fields, title=c_comment(code.name), bits=code.bits, length=c_length(code, name),
        word_bits=word_bits, body=body.substitute(fields), vectors=_VECTORS,
        test_bits=c_rows(bits), test_words=c_rows(whole_words(code.messages(bits))),
    )  # fmt: skip


def _section_text(
    prefix: str, word: str, section: Section, table: Array, first_bit: int
) -> tuple[str, str]:
    """Return the C arrays of one section, and its entry in the list of sections."""
    masks = [1 << first_bit + bit for bit in range(section.count.bit_length() - 1)]
    masks += [int(mask) % 2**64 for mask in as_masks(section.parity)]
    rows = ",\n".join("    " + str(row.ravel().tolist())[1:-1] for row in table)
    arrays = f"""
static const {word} {prefix}_words[] = {{
{rows}
}};
static const uint16_t {prefix}_places[] = {{{str(section.places.tolist())[1:-1]}}};
static const uint64_t {prefix}_masks[] = {{{", ".join(f"UINT64_C({m:#x})" for m in masks or [0])}}};
"""
    sizes = f"{len(section.places)}, {len(masks)}"
    return arrays, f"    {{{prefix}_words, {prefix}_places, {prefix}_masks, {sizes}}}"


def encoder_text(codebook: Codebook, word_bits: int, stem: str, report: str) -> str:
    """Return a C99 encoder for `codebook` in fixed point of `word_bits` bits, with a self-test.

    `stem` prefixes the identifiers, and `report` is the sentence on the cost of rounding.
    """
    bit_positions, sections = codebook.bit_places(), as_sections(codebook)
    tables, name, word = quantise(sections, word_bits)[0], c_name(stem), c_type(word_bits)
    scale = root_mean_energy(sections, tables, codebook)
    firsts = np.cumsum([0, *(section.count.bit_length() - 1 for section in sections)]).tolist()
    texts = [
        _section_text(f"{name}_{index}", word, section, tables[index], firsts[index])
        for index, section in enumerate(sections)
    ]

    def whole_words(messages: Array) -> Array:
        whole, numbers = [torch.tensor(t @ [1, 1j]) for t in tables], torch.tensor(messages)
        encode = codebook.encoder_from(whole) if isinstance(codebook, Sum) else whole[0].__getitem__
        return torch.view_as_real(encode(numbers)).long().numpy()

    return encoder_file(
        codebook, stem, word_bits, _SUM, whole_words, scale=repr(scale), count=len(sections),
        remark=c_comment(report)[1:-1], bit_places=str(bit_positions.tolist())[1:-1],
        tables="".join(arrays for arrays, _ in texts),
        sections=",\n".join(entry for _, entry in texts),
    )  # fmt: skip

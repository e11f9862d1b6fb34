"""A `ChipCode` in fixed point, and its self-contained C99 encoder."""

from __future__ import annotations

import math
from string import Template

import numpy as np
import torch

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import as_masks
from scmasvc_opt.families.chips.code import ChipCode
from scmasvc_opt.files.c_encoder import encoder_file
from scmasvc_opt.files.c_header import c_rows

# The fractional bits of the encoder's tables. Products of two entries then fit an int64.
_FRACTION = 24
_REMARK = "Another cell may send the same code with other cyclic shifts, as described below."
_BODY = Template("""\
#define ${NAME}_SUBCARRIERS $subcarriers
#define ${NAME}_SYMBOLS $symbols

/* This also gives each OFDM symbol a cyclic shift and a number of quarter turns.
 * That tells one cell from the next, and leaves the peaks of the waveform as they are. */
void ${name}_encode_in_cell(const uint8_t bits[${NAME}_BITS], const uint16_t shifts[$symbols],
                            const uint8_t turns[$symbols], $word out[${NAME}_LENGTH][2]);

/* Coded bit i is offset[i] plus the XOR of the message's bits under masks[i]. */
static const uint64_t ${name}_masks[$coded] = {$masks};
static const uint8_t ${name}_offset[$coded] = {$offset};
/* Complex numbers have $fraction bits after the point. twiddles[n] is exp(-j 2 pi n / N). */
static const int32_t ${name}_constellation[$points][$run][2] = $constellation;
static const int32_t ${name}_phases[$subcarriers][2] = $phases;
static const int32_t ${name}_twiddles[$subcarriers][2] = $twiddles;
static const int32_t ${name}_shaping[$subcarriers] = {$shaping};

/* value / 2^shift, rounded half away from zero */
static int64_t ${name}_round(int64_t value, int shift)
{
    int64_t size = ((value < 0 ? -value : value) + ((int64_t)1 << (shift - 1))) >> shift;
    return value < 0 ? -size : size;
}

/* sum += z * factor */
static void ${name}_add_product(int64_t sum[2], const int64_t z[2], const int32_t factor[2])
{
    sum[0] += ${name}_round(z[0] * factor[0] - z[1] * factor[1], $fraction);
    sum[1] += ${name}_round(z[0] * factor[1] + z[1] * factor[0], $fraction);
}

static size_t ${name}_point(uint64_t message, size_t run)
{
    size_t point = 0;
    for (size_t i = 0; i < $point_bits; i++) {
        uint64_t folded = message & ${name}_masks[run * $point_bits + i];
        for (int shift = 32; shift > 0; shift /= 2)
            folded ^= folded >> shift;
        point |= (size_t)((folded ^ ${name}_offset[run * $point_bits + i]) & 1) << i;
    }
    return point;
}

void ${name}_encode_in_cell(const uint8_t bits[${NAME}_BITS], const uint16_t shifts[$symbols],
                            const uint8_t turns[$symbols], $word out[${NAME}_LENGTH][2])
{
    const size_t N = ${NAME}_SUBCARRIERS;
    const int precoded = $precoded;
    uint64_t message = 0;
    for (size_t i = 0; i < ${NAME}_BITS; i++)
        message |= (uint64_t)(bits[i] & 1) << i;
    for (size_t symbol = 0; symbol < ${NAME}_SYMBOLS; symbol++) {
        int64_t chips[${NAME}_SUBCARRIERS][2] = {{0}};
        for (size_t n = 0; n < N; n++) {
            size_t point = ${name}_point(message, (symbol * N + n) / $run);
            const int32_t *entry = ${name}_constellation[point][n % $run];
            int64_t chip[2] = {entry[0], entry[1]};
            ${name}_add_product(chips[n], chip, ${name}_phases[n]);
        }
        for (size_t k = 0; k < N; k++) {
            int64_t sum[2] = {0, 0};
            for (size_t n = precoded ? 0 : k; n < (precoded ? N : k + 1); n++) {
                size_t delay = (precoded ? n : 0) + shifts[symbol];
                ${name}_add_product(sum, chips[n], ${name}_twiddles[k * delay % N]);
            }
            for (int turn = 0; turn < turns[symbol] % 4; turn++) {
                int64_t real = sum[1];
                sum[1] = -sum[0];
                sum[0] = real;
            }
            for (size_t part = 0; part < 2; part++)
                out[symbol * N + k][part] =
                    ($word)${name}_round(sum[part] * ${name}_shaping[k], $shift);
        }
    }
}

void ${name}_encode(const uint8_t bits[${NAME}_BITS], $word out[${NAME}_LENGTH][2])
{
    const uint16_t shifts[$symbols] = {0};
    const uint8_t turns[$symbols] = {0};
    ${name}_encode_in_cell(bits, shifts, turns, out);
}

""")


def _fixed_point(values: Array) -> Array:
    """Return complex numbers as pairs of fixed-point integers, (..., 2)."""
    return np.rint(np.stack([values.real, values.imag], -1) * 2**_FRACTION).astype(np.int64)


def _round(values: Array, shift: int) -> Array:
    return np.asarray(np.sign(values) * (abs(values) + (1 << shift - 1) >> shift))


def _product(z: Array, factor: Array) -> Array:
    real = z[..., 0] * factor[..., 0] - z[..., 1] * factor[..., 1]
    imaginary = z[..., 0] * factor[..., 1] + z[..., 1] * factor[..., 0]
    return _round(np.stack([real, imaginary], -1), _FRACTION)


class FixedPoint:
    """The integer tables of the C encoder, scaled so that no output overflows `word_bits`."""

    def __init__(self, code: ChipCode, word_bits: int) -> None:
        self._code, count = code, code.subcarriers
        peak = float(abs(code.constellation).max())
        gains = peak * code.shaping * (count**-0.5 if code.precoded else 1)
        self.scale = code.rounded(word_bits).scale
        self.shift = _FRACTION + 27 - math.ceil(math.log2(float(abs(gains).max()) * self.scale))
        self.shaping = np.rint(gains * self.scale * 2.0 ** (self.shift - _FRACTION)).astype(
            np.int64
        )
        self.constellation = _fixed_point(code.constellation.T / peak)
        self.phases = _fixed_point(np.exp(1j * code.phases))
        self.twiddles = _fixed_point(np.exp(-2j * np.pi * np.arange(count) / count))

    def words(self, messages: Array) -> Array:
        """Return the integers that the C encoder writes for B messages, (B, L, 2)."""
        code, count = self._code, self._code.subcarriers
        points = code.points(torch.tensor(messages)).numpy()
        chips = _product(self.constellation[points].reshape(-1, count, 2), self.phases)
        if code.precoded:
            turns = self.twiddles[np.outer(range(count), range(count)) % count]
            chips = _product(chips[:, None], turns).sum(2)
        return _round(chips * self.shaping[:, None], self.shift).reshape(len(messages), -1, 2)


def chip_encoder_text(code: ChipCode, stem: str, word_bits: int) -> str:
    """Return the C file that encodes `code`."""
    fixed, (run, points) = FixedPoint(code, word_bits), code.constellation.shape
    masks = ", ".join(f"UINT64_C({int(mask) % 2**64:#x})" for mask in as_masks(code.generator.T))
    return encoder_file(
        code, stem, word_bits, _BODY, fixed.words, scale=repr(code.rounded(word_bits).amplitude),
        subcarriers=code.subcarriers, symbols=code.length // code.subcarriers, run=run,
        points=points, point_bits=code.point_bits, coded=len(code.offset), masks=masks,
        offset=str(code.offset.tolist())[1:-1], fraction=_FRACTION, shift=fixed.shift,
        precoded=int(code.precoded), constellation=c_rows(fixed.constellation),
        phases=c_rows(fixed.phases), twiddles=c_rows(fixed.twiddles),
        shaping=str(fixed.shaping.tolist())[1:-1], remark=_REMARK,
    )  # fmt: skip

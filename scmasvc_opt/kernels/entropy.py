"""The entropy of a posterior over words, or over their bits, with its gradient."""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from scmasvc_opt.kernels.compiling import LANES, compiled
from scmasvc_opt.kernels.draws import Floats, aligned_zeros, decay
from scmasvc_opt.kernels.transposing import into_lanes


@compiled
def _log(x: np.float32) -> np.float32:
    """Return log x for a positive normal number, by a series, since libm does not vectorise."""
    bits = f32(x).view(i32)
    power = i32(i32(bits - i32(0x3F3504F3)) >> 23)  # leaves a mantissa from √½ to √2
    mantissa = i32(bits - i32(power << 23)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7)))  # 2·atanh(s)/s
    return f32(power) * f32(math.log(2)) + s * series


@compiled
def _bit_surprisals(ratios: Floats, sides: Floats, out: Floats) -> None:
    """Set out[m] to Σ −log P(bit = that of word m), from the words' likelihoods, (M, LANES).

    `sides`, (2·bits, LANES), receives the sums over the words with a 0 and a 1 in each bit.
    """
    bits, source = len(sides) // 2, ratios
    sides[:] = 0
    for bit in range(bits - 1, -1, -1):  # adding the two halves takes the top bit out
        zeros, ones, half = sides[2 * bit], sides[2 * bit + 1], 1 << bit
        for word in range(half):
            lower, upper, both = source[word], source[word + half], out[word]
            for lane in range(LANES):
                zeros[lane] += lower[lane]
                ones[lane] += upper[lane]
            for lane in range(LANES):
                both[lane] = lower[lane] + upper[lane]
        source = out
    out[0] = 0
    for bit in range(bits):
        zeros, ones, half = sides[2 * bit], sides[2 * bit + 1], 1 << bit
        for lane in range(LANES):
            zero, one = zeros[lane], ones[lane]
            zeros[lane], ones[lane] = _log(f32(1) + one / zero), _log(f32(1) + zero / one)
        for word in range(half):
            lower, upper = out[word], out[word + half]
            for lane in range(LANES):
                upper[lane] = lower[lane] + ones[lane]
            for lane in range(LANES):
                lower[lane] += zeros[lane]


@compiled
def entropies(logs: Floats, bits: int, depth: float, values: Floats, slopes: Floats) -> None:
    """Fill `values`, (B,), with each block's entropy in nats, and `slopes` with its gradient.

    `logs`, (B, M), are log likelihoods, which are floored at `depth` below the largest.
    With `bits=0` the entropy is that of the word, and otherwise the sum over its bits. `slopes`
    is (M, B), or empty if no gradient is wanted.
    """
    count, size = logs.shape
    surprisals, ratios = aligned_zeros((size, LANES)), aligned_zeros((size, LANES))
    sides, sums = aligned_zeros((2 * bits, LANES)), aligned_zeros((3, LANES))
    top, total, entropy = sums[0], sums[1], sums[2]
    for start in range(0, count, LANES):
        end = min(count, start + LANES)
        into_lanes(logs, np.arange(start, end), surprisals)
        top[:], total[:], entropy[:] = -3e38, 0, 0
        for word in range(size):
            row = surprisals[word]
            for lane in range(LANES):
                top[lane] = max(top[lane], row[lane])
        for word in range(size):
            row, ratio = surprisals[word], ratios[word]
            for lane in range(LANES):
                row[lane] = min(top[lane] - row[lane], f32(depth))
                ratio[lane] = decay(row[lane])
                total[lane] += ratio[lane]
        if bits:
            _bit_surprisals(ratios, sides, surprisals)
        for word in range(size):
            row, ratio = surprisals[word], ratios[word]
            for lane in range(LANES):
                entropy[lane] += ratio[lane] * row[lane]
        for lane in range(LANES):
            top[lane] = f32(0) if bits else _log(total[lane])  # the words' surprisals lack it
            total[lane] = f32(1) / total[lane]
            entropy[lane] *= total[lane]
        for lane in range(end - start):
            values[start + lane] = entropy[lane] + top[lane]
        for word in range(len(slopes)):
            row, ratio, slope = surprisals[word], ratios[word], slopes[word, start:end]
            for lane in range(end - start):
                slope[lane] = ratio[lane] * total[lane] * (row[lane] - entropy[lane])

"""Normal and exponential float32 numbers, from one xoshiro128++ generator in each lane.

log, sin and cos are short series, good to float32, since calls to libm do not vectorise.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import LANES, compiled

Floats = NDArray[np.float32]
Words = NDArray[np.uint32]


@compiled
def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Return float32 zeros that start on a cache line, so that no vector load spans two."""
    size = 1
    for each in shape:
        size *= each
    buffer = np.zeros(size + 16, f32)
    start = -(buffer.ctypes.data // 4) % 16
    return buffer[start : start + size].reshape(shape)


@compiled
def seeded(seed: int) -> Words:
    """Return the state of all lanes' generators, four uint32 each, from `seed` by SplitMix64."""
    state = aligned_zeros((4 * LANES,)).view(u32)
    for index in range(len(state)):
        z = u64(seed) + u64(index + 1) * u64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
        state[index] = (z ^ (z >> u64(31))) >> u64(32)
    return state


@compiled
def _next_word(state: Words, lane: int) -> np.uint32:
    a, b = state[lane], state[lane + LANES]
    c, d = u32(state[lane + 2 * LANES] ^ a), u32(state[lane + 3 * LANES] ^ b)
    total = u32(a + state[lane + 3 * LANES])
    state[lane], state[lane + LANES] = a ^ d, b ^ c
    state[lane + 2 * LANES], state[lane + 3 * LANES] = c ^ u32(b << 9), u32(d << 11) | u32(d >> 21)
    return u32(u32(u32(total << 7) | u32(total >> 25)) + a)


@compiled
def _exponential(word: np.uint32) -> np.float32:
    """Return −log u for a uniform u of 31 bits. Its maximum of 22 limits normals to 6.6σ."""
    bits = f32(f32(i32(word >> 1)) + f32(0.5)).view(i32)
    power = i32(i32(bits - i32(0x3F3504F3)) >> 23)  # leaves a mantissa from √½ to √2
    mantissa = i32(bits - i32(power << 23)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    log = s * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7))))  # 2·atanh s
    return max(f32(i32(31 - power)) * f32(math.log(2)) - log, f32(2.0**-32))


@compiled
def normal_rows(state: Words, out: Floats, deviation: float) -> None:
    """Fill `out`, whose length is a multiple of 2·LANES, with normal numbers by Box–Muller."""
    spread = f32(2 * deviation**2)
    for start in range(0, len(out), 2 * LANES):
        pair = out[start : start + 2 * LANES]
        for lane in range(LANES):
            radius = np.sqrt(spread * _exponential(_next_word(state, lane)))
            word = _next_word(state, lane)
            x = f32(i32(word)) * f32(math.pi / 2**32)  # a half circle; the lowest bit mirrors it
            q = x * x
            sine = f32(1 / 362880) - q * f32(1 / 39916800)
            sine = x - x * q * (f32(1 / 6) - q * (f32(1 / 120) - q * (f32(1 / 5040) - q * sine)))
            cosine = f32(1 / 720) - q * (f32(1 / 40320) - q * f32(1 / 3628800))
            cosine = f32(1) - q * (f32(1 / 2) - q * (f32(1 / 24) - q * cosine))
            pair[lane] = radius * sine
            pair[lane + LANES] = u32(f32(radius * cosine).view(u32) ^ u32(word << 31)).view(f32)


@compiled
def fill_normal(out: Floats, deviation: float, seed: int) -> None:
    """Fill `out` with zero-mean normal numbers of this standard `deviation`."""
    state, whole = seeded(seed), len(out) - len(out) % (2 * LANES)
    normal_rows(state, out[:whole], deviation)
    rest = np.empty(2 * LANES, f32)
    normal_rows(state, rest, deviation)
    for index in range(whole, len(out)):
        out[index] = rest[index - whole]


@compiled
def fill_exponential(out: Floats, seed: int) -> None:
    """Fill `out` with exponential numbers of mean 1."""
    state = seeded(seed)
    for start in range(0, len(out), LANES):
        row = out[start : start + LANES]
        for lane in range(len(row)):
            row[lane] = _exponential(_next_word(state, lane))


@compiled
def decay(x: np.float32) -> np.float32:
    """Return exp(−x) for x from 0 to 80, to 6 digits."""
    power = i32(x * f32(1 / math.log(2)) + f32(0.5))
    r = f32(power) * f32(math.log(2)) - x
    series = f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120)))
    return (f32(1) + r * (f32(1) + r * series)) * i32(i32(127 - power) << 23).view(f32)

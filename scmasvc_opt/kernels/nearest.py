"""The ML decision for each block, by scoring all words of a table.

Words are scored in 16-bit integers first. Where the winner's lead is so small that rounding might
have caused it, they are scored again in float32, so the decisions are always those of float32.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from scmasvc_opt.kernels.best_words import WIDTH, WORDS_AT_ONCE, best_words
from scmasvc_opt.kernels.compiling import LANES, compiled
from scmasvc_opt.kernels.draws import Floats, aligned_zeros, normal_rows, seeded
from scmasvc_opt.kernels.transposing import into_lanes

Messages = NDArray[np.int64]
# A block's features are scaled to this sum of magnitudes, and the weights to this maximum. So each
# fits an int16, and a score stays within ±2^29.
_SUM_OF_FEATURES, _LARGEST_WEIGHT = 31_000, 16_000


class Weights(NamedTuple):
    """The scoring weights of a table of words, in the layout that `best_words` takes.

    Attributes:
        exact: The float32 weights, (groups, terms + 1, 6), with the bias last.
        rounded: Pairs of int16 weights, (groups, pairs + 1, 6). The bias is a term of feature 1.
        safe_lead: Twice the most by which rounding can move a score.
    """

    exact: Floats
    rounded: NDArray[np.int32]
    safe_lead: int


def weights_of(rows: Floats) -> Weights:
    """Return the `Weights` of a table whose rows, (M, terms + 1), end with each word's bias."""

    def in_groups(values: NDArray[np.generic], worst_bias: float) -> NDArray[np.generic]:
        filled = np.pad(values, ((0, -len(values) % WORDS_AT_ONCE), (0, 0)))
        filled[len(values) :, -1] = worst_bias  # of the words that only fill the last group
        return filled.reshape(-1, WORDS_AT_ONCE, filled.shape[1]).swapaxes(1, 2).copy()

    whole = np.rint(rows / max(abs(rows).max(), f32(1e-30)) * _LARGEST_WEIGHT).astype(np.int16)
    pairs = np.pad(whole, ((0, 0), (0, 2 + rows.shape[1] % 2))).view(i32)
    safe_lead = int(abs(whole).sum(1, np.int64).max()) + 4 * _SUM_OF_FEATURES
    return Weights(in_groups(rows, -3e38), in_groups(pairs, -(2**30)), safe_lead)  # type: ignore[arg-type]


@compiled
def _round(features: Floats, terms: int, scale: Floats, out: NDArray[np.int32]) -> None:
    """Write the first `terms` features into `out` as pairs of int16, scaled for each block."""
    scale[:] = 0
    for term in range(terms):
        for lane in range(LANES):
            scale[lane] += abs(features[term, lane])
    for lane in range(LANES):
        scale[lane] = f32(_SUM_OF_FEATURES) / scale[lane]
    for pair in range((terms + 1) // 2):
        for lane in range(LANES):
            low = i32(np.rint(features[2 * pair, lane] * scale[lane]))
            high = i32(np.rint(features[2 * pair + 1, lane] * scale[lane]))
            out[pair, lane] = i32(low & 0xFFFF) | i32(high << 16)


class _Room(NamedTuple):
    """Scratch arrays for LANES blocks. After its terms, `features` has a row of 1 and one of 0."""

    features: Floats
    scale: Floats
    rounded: NDArray[np.int32]
    found: NDArray[np.int32]


@compiled
def _room(terms: int) -> _Room:
    features, rounded = aligned_zeros((terms + 2, LANES)), aligned_zeros((terms // 2 + 1, LANES))
    features[terms] = 1
    return _Room(features, aligned_zeros((LANES,)), rounded.view(i32), np.empty((2, LANES), i32))


@compiled
def _decide_lanes(scratch: _Room, weights: Weights, out: Messages) -> None:
    features, scale, rounded, found = scratch
    _round(features, len(features) - 1, scale, rounded)
    for first in range(0, len(out), WIDTH):
        best_words(rounded, weights.rounded, found, first)
        least_lead = i32(2**31 - 1)
        for lane in range(np.uint64(first), np.uint64(min(first + WIDTH, len(out)))):
            least_lead = min(least_lead, found[1, lane])
        if least_lead <= weights.safe_lead:
            best_words(features, weights.exact, found, first)
    for lane in range(len(out)):
        out[lane] = found[0, lane]


@compiled
def decide(blocks: Floats, weights: Weights, out: Messages) -> None:
    """Write the best word for each row of `blocks`, (B, terms), into `out`, (B,)."""
    scratch, numbers = _room(blocks.shape[1]), np.arange(len(out))
    for start in range(0, len(out), LANES):
        into_lanes(blocks, numbers[start : start + LANES], scratch.features)
        _decide_lanes(scratch, weights, out[start : start + LANES])


@compiled
def _fade(noise: Floats, symbols: Floats, powers: Floats, gains: Floats) -> None:
    """Turn `noise` into conj(h)·y in place. Each array is flat, with the real parts first."""
    for index in range(len(gains)):
        gains[index] = np.sqrt(powers[index])
    for start in (0, len(gains)):
        part, sent = noise[start:], symbols[start:]
        for index in range(len(gains)):
            part[index] = powers[index] * sent[index] + gains[index] * part[index]


@compiled
def send_and_decide(
    parts: Floats,
    weights: Weights,
    sent: Messages,
    powers: Floats,
    deviation: float,
    seed: int,
    out: Messages,
) -> None:
    """Simulate the messages `sent` and write their ML decisions into `out`, within the cache.

    `parts` is the table as (M, 2L). `powers` is |h|², (B, L), and has no rows without fading.
    """
    length, terms, state = parts.shape[1] // 2, weights.exact.shape[1] - 1, seeded(seed)
    scratch, symbols = _room(terms), aligned_zeros((2 * length, LANES))
    matched, gains = scratch.features[: 2 * length].reshape(-1), aligned_zeros((length * LANES,))
    numbers, flat_symbols = np.arange(len(powers)), symbols.reshape(-1)
    # |h|² is a feature too, unless all words have the same powers.
    faded = scratch.features[2 * length :] if terms > 2 * length else aligned_zeros((length, LANES))
    for start in range(0, len(out), LANES):
        normal_rows(state, matched, deviation)
        into_lanes(parts, sent[start : start + LANES], symbols)
        into_lanes(powers, numbers[start : start + LANES], faded)
        if len(powers):
            _fade(matched, flat_symbols, faded.reshape(-1), gains)
        else:
            for index in range(len(matched)):
                matched[index] += flat_symbols[index]
        _decide_lanes(scratch, weights, out[start : start + LANES])

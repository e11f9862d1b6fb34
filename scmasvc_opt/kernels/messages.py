"""Message passing on an SCMA factor graph, in float32 probabilities, one block in each lane."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Array = NDArray[Any]
_LANES = 64  # a resource's likelihoods then fit the first cache
# Likelihoods and messages have floors, which keep every product a normal float32.
_LIKELIHOOD_NATS, _MESSAGE_NATS = 35.0, 50.0


@compiled
def _decay(x: np.float32) -> np.float32:
    """exp(−x) for x from 0 to 80, to 6 digits."""
    power = i32(x * f32(1 / math.log(2)) + f32(0.5))
    r = f32(power) * f32(math.log(2)) - x
    series = f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120)))
    return (f32(1) + r * (f32(1) + r * series)) * i32(i32(127 - power) << 23).view(f32)


@compiled
def _likelihoods(y: Array, h: Array, words: Array, out: Floats, imag: Floats) -> None:
    """exp(−|y − Σ h·x|²) over its largest, (M^d, lanes), for y (B,), h (B, d) and words (d, M)."""
    degree, count = words.shape
    gain, least = np.zeros((2, _LANES), f32), np.full(_LANES, f32(3e38))
    for lane in range(_LANES):
        value = y[min(lane, len(y) - 1)]
        out[0, lane], imag[0, lane] = value.real, value.imag
    rows = 1
    for slot in range(degree):  # the first user ends as the lowest digit of the row
        for lane in range(len(y)):
            gain[0, lane], gain[1, lane] = h[lane, slot].real, h[lane, slot].imag
        for word in range(count - 1, -1, -1):
            a, b = words[slot, word].real, words[slot, word].imag
            for row in range(rows):
                source, target = u64(row), u64(word * rows + row)
                if word:
                    for lane in range(_LANES):
                        out[target, lane] = (
                            out[source, lane] - gain[0, lane] * a + gain[1, lane] * b
                        )
                    for lane in range(_LANES):
                        imag[target, lane] = (
                            imag[source, lane] - gain[0, lane] * b - gain[1, lane] * a
                        )
                else:
                    for lane in range(_LANES):
                        out[source, lane] -= gain[0, lane] * a - gain[1, lane] * b
                        imag[source, lane] -= gain[0, lane] * b + gain[1, lane] * a
        rows *= count
    for row in range(rows):
        for lane in range(_LANES):
            out[row, lane] = out[row, lane] ** 2 + imag[row, lane] ** 2
            least[lane] = min(least[lane], out[row, lane])
    for row in range(rows):
        for lane in range(_LANES):
            out[row, lane] = _decay(min(out[row, lane] - least[lane], f32(_LIKELIHOOD_NATS)))


@compiled
def _normalise(values: Floats, first: int, count: int, floor: np.float32, scale: Floats) -> None:
    for lane in range(_LANES):
        scale[lane] = 0
    for row in range(u64(first), u64(first + count)):
        for lane in range(_LANES):
            scale[lane] += values[row, lane]
    for lane in range(_LANES):
        scale[lane] = f32(1) / scale[lane]
    for row in range(u64(first), u64(first + count)):
        for lane in range(_LANES):
            values[row, lane] = max(values[row, lane] * scale[lane], floor)


@compiled
def _absorb(
    table: Floats, rows: int, count: int, weights: Floats, first: int, told: Floats,
    rest: Floats, answer: Floats, max_log: bool,
) -> None:  # fmt: skip
    """Sum the highest digit out of `table`, into `rest`, and the others out of it, into `answer`.

    `told` is that digit's user's message, and `weights[first:]` the product of the others'.
    """
    for row in range(rows):
        for lane in range(_LANES):
            rest[row, lane] = 0
    for word in range(count):
        for lane in range(_LANES):
            answer[word, lane] = 0
        for row in range(rows):
            at, by = u64(word * rows + row), u64(first + row)
            if max_log:
                for lane in range(_LANES):
                    rest[row, lane] = max(rest[row, lane], table[at, lane] * told[word, lane])
                    answer[word, lane] = max(
                        answer[word, lane], table[at, lane] * weights[by, lane]
                    )
            else:
                for lane in range(_LANES):
                    value = table[at, lane]
                    rest[row, lane] += value * told[word, lane]
                    answer[word, lane] += value * weights[by, lane]


@compiled
def _answer(table: Floats, told: Floats, answers: Floats, work: Floats, max_log: bool) -> None:
    """A resource's message to each of its users, (d, M, lanes), from theirs."""
    degree, count, _ = told.shape
    weights, first, rows = work[2], 0, 1
    for lane in range(_LANES):
        weights[0, lane] = 1
    for slot in range(degree - 1):
        for word in range(count):
            for row in range(rows):
                source, target = u64(first + row), u64(first + rows + word * rows + row)
                for lane in range(_LANES):
                    weights[target, lane] = weights[source, lane] * told[slot, word, lane]
        first, rows = first + rows, rows * count
    for slot in range(degree - 1, -1, -1):
        rest = work[slot % 2]
        _absorb(table, rows, count, weights, first, told[slot], rest, answers[slot], max_log)
        table, rows = rest, rows // count
        first -= rows


@compiled
def _product(answers: Floats, owners: Array, user: int, without: int, out: Floats) -> None:
    for word in range(len(out)):
        for lane in range(_LANES):
            out[word, lane] = 1
    for edge in range(len(owners)):
        if owners[edge] == user and edge != without:
            for word in range(len(out)):
                for lane in range(_LANES):
                    out[word, lane] *= answers[edge, word, lane]


@compiled
def _decide(belief: Floats, max_log: bool, place: int, out: Array) -> None:
    """Add the likeliest word, and the word of the likeliest bits, times `place`, to (2, B)."""
    count, top, best = len(belief), np.zeros(_LANES, f32), np.zeros(_LANES, i32)
    for word in range(count):
        for lane in range(_LANES):
            best[lane] = word if belief[word, lane] > top[lane] else best[lane]
            top[lane] = max(top[lane], belief[word, lane])
    for lane in range(out.shape[1]):
        out[0, lane] += place * best[lane]
        out[1, lane] += place * best[lane] * max_log
    bit = 1
    while bit < count and not max_log:
        top[:] = 0
        for word in range(count):
            sign = f32(1) if word & bit else f32(-1)
            for lane in range(_LANES):
                top[lane] += sign * belief[word, lane]
        for lane in range(out.shape[1]):
            out[1, lane] += place * bit * (top[lane] > 0)
        bit *= 2


@compiled
def pass_messages(
    y: Array, h: Array, words: Array, owners: Array, starts: Array, iterations: int,
    max_log: bool, out: Array,
) -> None:  # fmt: skip
    """Fill `out`, (2, B), with the messages decided word by word and bit by bit.

    Edges `starts[k]:starts[k + 1]` meet at resource k. Each has a user in `owners`, that user's
    symbols in `words`, (edges, M), and a gain in `h`, (B, edges). y, (B, K), and h are over √N0.
    """
    edges, count = words.shape
    resources, degree = len(starts) - 1, 2
    for k in range(resources):
        degree = max(degree, starts[k + 1] - starts[k])
    floor, scale = f32(math.exp(-_MESSAGE_NATS / max(degree - 1, 2))), np.empty(_LANES, f32)
    tables = np.empty((resources, count**degree, _LANES), f32)
    work = np.empty((3, count**degree, _LANES), f32)
    told, answers = np.empty((edges, count, _LANES), f32), np.empty((edges, count, _LANES), f32)
    for start in range(0, len(y), _LANES):
        rows = slice(start, start + _LANES)
        for k in range(resources):
            on = slice(starts[k], starts[k + 1])
            _likelihoods(y[rows, k], h[rows, on], words[on], tables[k], work[0])
        told[:] = 1 / count
        for iteration in range(iterations):
            for edge in range(edges if iteration else 0):
                _product(answers, owners, owners[edge], edge, told[edge])
                _normalise(told[edge], 0, count, floor, scale)
            for k in range(resources):
                on = slice(starts[k], starts[k + 1])
                _answer(tables[k], told[on], answers[on], work, max_log)
            for edge in range(edges):
                _normalise(answers[edge], 0, count, floor, scale)
        for user in range(owners.max() + 1):
            _product(answers, owners, user, -1, told[0])
            _decide(told[0], max_log, count**user, out[:, rows])

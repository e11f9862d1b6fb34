"""Message passing on an SCMA factor graph, in float32 probabilities, one block in each lane."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats, aligned_zeros, decay
from scmasvc_opt.kernels.row_products import ROW_LANES as _LANES
from scmasvc_opt.kernels.row_products import (
    WORDS_AT_ONCE,
    multiply,
    normalise,
    smaller,
    sum_both_ways,
)

Array = NDArray[Any]
# Likelihoods and messages have floors, which keep every product a normal float32.
_LIKELIHOOD_NATS, _MESSAGE_NATS = 35.0, 50.0
_ONES = 0  # the first row of the kernel's array


@compiled
def _likelihoods(y: Array, h: Array, words: Array, out: Floats, work: Floats) -> None:
    """Fill `out`, (M^d, lanes), with exp(−|y − Σ h·x|²) over its largest value.

    y is (B,), h is (d, B) and `words` is (d, M). The users are subtracted from y one by one, using
    two complex buffers in `work`. The first user ends as the lowest digit of a row.
    """
    degree, count = words.shape
    real, imag, next_real, next_imag = work[0], work[1], work[2], work[3]
    gain, faded = np.zeros((2, _LANES), f32), np.empty((2, _LANES), f32)
    least, rows = np.full(_LANES, f32(3e38)), 1
    for lane in range(_LANES):
        value = y[min(lane, len(y) - 1)]
        real[0, lane], imag[0, lane] = value.real, value.imag
    for slot in range(degree):
        for lane in range(len(y)):
            gain[0, lane], gain[1, lane] = h[slot, lane].real, h[slot, lane].imag
        for word in range(count):
            a, b = words[slot, word].real, words[slot, word].imag
            for lane in range(_LANES):
                faded[0, lane] = gain[0, lane] * a - gain[1, lane] * b
                faded[1, lane] = gain[0, lane] * b + gain[1, lane] * a
            for row in range(rows):
                source, target = u64(row), u64(word * rows + row)
                if slot == degree - 1:
                    for lane in range(_LANES):
                        along = real[source, lane] - faded[0, lane]
                        across = imag[source, lane] - faded[1, lane]
                        out[target, lane] = along * along + across * across
                        least[lane] = smaller(least[lane], along * along + across * across)
                else:
                    for lane in range(_LANES):
                        next_real[target, lane] = real[source, lane] - faded[0, lane]
                    for lane in range(_LANES):
                        next_imag[target, lane] = imag[source, lane] - faded[1, lane]
        real, imag, next_real, next_imag, rows = next_real, next_imag, real, imag, rows * count
    for row in range(rows):
        for lane in range(_LANES):
            out[row, lane] = decay(min(out[row, lane] - least[lane], f32(_LIKELIHOOD_NATS)))


@compiled
def _answer(
    rows: Floats, table: int, to_resources: int, to_users: int, work: int, degree: int, count: int,
    max_log: bool,
) -> None:  # fmt: skip
    """Compute a resource's messages to its users, d·M rows, from the users' messages to it.

    The users are summed out of `table` from its highest digit down. The message to each user weighs
    the remaining table by the product of the messages from the users below it.
    """
    weights, size = work, 1  # the products over 0, 1, ... users, one after another
    multiply(rows, weights, _ONES, _ONES)
    for slot in range(degree - 1):
        for word in range(count):
            message, target = to_resources + slot * count + word, weights + size + word * size
            for row in range(size):
                multiply(rows, target + row, weights + row, message)
        weights, size = weights + size, size * count
    rest = weights + size
    for slot in range(degree - 1, -1, -1):
        for word in range(0, count, WORDS_AT_ONCE):
            first, own, adds = table + word * size, slot * count + word, word > 0
            message, answer = to_resources + own, to_users + own
            sum_both_ways(
                rows, first, count - word, size, weights, message, answer, rest, adds, max_log
            )
        table, rest, size = rest, rest + size, size // count
        weights -= size


@compiled
def _product(
    rows: Floats, to_users: int, owners: Array, user: int, without: int, count: int, out: int
) -> None:
    """Multiply the resources' messages to `user`, leaving out the one on the edge `without`."""
    so_far, stride = _ONES, 0
    for edge in range(len(owners)):
        if owners[edge] == user and edge != without:
            for word in range(count):
                answer = to_users + edge * count + word
                multiply(rows, out + word, so_far + word * stride, answer)
            so_far, stride = out, 1
    for word in range(count if so_far == _ONES else 0):
        multiply(rows, out + word, _ONES, _ONES)


@compiled
def _decide(belief: Floats, max_log: bool, radix: int, out: Array) -> None:
    """Add the likeliest word, and the word of the likeliest bits, times `radix`, to `out`."""
    count, top, best = len(belief), np.zeros(_LANES, f32), np.zeros(_LANES, i32)
    by_bit = np.zeros(_LANES, i32)
    for word in range(count):
        for lane in range(_LANES):
            best[lane] = word if belief[word, lane] > top[lane] else best[lane]
            top[lane] = max(top[lane], belief[word, lane])
    bit = 1
    while bit < count and not max_log:
        top[:] = 0
        for word in range(count):
            sign = f32(1) if word & bit else f32(-1)
            for lane in range(_LANES):
                top[lane] += sign * belief[word, lane]
        for lane in range(_LANES):
            by_bit[lane] += i32(bit) if top[lane] > 0 else i32(0)
        bit *= 2
    for lane in range(out.shape[1]):
        out[0, lane] += radix * best[lane]
        out[1, lane] += radix * (best[lane] if max_log else by_bit[lane])


@compiled
def pass_messages(
    y: Array, h: Array, words: Array, owners: Array, starts: Array, iterations: int,
    max_log: bool, out: Array,
) -> None:  # fmt: skip
    """Fill `out`, (2, B), with the messages decided word by word and bit by bit.

    Edges `starts[k]:starts[k + 1]` meet at resource k. Each has a user in `owners`, that user's
    symbols in `words`, (edges, M), and a gain in `h`, (edges, B). Both h and y, (K, B), are
    divided by √N0.
    """
    edges, count = words.shape
    resources, degree = len(starts) - 1, 2
    for k in range(resources):
        degree = max(degree, starts[k + 1] - starts[k])
    floor, size = f32(math.exp(-_MESSAGE_NATS / max(degree - 1, 2))), count**degree
    # Parts of one array are named by their first row, since views of it are expensive to make.
    to_resources = _ONES + 1
    to_users = to_resources + edges * count
    tables = to_users + edges * count
    work = tables + resources * size
    rows, planes = aligned_zeros((work + 4 * size, _LANES)), aligned_zeros((4, size, _LANES))
    rows[_ONES] = 1
    for start in range(0, y.shape[1], _LANES):
        blocks = slice(start, start + _LANES)
        for k in range(resources):
            on = slice(starts[k], starts[k + 1])
            _likelihoods(y[k, blocks], h[on, blocks], words[on], rows[tables + k * size :], planes)
        rows[to_resources:to_users] = 1 / count
        for iteration in range(iterations):
            for edge in range(edges if iteration else 0):
                _product(
                    rows, to_users, owners, owners[edge], edge, count, to_resources + edge * count
                )
                normalise(rows, to_resources + edge * count, count, floor)
            for k in range(resources):
                first, users = starts[k] * count, starts[k + 1] - starts[k]
                table = tables + k * size
                _answer(
                    rows, table, to_resources + first, to_users + first, work, users, count, max_log
                )
        for edge in range(edges):
            normalise(rows, to_users + edge * count, count, floor)
        for user in range(owners.max() + 1):
            _product(rows, to_users, owners, user, -1, count, work)
            _decide(rows[work : work + count], max_log, count**user, out[:, blocks])

"""Ordered statistics decoding (OSD) of a binary linear code.

A word is a row of int64: its coded bits, 64 to a number and lowest first, and last its message.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Integers = NDArray[np.int64]


@compiled
def _bit(word: Integers, place: int) -> int:
    return word[place >> 6] >> (place & 63) & 1


@compiled
def _add(word: Integers, other: Integers) -> None:
    for index in range(len(word)):
        word[index] ^= other[index]


@compiled
def _systematic(rows: Integers, places: Integers, pivots: Integers) -> None:
    """Gauss-Jordan elimination on the first independent `places`. Row 0 gets the last of them."""
    top = len(rows) - 1
    for place in places:
        row = top
        while row >= 0 and not _bit(rows[row], place):
            row -= 1
        if row < 0:
            continue
        if row != top:
            _add(rows[top], rows[row])
        for other in range(len(rows)):
            if other != top and _bit(rows[other], place):
                _add(rows[other], rows[top])
        pivots[top] = place
        top -= 1
        if top < 0:
            return


@compiled
def _costs_of_bytes(llrs: Floats, costs: Floats) -> None:
    """costs[i, byte]: the sum of |LLR| over the places that `byte` marks among the i-th eight."""
    for place in range(len(llrs)):
        row, mark = costs[place >> 3], 1 << (place & 7)
        for byte in range(mark):
            row[mark + byte] = row[byte] + abs(llrs[place])


@compiled
def _first_word(llrs: Floats, rows: Integers, pivots: Integers, errors: Integers) -> None:
    """Write the word that agrees with the hard decisions on the basis, plus those decisions."""
    errors[:] = 0
    for place in range(len(llrs)):
        errors[place >> 6] |= np.int64(llrs[place] < 0) << (place & 63)
    for row in range(len(rows)):
        if llrs[pivots[row]] < 0:
            _add(errors, rows[row])


@compiled
def _cost(costs: Floats, errors: Integers, row: int) -> f32:
    """Return the sum of |LLR| over the places that a row of `errors` marks."""
    cost = f32(0)
    for index in range(errors.shape[1] - 1):
        for byte in range(8):
            cost += costs[8 * index + byte, np.uint8(errors[row, index] >> 8 * byte)]
    return cost


@compiled
def best(llrs: Floats, generator: Integers, order: int, messages: Integers) -> None:
    """From `llrs`, (B, n), the message of the best word within `order` flips of the basis, (B,).

    Flips that alone cost as much as the best word so far are passed over, which changes nothing.
    """
    bits, numbers = generator.shape
    pivots, costs = np.zeros(bits, np.int64), np.zeros((8 * (numbers - 1), 256), f32)
    # For each depth: the word plus the hard decisions, what its flips cost, and the next to try.
    errors = np.empty((order + 1, numbers), np.int64)
    spent, following = np.zeros(order + 1, f32), np.zeros(order + 1, np.int64)
    for block in range(len(llrs)):
        soft, rows = llrs[block], generator.copy()
        _systematic(rows, np.argsort(-np.abs(soft)), pivots)
        _costs_of_bytes(soft, costs)
        _first_word(soft, rows, pivots, errors[0])
        least, messages[block] = _cost(costs, errors, 0), errors[0, numbers - 1]
        for weight in range(1, order + 1):
            depth, following[0], reached = 0, 0, False
            while depth >= 0:
                row, missing = following[depth], weight - depth
                # The rows go from the least reliable bit up, so no later one costs less.
                if row + missing > bits or spent[depth] + missing * abs(soft[pivots[row]]) >= least:
                    depth -= 1
                    continue
                following[depth] = row + 1
                for index in range(numbers):
                    errors[depth + 1, index] = errors[depth, index] ^ rows[row, index]
                if missing > 1:
                    spent[depth + 1] = spent[depth] + abs(soft[pivots[row]])
                    following[depth + 1] = row + 1
                    depth += 1
                    continue
                cost, reached = _cost(costs, errors, weight), True
                if cost < least:
                    least, messages[block] = cost, errors[weight, numbers - 1]
            if not reached:
                break


@compiled
def decode(
    llrs: Floats, generator: Integers, flips: Integers, messages: Integers, metrics: Floats
) -> None:
    """From `llrs`, (B, n), the messages and metrics of the best words tried, (B, kept).

    The first word agrees with the hard decisions on the most reliable basis. Word i is word
    flips[i, 0] with one more bit of the basis flipped, the flips[i, 1]-th least reliable.
    """
    numbers, kept = generator.shape[1], messages.shape[1]
    pivots, tried = np.zeros(len(generator), np.int64), np.empty(len(flips), f32)
    costs, passed = np.zeros((8 * (numbers - 1), 256), f32), np.empty(len(flips), np.int64)
    errors = np.empty((len(flips), numbers), np.int64)  # each word plus the hard decisions
    for block in range(len(llrs)):
        soft, rows, first = llrs[block], generator.copy(), errors[0]
        _systematic(rows, np.argsort(-np.abs(soft)), pivots)
        _costs_of_bytes(soft, costs)
        _first_word(soft, rows, pivots, first)
        for word in range(len(flips)):
            earlier, flip, cost = np.uint64(flips[word, 0]), np.uint64(flips[word, 1]), f32(0)
            if word:
                for index in range(numbers):
                    errors[word, index] = errors[earlier, index] ^ rows[flip, index]
            for index in range(numbers - 1):
                for byte in range(8):
                    cost += costs[8 * index + byte, np.uint8(errors[word, index] >> 8 * byte)]
            tried[word] = cost
        # The likeliest words come first, so few of the later ones pass their bar.
        bar, count = np.partition(tried[: 4 * kept], kept - 1)[kept - 1], 0
        for word in range(len(flips)):
            passed[count] = word
            count += tried[word] <= bar
        best = passed[np.argpartition(tried[passed[:count]], kept - 1)[:kept]]
        for place, word in enumerate(best):
            messages[block, place], metrics[block, place] = errors[word, numbers - 1], tried[word]

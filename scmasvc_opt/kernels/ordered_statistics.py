"""Ordered statistics decoding (OSD) of a binary linear code.

`decode` gives a list of words, and `best` the best of an order. In `decode`
a word is a row of int64: its coded bits, 64 to a number and lowest first, and last its message.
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
        first[:] = 0
        for place in range(len(soft)):
            first[place >> 6] |= np.int64(soft[place] < 0) << (place & 63)
        for row in range(len(rows)):
            if soft[pivots[row]] < 0:
                _add(first, rows[row])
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


@compiled
def _parity(number: int) -> int:
    for shift in (32, 16, 8, 4, 2, 1):
        number ^= number >> shift
    return number & 1


@compiled
def _reduce(columns: Integers, marks: Integers, basis: Integers, checks: Integers) -> None:
    """Eliminate so that each of the first independent `columns` has a single one, its mark.

    `basis` and `marks` get those places and ones, the last found first. `checks` gets the others.
    """
    taken, found = 0, 0
    for place in range(len(basis) + len(checks)):
        free = columns[place] & ~taken
        if not free:
            checks[place - found] = place
            continue
        mark = free & -free
        change, later = columns[place] ^ mark, columns[place:]
        for index in range(len(later)):
            later[index] ^= change if later[index] & mark else 0
        taken, found = taken | mark, found + 1
        basis[-found], marks[-found] = place, mark


@compiled
def _best_flips(
    rows: Integers, prices: Floats, marks: Integers, costs: Floats, errors: Integers, least: float
) -> int:
    """Return the marks of the flips that give the least cost, or 0 if none beats `least`.

    A flip costs its price, and adds its row to the wrong checks errors[0], which cost as in
    `_costs_of_bytes`. The prices rise, so flips that alone cost too much end a loop. `errors` has
    a further row for each flip that may be made.
    """
    bits, numbers, order, chosen = len(rows), rows.shape[1], len(errors) - 1, 0
    spent, following = np.zeros(order, f32), np.zeros(order, np.int64)
    flipped = np.zeros(order, np.int64)
    for weight in range(1, order + 1):
        depth, following[0] = 0, 0
        while depth >= 0:
            row, missing = following[depth], weight - depth
            if row + missing > bits or spent[depth] + missing * prices[row] >= least:
                depth -= 1
            elif missing > 1:
                for index in range(numbers):
                    errors[depth + 1, index] = errors[depth, index] ^ rows[row, index]
                spent[depth + 1] = spent[depth] + prices[row]
                flipped[depth + 1] = flipped[depth] | marks[row]
                following[depth] = following[depth + 1] = row + 1
                depth += 1
            else:
                for last in range(row, bits):
                    cost = spent[depth] + prices[last]
                    if cost >= least:
                        break
                    for half in range(2 * numbers):  # the first checks are the most reliable
                        wrong = (errors[depth, half >> 1] ^ rows[last, half >> 1]) >> 32 * (
                            half & 1
                        )
                        for byte in range(4):
                            cost += costs[4 * half + byte, np.uint8(wrong >> 8 * byte)]
                        if cost >= least:
                            break
                    if cost < least:
                        least, chosen = cost, flipped[depth] | marks[last]
                depth -= 1
    return chosen


@compiled
def best(llrs: Floats, columns: Integers, bits: int, order: int, messages: Integers) -> None:
    """From `llrs`, (B, n), the message of the best word within `order` flips of the basis, (B,).

    Each of `columns`, (n,), marks the message bits that a coded bit adds up.
    """
    coded = len(columns)
    numbers = (coded - bits) // 64 + 1
    # The columns of the message's own bits follow, so that elimination carries them along.
    reduced, checks = np.empty(coded + bits, np.int64), np.empty(coded - bits, np.int64)
    marks, basis, prices = np.empty(bits, np.int64), np.empty(bits, np.int64), np.empty(bits, f32)
    rows, errors = np.empty((bits, numbers), np.int64), np.empty((order + 1, numbers), np.int64)
    costs, of_checks = np.zeros((8 * numbers, 256), f32), np.empty(len(checks), f32)
    for block in range(len(llrs)):
        places = np.argsort(-np.abs(llrs[block]))
        for index in range(coded + bits):
            reduced[index] = columns[places[index]] if index < coded else 1 << index - coded
        _reduce(reduced, marks, basis, checks)
        values, least, errors[0] = 0, f32(0), 0
        for row in range(bits):
            llr = llrs[block, places[basis[row]]]
            values, prices[row] = values | (marks[row] if llr < 0 else 0), abs(llr)
        for index, check in enumerate(checks):
            of_checks[index] = llrs[block, places[check]]
            if _parity(reduced[check] & values) != (of_checks[index] < 0):
                errors[0, index >> 6] |= 1 << (index & 63)
                least += abs(of_checks[index])
        if order and least > prices[0]:
            rows[:] = 0
            for index, check in enumerate(checks):
                for row in range(bits):
                    is_set = np.int64(reduced[check] & marks[row] != 0)
                    rows[row, index >> 6] |= is_set << (index & 63)
            _costs_of_bytes(of_checks, costs)
            values ^= _best_flips(rows, prices, marks, costs, errors, least)
        messages[block] = 0
        for bit in range(bits):
            messages[block] |= _parity(reduced[coded + bit] & values) << bit

"""Ordered statistics decoding (OSD) of a binary linear code.

`decode` returns a list of words, and `best` returns the best word up to a given order. In `decode`,
a word is a row of int64: its coded bits, 64 to a number and lowest first, and then its message.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Integers = NDArray[np.int64]


@compiled
def _bit(word: Integers, position: int) -> int:
    return word[position >> 6] >> (position & 63) & 1


@compiled
def _add(word: Integers, other: Integers) -> None:
    for index in range(len(word)):
        word[index] ^= other[index]


@compiled
def _systematic(rows: Integers, positions: Integers, pivots: Integers) -> None:
    """Reduce `rows` on the first independent `positions`. Row 0 gets the last pivot."""
    top = len(rows) - 1
    for position in positions:
        row = top
        while row >= 0 and not _bit(rows[row], position):
            row -= 1
        if row < 0:
            continue
        if row != top:
            _add(rows[top], rows[row])
        for other in range(len(rows)):
            if other != top and _bit(rows[other], position):
                _add(rows[other], rows[top])
        pivots[top] = position
        top -= 1
        if top < 0:
            return


@compiled
def _costs_of_bytes(llrs: Floats, costs: Floats) -> None:
    """Set costs[i, byte] to the sum of |LLR| over the bits that `byte` marks in group i of 8."""
    for position in range(len(llrs)):
        row, mark = costs[position >> 3], 1 << (position & 7)
        for byte in range(mark):
            row[mark + byte] = row[byte] + abs(llrs[position])


@compiled
def decode(
    llrs: Floats, generator: Integers, flips: Integers, messages: Integers, metrics: Floats
) -> None:
    """Fill `messages` and `metrics`, (B, kept), with the best words tried for `llrs`, (B, n).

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
        for position in range(len(soft)):
            first[position >> 6] |= np.int64(soft[position] < 0) << (position & 63)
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
        # The likeliest words come first, so few of the later ones pass their threshold.
        threshold, count = np.partition(tried[: 4 * kept], kept - 1)[kept - 1], 0
        for word in range(len(flips)):
            passed[count] = word
            count += tried[word] <= threshold
        best = passed[np.argpartition(tried[passed[:count]], kept - 1)[:kept]]
        for position, word in enumerate(best):
            messages[block, position], metrics[block, position] = (
                errors[word, numbers - 1],
                tried[word],
            )


@compiled
def _parity(number: int) -> int:
    for shift in (32, 16, 8, 4, 2, 1):
        number ^= number >> shift
    return number & 1


@compiled
def _reduce(columns: Integers, marks: Integers, basis: Integers, checks: Integers) -> None:
    """Bring a generator's `columns`, which are bit masks, into systematic form in place.

    `basis` gets the first independent positions, the last found first, and `marks` gets the single
    one that each keeps. `checks` gets the other positions.
    """
    taken, found = 0, 0
    for position in range(len(basis) + len(checks)):
        free = columns[position] & ~taken
        if not free:
            checks[position - found] = position
            continue
        mark = free & -free
        change, later = columns[position] ^ mark, columns[position:]
        for index in range(len(later)):
            later[index] ^= change if later[index] & mark else 0
        taken, found = taken | mark, found + 1
        basis[-found], marks[-found] = position, mark


@compiled
def _best_flips(
    rows: Integers,
    flip_costs: Floats,
    marks: Integers,
    costs: Floats,
    errors: Integers,
    least: float,
) -> int:
    """Return the marks of the flips that give the least cost, or 0 if none beats `least`.

    A flip adds its entry of `flip_costs`, and adds its row to the failed checks errors[0], which
    cost as in `_costs_of_bytes`. `flip_costs` rises, so a flip that alone costs too much ends a
    loop. `errors` has a further row for each flip that may be made.
    """
    bits, numbers, order, chosen = len(rows), rows.shape[1], len(errors) - 1, 0
    spent, following = np.zeros(order, f32), np.zeros(order, np.int64)
    flipped = np.zeros(order, np.int64)
    for weight in range(1, order + 1):
        depth, following[0] = 0, 0
        while depth >= 0:
            row, missing = following[depth], weight - depth
            if row + missing > bits or spent[depth] + missing * flip_costs[row] >= least:
                depth -= 1
            elif missing > 1:
                for index in range(numbers):
                    errors[depth + 1, index] = errors[depth, index] ^ rows[row, index]
                spent[depth + 1] = spent[depth] + flip_costs[row]
                flipped[depth + 1] = flipped[depth] | marks[row]
                following[depth] = following[depth + 1] = row + 1
                depth += 1
            else:
                for last in range(row, bits):
                    cost = spent[depth] + flip_costs[last]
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
    """Fill `messages`, (B,), with the order-`order` OSD decision for `llrs`, (B, n).

    Each of `columns`, (n,), marks the message bits that a coded bit adds up.
    """
    coded = len(columns)
    numbers = (coded - bits) // 64 + 1
    # The columns of the message's own bits follow, so that elimination carries them along.
    reduced, checks = np.empty(coded + bits, np.int64), np.empty(coded - bits, np.int64)
    marks, basis, flip_costs = (
        np.empty(bits, np.int64),
        np.empty(bits, np.int64),
        np.empty(bits, f32),
    )
    rows, errors = np.empty((bits, numbers), np.int64), np.empty((order + 1, numbers), np.int64)
    costs, of_checks = np.zeros((8 * numbers, 256), f32), np.empty(len(checks), f32)
    for block in range(len(llrs)):
        positions = np.argsort(-np.abs(llrs[block]))
        for index in range(coded + bits):
            reduced[index] = columns[positions[index]] if index < coded else 1 << index - coded
        _reduce(reduced, marks, basis, checks)
        values, least, errors[0] = 0, f32(0), 0
        for row in range(bits):
            llr = llrs[block, positions[basis[row]]]
            values, flip_costs[row] = values | (marks[row] if llr < 0 else 0), abs(llr)
        for index, check in enumerate(checks):
            of_checks[index] = llrs[block, positions[check]]
            if _parity(reduced[check] & values) != (of_checks[index] < 0):
                errors[0, index >> 6] |= 1 << (index & 63)
                least += abs(of_checks[index])
        if order and least > flip_costs[0]:
            rows[:] = 0
            for index, check in enumerate(checks):
                for row in range(bits):
                    is_set = np.int64(reduced[check] & marks[row] != 0)
                    rows[row, index >> 6] |= is_set << (index & 63)
            _costs_of_bytes(of_checks, costs)
            values ^= _best_flips(rows, flip_costs, marks, costs, errors, least)
        messages[block] = 0
        for bit in range(bits):
            messages[block] |= _parity(reduced[coded + bit] & values) << bit

"""The closest pairs of superimposed codewords, by a depth-first search over the resources."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled

Array = NDArray[Any]


@compiled
def _first_above(sums: Array, low: int, high: int, real: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if sums[middle].real < real:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def search(
    gaps: Array,
    opened: Array,
    sums: Array,
    numbers: Array,
    starts: Array,
    reach: float,
    slack: float,
    chosen: Array,
    distances: Array,
) -> tuple[float, int]:
    """The least squared distance below `reach`, and how many rows of the last two were filled.

    `gaps` is (steps, J, D). Step t chooses the differences of the users `opened[t]`. What those
    add up to is listed in `sums[starts[t]:starts[t + 1]]` by real part, and `numbers` has their
    choices as digits. A branch ends once it is past `slack` times the least so far.
    """
    steps, users, count = gaps.shape
    choice, place = np.zeros(users, np.int64), np.zeros(steps, np.int64)
    settled, spent = np.zeros(steps, np.complex128), np.zeros(steps + 1)
    least, filled, step, entering = reach, 0, 0, True
    while step >= 0 and least > 0:
        room = slack * least - spent[step]
        if entering:
            settled[step] = 0
            for user in range(users):
                if not opened[step, user]:
                    settled[step] += gaps[step, user, choice[user]]
            edge = -settled[step].real - np.sqrt(max(room, 0.0))
            place[step] = _first_above(sums, starts[step], starts[step + 1], edge)
        at, entering, added = place[step], False, 0.0
        while at < starts[step + 1] and not entering:
            total = sums[at] + settled[step]
            if total.real > 0 and total.real**2 > room:
                break
            added = total.real**2 + total.imag**2
            at, entering = at + 1, added <= room
        place[step] = at
        if not entering:
            step -= 1
            continue
        number = numbers[at - 1]
        for user in range(users - 1, -1, -1):
            if opened[step, user]:
                choice[user], number = number % count, number // count
        spent[step + 1] = spent[step] + added
        if step < steps - 1:
            step += 1
            continue
        entering = False
        if choice.sum():
            least = min(least, float(spent[steps]))
            if filled < len(distances):
                for user in range(users):
                    chosen[filled, user] = choice[user]
                distances[filled] = spent[steps]
                filled += 1
    return least, filled

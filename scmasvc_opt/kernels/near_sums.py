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
    radius: float,
    slack: float,
    chosen: Array,
    distances: Array,
) -> tuple[float, int]:
    """Return the least squared distance below `radius`, and the number of near pairs recorded.

    `gaps` is (steps, J, D). Step t chooses the differences of the users `opened[t]`. Their sums
    are listed in `sums[starts[t]:starts[t + 1]]` by real part, and `numbers` has their choices
    as digits. A branch ends once it exceeds `slack` times the least distance so far. Near pairs
    are written into `chosen` and `distances`.
    """
    steps, users, count = gaps.shape
    choice, cursor = np.zeros(users, np.int64), np.zeros(steps, np.int64)
    fixed_sum, spent = np.zeros(steps, np.complex128), np.zeros(steps + 1)
    least, filled, step, entering = radius, 0, 0, True
    while step >= 0 and least > 0:
        budget = slack * least - spent[step]
        if entering:
            fixed_sum[step] = 0
            for user in range(users):
                if not opened[step, user]:
                    fixed_sum[step] += gaps[step, user, choice[user]]
            edge = -fixed_sum[step].real - np.sqrt(max(budget, 0.0))
            cursor[step] = _first_above(sums, starts[step], starts[step + 1], edge)
        at, entering, added = cursor[step], False, 0.0
        while at < starts[step + 1] and not entering:
            total = sums[at] + fixed_sum[step]
            if total.real > 0 and total.real**2 > budget:
                break
            added = total.real**2 + total.imag**2
            at, entering = at + 1, added <= budget
        cursor[step] = at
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

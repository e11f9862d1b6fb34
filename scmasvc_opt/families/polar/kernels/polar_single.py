"""Successive cancellation by min-sum without a list, with a block in each lane."""

import numpy as np
from numpy import float32 as f32

from scmasvc_opt.families.polar.kernels.polar_list import (
    CHECKED,
    DEAD,
    FREE,
    JOIN,
    LEFT,
    RIGHT,
    ZEROS,
    Integers,
    parity,
)
from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

_LANES = 32


@compiled
def _leaf(
    operation: int,
    mask: int,
    llrs: Floats,
    hard: Floats,
    metric: Floats,
    runner_up: Floats,
    message: Integers,
    failure: Integers,
) -> None:
    for lane in range(_LANES):
        bit = np.int64(llrs[lane] < 0)
        if operation == FREE:
            message[lane] |= mask * bit
            runner_up[lane] = min(runner_up[lane], metric[lane] + abs(llrs[lane]))
        else:
            due = parity(message[lane] & mask)
            if operation == CHECKED:
                failure[lane] |= due ^ bit
                runner_up[lane] = min(runner_up[lane], metric[lane] + abs(llrs[lane]))
            else:
                metric[lane] += abs(llrs[lane]) * (due ^ bit)
                bit = due
        hard[lane] = 1 - 2 * bit


@compiled
def decode(
    llrs: Floats,
    sources: Integers,
    blank: Floats,
    program: Integers,
    messages: Integers,
    leads: Floats,
) -> None:
    """Fill in each block's message and its lead, (B,), from the coded bits' LLRs, (B, E).

    The code is given as to `polar_list.decode`. The lead is how far the path's final metric lies
    below the least with which any other path branches off it. After a failed CRC it is −`DEAD`.

    Metrics only grow. So a path with a lead above 0 is the best at every step, no list of any size
    drops it, and it is that list's decision. Under min-sum, a metric is the sum of the |LLR| that
    a word contradicts, so no codeword fits the LLRs better either.
    """
    size = len(blank)
    soft, signs = np.empty(2 * size * _LANES, f32), np.empty(size * _LANES, f32)
    metric, runner_up = np.empty(_LANES, f32), np.empty(_LANES, f32)
    message, failure = np.empty(_LANES, np.int64), np.empty(_LANES, np.int64)
    for start in range(0, len(llrs), _LANES):
        count, top = min(_LANES, len(llrs) - start), soft[size * _LANES :]
        for position in range(size):
            top[position * _LANES : (position + 1) * _LANES] = blank[position]
        for bit, position in enumerate(sources):
            row = top[position * _LANES :]
            for lane in range(count):
                row[lane] += llrs[start + lane, bit]
        metric[:], runner_up[:], message[:], failure[:] = 0, DEAD, 0, 0
        for index in range(len(program)):
            operation, level, first, argument = program[index]
            span = _LANES << level
            half = span // 2
            node, upper, child = soft[span:], soft[span + half :], soft[half:]
            hard = signs[first * _LANES :]
            if operation == LEFT:
                for k in range(half):
                    least = min(abs(node[k]), abs(upper[k]))
                    child[k] = least if (node[k] < 0) == (upper[k] < 0) else -least
            elif operation == RIGHT:
                for k in range(half):
                    child[k] = upper[k] + hard[k] * node[k]
            elif operation == JOIN:
                right = hard[half:]
                for k in range(half):
                    hard[k] *= right[k]
            elif operation == ZEROS:
                for offset in range(0, span, _LANES):
                    row = node[offset:]
                    for lane in range(_LANES):
                        metric[lane] += max(-row[lane], f32(0))
                hard[:span] = 1
            else:
                _leaf(operation, argument, node, hard, metric, runner_up, message, failure)
        for lane in range(count):
            messages[start + lane] = message[lane]
            leads[start + lane] = -DEAD if failure[lane] else runner_up[lane] - metric[lane]

"""Successive-cancellation list decoding of a polar code by min-sum, with a path in each lane.

Paths are never copied. Each level of the tree notes which earlier lane every path came from.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Integers = NDArray[np.int64]
# A program is rows of (operation, level, first input, argument). A node at level j has 2^j inputs.
LEFT, RIGHT, JOIN, ZEROS, FREE, CHECKED, FORCED = range(7)
DEAD = 1e30  # the metric of a lane without a path


@compiled
def parity(number: int) -> int:
    """The XOR of its bits."""
    for shift in (32, 16, 8, 4, 2, 1):
        number ^= number >> shift
    return number & 1


@compiled
def _upper_median(values: Floats) -> float:
    """Among a few, counting is far quicker than a partition, which allocates."""
    half = len(values) // 2
    if half > 16:
        return float(np.partition(values, half)[half])
    found = f32(0)
    for index in range(len(values)):
        value, below = values[index], np.int32(0)
        for other in range(len(values)):
            below += np.int32(values[other] < value)
        found = max(found, value if below <= half else f32(0))
    return float(found)


@compiled
def _fork(llrs: Floats, metrics: Floats, both: Floats, parents: Integers, bits: Integers) -> bool:
    """Keep the best half of all continuations. Returns whether any path changed its lane."""
    lanes = len(metrics)
    worst, best_flip = f32(0), f32(DEAD)
    for lane in range(lanes):
        parents[lane], bits[lane] = lane, llrs[lane] < 0
        both[lane], both[lanes + lane] = metrics[lane], metrics[lane] + abs(llrs[lane])
        worst, best_flip = max(worst, both[lane]), min(best_flip, both[lanes + lane])
    if best_flip >= worst:
        return False
    border, free = _upper_median(both), 0
    for lane in range(lanes):
        if both[lanes + lane] < border:
            while free < lanes and both[free] < border:
                free += 1
            if free < lanes:
                parents[free], bits[free] = lane, llrs[lane] >= 0
                metrics[free] = both[lanes + lane]
                free += 1
    return True


@compiled
def decode(
    llrs: Floats,
    priors: Floats,
    program: Integers,
    width: tuple[int, ...],
    messages: Integers,
    metrics: Floats,
    failed: Integers,
) -> None:
    """From `llrs`, (B, N), each path's message, metric and failure of the CRC, (B, lanes).

    `priors`, (B, N) or with no rows, are the a-priori LLRs of the transform's inputs. `width` is
    empty, or has an entry for each lane. Their number is then compiled in, which unrolls the loops.
    """
    size, lanes, levels = llrs.shape[1], len(width) or messages.shape[1], program[0, 1] + 1
    soft, signs = np.empty(2 * size * lanes, f32), np.empty(size * lanes, f32)
    origins = np.empty((levels + 2, lanes), np.int64)  # the last rows hold messages and failures
    parents = np.empty(lanes, np.int64)
    bits = np.empty(lanes, np.int64)
    spare = np.empty(lanes, np.int64)
    both = np.empty(2 * lanes, f32)
    for block in range(len(llrs)):
        for place in range(size):
            for lane in range(lanes):
                soft[np.uint64((size + place) * lanes + lane)] = llrs[block, place]
        metric, message, failure = metrics[block], origins[levels], origins[levels + 1]
        metric[:], origins[:] = DEAD, 0
        metric[0] = 0
        for index in range(len(program)):
            operation, level, first, argument = program[index]
            span, origin = lanes << level, origins[level]
            half = span // 2
            node, child, hard = soft[span:], soft[half:], signs[first * lanes :]
            if operation == LEFT:
                upper = node[half:]
                for k in range(half):
                    least = min(abs(node[k]), abs(upper[k]))
                    child[k] = least if (node[k] < 0) == (upper[k] < 0) else -least
            elif operation == RIGHT:
                upper = node[half:]
                if argument:  # paths have forked since the node's LLRs were written
                    for start in range(0, half, lanes):
                        for lane in range(lanes):
                            to, at = np.uint64(start + lane), np.uint64(start + origin[lane])
                            child[to] = upper[at] + hard[to] * node[at]
                else:
                    for k in range(half):
                        child[k] = upper[k] + hard[k] * node[k]
            elif operation == JOIN:
                for start in range(0, half, lanes):
                    for lane in range(lanes):
                        left, right = (
                            np.uint64(start + origin[lane]),
                            np.uint64(half + start + lane),
                        )
                        both[lane] = hard[left] * hard[right]
                    for lane in range(lanes):
                        hard[np.uint64(start + lane)] = both[lane]
            elif operation == ZEROS:
                for start in range(0, span, lanes):
                    for lane in range(lanes):
                        metric[lane] += max(-node[np.uint64(start + lane)], f32(0))
                for k in range(span):
                    hard[k] = 1
            elif operation == FORCED:
                for lane in range(lanes):
                    hard[lane] = 1 - 2 * parity(message[lane] & argument)
                    metric[lane] += max(-hard[lane] * node[lane], f32(0))
            else:
                for lane in range(lanes if len(priors) else 0):
                    prior = priors[block, first]
                    if node[lane] * prior < 0:  # either value contradicts one of the two
                        metric[lane] += min(abs(node[lane]), abs(prior))
                    node[lane] += prior
                if _fork(node, metric, both, parents, bits):
                    for each in range(1, levels + 2):
                        for lane in range(lanes):
                            spare[lane] = origins[each, np.uint64(parents[lane])]
                        for lane in range(lanes):
                            origins[each, lane] = spare[lane]
                for lane in range(lanes):
                    hard[lane] = 1 - 2 * bits[lane]
                    if operation == FREE:
                        message[lane] |= argument * bits[lane]
                    else:
                        failure[lane] |= parity(message[lane] & argument) ^ bits[lane]
            if operation <= RIGHT:
                for lane in range(lanes):
                    origin[lane] = lane
        for lane in range(lanes):
            messages[block, lane], failed[block, lane] = message[lane], failure[lane]

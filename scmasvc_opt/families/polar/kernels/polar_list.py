"""Successive-cancellation list decoding of a polar code by min-sum, with a path in each lane.

Paths are never copied. Each level of the tree notes which earlier lane every path came from.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats
from scmasvc_opt.kernels.octets import (
    OCTET,
    load,
    min_sum,
    minus,
    picked,
    plus,
    repeated,
    smaller,
    store,
    times,
)

Integers = NDArray[np.int64]
Lanes = NDArray[np.int32]
# A program is rows of (operation, level, first input, argument). A node at level j has 2^j inputs.
LEFT, RIGHT, JOIN, ZEROS, FREE, CHECKED, FORCED = range(7)
DEAD = 1e30  # the metric of a lane without a path


@compiled
def parity(number: int) -> int:
    """Return the XOR of the bits of `number`."""
    for shift in (32, 16, 8, 4, 2, 1):
        number ^= number >> shift
    return number & 1


@compiled
def _fork_many(metrics: Floats, flips: Floats, parents: Lanes, paths: int) -> None:
    """Keep the best `paths` list entries, of those that keep their hard decision or flip it.

    `metrics` and `flips` hold each path's metric in the two cases. A flipped path that survives
    takes the lane of one that does not, and `parents` records where it came from.
    """
    border = np.partition(np.concatenate((metrics[:paths], flips[:paths])), paths)[paths]
    free = 0
    for lane in range(paths):
        if flips[lane] < border:
            while free < paths and metrics[free] < border:
                free += 1
            if free < paths:
                parents[free], metrics[free] = lane, flips[lane]
                free += 1


@compiled
def decode(
    llrs: Floats,
    sources: Integers,
    blank: Floats,
    program: Integers,
    priors: Floats,
    width: tuple[int, ...],
    messages: Integers,
    metrics: Floats,
    failed: Integers,
) -> None:
    """Fill in each path's message, metric and CRC failure, (B, paths), from `llrs`, (B, E).

    Bit e is position `sources[e]` of the mother code, whose N LLRs start as `blank`.
    `priors`, (B, N) or with no rows, are the a-priori LLRs of the transform's inputs. `width` is
    empty, or has an entry for each path. Their number is then compiled in, which unrolls the loops.
    This is one long function, since a call that passes arrays takes as long as the work at a leaf.
    """
    size, paths, levels = len(blank), len(width) or messages.shape[1], program[0, 1] + 1
    lanes = -(-paths // OCTET) * OCTET
    is_short, zeros, ones = lanes == OCTET, repeated(0), repeated(1)
    soft, signs = np.empty(2 * size * lanes, f32), np.empty(size * lanes, f32)
    metric, spare = np.empty(lanes, f32), np.empty(lanes, f32)
    in_order, parents = np.arange(lanes).astype(np.int32), np.empty(lanes, np.int32)
    origins, message = np.empty(levels * lanes, np.int32), np.empty(lanes, np.int64)
    failure, mother = np.empty(lanes, np.int64), np.empty(size, f32)
    for block in range(len(llrs)):
        is_empty = True  # such a buffer reads as zeros, which pass any CRC
        for position in range(size):
            mother[position] = blank[position]
        for sent in range(len(sources)):
            mother[np.uint64(sources[sent])] += llrs[block, sent]
            is_empty &= llrs[block, sent] == 0
        for position in range(size):
            for k in range(0, lanes, OCTET):
                store(soft, (size + position) * lanes + k, repeated(mother[position]))
        metric[:], origins[:], message[:], failure[:] = DEAD, 0, 0, 0
        metric[0] = 0
        for index in range(len(program)):
            operation, level = program[index, 0], program[index, 1]
            first, argument = program[index, 2], program[index, 3]
            # A node's LLRs start at `node` in `soft`, and those of its children at `half`.
            node, hard, origin = lanes << level, first * lanes, level * lanes
            half = node // 2
            if operation == LEFT:
                for k in range(0, half, OCTET):
                    lower, upper = load(soft, node + k), load(soft, node + half + k)
                    store(soft, half + k, min_sum(lower, upper))
            elif operation == RIGHT and not argument:
                for k in range(0, half, OCTET):
                    lower, upper = load(soft, node + k), load(soft, node + half + k)
                    store(soft, half + k, plus(upper, times(load(signs, hard + k), lower)))
            elif operation == RIGHT:  # paths have forked since the node's LLRs were written
                row = 0
                while row < half:  # a range would divide by its step
                    for k in range(0, lanes, OCTET):
                        order, sign = load(origins, origin + k), load(signs, hard + row + k)
                        lower = picked(soft, node + row, order, is_short)
                        upper = picked(soft, node + half + row, order, is_short)
                        store(soft, half + row + k, plus(upper, times(sign, lower)))
                    row += lanes
            elif operation == JOIN:
                row = hard
                while row < hard + half:
                    for k in range(0, lanes, OCTET):
                        store(spare, k, picked(signs, row, load(origins, origin + k), is_short))
                    for k in range(0, lanes, OCTET):
                        store(signs, row + k, times(load(spare, k), load(signs, row + half + k)))
                    row += lanes
            elif operation == ZEROS:
                for k in range(0, lanes, OCTET):
                    total, row = load(metric, k), k
                    while row < node:
                        total = minus(total, smaller(load(soft, node + row), zeros))
                        store(signs, hard + row, ones)
                        row += lanes
                    store(metric, k, total)
            elif operation == FORCED:
                for lane in range(lanes):
                    sign = f32(1 - 2 * parity(message[lane] & argument))
                    metric[lane] += max(-sign * soft[np.uint64(node + lane)], f32(0))
                    signs[np.uint64(hard + lane)] = sign
            else:
                for lane in range(lanes if len(priors) else 0):
                    prior, own = priors[block, first], soft[node + lane]
                    if own * prior < 0:  # either value contradicts one of the two
                        metric[lane] += min(abs(own), abs(prior))
                    soft[node + lane] += prior
                for k in range(0, lanes, OCTET):
                    llr = load(soft, node + k)
                    store(spare, k, minus(load(metric, k), smaller(llr, minus(zeros, llr))))
                    store(parents, k, load(in_order, k))
                has_moved = False
                while True:  # the best flip of a decision takes the lane of the worst path
                    worst, best, highest, lowest = 0, 0, metric[0], spare[0]
                    for lane in range(1, paths):
                        worst = lane if metric[lane] > highest else worst
                        best = lane if spare[lane] < lowest else best
                        highest, lowest = max(highest, metric[lane]), min(lowest, spare[lane])
                    if lowest >= highest:
                        break
                    has_moved = True
                    if paths > 2 * OCTET:
                        _fork_many(metric, spare, parents, paths)
                        break
                    parents[worst], metric[worst], spare[best] = best, lowest, DEAD
                for row in range(1, levels if has_moved else 0):
                    for k in range(0, lanes, OCTET):
                        store(spare, k, picked(origins, row * lanes, load(parents, k), is_short))
                    for k in range(0, lanes, OCTET):
                        store(origins, row * lanes + k, load(spare, k))
                for lane in range(lanes if has_moved else 0):  # a parent keeps its own lane
                    parent = np.uint64(parents[lane])
                    message[lane], failure[lane] = message[parent], failure[parent]
                for lane in range(lanes):
                    is_flipped = parents[lane] != lane
                    bit = np.int64(soft[np.uint64(node + parents[lane])] < 0) ^ is_flipped
                    signs[np.uint64(hard + lane)] = 1 - 2 * bit
                    if operation == FREE:
                        message[lane] |= argument * bit
                    else:
                        failure[lane] |= parity(message[lane] & argument) ^ bit
            for k in range(0, lanes if operation <= RIGHT else 0, OCTET):
                store(origins, origin + k, load(in_order, k))
        for lane in range(paths):
            messages[block, lane], failed[block, lane] = message[lane], failure[lane] | is_empty
            metrics[block, lane] = metric[lane]

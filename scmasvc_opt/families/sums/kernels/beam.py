"""One step of the beam search: extend each survivor by a section's words, and keep the best."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Integers = NDArray[np.int64]
_LOWEST = -1e30


class Paths(NamedTuple):
    """The survivors of B blocks, of which each has `counts` out of W, with the best first."""

    counts: Integers  # (B,)
    messages: Integers  # (B, W)
    scores: Floats  # (B, W)
    linear: Floats  # (B, W)
    energies: Floats  # (B, W)
    projections: Floats  # (B, W, D)
    sums: Floats  # (B, W, 2L), the partial words; it has no columns unless sections overlap


class Step(NamedTuple):
    """A section of K rows. A path scores linear + ‖projection‖²/(1 + shrink·δ) − cost·δ.

    Here δ is its energy less `mean_energy`. Paths that trail the best by more than `margin` plus
    `slack` times its score are dropped.
    """

    fan: int  # the values of the section's own digit
    shift: int  # the position of that digit's lowest bit in a message
    masks: Integers  # the earlier message bits that each parity bit adds up
    carry: Floats  # (d, d), which turns each antenna's projections into those of this step
    words: Floats  # (2L, K), or no rows
    mean_energy: float
    shrink: float
    cost: float
    margin: float
    slack: float


@compiled
def _first_row(message: int, step: Step) -> int:
    row = 0
    for bit in range(len(step.masks)):
        folded = message & step.masks[bit]
        for shift in (32, 16, 8, 4, 2, 1):
            folded ^= folded >> shift
        row |= (folded & 1) << bit
    return row * step.fan


@compiled
def _products(vector: Floats, table: Floats, first: int, out: Floats) -> None:
    """Set out = 2·vector·table[:, first:], four rows at a time to save stores of `out`."""
    count, whole = len(out), len(vector) // 4 * 4
    out[:] = 0
    for d in range(0, whole, 4):
        a = f32(2) * vector[d]
        b = f32(2) * vector[d + 1]
        c = f32(2) * vector[d + 2]
        e = f32(2) * vector[d + 3]
        p = table[d, first:]
        q = table[d + 1, first:]
        r = table[d + 2, first:]
        s = table[d + 3, first:]
        for k in range(count):
            out[k] += a * p[k] + b * q[k] + c * r[k] + e * s[k]
    for d in range(whole, len(vector)):
        a, p = f32(2) * vector[d], table[d, first:]
        for k in range(count):
            out[k] += a * p[k]


@compiled
def _prune(
    scores: Floats, labels: Integers, count: int, width: int, floor: float, best: float
) -> tuple[int, float]:
    """Keep about the best `width` scores by bisection. Return their number and a new floor."""
    low, high = f32(best), f32(best)
    for index in range(count):
        low = min(low, scores[index])
    low = max(low, f32(floor))
    trial = low
    for _ in range(30):
        above = 0
        for index in range(count):
            above += scores[index] >= trial
        if above > width:
            low = trial
        else:
            high = trial
            if above >= width - width // 16 or trial == low:
                break
        trial = (low + high) / f32(2)
    kept = 0
    for index in range(count):
        score, label = scores[index], labels[index]
        scores[kept], labels[kept] = score, label
        kept += (score >= high) & (kept < width)
    return kept, max(floor, float(low))


@compiled
def extend(
    old: Paths,
    new: Paths,
    step: Step,
    linear: Floats,
    energies: Floats,
    projections: Floats,
    weights: Floats,
) -> None:
    """Extend the paths `old` by one section, and write the best of them into `new`.

    The section's rows have `linear` and `energies`, (B or 1, K), and `projections`, (B, D, K).
    `weights`, (B or 1, 2L), weigh the energy of each real symbol.
    """
    width, depth, fan, side = new.scores.shape[1], projections.shape[1], step.fan, len(step.carry)
    scores, labels = np.empty(4 * width + fan + 1, f32), np.empty(4 * width + fan + 1, np.int64)
    along, across, values = np.empty(fan, f32), np.zeros(fan, f32), np.empty(fan, f32)
    turned, weighted = np.empty((width, depth), f32), np.empty(len(step.words), f32)
    own, firsts = np.empty(projections.shape[2], f32), np.empty(width, np.int64)
    mean, shrink, cost = f32(step.mean_energy), f32(step.shrink), f32(step.cost)
    for block in range(len(old.counts)):
        table, gains = projections[block], linear[block % len(linear)]
        powers, weight = energies[block % len(energies)], weights[block % len(weights)]
        own[:] = 0
        for d in range(depth):
            for k in range(len(own)):
                own[k] += table[d, k] * table[d, k]
        count, floor, best = 0, _LOWEST, _LOWEST
        for parent in range(old.counts[block]):
            before, vector = old.projections[block, parent], turned[parent]
            vector[:] = 0
            for start in range(0, depth, side):
                part = vector[start : start + side]
                for i in range(side):
                    factor, row = before[start + i], step.carry[i]
                    for j in range(side):
                        part[j] += factor * row[j]
            norm = f32(0)
            for d in range(depth):
                norm += vector[d] * vector[d]
            first = firsts[parent] = _first_row(old.messages[block, parent], step)
            _products(vector, table, first, along)
            if len(weighted):
                for d in range(len(weighted)):
                    weighted[d] = weight[d] * old.sums[block, parent, d]
                _products(weighted, step.words, first, across)
            base, excess = old.linear[block, parent], old.energies[block, parent] - mean
            squares, extra, rest = own[first:], powers[first:], gains[first:]
            passed = 0
            for k in range(fan):
                delta = excess + extra[k] + across[k]
                explained = (norm + along[k] + squares[k]) / (f32(1) + shrink * delta)
                values[k] = base + rest[k] + explained - cost * delta
                passed += values[k] >= f32(floor)
            if not passed:
                continue
            for k in range(fan):
                if values[k] >= floor:
                    scores[count], labels[count] = values[k], parent * fan + k
                    count, best = count + 1, max(best, values[k])
            floor = max(floor, best - step.margin - step.slack * abs(best))
            if count >= 4 * width:
                count, floor = _prune(scores, labels, count, width, floor, best)
        if not count:  # every score was beyond the range of float32
            scores[0], labels[0], count, floor, best = 0, 0, 1, 0.0, 0.0
        count = new.counts[block] = _prune(scores, labels, count, width, floor, best)[0]
        top = np.argmax(scores[:count])
        scores[0], scores[top], labels[0], labels[top] = (
            scores[top],
            scores[0],
            labels[top],
            labels[0],
        )
        new.scores[block, count:] = -np.inf
        for path in range(count):
            parent, digit = labels[path] // fan, labels[path] % fan
            row = firsts[parent] + digit
            new.messages[block, path] = old.messages[block, parent] | digit << step.shift
            new.scores[block, path] = scores[path]
            new.linear[block, path] = old.linear[block, parent] + gains[row]
            energy = old.energies[block, parent] + powers[row]
            for d in range(len(weighted)):
                energy += f32(2) * weight[d] * old.sums[block, parent, d] * step.words[d, row]
                new.sums[block, path, d] = old.sums[block, parent, d] + step.words[d, row]
            new.energies[block, path] = energy
            for d in range(depth):
                new.projections[block, path, d] = turned[parent, d] + table[d, row]

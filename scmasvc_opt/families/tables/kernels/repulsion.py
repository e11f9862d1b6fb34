"""Unit vectors that repel the orbits of one another, by descent with momentum."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats, decay

Complexes = NDArray[np.complex64]


@compiled
def _orbits(anchors: Complexes, sources: NDArray[np.int64], phases: Complexes, out: Floats) -> None:
    """Write the real and imaginary parts of all words to `out`, (2, D, g·A), anchors first."""
    count, length = anchors.shape
    for element in range(len(sources)):
        for axis in range(length):
            source, phase = sources[element, axis], phases[element, axis]
            for anchor in range(count):
                value, word = anchors[anchor, source] * phase, element * count + anchor
                out[0, axis, word], out[1, axis, word] = value.real, value.imag


@compiled
def _products(anchor: Complexes, words: Floats, real: Floats, imag: Floats, lines: bool) -> None:
    """Write Σ anchor·conj(word) for each word to `real`, and with `lines` also to `imag`."""
    real[:], imag[:] = 0, 0
    for axis in range(len(anchor)):
        a, b, x, y = anchor[axis].real, anchor[axis].imag, words[0, axis], words[1, axis]
        for word in range(len(real)):
            real[word] += a * x[word] + b * y[word]
        for word in range(len(real) if lines else 0):
            imag[word] += b * x[word] - a * y[word]


@compiled
def _weighted_sum(real: Floats, imag: Floats, words: Floats, lines: bool, out: Complexes) -> None:
    for axis in range(len(out)):
        x, y, along, across = words[0, axis], words[1, axis], f32(0), f32(0)
        for word in range(len(real)):
            along += real[word] * x[word]
            across += real[word] * y[word]
        for word in range(len(real) if lines else 0):
            along -= imag[word] * y[word]
            across += imag[word] * x[word]
        out[axis] = complex(along, across)


@compiled
def _inner(first: Complexes, second: Complexes) -> np.float32:
    total = f32(0)
    for axis in range(len(first)):
        total += first[axis].real * second[axis].real + first[axis].imag * second[axis].imag
    return total


@compiled
def repel(
    anchors: Complexes,
    sources: NDArray[np.int64],
    phases: Complexes,
    lines: bool,
    sharpness: Floats,
    words: Floats,
) -> float:
    """Take one descent step for each `sharpness`, and return the largest similarity of a pair.

    The steps lower a soft maximum of the similarity, which is Re xᴴx′, or |xᴴx′|² for `lines`. The
    `anchors`, (A, D), are updated in place, and `words` receives their orbits.
    """
    count, length = anchors.shape
    real, imag = np.empty((count, words.shape[2]), f32), np.empty((count, words.shape[2]), f32)
    near, push, velocity = np.empty_like(real), np.empty_like(anchors), np.zeros_like(anchors)
    worst = f32(0)
    for step in range(len(sharpness) + 1):
        _orbits(anchors, sources, phases, words)
        for anchor in range(count):
            x, y, row = real[anchor], imag[anchor], near[anchor]
            _products(anchors[anchor], words, x, y, lines)
            for word in range(len(row)):
                row[word] = x[word] * x[word] + y[word] * y[word] if lines else x[word]
            row[anchor] = -1
        # Shifted to be positive, floats are ordered as their bits, whose maximum vectorises.
        worst = np.int32((near + f32(2)).view(np.int32).max()).view(f32) - f32(2)
        if step == len(sharpness):
            break
        sharp, largest = sharpness[step], f32(1e-30)
        for anchor in range(count):
            x, y, row, own = real[anchor], imag[anchor], near[anchor], anchors[anchor]
            for word in range(len(row)):
                weight = decay(max(f32(0), min(f32(30), sharp * (worst - row[word]))))
                x[word] = weight * x[word] if lines else weight
                y[word] *= weight
            _weighted_sum(x, y, words, lines, push[anchor])
            radial = _inner(push[anchor], own)
            for axis in range(length):
                push[anchor, axis] -= radial * own[axis]
            largest = max(largest, _inner(push[anchor], push[anchor]))
        stride = f32(0.5) / (sharp * np.sqrt(largest))
        for anchor in range(count):
            own, moving = anchors[anchor], velocity[anchor]
            for axis in range(length):
                moving[axis] = f32(0.8) * moving[axis] - stride * push[anchor, axis]
                own[axis] += moving[axis]
            scale = f32(1) / np.sqrt(_inner(own, own))
            for axis in range(length):
                own[axis] *= scale
    return float(worst)

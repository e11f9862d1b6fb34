"""Unit vectors that repel the orbits of one another, by descent with momentum."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats, decay

Complexes = NDArray[np.complex64]


@compiled
def _orbits(anchors: Complexes, sources: NDArray[np.int64], phases: Complexes, out: Floats) -> None:
    """The real and the imaginary plane of all words, (2, D, g·A). The anchors come first."""
    count, length = anchors.shape
    for element in range(len(sources)):
        for place in range(length):
            source, phase = sources[element, place], phases[element, place]
            for anchor in range(count):
                value, word = anchors[anchor, source] * phase, element * count + anchor
                out[0, place, word], out[1, place, word] = value.real, value.imag


@compiled
def _products(anchor: Complexes, words: Floats, real: Floats, imag: Floats, lines: bool) -> None:
    """Σ anchor·conj(word) for each word. Only `lines` need the imaginary part."""
    real[:], imag[:] = 0, 0
    for place in range(len(anchor)):
        a, b, x, y = anchor[place].real, anchor[place].imag, words[0, place], words[1, place]
        for word in range(len(real)):
            real[word] += a * x[word] + b * y[word]
        for word in range(len(real) if lines else 0):
            imag[word] += b * x[word] - a * y[word]


@compiled
def _weighted_sum(real: Floats, imag: Floats, words: Floats, lines: bool, out: Complexes) -> None:
    for place in range(len(out)):
        x, y, along, across = words[0, place], words[1, place], f32(0), f32(0)
        for word in range(len(real)):
            along += real[word] * x[word]
            across += real[word] * y[word]
        for word in range(len(real) if lines else 0):
            along -= imag[word] * y[word]
            across += imag[word] * x[word]
        out[place] = complex(along, across)


@compiled
def _inner(first: Complexes, second: Complexes) -> np.float32:
    total = f32(0)
    for place in range(len(first)):
        total += first[place].real * second[place].real + first[place].imag * second[place].imag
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
    """One step for each `sharpness` of the soft maximum. Returns the largest similarity.

    That is Re xᴴx′, or for `lines` |xᴴx′|². `anchors`, (A, D), move, and `words` are their orbits.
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
            for place in range(length):
                push[anchor, place] -= radial * own[place]
            largest = max(largest, _inner(push[anchor], push[anchor]))
        stride = f32(0.5) / (sharp * np.sqrt(largest))
        for anchor in range(count):
            own, moving = anchors[anchor], velocity[anchor]
            for place in range(length):
                moving[place] = f32(0.8) * moving[place] - stride * push[anchor, place]
                own[place] += moving[place]
            scale = f32(1) / np.sqrt(_inner(own, own))
            for place in range(length):
                own[place] *= scale
    return float(worst)

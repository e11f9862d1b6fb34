"""Algorithm 1 without fading, where the Gram matrices are fixed. Each SIMD lane has a block."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import compiled
from scmasvc_opt.kernels.draws import Floats

Integers = NDArray[np.int64]
_LANES = 64  # blocks decoded together, so that the inner loops vectorise


@compiled
def _energies(own: Floats, rows: Integers, whitening: Floats, sums: Floats, out: Floats) -> None:
    """Write ‖whitening·b‖² to `out` for each lane, where b is the `rows` of `own`."""
    out[:] = 0
    for i in range(len(rows)):
        sums[:] = 0
        for k in range(len(rows)):
            weight, row = whitening[i, k], own[rows[k]]
            for lane in range(_LANES if weight else 0):
                sums[lane] += weight * row[lane]
        for lane in range(_LANES):
            out[lane] += sums[lane] * sums[lane]


@compiled
def _insert(energies: Floats, labels: Floats, kept: Floats, shortlist: Floats) -> None:
    """Insert each lane's pattern into that lane's shortlist, which is sorted by energy."""
    for rank in range(len(kept)):
        held, names = kept[rank], shortlist[rank]
        for lane in range(_LANES):
            new, old, label, name = energies[lane], held[lane], labels[lane], names[lane]
            wins = new >= old
            held[lane], energies[lane] = max(new, old), min(new, old)
            names[lane], labels[lane] = (label if wins else name), (name if wins else label)


@compiled
def decide(
    correlations: Floats,
    rows: Integers,
    whitening: Floats,
    linear: Floats,
    constant: Floats,
    messages: Integers,
    shortlists: Integers,
) -> None:
    """Decode B blocks from Re and Im of Φᴴy, (2N, B), into `messages` and `shortlists`, (β, B).

    Pattern j has the `rows`, (J, 2K), and its energy is ‖whitening[j]·b‖². Its word q scores
    constant[j, q] + b·linear[j, :, q].
    """
    beta, symbols = len(shortlists), constant.shape[1]
    own = np.zeros((len(correlations), _LANES), f32)
    kept, shortlist = np.empty((beta, _LANES), f32), np.zeros((beta, _LANES), f32)
    energies, labels, sums = np.empty(_LANES, f32), np.empty(_LANES, f32), np.empty(_LANES, f32)
    scores = np.empty(symbols, f32)
    for start in range(0, len(messages), _LANES):
        count = min(_LANES, len(messages) - start)
        for row in range(len(own)):
            for lane in range(count):
                own[row, lane] = correlations[row, start + lane]
        kept[:] = -1
        for j in range(len(rows)):
            _energies(own, rows[j], whitening[j], sums, energies)
            labels[:] = j
            _insert(energies, labels, kept, shortlist)
        for lane in range(count):
            best, messages[start + lane] = f32(-1e30), 0
            for rank in range(beta):
                j = shortlists[rank, start + lane] = int(shortlist[rank, lane])
                for q in range(symbols):
                    scores[q] = constant[j, q]
                for k in range(rows.shape[1]):
                    value, weights = own[rows[j, k], lane], linear[j, k]
                    for q in range(symbols):
                        scores[q] += value * weights[q]
                for q in range(symbols):
                    if scores[q] >= best:
                        best, messages[start + lane] = scores[q], j * symbols + q

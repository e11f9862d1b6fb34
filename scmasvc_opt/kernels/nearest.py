"""The best word for each block, without the scores ever leaving the registers."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import LANES, compiled
from scmasvc_opt.kernels.draws import Floats, aligned_zeros, normal_rows, seeded

# The sums of 6 words just fit the registers: by 16 lanes those of AVX2, and by 64 those of AVX-512.
WORDS_AT_ONCE = 6
_WIDTH = 64 if binding.get_host_cpu_features().get("avx512f") else 16
Messages = NDArray[np.int64]


@intrinsic
def _best_words(_: Any, features: Any, weights: Any, best: Any, first_lane: Any) -> Any:
    """best[lane] = argmax over words of weights[word] · (features[:, lane], 1), for some lanes.

    `weights` is (groups, terms + 1, 6). This is written in LLVM's portable vector types, as its
    vectoriser takes only innermost loops and would keep the sums in memory.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, table, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        )
        floats, integers = (
            ir.VectorType(each, _WIDTH) for each in (ir.FloatType(), ir.IntType(32))
        )
        index, fast = arguments[3].type, ("contract", "nnan")
        groups, depth, _ = cgutils.unpack_tuple(builder, table.shape)
        terms = builder.sub(depth, index(1))

        def in_all_lanes(value: Any, kind: Any) -> Any:
            alone = builder.insert_element(kind(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(alone, alone, integers(None))

        def lanes(array: Any, row: Any, kind: Any) -> Any:
            at = builder.add(builder.mul(row, index(LANES)), arguments[3])
            return builder.bitcast(builder.gep(array.data, [at]), kind.as_pointer())

        def weight(group: Any, term: Any, word: int) -> Any:
            at = builder.mul(builder.add(builder.mul(group, depth), term), index(WORDS_AT_ONCE))
            value = builder.load(builder.gep(table.data, [builder.add(at, index(word))]))
            return in_all_lanes(value, floats)

        top = cgutils.alloca_once_value(builder, floats([-np.inf] * _WIDTH))
        winner = cgutils.alloca_once_value(builder, integers(None))
        sums = [cgutils.alloca_once(builder, floats) for _ in range(WORDS_AT_ONCE)]
        with cgutils.for_range(builder, groups) as group:
            for word, total in enumerate(sums):
                builder.store(weight(group.index, terms, word), total)
            with cgutils.for_range(builder, terms) as term:
                feature = builder.load(lanes(rows, term.index, floats), align=4)
                for word, total in enumerate(sums):
                    product = builder.fmul(feature, weight(group.index, term.index, word), "", fast)
                    builder.store(builder.fadd(builder.load(total), product, "", fast), total)
            for word, total in enumerate(sums):
                score, before = builder.load(total), builder.load(top)
                better = builder.fcmp_ordered(">", score, before)
                number = builder.add(builder.mul(group.index, index(WORDS_AT_ONCE)), index(word))
                number = in_all_lanes(builder.trunc(number, ir.IntType(32)), integers)
                builder.store(builder.select(better, score, before), top)
                builder.store(builder.select(better, number, builder.load(winner)), winner)
        builder.store(builder.load(winner), lanes(out, index(0), integers), align=4)

    return types.void(features, weights, best, first_lane), generate


@compiled
def _decide_lanes(features: Floats, weights: Floats, out: Messages) -> None:
    best = np.empty(LANES, np.int32)
    for lane in range(0, len(out), _WIDTH):
        _best_words(features, weights, best, lane)
    for lane in range(len(out)):
        out[lane] = best[lane]


@compiled
def _into_lanes(rows: Floats, lanes: Floats) -> None:
    for lane in range(len(rows)):
        for term in range(rows.shape[1]):
            lanes[term, lane] = rows[lane, term]


@compiled
def decide(blocks: Floats, weights: Floats, out: Messages) -> None:
    """The best word for each row of `blocks`, (B, terms)."""
    features = aligned_zeros((blocks.shape[1], LANES))
    for start in range(0, len(out), LANES):
        _into_lanes(blocks[start : start + LANES], features)
        _decide_lanes(features, weights, out[start : start + LANES])


@compiled
def send_and_decide(
    parts: Floats,
    weights: Floats,
    sent: Messages,
    powers: Floats,
    deviation: float,
    seed: int,
    out: Messages,
) -> None:
    """Draw the noise, match and decide, a few blocks at a time within the cache.

    `parts` is the table as (2L, M). `powers` is |h|², (B, L), and has no rows without fading.
    """
    length, state = len(parts) // 2, seeded(seed)
    features, symbols = aligned_zeros((3 * length, LANES)), aligned_zeros((LANES,))
    for start in range(0, len(out), LANES):
        words = sent[start : start + LANES]
        normal_rows(state, features[: 2 * length].reshape(-1), deviation)
        _into_lanes(powers[start : start + LANES], features[2 * length :])
        for term in range(2 * length):
            matched = features[term]
            power = features[2 * length + term % length]
            column = parts[term]
            for lane in range(len(words)):
                symbols[lane] = column[np.uint64(words[lane])]
            if len(powers):
                for lane in range(LANES):
                    noise = np.sqrt(power[lane]) * matched[lane]
                    matched[lane] = power[lane] * symbols[lane] + noise
            else:
                for lane in range(LANES):
                    matched[lane] += symbols[lane]
        _decide_lanes(features, weights, out[start : start + LANES])

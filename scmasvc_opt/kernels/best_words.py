"""The best-scoring word for a few blocks, with all scores kept in vector registers.

This is written in LLVM's portable vector types, as its vectoriser takes only innermost loops and
would keep the sums in memory.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from scmasvc_opt.kernels.compiling import LANES, REGISTER_LANES
from scmasvc_opt.kernels.row_products import in_all_lanes

# The sums of 6 words just fit the registers: by 16 lanes those of AVX2, and by 64 those of AVX-512.
WORDS_AT_ONCE = 6
WIDTH = 64 if REGISTER_LANES == 16 else 16
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)


def _multiply_add(builder: Any, first: Any, second: Any, total: Any) -> Any:
    """Emit total + first·second, in float32 or in pairs of int16, which run twice as fast."""
    if total.type == _FLOATS:
        fast = ("contract", "nnan")
        return builder.fadd(total, builder.fmul(first, second, "", fast), "", fast)
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * WIDTH) for bits in (16, 32))
    products = builder.mul(
        *(builder.sext(builder.bitcast(x, narrow), wide) for x in (first, second))
    )
    even, odd = (
        builder.shuffle_vector(products, products, _INTEGERS(list(range(start, 2 * WIDTH, 2))))
        for start in (0, 1)
    )
    return builder.add(total, builder.add(even, odd))


@intrinsic
def best_words(_: Any, features: Any, weights: Any, found: Any, first_lane: Any) -> Any:
    """Set found[0, lane] to the word with the largest weights[word] · (features[:, lane], 1).

    One call handles WIDTH lanes. `features` is (terms, LANES), and `weights` is
    (groups, terms + 1, 6). For integers, found[1, lane] is the winner's lead over the next word.
    """
    is_rounded = features.dtype == types.int32
    kind = _INTEGERS if is_rounded else _FLOATS

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, table, out = (
            context.make_array(each)(context, builder, value)
            for each, value in zip(signature.args[:3], arguments, strict=False)
        )
        index = arguments[3].type
        groups, depth, _ = cgutils.unpack_tuple(builder, table.shape)
        terms = builder.sub(depth, index(1))
        compare = builder.icmp_signed if is_rounded else builder.fcmp_ordered

        def lanes(array: Any, row: Any, kind: Any) -> Any:
            at = builder.add(builder.mul(row, index(LANES)), arguments[3])
            return builder.bitcast(builder.gep(array.data, [at]), kind.as_pointer())

        def weight(group: Any, term: Any, word: int) -> Any:
            at = builder.mul(builder.add(builder.mul(group, depth), term), index(WORDS_AT_ONCE))
            value = builder.load(builder.gep(table.data, [builder.add(at, index(word))]))
            return in_all_lanes(builder, value, WIDTH)

        least = kind([-(2**30) if is_rounded else float("-inf")] * WIDTH)
        top, second = (cgutils.alloca_once_value(builder, least) for _ in range(2))
        winner = cgutils.alloca_once_value(builder, _INTEGERS(None))
        sums = [cgutils.alloca_once(builder, kind) for _ in range(WORDS_AT_ONCE)]
        with cgutils.for_range(builder, groups) as group:
            for word, total in enumerate(sums):
                builder.store(weight(group.index, terms, word), total)
            with cgutils.for_range(builder, terms) as term:
                feature = builder.load(lanes(rows, term.index, kind), align=4)
                for word, total in enumerate(sums):
                    factor = weight(group.index, term.index, word)
                    builder.store(
                        _multiply_add(builder, feature, factor, builder.load(total)), total
                    )
            for word, total in enumerate(sums):
                score, before = builder.load(total), builder.load(top)
                better = compare(">", score, before)
                number = builder.add(builder.mul(group.index, index(WORDS_AT_ONCE)), index(word))
                number = in_all_lanes(builder, builder.trunc(number, ir.IntType(32)), WIDTH)
                builder.store(builder.select(better, score, before), top)
                builder.store(builder.select(better, number, builder.load(winner)), winner)
                if is_rounded:
                    beaten, so_far = builder.select(better, before, score), builder.load(second)
                    builder.store(
                        builder.select(compare(">", beaten, so_far), beaten, so_far), second
                    )
        builder.store(builder.load(winner), lanes(out, index(0), _INTEGERS), align=4)
        if is_rounded:
            lead = builder.sub(builder.load(top), builder.load(second))
            builder.store(lead, lanes(out, index(1), _INTEGERS), align=4)

    return types.void(features, weights, found, first_lane), generate

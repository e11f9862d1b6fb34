"""Products of rows of lanes, and sums of those that stay in the vector registers.

`rows` is contiguous float32, (n, ROW_LANES), and not negative. Other arguments number its rows.
This is written in LLVM's portable vector types, as its vectoriser would load and store a sum for
each term.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from scmasvc_opt.kernels.compiling import REGISTER_LANES

ROW_LANES, WORDS_AT_ONCE = 64, 4
_FAST = ("contract", "nnan")


def _vectors(context: Any, builder: Any, kind: Any, rows: Any, lanes: int) -> Callable[..., Any]:
    """From a row, and the number of a part of it with so many lanes, to a pointer."""
    numbers = context.make_array(kind)(context, builder, rows).data
    start = builder.bitcast(numbers, ir.VectorType(ir.FloatType(), lanes).as_pointer())
    return lambda row, part: builder.gep(
        start, [builder.add(builder.mul(row, row.type(ROW_LANES // lanes)), part)]
    )


@intrinsic
def multiply(_: Any, rows: Any, out: Any, left: Any, right: Any) -> Any:
    """rows[out] = rows[left] ∘ rows[right]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _vectors(context, builder, signature.args[0], arguments[0], ROW_LANES)
        out, *factors = (at(row, row.type(0)) for row in arguments[1:])
        builder.store(builder.fmul(*(builder.load(f, align=4) for f in factors)), out, align=4)

    return types.void(rows, *[types.intp] * 3), generate


@intrinsic
def sum_both_ways(
    _: Any, rows: Any, table: Any, words: Any, size: Any, weights: Any, message: Any, answer: Any,
    rest: Any, largest: Any,
) -> Any:  # fmt: skip
    """One pass over a table T of `words` × `size` rows, with at most WORDS_AT_ONCE words.

    answer[w] = Σ_r T[w, r]·weights[r], and rest[r] += Σ_w T[w, r]·message[w]. With `largest`,
    each sum is its largest term.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _vectors(context, builder, signature.args[0], arguments[0], REGISTER_LANES)
        _, table, words, size, weights, message, answer, rest, largest = arguments
        index, zeros = words.type, ir.VectorType(ir.FloatType(), REGISTER_LANES)(None)
        # A word that is not there repeats the first, with a message of 0.
        there = [builder.icmp_signed("<", index(word), words) for word in range(WORDS_AT_ONCE)]
        numbers = [builder.select(each, index(word), index(0)) for word, each in enumerate(there)]
        sums = [cgutils.alloca_once(builder, zeros.type) for _ in numbers]

        def larger(a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", a, b), a, b)

        def added(a: Any, b: Any) -> Any:
            return builder.fadd(a, b, "", _FAST)

        def one_part(part: Any, combine: Callable[[Any, Any], Any]) -> None:
            def load(first: Any, offset: Any) -> Any:
                return builder.load(at(builder.add(first, offset), part), align=4)

            told = [
                builder.select(each, load(message, word), zeros)
                for each, word in zip(there, numbers, strict=True)
            ]
            for total in sums:
                builder.store(zeros, total)
            with cgutils.for_range(builder, size) as row:
                weight, left = load(weights, row.index), load(rest, row.index)
                for word, factor, total in zip(numbers, told, sums, strict=True):
                    entry = load(table, builder.add(builder.mul(word, size), row.index))
                    weighed = builder.fmul(entry, weight, "", _FAST)
                    builder.store(combine(weighed, builder.load(total)), total)
                    left = combine(builder.fmul(entry, factor, "", _FAST), left)
                builder.store(left, at(builder.add(rest, row.index), part), align=4)
            for word, total in zip(numbers, sums, strict=True):
                builder.store(builder.load(total), at(builder.add(answer, word), part), align=4)

        with builder.if_else(largest) as branches:
            for branch, combine in zip(branches, (larger, added), strict=True):
                with branch, cgutils.for_range(builder, index(ROW_LANES // REGISTER_LANES)) as part:
                    one_part(part.index, combine)

    return types.void(rows, *[types.intp] * 7, types.boolean), generate

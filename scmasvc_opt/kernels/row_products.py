"""Elementwise products of rows of lanes, and sums of products that stay in vector registers.

`rows` is contiguous float32, (n, ROW_LANES), and not negative. Other arguments are row indices.
This is written in LLVM's portable vector types, as its vectoriser would load and store a sum for
each term.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROW_LANES, WORDS_AT_ONCE = 64, 4
_PART_LANES = 16  # one cache line
_FAST = ("contract", "nnan")


def _vectors(context: Any, builder: Any, kind: Any, rows: Any, lanes: int) -> Callable[..., Any]:
    """Return a function that points to one part, of `lanes` lanes, of a row."""
    numbers = context.make_array(kind)(context, builder, rows).data
    start = builder.bitcast(numbers, ir.VectorType(ir.FloatType(), lanes).as_pointer())
    return lambda row, part: builder.gep(
        start, [builder.add(builder.mul(row, row.type(ROW_LANES // lanes)), part)]
    )


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def in_all_lanes(builder: Any, value: Any, lanes: int) -> Any:
    """Return an LLVM vector that repeats `value` in all `lanes`."""
    whole = ir.IntType(32)
    alone = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, whole(0))
    return builder.shuffle_vector(alone, alone, ir.VectorType(whole, lanes)(None))


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return min(a, b) in float32. A running `min` would be a masked store, slow on AMD's AVX2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = ir.FloatType()
        kind = ir.FunctionType(single, [single, single])
        minimum = builder.module.declare_intrinsic("llvm.minnum", [single], kind)
        return builder.call(minimum, arguments, fastmath=("nnan",))

    return types.float32(types.float32, types.float32), generate


@intrinsic
def multiply(_: Any, rows: Any, out: Any, left: Any, right: Any) -> Any:
    """Set rows[out] = rows[left] ∘ rows[right]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _vectors(context, builder, signature.args[0], arguments[0], ROW_LANES)
        out, *factors = (at(row, row.type(0)) for row in arguments[1:])
        builder.store(builder.fmul(*(builder.load(f, align=4) for f in factors)), out, align=4)

    return types.void(rows, *[types.intp] * 3), generate


@intrinsic
def normalise(_: Any, rows: Any, first: Any, count: Any, floor: Any) -> Any:
    """Scale `count` rows to a sum of 1 in each lane, and raise each to at least `floor`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _vectors(context, builder, signature.args[0], arguments[0], ROW_LANES)
        _, first, count, floor = arguments
        floats, start = ir.VectorType(ir.FloatType(), ROW_LANES), at(first, first.type(0))
        total = cgutils.alloca_once_value(builder, floats(None))
        with cgutils.for_range(builder, count) as row:
            entry = builder.load(builder.gep(start, [row.index]), align=4)
            builder.store(builder.fadd(builder.load(total), entry), total)
        scale = builder.fdiv(floats([1.0] * ROW_LANES), builder.load(total))
        floors = in_all_lanes(builder, floor, ROW_LANES)
        with cgutils.for_range(builder, count) as row:
            pointer = builder.gep(start, [row.index])
            scaled = builder.fmul(builder.load(pointer, align=4), scale)
            builder.store(_larger(builder, scaled, floors), pointer, align=4)

    return types.void(rows, types.intp, types.intp, types.float32), generate


@intrinsic
def sum_both_ways(
    _: Any, rows: Any, table: Any, words: Any, size: Any, weights: Any, message: Any, answer: Any,
    rest: Any, adds: Any, largest: Any,
) -> Any:  # fmt: skip
    """Sum a table T of `words` × `size` rows along both axes, for up to WORDS_AT_ONCE words.

    answer[w] = Σ_r T[w, r]·weights[r], and rest[r] = Σ_w T[w, r]·message[w]. With `adds`, that is
    added to what `rest` holds. With `largest`, each sum is its largest term.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _vectors(context, builder, signature.args[0], arguments[0], _PART_LANES)
        _, table, words, size, weights, message, answer, rest, adds, largest = arguments
        index, zeros = words.type, ir.VectorType(ir.FloatType(), _PART_LANES)(None)
        # A word that is not there repeats the first, with a message of 0.
        there = [builder.icmp_signed("<", index(word), words) for word in range(WORDS_AT_ONCE)]
        numbers = [builder.select(each, index(word), index(0)) for word, each in enumerate(there)]
        sums = [cgutils.alloca_once(builder, zeros.type) for _ in numbers]

        def larger(a: Any, b: Any) -> Any:
            return _larger(builder, a, b)

        def added(a: Any, b: Any) -> Any:
            return builder.fadd(a, b, "", _FAST)

        def one_part(part: Any, combine: Callable[[Any, Any], Any]) -> None:
            def load(first: Any, offset: Any) -> Any:
                return builder.load(at(builder.add(first, offset), part), align=4)

            incoming = [
                builder.select(each, load(message, word), zeros)
                for each, word in zip(there, numbers, strict=True)
            ]
            for total in sums:
                builder.store(zeros, total)
            with cgutils.for_range(builder, size) as row:
                weight = load(weights, row.index)
                left = builder.select(adds, load(rest, row.index), zeros)
                for word, factor, total in zip(numbers, incoming, sums, strict=True):
                    entry = load(table, builder.add(builder.mul(word, size), row.index))
                    weighed = builder.fmul(entry, weight, "", _FAST)
                    builder.store(combine(weighed, builder.load(total)), total)
                    left = combine(builder.fmul(entry, factor, "", _FAST), left)
                builder.store(left, at(builder.add(rest, row.index), part), align=4)
            for word, total in zip(numbers, sums, strict=True):
                builder.store(builder.load(total), at(builder.add(answer, word), part), align=4)

        with builder.if_else(largest) as branches:
            for branch, combine in zip(branches, (larger, added), strict=True):
                with branch, cgutils.for_range(builder, index(ROW_LANES // _PART_LANES)) as part:
                    one_part(part.index, combine)

    return types.void(rows, *[types.intp] * 7, types.boolean, types.boolean), generate

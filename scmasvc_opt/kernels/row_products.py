"""Sums of products of rows of lanes, with the sum kept in the vector registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROW_LANES = 64  # eight registers of AVX2


@intrinsic
def total_of_products(
    _: Any, out: Any, row: Any, left: Any, first: Any, stride: Any, right: Any, start: Any,
    count: Any, largest: Any,
) -> Any:  # fmt: skip
    """out[row] = Σ left[first + i·stride] ∘ right[start + i] over i < count, or the `largest` term.

    The arrays are contiguous float32, (rows, ROW_LANES), and not negative. This is written in
    LLVM's portable vector types, as its vectoriser would load and store the sum for each term.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        floats, fast = ir.VectorType(ir.FloatType(), ROW_LANES), ("contract", "nnan")
        _, row, _, first, stride, _, start, count, largest = arguments

        def lanes(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])
            rows = array(context, builder, arguments[argument]).data
            return builder.gep(builder.bitcast(rows, floats.as_pointer()), [index])

        def larger(a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", a, b), a, b)

        def added(a: Any, b: Any) -> Any:
            return builder.fadd(a, b, "", fast)

        total = cgutils.alloca_once_value(builder, floats(None))
        with builder.if_else(largest) as branches:
            for branch, combine in zip(branches, (larger, added), strict=True):
                with branch, cgutils.for_range(builder, count) as term:
                    at = builder.add(first, builder.mul(term.index, stride))
                    a = builder.load(lanes(2, at), align=4)
                    b = builder.load(lanes(5, builder.add(start, term.index)), align=4)
                    product = builder.fmul(a, b, "", fast)
                    builder.store(combine(product, builder.load(total)), total)
        builder.store(builder.load(total), lanes(0, row), align=4)

    whole = types.intp
    return types.void(out, whole, left, whole, whole, right, whole, whole, types.boolean), generate

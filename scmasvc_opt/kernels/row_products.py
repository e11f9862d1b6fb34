"""Sums of products of rows of lanes, with the sum kept in the vector registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROW_LANES = 64  # eight registers of AVX2


@intrinsic
def total_of_products(
    _: Any, rows: Any, out: Any, first: Any, stride: Any, start: Any, count: Any, largest: Any
) -> Any:
    """rows[out] = Σ rows[first + i·stride] ∘ rows[start + i] over i < count, or the `largest` term.

    `rows` is contiguous float32, (n, ROW_LANES), and not negative. This is written in
    LLVM's portable vector types, as its vectoriser would load and store the sum for each term.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        floats, fast = ir.VectorType(ir.FloatType(), ROW_LANES), ("contract", "nnan")
        array, out, first, stride, start, count, largest = arguments
        numbers = context.make_array(signature.args[0])(context, builder, array).data

        def lanes(index: Any) -> Any:
            return builder.gep(builder.bitcast(numbers, floats.as_pointer()), [index])

        def larger(a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", a, b), a, b)

        def added(a: Any, b: Any) -> Any:
            return builder.fadd(a, b, "", fast)

        total = cgutils.alloca_once_value(builder, floats(None))
        with builder.if_else(largest) as branches:
            for branch, combine in zip(branches, (larger, added), strict=True):
                with branch, cgutils.for_range(builder, count) as term:
                    at = builder.add(first, builder.mul(term.index, stride))
                    a = builder.load(lanes(at), align=4)
                    b = builder.load(lanes(builder.add(start, term.index)), align=4)
                    product = builder.fmul(a, b, "", fast)
                    builder.store(combine(product, builder.load(total)), total)
        builder.store(builder.load(total), lanes(out), align=4)

    whole = types.intp
    return types.void(rows, whole, whole, whole, whole, whole, types.boolean), generate

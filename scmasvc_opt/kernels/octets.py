"""Eight float32 numbers in one vector register, for loops too short for the vectoriser.

Arrays are contiguous and of one axis, and no index is checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from scmasvc_opt.kernels.compiling import CPU_FEATURES
from scmasvc_opt.kernels.row_products import in_all_lanes

OCTET = 8
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), OCTET), ir.VectorType(ir.IntType(32), OCTET)
_CAN_PERMUTE = "+avx2" in CPU_FEATURES


class _Octet(types.Type):
    pass


@register_model(_Octet)
class _InRegister(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_octet = _Octet("octet")


def _at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the pointer to the eight floats of an array that start at an index."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, values: Any, start: Any) -> Any:
    """Return values[start : start + 8]. The entries of an int32 array keep their bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_at(context, builder, signature, arguments), align=4)

    return _octet(values, types.intp), generate


@intrinsic
def store(_: Any, values: Any, start: Any, octet: Any) -> Any:
    """Set values[start : start + 8] = octet."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _at(context, builder, signature, arguments)
        builder.store(arguments[2], pointer, align=4)

    return types.void(values, types.intp, _octet), generate


@intrinsic
def repeated(_: Any, value: Any) -> Any:
    """Return an octet with `value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return in_all_lanes(builder, arguments[0], OCTET)

    return _octet(types.float32), generate


@intrinsic
def picked(_: Any, values: Any, start: Any, order: Any, are_near: Any) -> Any:
    """Return values[start + order] for an octet of int32. `are_near` promises indices below 8."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _at(context, builder, signature, arguments)
        indices, lane = builder.bitcast(arguments[2], _INTEGERS), ir.IntType(32)

        def one_by_one() -> Any:
            found, first = _FLOATS(None), builder.bitcast(row, ir.FloatType().as_pointer())
            for k in range(OCTET):
                pointer = builder.gep(first, [builder.extract_element(indices, lane(k))])
                found = builder.insert_element(found, builder.load(pointer), lane(k))
            return found

        def at_once() -> Any:
            kind = ir.FunctionType(_FLOATS, [_FLOATS, _INTEGERS])
            permute = builder.module.declare_intrinsic("llvm.x86.avx2.permps", (), kind)
            return builder.call(permute, [builder.load(row, align=4), indices])

        ways, ends = (at_once if _CAN_PERMUTE else one_by_one, one_by_one), []
        with builder.if_else(arguments[3]) as branches:
            for branch, way in zip(branches, ways, strict=True):
                with branch:
                    ends.append((way(), builder.block))
        either = builder.phi(_FLOATS)
        for end in ends:
            either.add_incoming(*end)
        return either

    return _octet(values, types.intp, _octet, types.boolean), generate


def _of_two(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _octet(_octet, _octet), lambda _, builder, __, args: build(builder, *args)

    return operation


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _min_sum(builder: Any, a: Any, b: Any) -> Any:
    bits = [builder.bitcast(each, _INTEGERS) for each in (a, b)]
    sizes = (builder.and_(each, _INTEGERS([2**31 - 1] * OCTET)) for each in bits)
    least = _smaller(builder, *(builder.bitcast(each, _FLOATS) for each in sizes))
    sign = builder.and_(builder.xor(*bits), _INTEGERS([-(2**31)] * OCTET))
    return builder.bitcast(builder.or_(builder.bitcast(least, _INTEGERS), sign), _FLOATS)


plus = _of_two(lambda builder, a, b: builder.fadd(a, b))
minus = _of_two(lambda builder, a, b: builder.fsub(a, b))
times = _of_two(lambda builder, a, b: builder.fmul(a, b))
smaller = _of_two(_smaller)
min_sum = _of_two(_min_sum)  # the smaller magnitude, with the product of the signs

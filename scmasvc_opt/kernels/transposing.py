"""The transposition from a row for each block to a SIMD lane for each block."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from scmasvc_opt.kernels.compiling import LANES, compiled
from scmasvc_opt.kernels.draws import Floats

_SIDE = 8


@intrinsic
def _tile(_: Any, table: Any, numbers: Any, lanes: Any, lane: Any, column: Any) -> Any:
    """Transpose 8 × 8 entries for `into_lanes`, by shuffles within the vector registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, picks, target = (
            context.make_array(each)(context, builder, value)
            for each, value in zip(signature.args[:3], arguments, strict=False)
        )
        lane, column = arguments[3:]
        index, columns = lane.type, cgutils.unpack_tuple(builder, source.shape)[1]

        def eight(array: Any, row: Any, stride: Any, offset: Any) -> Any:
            start = builder.gep(array.data, [builder.add(builder.mul(row, stride), offset)])
            return builder.bitcast(start, ir.VectorType(ir.FloatType(), _SIDE).as_pointer())

        def interleaved(first: Any, second: Any, start: int) -> Any:
            order = [start + k // 2 + _SIDE * (k % 2) for k in range(_SIDE)]
            return builder.shuffle_vector(
                first, second, ir.VectorType(ir.IntType(32), _SIDE)(order)
            )

        rows = []
        for step in range(_SIDE):
            number = builder.load(builder.gep(picks.data, [builder.add(lane, index(step))]))
            rows.append(builder.load(eight(source, number, columns, column), align=4))
        for _ in range(3):  # three perfect shuffles transpose 8 × 8
            rows = [interleaved(rows[k], rows[k + 4], start) for k in range(4) for start in (0, 4)]
        for step, row in enumerate(rows):
            pointer = eight(target, builder.add(column, index(step)), index(LANES), lane)
            builder.store(row, pointer, align=4)

    return types.void(table, numbers, lanes, types.intp, types.intp), generate


@compiled
def into_lanes(table: Floats, numbers: NDArray[np.int64], lanes: Floats) -> None:
    """Set lanes[:, lane] = table[numbers[lane]], for contiguous `lanes`, (columns, LANES)."""
    columns = table.shape[1]
    tiled = len(numbers) - len(numbers) % _SIDE if columns >= _SIDE else 0
    for lane in range(0, tiled, _SIDE):
        for column in range(0, columns, _SIDE):
            _tile(table, numbers, lanes, lane, min(column, columns - _SIDE))
    for lane in range(tiled, len(numbers)):
        for column in range(columns):
            lanes[column, lane] = table[numbers[lane], column]

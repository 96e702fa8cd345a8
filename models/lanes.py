"""Arithmetic on short rows, eight numbers at a time.

Derivatives travel as rows of a few dozen numbers. On loops that short, the compiler's own
vectorization spends several times longer checking lengths and overlaps than computing.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from zerocast.models.arrays import Floats

_LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


def padded(rows: int, columns: int) -> Floats:
    """Zeros, with room in each row for whole vectors."""
    return np.zeros((rows, -(-columns // _LANES) * _LANES))


def _row_operation(adds: bool) -> Any:
    def typed(_: Any, target: Any, row: Any, factor: Any, source: Any, source_row: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            def vectors(table: int) -> tuple[Any, Any]:
                array = context.make_array(signature.args[table])(
                    context, builder, arguments[table]
                )
                width = builder.extract_value(array.shape, 1)
                start = builder.gep(array.data, [builder.mul(arguments[table + 1], width)])
                return builder.bitcast(start, _VECTOR.as_pointer()), builder.udiv(
                    width, width.type(_LANES)
                )

            (targets, count), (sources, _) = vectors(0), vectors(3)
            factors = _VECTOR(ir.Undefined)
            for lane in range(_LANES):
                factors = builder.insert_element(factors, arguments[2], ir.IntType(32)(lane))
            with cgutils.for_range(builder, count) as loop:
                at = builder.gep(targets, [loop.index])
                value = builder.fmul(
                    factors, builder.load(builder.gep(sources, [loop.index]), align=8)
                )
                builder.store(
                    builder.fadd(builder.load(at, align=8), value) if adds else value, at, align=8
                )

        if target.layout == source.layout == "C":
            return types.void(target, types.intp, types.float64, source, types.intp), build
        return None

    return intrinsic(typed)


add_row = _row_operation(adds=True)
"""`add_row(target, row, factor, source, source_row)`, on `padded` tables of one width."""
set_row = _row_operation(adds=False)
"""The same, in place of what the target's row held."""

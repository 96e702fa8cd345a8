"""Arithmetic on short rows, eight numbers at a time.

Derivatives travel as rows of a few dozen numbers. On loops that short, the compiler's own
vectorization spends several times longer checking lengths and overlaps than computing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from zerocast.models.common.arrays import Floats

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded(rows: int, columns: int) -> Floats:
    """Zeros, in rows of whole vectors, none of them split between two cache lines."""
    width = -(-columns // LANES) * LANES
    memory = np.zeros(rows * width + LANES)
    first = -memory.__array_interface__["data"][0] // 8 % LANES if rows * width else 0
    return memory[first : first + rows * width].reshape(rows, width)


@contextmanager
def _short_loop(builder: Any, stop: Any, first: Any = None) -> Iterator[Any]:
    """A loop that is not unrolled for long runs, which would bloat the code and slow it."""
    with cgutils.for_range(builder, stop, start=first) as loop:
        start = builder.block
        yield loop.index
    module = builder.module
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")])
    hints = ir.MDValue(module, [], name=str(len(module.metadata)))
    hints.operands = hints, hint
    start.terminator.set_metadata("llvm.loop", hints)


def _vectors(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> tuple[Any, Any]:
    """Where a row begins, and how many vectors it has."""
    array = context.make_array(kind)(context, builder, table)
    width = builder.extract_value(array.shape, 1)
    start = builder.gep(array.data, [builder.mul(row, width)])
    return builder.bitcast(start, _VECTOR.as_pointer()), builder.udiv(width, width.type(LANES))


def _combine(context: Any, builder: Any, signature: Any, arguments: Any, adds: bool) -> None:
    targets, count = _vectors(context, builder, signature.args[0], *arguments[:2])
    sources, _ = _vectors(context, builder, signature.args[3], *arguments[3:5])
    first, stop = arguments[5:] or (None, count)
    factors = _VECTOR(ir.Undefined)
    for lane in range(LANES):
        factors = builder.insert_element(factors, arguments[2], ir.IntType(32)(lane))
    with _short_loop(builder, stop, first) as index:
        at = builder.gep(targets, [index])
        value = builder.fmul(factors, builder.load(builder.gep(sources, [index]), align=8))
        builder.store(
            builder.fadd(builder.load(at, align=8), value) if adds else value, at, align=8
        )


def _typed(target: Any, source: Any, adds: bool, *span: Any) -> Any:
    if not target.layout == source.layout == "C":
        return None
    signature = types.void(target, types.intp, types.float64, source, types.intp, *span)
    return signature, partial(_combine, adds=adds)


def _add_row(_: Any, target: Any, row: Any, factor: Any, source: Any, source_row: Any) -> Any:
    return _typed(target, source, True)


def _set_row(_: Any, target: Any, row: Any, factor: Any, source: Any, source_row: Any) -> Any:
    return _typed(target, source, False)


def _add_part(
    _: Any, target: Any, row: Any, factor: Any, source: Any, source_row: Any, first: Any, stop: Any
) -> Any:
    return _typed(target, source, True, types.intp, types.intp)


def _clear_row(_: Any, target: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        targets, count = _vectors(context, builder, target, *arguments)
        with _short_loop(builder, count) as index:
            # Adding to -0.0 can be compiled away, and it does not become a slow call of memset.
            builder.store(_VECTOR([-0.0] * LANES), builder.gep(targets, [index]), align=8)

    return types.void(target, types.intp), build


add_row: Any = intrinsic(_add_row)
"""`add_row(target, row, factor, source, source_row)`, on `padded` tables of one width."""
add_part: Any = intrinsic(_add_part)
"""The same with two more arguments: the first vector to add, and the one after the last."""
set_row: Any = intrinsic(_set_row)
"""As `add_row`, in place of what the target's row held."""
clear_row: Any = intrinsic(_clear_row)
"""`clear_row(target, row)`."""

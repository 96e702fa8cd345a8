"""Arithmetic on short rows, eight numbers at a time.

Derivatives travel as rows of a few dozen numbers. On loops that short, the compiler's own
vectorization spends several times longer checking lengths and overlaps than computing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from zerocast.models.common.arrays import Floats

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(64)
_PLAIN_LOOP = ("llvm.loop.unroll.disable", "llvm.loop.isvectorized")


def padded(rows: int, columns: int) -> Floats:
    """Zeros, in rows of whole vectors, none of them split between two cache lines."""
    width = -(-columns // LANES) * LANES
    memory = np.zeros(rows * width + LANES)
    first = -memory.__array_interface__["data"][0] // 8 % LANES if rows * width else 0
    return memory[first : first + rows * width].reshape(rows, width)


@contextmanager
def _short_loop(builder: Any, count: Any) -> Iterator[Any]:
    """A loop of at least one turn, which the compiler is told to leave as it is."""
    before = builder.block
    body = builder.append_basic_block("short.body")
    after = builder.append_basic_block("short.after")
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(_INDEX)
    yield index
    following = builder.add(index, _INDEX(1))
    index.add_incoming(_INDEX(0), before)
    index.add_incoming(following, builder.block)
    back = builder.cbranch(builder.icmp_unsigned("<", following, count), body, after)
    builder.position_at_end(after)

    module = builder.module
    no_unrolling, vectorized = (ir.MetaDataString(module, hint) for hint in _PLAIN_LOOP)
    hints = [[no_unrolling], [vectorized, ir.IntType(32)(1)]]
    nodes = [module.add_metadata(hint) for hint in hints]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = loop, *nodes
    back.set_metadata("llvm.loop", loop)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _add_scaled(
    _: Any, memory: Any, target: Any, base: Any, factor: Any, source: Any, vectors: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, to, onto, scale, of, count = arguments
        data = _data(context, builder, memory, array)
        targets, bases, sources = (
            builder.bitcast(builder.gep(data, [address]), _VECTOR.as_pointer())
            for address in (to, onto, of)
        )
        factors = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, scale, ir.IntType(32)(lane))
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        with _short_loop(builder, count) as index:
            added, kept = (
                builder.load(builder.gep(row, [index]), align=8) for row in (sources, bases)
            )
            total = builder.call(fused, [factors, added, kept])
            builder.store(total, builder.gep(targets, [index]), align=8)

    index = types.intp
    return types.void(memory, index, index, types.float64, index, index), build


def _copy_short(_: Any, target: Any, source: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        targets = _data(context, builder, target, arguments[0])
        sources = _data(context, builder, source, arguments[1])
        is_any = builder.icmp_signed(">", arguments[2], _INDEX(0))
        with builder.if_then(is_any), _short_loop(builder, arguments[2]) as index:
            builder.store(
                builder.load(builder.gep(sources, [index])), builder.gep(targets, [index])
            )

    if not target.layout == source.layout == "C":
        return None
    return types.void(target, source, types.intp), build


add_scaled: Any = intrinsic(_add_scaled)
"""`add_scaled(memory, target, base, factor, source, vectors)`: target = base + factor × source.

The three rows begin at those places in one array, and are that many vectors long, at least one.
"""
copy_short: Any = intrinsic(_copy_short)
"""`copy_short(target, source, count)`: `target[:count] = source[:count]`, with no checks."""

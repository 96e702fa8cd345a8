"""A *pack* is sixteen floats that compiled code treats as one, in the processor's vector units.

Arithmetic, `abs` and comparisons work on packs, and mix with plain numbers. A formula on packs
has `where` in place of `if`. Each float's result depends on no other in its pack.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

PACK = 16
Pack: TypeAlias = Any

_FLOAT = types.float64
_MANTISSA_BITS, _BIAS = 52, 1023
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


class _PackType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, element: Any) -> None:
        self.vector = ir.VectorType(element, PACK)
        super().__init__(name)


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _PackType) -> None:
        super().__init__(manager, kind, kind.vector)


_PACK, _MASK = _PackType("pack", ir.DoubleType()), _PackType("pack_mask", ir.IntType(1))
_INTEGERS = ir.VectorType(ir.IntType(64), PACK)
_Emit = Callable[..., Any]


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(_PACK.vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PACK)(None))


def _lowering(emit: _Emit, spreads: bool = True) -> _Emit:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_spread(builder, a) if spreads else a for a in arguments))

    return build


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    name = f"llvm.{name}.v{PACK}f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _define(operation: Any, result: Any, emit: _Emit, unary: bool = False) -> None:
    operands = [(_PACK,)] if unary else [(_PACK, _PACK), (_PACK, _FLOAT), (_FLOAT, _PACK)]
    cases = [result(*kinds) for kinds in operands]
    infer_global(operation)(type("OnPacks", (ConcreteTemplate,), {"cases": cases}))
    for kinds in operands:
        lower_builtin(operation, *kinds)(_lowering(emit))


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operation in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operation, _PACK, getattr(ir.IRBuilder, _code))
_define(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.neg, _PACK, ir.IRBuilder.fneg, unary=True)
_define(abs, _PACK, lambda builder, x: _call(builder, "fabs", x), unary=True)


def _kind(value: Any) -> Any:
    return _PACK if value == _PACK else _FLOAT


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, _PACK.vector.as_pointer())


def _load(_: Any, array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments[0]), align=8)

    return _PACK(array), build


def _store(_: Any, array: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _address(context, builder, array, arguments[0])
        builder.store(_spread(builder, arguments[1]), at, align=8)

    return types.void(array, _kind(value)), build


def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    def emit(builder: Any, power: Any, given: Any) -> Any:
        # In pairs (Estrin's scheme), so that few steps wait for the one before.
        terms = [_spread(builder, term) for term in cgutils.unpack_tuple(builder, given)]
        while len(terms) > 1:
            pairs = zip(terms[1::2], terms[::2], strict=False)
            joined = [_call(builder, "fmuladd", high, power, low) for high, low in pairs]
            terms, power = joined + terms[2 * len(joined) :], builder.fmul(power, power)
        return terms[0]

    return _PACK(_PACK, coefficients), _lowering(emit, spreads=False)


def _two_to(builder: Any, k: Any) -> Any:
    # Beside 2**52, a whole number stands in the lowest bits.
    bits = builder.bitcast(builder.fadd(k, k.type(2.0**_MANTISSA_BITS + _BIAS)), _INTEGERS)
    return builder.bitcast(builder.shl(bits, _INTEGERS(_MANTISSA_BITS)), k.type)


def _split(_: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, whole = arguments[0].type, _INTEGERS
        bits, shift = builder.bitcast(arguments[0], whole), whole(_MANTISSA_BITS)
        k = builder.ashr(builder.sub(bits, whole(_BITS_OF_ROOT_HALF)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(k, shift)), kind)
        return context.make_tuple(builder, signature.return_type, [m, builder.sitofp(k, kind)])

    return types.UniTuple(_PACK, 2)(_PACK), build


def _of_a_pack(emit: _Emit) -> Any:
    return intrinsic(lambda _, x: (_PACK(_kind(x)), _lowering(emit)))


load: Any = intrinsic(_load)
"""`load(array)`: the pack with which a contiguous array begins."""
store: Any = intrinsic(_store)
"""`store(array, pack)`."""
where: Any = intrinsic(
    lambda _, mask, a, b: (_PACK(_MASK, _kind(a), _kind(b)), _lowering(ir.IRBuilder.select))
)
filled = _of_a_pack(lambda builder, x: x)
sqrt = _of_a_pack(lambda builder, x: _call(builder, "sqrt", x))
two_to = _of_a_pack(_two_to)
"""Of whole numbers from -1022 to 1023."""
polynomial: Any = intrinsic(_polynomial)
"""`polynomial(x, coefficients)`, from the constant up."""
split: Any = intrinsic(_split)
"""A positive x as (m, k), where x = m 2**k and m is within a factor √2 of 1."""

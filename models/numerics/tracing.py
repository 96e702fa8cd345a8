"""Run a formula that was written for arrays on single floats, at the speed of plain Python.

numpy takes about a microsecond for a call, however short its arrays are, and one bar's formulas
make hundreds of calls. So a formula is run once on `Traced` stand-ins, which put each operation
on a `Tape`. The function that the tape writes has no arrays in it. It calls numpy's own `exp` and
`log`, so that it agrees with the arrays to the last digit.

A formula cannot branch on a stand-in, except to check it: `all` is taken as true and `any` as
false, and the written function raises if they are not. Its caller then uses the arrays, which
give the rare case or the proper error. So does anything that is not listed in this file.
"""

import bisect
import functools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from zerocast.models.numerics.tape import Node, Tape, Untraceable

DECLINED = (Untraceable, ArithmeticError, LookupError, TypeError, ValueError)
"""What tracing a formula or calling its function raises, where the arrays must take over."""

# Where Python would raise or numpy would warn, these give what numpy returns.
_TEMPLATES: dict[Any, str] = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "{0} * {1}",
    np.divide: "{0} / {1} if {1} else {0} * copysign(inf, {1})",
    np.remainder: "{0} % {1}",
    np.negative: "-{0}",
    np.absolute: "abs({0})",
    np.power: "pow({0}, {1})",
    np.square: "{0} * {0}",
    np.sqrt: "sqrt({0}) if {0} >= 0.0 else nan",
    np.sign: "1.0 if {0} > 0.0 else -1.0 if {0} < 0.0 else abs({0})",
    np.ceil: "-(-{0} // 1.0) if -inf < {0} < inf else {0}",
    np.floor: "{0} // 1.0 if -inf < {0} < inf else {0}",
    np.log: "float({1}({0})) if {0} > 0.0 else -inf if {0} == 0.0 else nan",
    np.minimum: "{0} if {0} < {1} or {0} != {0} else {1}",
    np.maximum: "{0} if {0} > {1} or {0} != {0} else {1}",
    np.less: "{0} < {1}",
    np.less_equal: "{0} <= {1}",
    np.greater: "{0} > {1}",
    np.greater_equal: "{0} >= {1}",
    np.equal: "{0} == {1}",
    np.not_equal: "{0} != {1}",
    np.isnan: "{0} != {0}",
    np.isinf: "isinf({0})",
    np.isfinite: "isfinite({0})",
    np.bitwise_and: "{0} and {1}",
    np.bitwise_or: "{0} or {1}",
    np.invert: "not {0}",
    np.logical_not: "not {0}",
    np.where: "{1} if {0} else {2}",
    np.clip: "{1} if {0} < {1} else {2} if {0} > {2} else {0}",
    np.nan_to_num: f"{{0}} if -inf < {{0}} < inf else 0.0 if {{0}} != {{0}} else "
    f"copysign({sys.float_info.max}, {{0}})",
    np.int64: "float(int({0}))",
    np.float64: "{0} + 0.0",
}
# These are quicker where the second operand is a number other than NaN and, to divide by, zero.
_WITH_A_CONSTANT: dict[Any, str] = {
    np.divide: "{0} / {1}",
    np.minimum: "{1} if {0} > {1} else {0}",
    np.maximum: "{1} if {0} < {1} else {0}",
}
_REARRANGING = (np.broadcast_to, np.column_stack, np.concatenate, np.stack, np.take)


class Traced(NDArrayOperatorsMixin):
    """A stand-in for an array. Each of its cells is a `Node`, or a number that is known already."""

    def __init__(self, tape: Tape, cells: Any) -> None:
        self.tape = tape
        self.cells = np.asarray(cells, object)

    @classmethod
    def of_sequence(cls, tape: Tape, sequence: Node, shape: tuple[int, ...]) -> "Traced":
        """An array whose numbers will come in one flat sequence."""
        cells = [tape.record("{0}[{1}]", sequence, place) for place in range(math.prod(shape))]
        return cls(tape, np.array(cells, object).reshape(shape))

    def packed(self) -> object:
        """One node for all the cells, as nested tuples. Without dimensions, the cell itself."""
        return (
            self.tape.record_tuple(*(row.packed() for row in self)) if self.ndim else self.cells[()]
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells.shape

    @property
    def ndim(self) -> int:
        return self.cells.ndim

    @property
    def T(self) -> "Traced":
        return Traced(self.tape, self.cells.T)

    def copy(self) -> "Traced":
        return Traced(self.tape, self.cells.copy())

    def take(self, places: Any, axis: int) -> "Traced":
        return Traced(self.tape, self.cells.take(places, axis))

    def astype(self, kind: Any) -> "Traced":
        return _elementwise(self.tape, kind, self)

    def sum(self, axis: int, keepdims: bool = False) -> "Traced":
        return self._reduced(np.add, 0, axis, keepdims)

    def all(self, axis: int | None = None, keepdims: bool = False) -> Any:
        if axis is not None:
            return self._reduced(np.bitwise_and, True, axis, keepdims)
        if not all(cell for cell in self.cells.flat if not isinstance(cell, Node)):
            return False
        for cell in self.cells.flat:
            if isinstance(cell, Node):
                self.tape.require(cell)
        return True

    def any(self, axis: int | None = None, keepdims: bool = False) -> Any:
        if axis is not None:
            return self._reduced(np.bitwise_or, False, axis, keepdims)
        return not (~self).all()

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> "Traced":
        """Only the last of the indexes may be traced, and there must then be one for each axis."""
        indexes = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(index, Traced) for index in indexes):
            return Traced(self.tape, self.cells[key])
        if len(indexes) != self.ndim:
            raise Untraceable("a traced index picks single numbers")
        return _look_up(self[indexes[:-1]], indexes[-1])

    def __setitem__(self, key: Any, values: Any) -> None:
        self.cells[(*key, ...) if isinstance(key, tuple) else (key, ...)] = _cells(values)

    def __bool__(self) -> bool:
        raise Untraceable("a formula branches on its input")

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise Untraceable("a formula needs a real array")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Traced":
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or not isinstance(out, Traced | None):
            raise Untraceable(f"{ufunc.__name__} is used with options")
        if ufunc is np.power and isinstance(inputs[1], int) and inputs[1] == 2:
            ufunc, inputs = np.square, inputs[:1]
        result = _elementwise(self.tape, ufunc, *inputs)
        if out is None:
            return result
        out.cells[...] = result.cells
        return out

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function in _TEMPLATES and not options:
            return _elementwise(self.tape, function, *inputs)
        if function in _REARRANGING:
            arrays = inputs[0]
            cells = (
                list(map(_cells, arrays)) if isinstance(arrays, list | tuple) else _cells(arrays)
            )
            return Traced(self.tape, function(cells, *inputs[1:], **options))
        if function not in _COMPOSED:
            raise Untraceable(f"{function.__name__} cannot be traced")
        return _COMPOSED[function](*inputs, **options)

    def _reduced(self, ufunc: Any, empty: object, axis: int, keepdims: bool) -> "Traced":
        parts = Traced(self.tape, np.moveaxis(self.cells, axis, 0))
        cells = np.full(parts.shape[1:], empty, object)
        if len(parts):
            cells = functools.reduce(ufunc, parts).cells
        return Traced(self.tape, np.expand_dims(cells, axis) if keepdims else cells)


def _cells(values: Any) -> Any:
    return values.cells if isinstance(values, Traced) else np.asarray(values).astype(object)


def _cell_by_cell(tape: Tape, operation: Callable[..., object], *inputs: Any) -> Traced:
    spread = np.broadcast(*map(_cells, inputs))
    return Traced(
        tape, np.array([operation(*cells) for cells in spread], object).reshape(spread.shape)
    )


def _elementwise(tape: Tape, function: Any, *inputs: Any) -> Traced:
    def operation(*cells: Any) -> object:
        if not any(isinstance(cell, Node) for cell in cells):
            return function(*cells).item()
        # Python is quickest where both operands are floats. An index is made whole again.
        cells = tuple(float(cell) if type(cell) is int else cell for cell in cells)
        if function is np.where and not isinstance(cells[0], Node):
            return cells[1] if cells[0] else cells[2]
        if function in _WITH_A_CONSTANT and _is_tame(cells[1], function):
            return tape.record(_WITH_A_CONSTANT[function], *cells)
        if function in _TEMPLATES:
            return tape.record(_TEMPLATES[function], *cells, function)
        return tape.record("float({0})", tape.record_call(function, *cells))

    return _cell_by_cell(tape, operation, *inputs)


def _is_tame(cell: Any, function: Any) -> bool:
    if isinstance(cell, Node) or math.isnan(cell):
        return False
    return cell != 0 or function is not np.divide


def _look_up(tables: Traced, places: Traced) -> Traced:
    """From each table, which runs along the last axis, the entry at its place."""
    rows = np.empty(tables.shape[:-1], object)
    for index in np.ndindex(rows.shape):
        rows[index] = tables[index].packed()
    entry = functools.partial(tables.tape.record, "{0}[int({1})]")
    return _cell_by_cell(tables.tape, entry, Traced(tables.tape, rows), places)


def _take_along_axis(tables: Traced, places: Traced, axis: int) -> Traced:
    if axis != -1:
        raise Untraceable("a traced index runs along the last axis")
    return _look_up(tables[..., None, :], places)


def _searchsorted(table: Any, values: Traced) -> Traced:
    tape = values.tape
    place = functools.partial(
        tape.record_call, bisect.bisect_left, Traced(tape, _cells(table)).packed()
    )
    return _cell_by_cell(tape, place, values)


_COMPOSED: dict[Any, Callable[..., Any]] = {
    np.all: Traced.all,
    np.any: Traced.any,
    np.diff: lambda values: values[..., 1:] - values[..., :-1],
    np.ndim: lambda values: values.ndim,
    np.real: lambda values: values,
    np.searchsorted: _searchsorted,
    np.shape: lambda values: values.shape,
    np.take_along_axis: _take_along_axis,
}

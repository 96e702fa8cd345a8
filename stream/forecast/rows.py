"""Columns as rows, ready to be encoded as messages."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, TypeAlias

import msgspec
import numpy as np

from zerocast.stream.market.times import iso
from zerocast.stream.targets.base import Columns

Row: TypeAlias = Any
"""A msgspec struct, whose fields are known only at run time."""


def as_rows(columns: Columns, size: int) -> Iterator[Row]:
    """A column may be nested columns, or one value for all rows. NaN becomes None."""
    cells = [_cells(column, size) for column in columns.values()]
    return map(row_type(tuple(columns)), *cells)


def with_iso_times(columns: Columns) -> Columns:
    """The same columns, with `start` and `end` as text."""
    stamps = np.union1d(columns["start"], columns["end"]).tolist()
    texts = {stamp: iso(stamp) for stamp in stamps}
    return columns | {name: [texts[s] for s in columns[name].tolist()] for name in ("start", "end")}


def _cells(column: object, size: int) -> Iterable[object]:
    if isinstance(column, dict):
        return as_rows(column, size)
    if isinstance(column, list):
        return column
    if not isinstance(column, np.ndarray):
        return itertools.repeat(column, size)
    if column.dtype.kind == "f" and (is_blank := np.isnan(column)).any():
        return np.where(is_blank, np.array(None), column).tolist()
    return column.tolist()


@cache
def row_type(names: tuple[str, ...]) -> type[msgspec.Struct]:
    """Structs are made and encoded several times faster than dicts."""
    return msgspec.defstruct("Row", names, gc=False)

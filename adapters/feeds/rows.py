"""One tick as a decoder reads it, and the way from such rows to columns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zerocast.stream.market.ticks import NO_SEQ, REFUSED, TICK, VALUES, Ticks
from zerocast.stream.market.times import NO_TIME


class TickRow(NamedTuple):
    """A row of `Ticks`. A value that the message lacks is NaN or None."""

    ts: int
    symbol: str | None
    kind: int = TICK
    seq: int = NO_SEQ
    price: float | None = math.nan
    size: float | None = math.nan
    bid: float | None = math.nan
    ask: float | None = math.nan
    bid_size: float = math.nan
    ask_size: float = math.nan


def refused_row(
    symbol: str | None = None, ts: int = NO_TIME, seq: int = NO_SEQ, *, is_quote: bool = False
) -> TickRow:
    """The row that stands for a message that could not be read, with whatever is known of it.

    The more is known, the fewer bars it casts doubt on.
    """
    return TickRow(ts, symbol, REFUSED, seq, bid=0.0 if is_quote else math.nan)


def ticks_of_rows(rows: Sequence[TickRow]) -> Ticks:
    """The rows as columns.

    >>> ticks = ticks_of_rows([TickRow(10**18, "ABC", price=10.5, size=100)])
    >>> ticks.symbols, ticks.is_trade.tolist()
    (('ABC',), [True])
    """
    if not rows:
        return NO_TICKS
    ts, symbols, kind, seq, *values = zip(*rows, strict=True)
    return ticks_of_columns(ts, symbols, kind, seq, values)


def ticks_of_columns(
    ts: ArrayLike,
    symbols: Sequence[str | None],
    kind: ArrayLike,
    seq: ArrayLike,
    values: Sequence[ArrayLike],
) -> Ticks:
    """Ticks from a sequence for each field of `TickRow`. `values` go in the order of `VALUES`."""
    names = tuple(name for name in dict.fromkeys(symbols) if name is not None)
    codes: dict[str | None, int] = {name: code for code, name in enumerate(names)}
    codes[None] = -1
    table = np.empty((len(symbols), len(VALUES)))
    for place, column in enumerate(values):
        table[:, place] = column
    return Ticks(
        ts=np.asarray(ts, np.int64),
        code=np.fromiter(map(codes.__getitem__, symbols), np.int64, len(symbols)),
        symbols=names,
        values=table,
        kind=np.asarray(kind, np.int8),
        seq=np.asarray(seq, np.int64),
    )


NO_TICKS = ticks_of_columns([], [], [], [], [])

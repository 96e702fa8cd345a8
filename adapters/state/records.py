"""What the journal holds: all that the engine takes in, and does not decide by itself."""

from collections.abc import Iterator
from typing import Self

import msgspec
import numpy as np
import pyarrow as pa

from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.market.times import EARLIEST
from zerocast.stream.refit.fitting import Fitted

_COLUMNS = ("<i8", "<i8", "<f8", "i1", "<i8", "i1")
"""Of ts, code, values, kind, seq and feed."""
_ROW_BYTES = 26 + 8 * len(VALUES)
_COMPRESSED_FROM = 16
_CODEC = pa.Codec("lz4_raw")


class _Record(msgspec.Struct, array_like=True):
    pass


class TicksReceived(_Record, tag=1):
    """Ticks, then the wall clock's time, and counts of the messages that gave no tick."""

    rows: int
    symbols: tuple[str, ...]
    columns: bytes
    now: int | None
    counts: dict[str, int]

    @classmethod
    def of(cls, ticks: Ticks, now: int | None, counts: dict[str, int]) -> Self:
        columns = (ticks.ts, ticks.code, ticks.values, ticks.kind, ticks.numbers, ticks.feeds)
        data = b"".join(
            np.asarray(c, kind).tobytes() for c, kind in zip(columns, _COLUMNS, strict=True)
        )
        if len(ticks) >= _COMPRESSED_FROM:
            data = _CODEC.compress(data, asbytes=True)
        return cls(len(ticks), ticks.symbols, data, now, counts)

    def ticks(self) -> Ticks:
        data, rows = self.columns, self.rows
        if rows >= _COMPRESSED_FROM:
            data = _CODEC.decompress(data, rows * _ROW_BYTES, asbytes=True)
        columns, offset = [], 0
        for kind in _COLUMNS:
            count = rows * (len(VALUES) if kind == "<f8" else 1)
            columns.append(np.frombuffer(data, kind, count, offset).copy())
            offset += columns[-1].nbytes
        ts, code, values, kinds, seq, feed = columns
        return Ticks(ts, code, self.symbols, values.reshape(rows, len(VALUES)), kinds, seq, feed)


class Resumed(_Record, tag=2):
    now: int


class FeedStatus(_Record, tag=3):
    feed: int
    is_up: bool
    since: int


class Refit(_Record, tag=4):
    """It took effect in the bar that starts `now`, while the record before was applied."""

    symbol: str
    cutoff_time: int
    now: int
    outcome: dict[str, Fitted] | str


class Delivered(_Record, tag=5):
    """What followed from the records up to this one has had time to reach the subscribers."""

    through: int


Input = TicksReceived | Resumed | FeedStatus
Record = Input | Refit | Delivered


def apply(record: Input, engine: EngineCore, ticks: Ticks | None = None) -> Iterator[EngineOutput]:
    """`ticks` are the record's own, if they are at hand."""
    if isinstance(record, Resumed):
        engine.resume(record.now)
    elif isinstance(record, FeedStatus):
        (engine.regain_feed if record.is_up else engine.lose_feed)(record.feed, record.since)
    else:
        engine.tally.update(record.counts)
        if record.rows:
            engine.clock.arrival = EARLIEST if record.now is None else record.now
            engine.push(record.ticks() if ticks is None else ticks)
        if record.now is not None:
            engine.advance(record.now)
    return engine.drain()

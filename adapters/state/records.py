"""The journal's records: the engine's inputs as they are stored, and what else it does not decide.

Each is a MessagePack array, so the order of a record's fields is its format, and not their names.
"""

from typing import Any, ClassVar

import msgspec
import numpy as np
import pyarrow as pa

from zerocast.stream.engine.inputs import (
    FeedStatus,
    Input,
    PositionsReceived,
    RegressorsReceived,
    Resumed,
    TicksReceived,
)
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.regressor_values import RegressorValues
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.refit.messages import FallbackLevel, Fitted, Outcome
from zerocast.stream.refit.model_choice import Candidate

_COLUMN_TYPES = ("<i8", "<i8", "<f8", "i1", "<i8", "i1")
"""Of ts, code, values, kind, seq and feed."""
_BYTES_BESIDE_THE_VALUES = 26
_COMPRESSED_FROM = 16
_CODEC = pa.Codec("lz4_raw")


class _Record(msgspec.Struct, array_like=True):
    pass


class _StoredTicks(_Record):
    width: ClassVar[int]
    """How many of `VALUES` a row has."""

    rows: int
    symbols: tuple[str, ...]
    columns: bytes
    now: int | None
    counts: dict[str, int]

    def decoded(self) -> TicksReceived:
        data, rows = self.columns, self.rows
        if rows >= _COMPRESSED_FROM:
            size = rows * (_BYTES_BESIDE_THE_VALUES + 8 * self.width)
            data = _CODEC.decompress(data, size, asbytes=True)
        columns, offset = [], 0
        for kind in _COLUMN_TYPES:
            count = rows * (self.width if kind == "<f8" else 1)
            columns.append(np.frombuffer(data, kind, count, offset).copy())
            offset += columns[-1].nbytes
        ts, code, stored_values, kinds, seq, feed = columns
        values = np.full((rows, len(VALUES)), np.nan)
        values[:, : self.width] = stored_values.reshape(rows, self.width)
        ticks = Ticks(ts, code, self.symbols, values, kinds, seq, feed)
        return TicksReceived(ticks, self.now, self.counts)


class TicksWithoutSizes(_StoredTicks, tag=1):
    """Those of version 1, and any batch that has no sizes at the best quotes."""

    width = 4


class TicksWithSizes(_StoredTicks, tag=6):
    width = 6


class StoredResumption(_Record, tag=2):
    now: int
    feeds: int | None = None

    def decoded(self) -> Resumed:
        return Resumed(self.now, self.feeds)


class StoredFeedStatus(_Record, tag=3):
    feed: int
    is_up: bool
    since: int

    def decoded(self) -> FeedStatus:
        return FeedStatus(self.feed, self.is_up, self.since)


class StoredRegressors(_Record, tag=7):
    ts: list[int]
    name: list[str]
    symbol: list[str]
    value: list[float]

    def decoded(self) -> RegressorsReceived:
        return RegressorsReceived(RegressorValues.of(self.ts, self.name, self.symbol, self.value))


class StoredPositions(_Record, tag=8):
    changes: list[tuple[int, str, str, float]]
    """Each has its time, portfolio, symbol and quantity."""

    def decoded(self) -> PositionsReceived:
        return PositionsReceived([*map(PositionChange._make, self.changes)])


class StoredFit(msgspec.Struct, forbid_unknown_fields=True):
    """One target's result. Unlike a record it is a map, so each field spells out its key."""

    filter: dict[str, Any] | None = msgspec.field(name="filter")
    fallback_level: FallbackLevel = msgspec.field(name="rung")
    grid: float = msgspec.field(name="grid")
    failure: str | None = msgspec.field(name="failure")
    summary: str | None = msgspec.field(name="summary")
    params: dict[str, float] = msgspec.field(name="params")
    candidates: list[dict[str, Any]] = msgspec.field(name="contest")
    # Version 1 has neither of these.
    observations: int = msgspec.field(name="observations", default=0)
    declined: str | None = msgspec.field(name="declined", default=None)

    @classmethod
    def of(cls, fitted: Fitted) -> "StoredFit":
        return cls(
            filter=fitted.filter,
            fallback_level=fitted.fallback_level,
            grid=fitted.grid,
            failure=fitted.failure,
            summary=fitted.summary,
            params=fitted.params,
            candidates=[candidate.stored() for candidate in fitted.candidates],
            observations=fitted.observations,
            declined=fitted.declined,
        )

    def decoded(self) -> Fitted:
        return Fitted(
            filter=self.filter,
            fallback_level=self.fallback_level,
            grid=self.grid,
            failure=self.failure,
            summary=self.summary,
            params=self.params,
            candidates=[Candidate.restored(candidate) for candidate in self.candidates],
            observations=self.observations,
            declined=self.declined,
        )


class Refit(_Record, tag=4):
    """It took effect in the bar that starts `now`, while the record before was applied."""

    symbol: str
    cutoff_time: int
    now: int
    outcome: dict[str, StoredFit] | str

    @classmethod
    def of(cls, symbol: str, cutoff_time: int, now: int, outcome: Outcome) -> "Refit":
        if isinstance(outcome, str):
            return cls(symbol, cutoff_time, now, outcome)
        fits = {target: StoredFit.of(fitted) for target, fitted in outcome.items()}
        return cls(symbol, cutoff_time, now, fits)

    def decoded_outcome(self) -> Outcome:
        if isinstance(self.outcome, str):
            return self.outcome
        return {target: fit.decoded() for target, fit in self.outcome.items()}


class Delivered(_Record, tag=5):
    """What followed from the records up to this one has had time to reach the subscribers."""

    through: int


StoredInput = (
    TicksWithoutSizes
    | TicksWithSizes
    | StoredRegressors
    | StoredPositions
    | StoredResumption
    | StoredFeedStatus
)
Record = StoredInput | Refit | Delivered


def encoded(received: Input) -> StoredInput:
    if isinstance(received, Resumed):
        return StoredResumption(received.now, received.feeds)
    if isinstance(received, FeedStatus):
        return StoredFeedStatus(received.feed, received.is_up, received.since)
    if isinstance(received, RegressorsReceived):
        ts, name, symbol, value = received.values
        return StoredRegressors(ts.tolist(), name.tolist(), symbol.tolist(), value.tolist())
    if isinstance(received, PositionsReceived):
        return StoredPositions(list(received.changes))
    ticks = received.ticks
    has_sizes = not np.isnan(ticks.values[:, TicksWithoutSizes.width :]).all()
    record = TicksWithSizes if has_sizes else TicksWithoutSizes
    values = ticks.values[:, : record.width]
    columns = (ticks.ts, ticks.code, values, ticks.kind, ticks.numbers, ticks.feeds)
    data = b"".join(
        np.asarray(column, kind).tobytes()
        for column, kind in zip(columns, _COLUMN_TYPES, strict=True)
    )
    if len(ticks) >= _COMPRESSED_FROM:
        data = _CODEC.compress(data, asbytes=True)
    return record(len(ticks), ticks.symbols, data, received.now, dict(received.counts))

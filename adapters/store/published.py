"""The rows that an engine's output gives to each table of the store."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from zerocast.adapters.store.layout import (
    AUCTIONS,
    BARS,
    DENSITIES,
    DENSITY_COLUMNS,
    EVENTS,
    FORECASTS,
    MESSAGES,
    Table,
)
from zerocast.adapters.store.recent import joined
from zerocast.stream import Event
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.columns import TIMES, scored_columns
from zerocast.stream.forecast.further import FurtherBatch
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST
from zerocast.stream.targets.base import Columns

TIMESTAMP = pa.timestamp("ns", "UTC")
_TEXT = pa.string()
SCHEMAS = {
    DENSITIES: pa.schema(
        {"symbol": _TEXT, "start": TIMESTAMP, "seq": pa.int64()}
        | dict.fromkeys(DENSITY_COLUMNS, _TEXT)
    ),
    EVENTS: pa.schema(
        {"symbol": _TEXT, "ts": TIMESTAMP, "kind": _TEXT, "message": _TEXT, "details": _TEXT}
    ),
    MESSAGES: pa.schema(
        dict.fromkeys(MESSAGES.names, _TEXT) | {"start": TIMESTAMP, "payload": _TEXT}
    ),
}
"""Of the tables that only the store has. No setting changes them."""


def final_rows(table: Table, outputs: Iterable[EngineOutput]) -> pa.Table | None:
    """The rows that are complete: a forecast is, once its outcome is known."""
    return as_table([piece for output in outputs for piece in _pieces(table, output)])


def open_forecasts(batch: ForecastBatch) -> pa.Table | None:
    """Those of the open bar, with all that their messages have."""
    return as_table([batch.forecast_columns() | batch.density_columns()])


def newest_messages(rows: pa.Table) -> pa.Table:
    """Of each kind and horizon, those that were made last."""
    newest = rows.group_by(["kind", "horizon"], use_threads=False).aggregate([("start", "max")])
    kept = []
    for kind, horizon, start in zip(*newest.select(["kind", "horizon", "start_max"]), strict=True):
        is_alike = (pc.field("kind") == kind) & (pc.field("horizon") == horizon)
        kept.append(rows.filter(is_alike & (pc.field("start") == start)))
    # A filter keeps the chunks that it empties, so their number would multiply with each call.
    return joined(kept).combine_chunks()


def as_table(pieces: Sequence[Columns]) -> pa.Table | None:
    """NaN becomes null. Pieces may differ in their columns. None stands for no rows."""
    tables = []
    for names, group in itertools.groupby(pieces, key=tuple):
        alike = list(group)
        arrays = [_as_array(name, np.concatenate([p[name] for p in alike])) for name in names]
        if len(arrays[0]):
            tables.append(pa.table(arrays, list(names)))
    return joined(tables) if tables else None


def event_columns(events: Sequence[Event]) -> Columns:
    """`details` is a JSON object with the further keys of the status message."""
    return {
        "symbol": _texts(event.symbol for event in events),
        "ts": np.array([event.ts.value for event in events], np.int64),
        "kind": _texts(event.kind for event in events),
        "message": _texts(event.message for event in events),
        "details": _texts(msgspec.json.encode(event.details) for event in events),
    }


def _pieces(table: Table, output: EngineOutput) -> list[Columns]:
    if table == FORECASTS:
        return [_forecast_columns(batch) for batch in output.closed if batch.parts]
    if table == DENSITIES:
        return [batch.density_columns() for batch in output.closed if batch.parts]
    if table == BARS:
        return [batch.bar_columns() for batch in output.closed]
    if table == AUCTIONS:
        return output.auction_columns
    if table == EVENTS:
        return [event_columns(output.events)] if output.events else []
    if table == MESSAGES:
        return [message_columns(batch) for batch in output.further]
    return output.further_rows(table.name)


def _forecast_columns(batch: ForecastBatch) -> Columns:
    scored = batch.scored_columns()
    in_order = {name: scored[name] for name in scored_columns(batch.config)}
    return in_order | {"seq": batch.sequence_numbers()}


def message_columns(batch: FurtherBatch) -> Columns:
    """A message that lacks a symbol, a portfolio or a horizon has an empty one."""
    messages = list(batch.messages(EARLIEST))
    payloads = [message.payload for message in messages]
    columns: Columns = {"kind": _texts(message.kind for message in messages)}
    for name in ("symbol", "portfolio", "horizon"):
        columns[name] = _texts(getattr(payload, name, "") for payload in payloads)
    starts = [payload.start.removesuffix("Z") for payload in payloads]
    columns["start"] = np.array(starts, "datetime64[ns]").view(np.int64)
    columns["payload"] = _texts(map(msgspec.json.Encoder().encode, payloads))
    return columns


def _texts(values: Iterable[str | bytes]) -> NDArray[np.object_]:
    return np.fromiter(values, object)


def _as_array(name: str, values: NDArray[Any]) -> pa.Array:
    if name in TIMES:
        return pa.array(values, TIMESTAMP)
    return pa.array(values, _TEXT if values.dtype.kind in "OU" else None, from_pandas=True)

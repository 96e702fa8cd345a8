"""An engine's output as Parquet files, written and merged in bounded memory."""

import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.adapters.store.last_published import LastPublished, kept_rows
from zerocast.adapters.store.layout import DENSITIES, EVENTS, MESSAGES, VERSION_KEY, Table
from zerocast.adapters.store.period import ALL_TIME, Period
from zerocast.adapters.store.published import SCHEMAS, final_rows
from zerocast.adapters.store.sealed import encoding
from zerocast.replay.scoring.summarizer import Summarizer
from zerocast.replay.scoring.summary import FORMAT_VERSION
from zerocast.stream import Config
from zerocast.stream.forecast.columns import TEXTS, further_columns
from zerocast.stream.forecast.output import EngineOutput, as_frame
from zerocast.stream.market.times import EARLIEST, LATEST

BARS = "bars.parquet"
FORECASTS = "forecasts.parquet"
AUCTIONS = "auctions.parquet"
HORIZONS = "horizons.parquet"
PROFILES = "profiles.parquet"
TABLES = (BARS, FORECASTS, AUCTIONS)
STORE_TABLES = tuple(table.file_name for table in SCHEMAS)
"""What `zerocast serve` needs beside those: the events, and the last densities and messages."""

_ROWS_IN_A_GROUP = 50_000
_JSON_ROWS_IN_A_GROUP = 10_000
_OUTPUTS_IN_A_GROUP = 2_000
_ORDER = ("start", "portfolio", "symbol", "end", "horizon")


def tables_of(config: Config) -> list[str]:
    """The files that one engine's output fills."""
    return [*TABLES, *(f"{name}.parquet" for name in further_columns(config))]


def write_tables(
    config: Config,
    outputs: Iterable[EngineOutput],
    folder: Path,
    symbols: Collection[str] = (),
    period: Period = ALL_TIME,
) -> Summarizer:
    """Write `tables_of(config)` and `STORE_TABLES`, with the rows of `symbols` or else of all.

    Only the rows of `period` are kept. Scores are final only at the end, so the forecasts are
    first written to drafts.
    """

    def wanted(table: pd.DataFrame) -> pd.DataFrame:
        if period != ALL_TIME:
            times = table["start" if "start" in table else "ts"].astype("int64")
            table = table[times.between(*period, inclusive="left")]
        return table[table["symbol"].isin(symbols)] if symbols and "symbol" in table else table

    summarizer = Summarizer(config)
    last = LastPublished(symbols, period)
    empty = EngineOutput.join(config, [])
    with tempfile.TemporaryFile(dir=folder) as draft, ExitStack() as stack:
        further = {
            name: _Draft(stack.enter_context(tempfile.TemporaryFile(dir=folder)), columns)
            for name, columns in further_columns(config).items()
        }
        stored = {table: stack.enter_context(_StoreWriter(folder, table)) for table in SCHEMAS}
        with (
            _TableWriter(folder / BARS, _schema(empty.bars)) as bars,
            _TableWriter(draft, _schema(empty.scored)) as drafted,
            _TableWriter(folder / AUCTIONS, _schema(empty.auctions)) as auctions,
        ):
            for output in in_larger_pieces(config, outputs):
                events = [each for each in output.events if not symbols or each.symbol in symbols]
                events = [each for each in events if period.start <= each.ts.value <= period.end]
                summarizer.add(wanted(output.bars), events, wanted(output.auctions))
                bars.append(wanted(output.bars))
                auctions.append(wanted(output.auctions))
                drafted.append(wanted(output.scored))
                stored[EVENTS].add(kept_rows(EVENTS, final_rows(EVENTS, [output]), symbols, period))
                last.take(output)
                for name, own in further.items():
                    own.append(wanted(as_frame(own.schema.names, output.further_rows(name))))
        stored[DENSITIES].add(last.densities())
        stored[MESSAGES].add(last.messages())
        with _TableWriter(folder / FORECASTS, _schema(empty.scored)) as forecasts:
            for batch in pq.ParquetFile(draft, pre_buffer=False).iter_batches(_ROWS_IN_A_GROUP):
                forecasts.append(summarizer.score(batch.to_pandas()))
        for name, own in further.items():
            with _TableWriter(folder / f"{name}.parquet", own.schema) as writer:
                for table in own.in_order():
                    if name == "horizons":
                        writer.append(summarizer.mark_idle_windows(table.to_pandas()))
                    else:
                        writer.write_table(table)
    return summarizer


def in_larger_pieces(config: Config, outputs: Iterable[EngineOutput]) -> Iterator[EngineOutput]:
    """Join successive outputs, because each table that is built has a fixed cost."""
    group = []
    rows = 0
    for output in outputs:
        group.append(output)
        rows += output.rows
        if rows >= _ROWS_IN_A_GROUP or len(group) >= _OUTPUTS_IN_A_GROUP:
            yield EngineOutput.join(config, group)
            group = []
            rows = 0
    yield EngineOutput.join(config, group)


def merge_tables(parts: Sequence[Path], merged: Path) -> None:
    """Merge tables that are each in order of time into one, by time and then by symbol."""
    readers = [pq.ParquetFile(part, pre_buffer=False) for part in parts]
    schema = readers[0].schema_arrow
    time = "start" if "start" in schema.names else "ts"
    order = [(name, "ascending") for name in (time, "portfolio", "symbol") if name in schema.names]
    in_a_group = _JSON_ROWS_IN_A_GROUP if merged.name in STORE_TABLES else _ROWS_IN_A_GROUP
    batch_size = max(in_a_group // len(parts), 1_000)
    # The last time that each unfinished part has given. It may have more rows of that time.
    last_time = {reader.iter_batches(batch_size): EARLIEST for reader in readers}
    # All the rows before the frontier have been read.
    frontier = EARLIEST
    waiting = schema.empty_table()
    with _TableWriter(merged, schema) as writer:
        while last_time:
            for batches in [each for each, last in last_time.items() if last <= frontier]:
                batch = next(batches, None)
                if batch is None:
                    del last_time[batches]
                else:
                    last_time[batches] = batch[time][-1].value
                    waiting = pa.concat_tables([waiting, pa.table(batch)])
            frontier = min(last_time.values(), default=LATEST)
            if last_time and len(waiting) < 2 * in_a_group:
                continue
            is_ready = pc.less(waiting[time].cast(pa.int64()), frontier)
            ready = waiting.filter(is_ready)
            if len(ready):
                writer.write_table(ready.sort_by(order))
                waiting = waiting.filter(pc.invert(is_ready))


class _TableWriter(pq.ParquetWriter):  # type: ignore[misc]
    def __init__(self, where: Path | BinaryIO, schema: pa.Schema) -> None:
        super().__init__(where, schema, **encoding(schema))

    def append(self, frame: pd.DataFrame) -> None:
        if len(frame):
            self.write_table(pa.Table.from_pandas(frame, self.schema, preserve_index=False))


class _StoreWriter(_TableWriter):
    def __init__(self, folder: Path, table: Table) -> None:
        schema = SCHEMAS[table].with_metadata({VERSION_KEY: str(FORMAT_VERSION)})
        super().__init__(folder / table.file_name, schema)
        self._time = table.time

    def add(self, rows: pa.Table) -> None:
        if len(rows):
            self.write_table(rows.sort_by(self._time), _JSON_ROWS_IN_A_GROUP)


class _Draft:
    """Rows that are finished in another order than that of their `start`, as horizons are."""

    def __init__(self, file: BinaryIO, columns: Sequence[str]) -> None:
        self.schema = _schema(as_frame(columns, []))
        self._file = file
        self._writer = pa.ipc.new_stream(file, self.schema)
        self._earliest: list[int] = []

    def append(self, frame: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(frame, self.schema, preserve_index=False)
        for batch in table.to_batches() if len(table) else ():
            self._writer.write_batch(batch)
            self._earliest.append(pc.min(batch["start"]).value)

    def in_order(self) -> Iterator[pa.Table]:
        """All the rows. Each is held back only while an earlier one is still to come."""
        self._writer.close()
        self._file.seek(0)
        earliest_to_come = np.minimum.accumulate([*self._earliest, LATEST][::-1])[::-1][1:]
        keys = [(name, "ascending") for name in _ORDER if name in self.schema.names]
        waiting = self.schema.empty_table()
        for batch, frontier in zip(pa.ipc.open_stream(self._file), earliest_to_come, strict=True):
            waiting = pa.concat_tables([waiting, pa.table(batch)])
            is_ready = pc.less(waiting["start"].cast(pa.int64()), frontier)
            if len(ready := waiting.filter(is_ready)):
                yield ready.sort_by(keys)
                waiting = waiting.filter(pc.invert(is_ready))


def _schema(empty: pd.DataFrame) -> pa.Schema:
    inferred = pa.Schema.from_pandas(empty, preserve_index=False)
    fields = [field.with_type(pa.string()) if field.name in TEXTS else field for field in inferred]
    return pa.schema(fields, {VERSION_KEY: str(FORMAT_VERSION)})

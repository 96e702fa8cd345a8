"""An engine's output as Parquet files, written and merged in bounded memory."""

import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.replay.scoring.summarizer import Summarizer
from zerocast.replay.scoring.summary import FORMAT_VERSION
from zerocast.stream import Config
from zerocast.stream.forecast.columns import TEXTS
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST, LATEST

BARS = "bars.parquet"
FORECASTS = "forecasts.parquet"
AUCTIONS = "auctions.parquet"
TABLES = (BARS, FORECASTS, AUCTIONS)

_ROWS_IN_A_GROUP = 50_000
_OUTPUTS_IN_A_GROUP = 2_000


def write_tables(
    config: Config, outputs: Iterable[EngineOutput], folder: Path, symbols: Collection[str] = ()
) -> Summarizer:
    """Write each of `TABLES` into the folder, with the rows of `symbols` or else of all.

    Scores are final only at the end, so the forecasts are first written to a draft.
    """

    def wanted(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["symbol"].isin(symbols)] if symbols else table

    summarizer = Summarizer(config)
    empty = EngineOutput.join(config, [])
    with tempfile.TemporaryFile(dir=folder) as draft:
        with (
            _TableWriter(folder / BARS, _schema(empty.bars)) as bars,
            _TableWriter(draft, _schema(empty.scored)) as drafted,
            _TableWriter(folder / AUCTIONS, _schema(empty.auctions)) as auctions,
        ):
            for output in in_larger_pieces(config, outputs):
                events = [each for each in output.events if not symbols or each.symbol in symbols]
                summarizer.add(wanted(output.bars), events, wanted(output.auctions))
                bars.append(wanted(output.bars))
                auctions.append(wanted(output.auctions))
                drafted.append(wanted(output.scored))
        with _TableWriter(folder / FORECASTS, _schema(empty.scored)) as forecasts:
            for batch in pq.ParquetFile(draft, pre_buffer=False).iter_batches(_ROWS_IN_A_GROUP):
                forecasts.append(summarizer.score(batch.to_pandas()))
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
    batch_size = max(_ROWS_IN_A_GROUP // len(parts), 1_000)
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
            if last_time and len(waiting) < 2 * _ROWS_IN_A_GROUP:
                continue
            is_ready = pc.less(waiting[time].cast(pa.int64()), frontier)
            ready = waiting.filter(is_ready)
            if len(ready):
                writer.write_table(ready.sort_by([(time, "ascending"), ("symbol", "ascending")]))
                waiting = waiting.filter(pc.invert(is_ready))


class _TableWriter(pq.ParquetWriter):  # type: ignore[misc]
    def __init__(self, where: Path | BinaryIO, schema: pa.Schema) -> None:
        texts = [field.name for field in schema if field.type == pa.string()]
        super().__init__(where, schema, use_dictionary=texts)

    def append(self, frame: pd.DataFrame) -> None:
        if len(frame):
            self.write_table(pa.Table.from_pandas(frame, self.schema, preserve_index=False))


def _schema(empty: pd.DataFrame) -> pa.Schema:
    inferred = pa.Schema.from_pandas(empty, preserve_index=False)
    fields = [field.with_type(pa.string()) if field.name in TEXTS else field for field in inferred]
    return pa.schema(fields, {"zerocast_format_version": str(FORMAT_VERSION)})
